"""The verdict on a run, from the diagnostics of all its cells."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.deferred import xr

_WORST_RHAT = 1.05
_GOOD_RHAT = 1.01
_FEWEST_EFFECTIVE = 100


def digest(diagnostics: Array, every: int = 1) -> Array:
    """What `Convergence.of` needs of some cells' (R-hat | bulk size | tail size, ...).

    The median is of `every`th cell.
    """
    rhat, bulk, tail = diagnostics.reshape(3, -1)[:, ~np.isnan(diagnostics[0]).ravel()]
    if not len(rhat):
        return np.empty(0)
    counts = len(rhat), np.sum(rhat <= _GOOD_RHAT)
    return np.r_[*counts, rhat.max(), bulk.min(), tail.min(), bulk[::every]].astype(float)


@dataclass(frozen=True)
class Convergence:
    """Figures over the cells that vary; None where the draws were too few to have any."""

    exact: bool
    acceptance: float
    steps_per_draw: float
    max_rhat: float | None = None
    share_rhat_below_1_01: float | None = None
    min_ess: float | None = None
    median_ess: float | None = None
    min_tail_ess: float | None = None

    @classmethod
    def assess(cls, summary: "xr.Dataset", moves: "xr.Dataset", *, exact: bool) -> "Convergence":
        cells = summary.sel(statistic=["rhat", "ess_bulk", "ess_tail"]).to_dataarray("name")
        effort = float(moves["acceptance_rate"].mean()), float(moves["n_steps"].mean())
        return cls.of([digest(cells.transpose("statistic", ...).values)], *effort, exact=exact)

    @classmethod
    def of(
        cls, digests: Sequence[Array], acceptance: float, steps: float, *, exact: bool
    ) -> "Convergence":
        digests = [one for one in digests if len(one)]
        if not digests:
            return cls(exact, acceptance, steps)
        varying, good, rhat, bulk, tail = np.transpose([one[:5] for one in digests])
        return cls(
            exact,
            acceptance,
            steps,
            max_rhat=float(rhat.max()),
            share_rhat_below_1_01=float(good.sum() / varying.sum()),
            min_ess=float(bulk.min()),
            median_ess=float(np.median(np.concatenate([one[5:] for one in digests]))),
            min_tail_ess=float(tail.min()),
        )

    @property
    def shortfall(self) -> float:
        """Roughly, by what factor the chains must grow to converge; 1 or less if they have."""
        if self.max_rhat is None or self.min_ess is None:
            return 1.0
        return max((self.max_rhat**2 - 1) / (_WORST_RHAT**2 - 1), _FEWEST_EFFECTIVE / self.min_ess)

    @property
    def warning(self) -> str | None:
        if self.exact:
            return None
        if self.max_rhat is None or self.min_ess is None:
            return (
                "The chains are too short to tell whether they have converged; ask for more draws."
            )
        if self.max_rhat <= _WORST_RHAT and self.min_ess >= _FEWEST_EFFECTIVE:
            return None
        return (
            f"The chains have not converged: the worst R-hat is {self.max_rhat:.3f} (at most "
            f"{_WORST_RHAT} is wanted) and the smallest effective size is {self.min_ess:.0f} (at "
            f"least {_FEWEST_EFFECTIVE}). Ask for more draws before trusting medians or intervals."
        )

    def as_dict(self) -> dict[str, Any]:
        return {"converged": self.warning is None, **asdict(self)}
