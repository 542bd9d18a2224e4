"""The three estimates of log Z behind one interface."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bigcsn import checks, parallel
from bigcsn.errors import InputError
from bigcsn.normalisers import ep, genz, smc
from bigcsn.normalisers.estimate import Estimate
from bigcsn.parallel import THREADS, Execution
from bigcsn.target import Target


@dataclass(frozen=True)
class Method:
    """A checked choice of method and of its options."""

    name: str
    draws: int | None
    shift: float | None
    seed: int
    execution: Execution

    @classmethod
    def validate(
        cls, name: Any, draws: Any, shift: Any, seed: Any, execution: Execution = THREADS
    ) -> "Method":
        checks.choice("method", name, ("smc", "ep", "genz"))
        if shift is not None and name != "genz":
            raise InputError(f"shift has no effect on {name!r}; remove it or use method='genz'")
        return cls(
            name,
            None if draws is None else checks.whole_number("draws", draws, least=2),
            None if shift is None else float(checks.broadcast("shift", shift, (), "one number")),
            checks.seed_or_fresh(seed),
            execution,
        )

    def log_normaliser(self, target: Target) -> Estimate:
        with parallel.one_thread():
            if target.is_gaussian:
                logs = target.centred_factor.log_values(np.zeros(target.gaussian.size))
                return Estimate(float(logs.sum()), 0.0)
            if self.name == "ep":
                return ep.estimate(target)
            if self.name == "genz":
                return genz.estimate(target, self.draws, self.shift, self.seed, self.execution)
            return smc.estimate(target, self.draws, self.seed, self.execution)
