"""What the user holds fixed, in the units of the grid. All else is estimated."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bigcsn.arrays import Array


@dataclass(frozen=True, eq=False)
class StatedBackground:
    """The keys of `[background]`. `from_wells` says that a given one was made from the survey's wells."""

    model: str = "lowpass"
    cut_hz: float | None = None
    range_traces: float | None = None
    error_sd: Array | None = None
    from_wells: bool = True


@dataclass(frozen=True, eq=False)
class Stated:
    """The values that the user holds fixed.

    `prior` and `noise` hold fields of `Prior` and `Noise`; `fit` is how the rest are estimated.
    """

    prior: Mapping[str, Any] = field(default_factory=dict)
    noise: Mapping[str, Any] = field(default_factory=dict)
    background: StatedBackground = field(default_factory=StatedBackground)
    fit: str = "moments"
    fit_traces: int = 20
