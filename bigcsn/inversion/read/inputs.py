"""Everything that an inversion starts from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.files import project as schema
from bigcsn.files.grid import Grid
from bigcsn.seismic.estimates import LogMoments, lateral_ranges
from bigcsn.seismic.forward import VARIABLES
from bigcsn.seismic.layers.horizons import Horizon
from bigcsn.seismic.layers.wells import LongWell
from bigcsn.seismic.residuals import Match
from bigcsn.seismic.survey import Survey
from bigcsn.store import Layout
from bigcsn.volumes import Cube, Volume, whole_if_small

_POST_STACK_DEGREES = 5
# From wells to a survey's `background` and `volume`.
BackgroundMaker = Callable[[Sequence[LongWell]], tuple[Array, Cube | None]]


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

    @property
    def places(self) -> Array:
        """(x, y) over (inline, crossline), in steps between the nearest traces."""
        if spacing_m := self.grid.spacing_m:
            return self.grid.coordinates * self.grid.unit_m / spacing_m
        return np.moveaxis(np.indices(self.grid.shape, float), 0, -1)

    def squeeze(self, array: Array) -> Array:
        """(inline, crossline, ...) as (*lateral, ...)."""
        return array.reshape(*self.grid.lateral_shape, *array.shape[2:])

    def volume(self, read: Callable[[Array], Array], last: int, live: Array | None = None) -> Cube:
        """(*lateral, time, last) from what reads flat indices of traces; as an array, if small."""
        return whole_if_small(
            Volume(self.grid.lateral_shape, (len(self.times_ms), last), read, live)
        )


@dataclass(frozen=True, eq=False)
class Inputs:
    """A survey that is read, tied and checked, with a background that is flat in time or is given.

    `corrections_ms` is what the tie added to each well's times at each sample; it, `shifts_ms`,
    `depths_m` and `long_wells` are per well. `background_from` and `wavelets_from` make those again
    from some of the wells, if the wells made them. `margins` reads the seismic beyond the window,
    and `header_words` the first stack's headers, at flat indices of traces.
    `began` is the format of the checkpoints of the run that is being resumed.
    """

    title: str
    survey: Survey
    axes: Axes
    given: schema.Parameters
    shifts_ms: tuple[float, ...]
    long_wells: tuple[LongWell, ...]
    corrections_ms: tuple[Array, ...] = ()
    synthetic: bool = False
    depths_m: tuple[Array, ...] = ()
    background_from: BackgroundMaker | None = None
    wavelets_from: Callable[[list[int]], tuple[Array, ...]] | None = None
    margins: Callable[[Array], tuple[Array, Array]] | None = None
    horizons: tuple[Horizon, ...] = ()
    header_words: Callable[[Array], Array] | None = None
    project_text: str | None = None
    choices: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    began: int | None = None
    facies: tuple[str, ...] = ()  # Their names.

    @property
    def first_format(self) -> bool:
        """Whether this is for a run that knew no layers."""
        return self.began == 1

    @property
    def post_stack(self) -> bool:
        """At such angles the seismic sees P-impedance alone."""
        return bool(self.survey.angles_degrees.max() <= _POST_STACK_DEGREES)

    def without(self, index: int) -> "Inputs":
        """As if that well had never been drilled, but for the window and the other wells' times."""
        kept = [other for other in range(len(self.survey.wells)) if other != index]
        survey = replace(self.survey, wells=tuple(self.survey.wells[other] for other in kept))
        if self.wavelets_from is not None:
            survey = replace(survey, wavelets=self.wavelets_from(kept))
        long_wells = tuple(self.long_wells[other] for other in kept)
        if self.background_from is not None:
            trend, volume = self.background_from(long_wells)
            survey = replace(survey, background=trend, volume=volume)
        return replace(self, survey=survey, long_wells=long_wells)

    @cached_property
    def portable(self) -> "Inputs":
        """Without what reads the input files, which a worker may not have."""
        return replace(self, margins=None, header_words=None, wavelets_from=None, horizons=())

    @cached_property
    def seismic_ranges(self) -> tuple[float, ...]:
        return lateral_ranges(self.survey)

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
