"""The options of an inversion, as opposed to what its project file says."""

from dataclasses import dataclass, replace

from bigcsn import checks
from bigcsn.errors import InputError
from bigcsn.files.project import Sampling
from bigcsn.sampling.methods import choose_sampler
from bigcsn.unsaid import Unsaid

AUTO = "auto"


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """The options of one run, which `bigcsn.invert` describes. Creating it checks them."""

    prior: str
    draws: int | str
    chains: int
    seed: int
    method: str = "hmc"
    resume: bool = False
    precision: float = Sampling().precision

    def __post_init__(self) -> None:
        checks.choice("prior", self.prior, ("skew", "gaussian"))
        choose_sampler(self.method)
        for name, least in (("chains", 1), ("seed", 0)):
            number = checks.whole_number(name, getattr(self, name), least=least)
            object.__setattr__(self, name, number)  # JSON does not take NumPy's integers.
        if isinstance(self.draws, str):
            if self.draws != AUTO:
                raise InputError(f"draws is {self.draws!r}; give a whole number, or 'auto'")
        elif not isinstance(self.draws, Unsaid):
            object.__setattr__(self, "draws", checks.whole_number("draws", self.draws, least=0))

    def of_project(self, given: Sampling) -> "RunOptions":
        draws = self.draws
        if given.draws is not None and isinstance(draws, Unsaid):
            draws = given.draws
        return replace(self, draws=draws, precision=given.precision)

    @property
    def count(self) -> int:
        """The number of draws per chain, where one is stated."""
        return 0 if isinstance(self.draws, str) else int(self.draws)

    @property
    def skew(self) -> bool:
        return self.prior == "skew"
