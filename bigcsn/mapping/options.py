"""What a user may state about a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bigcsn import checks
from bigcsn.errors import InputError

MODELS = ("auto", "transformed", "matern", "kriging", "skew")
# The most work, as `SkewEstimator` counts it, that the skew field gets unasked: about half a minute
# on the way to a map, and a few minutes where the fit itself is what was asked for.
QUICK_WORK, PATIENT_WORK = 3e7, 1.5e8
_FEWEST_SAMPLES = 10  # And one for each covariate. With fewer, a fit would only repeat its priors.


@dataclass(frozen=True)
class FitOptions:
    """The arguments of `fit_points`, checked. `gaussian` rules out skewness of every kind.

    With `skew_arguments`, which are those of `bigcsn.fit`, only the skew field is fitted. Unasked,
    it is tried up to the `most_skew_work`, and on samples off a lattice only `skew_if_scattered`.
    `mask` is the study area, in any form that `read_areas` takes.
    """

    model: str = "auto"
    gaussian: bool = False
    tied: bool = False
    noise: float | None = None
    seed: int = 0
    cell: Sequence[float] | None = None
    bounds: Sequence[float] | None = None
    skew_arguments: dict[str, Any] | None = None
    most_skew_work: float = QUICK_WORK
    skew_if_scattered: bool = True
    mask: Any = None
    fewest_samples: int = _FEWEST_SAMPLES

    @property
    def skew(self) -> bool:
        """Whether the skew field is asked for."""
        return self.skew_arguments is not None or self.model == "skew"

    def __post_init__(self) -> None:
        checks.choice("model", self.model, MODELS)
        checks.whole_number("seed", self.seed, least=0)
        if self.noise is not None and checks.broadcast("noise", self.noise, (), "one variance") < 0:
            raise InputError("noise is negative; give a variance of 0 or more")
        if self.model == "transformed" and (self.gaussian or self.noise):
            raise InputError(
                "a transform has no gamma, nor a noise in the data's unit; leave those out"
            )
