"""Everything that an inversion starts from."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from bigcsn.arrays import Array
from bigcsn.files import project as schema
from bigcsn.files.grid import Grid
from bigcsn.seismic.estimates import LogMoments
from bigcsn.seismic.forward import VARIABLES
from bigcsn.seismic.residuals import Match
from bigcsn.seismic.survey import Survey
from bigcsn.store import Layout

MAIN_VECTORS = 8  # Double-precision arrays the size of the survey that the main process holds.
# From wells' indices to a survey's `background` and `volume`.
BackgroundMaker = Callable[[list[int]], tuple[Array, Array | None]]


@dataclass(frozen=True, eq=False)
class Axes:
    """The grid and its times. Under a horizon, a trace's true times are `delays_ms` later."""

    grid: Grid
    times_ms: Array
    delays_ms: Array  # Over (inline, crossline), in whole samples.

    @property
    def interval_ms(self) -> float:
        return float(self.times_ms[1] - self.times_ms[0])

    @property
    def layout(self) -> Layout:
        axes = {**self.grid.lateral, "time": self.times_ms}
        coordinates: dict[str, Any] = {name: lines[0] for name, lines in self.grid.lines.items()}
        coordinates |= {**axes, "time": ("time", self.times_ms, {"long_name": "two-way time (ms)"})}
        return Layout(VARIABLES, {k: len(v) for k, v in axes.items()}, coordinates, "float32")

    def squeeze(self, array: Array) -> Array:
        """(inline, crossline, ...) as (*lateral, ...)."""
        return array.reshape(*self.grid.lateral_shape, *array.shape[2:])


@dataclass(frozen=True, eq=False)
class Inputs:
    """A survey that is read, tied and checked.

    `shifts_ms` and `depths_m` are per well. If the wells made the background,
    `background_from` makes it again from some of them.
    """

    title: str
    survey: Survey
    axes: Axes
    prior: schema.Prior
    noise: schema.Noise
    shifts_ms: tuple[float, ...]
    fit: schema.Fit = field(default_factory=schema.Fit)
    synthetic: bool = False
    depths_m: tuple[Array, ...] = ()
    background_from: BackgroundMaker | None = None
    header_words: Array | None = None
    project_text: str | None = None
    choices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def reference(self) -> Survey:
        """With the background that the logs vary about: a kriged one would flatter the wells."""
        return replace(self.survey, volume=None) if self.background_from else self.survey

    @cached_property
    def logs(self) -> LogMoments | None:
        return LogMoments.of(self.reference) if self.survey.wells else None

    @cached_property
    def ties(self) -> list[Match]:
        logs, survey = self.logs, self.survey
        return [
            Match.at(well, survey, logs.cov, logs.range_samples) for well in survey.wells if logs
        ]
