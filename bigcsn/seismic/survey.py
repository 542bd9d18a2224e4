"""A survey: the stacks, the wells that are tied to them, and all that the user states."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.background import flat
from bigcsn.seismic.background.between_wells import BetweenWells
from bigcsn.seismic.background.kriging import LayerKriging
from bigcsn.seismic.background.volume import Background
from bigcsn.seismic.conditioning.model import Conditioning
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.geometry import Geometry
from bigcsn.seismic.layers.volume import Layers
from bigcsn.seismic.stacks import Stacks
from bigcsn.seismic.stated import Stated
from bigcsn.seismic.ties.match import Match
from bigcsn.seismic.ties.search import Tie, TieSearch
from bigcsn.seismic.ties.wavelets import independent_samples
from bigcsn.seismic.wells.borehole import Borehole
from bigcsn.seismic.wells.statistics import LogMoments
from bigcsn.seismic.wells.well import Well


@dataclass(frozen=True, eq=False)
class Untied:
    """The wells as they were logged, and the search that ties them."""

    boreholes: tuple[Borehole, ...]
    search: TieSearch

    def retimed(self, index: int, tie: Tie, delays_ms: Array) -> Borehole:
        """Move one well to its tied times."""
        borehole = self.boreholes[index]
        return borehole.retimed(tie.tied_times(index, borehole.logs.times_ms), delays_ms)

    def well(self, index: int, tie: Tie, stacks: Stacks, margin: int) -> Well:
        """Put one well on the survey's samples, with a `margin` of them beyond the window."""
        geometry = stacks.geometry
        return self.retimed(index, tie, geometry.delays_ms).sampled(geometry, stacks.live, margin)


@dataclass(frozen=True, eq=False)
class Survey:
    """The data of an inversion: stacks, tied wells, wavelets and layers, with what the user states.

    `wells` give the background, the prior and the rock. `others` do not, and follow them in the tie.
    `given` is the user's own background, if any. Wells that came tied have no `untied` form, and stacks that
    came as arrays no `conditioning`.
    """

    stacks: Stacks
    tie: Tie
    wells: tuple[Well, ...] = ()
    stated: Stated = field(default_factory=Stated)
    given: Background | None = None
    layers: Layers | None = None
    untied: Untied | None = None
    others: tuple[Well, ...] = ()
    conditioning: Conditioning | None = None

    @property
    def all_wells(self) -> tuple[Well, ...]:
        return self.wells + self.others

    def with_wells(self, wells: Sequence[Well]) -> "Survey":
        """Replace `all_wells`."""
        own = sum(well.gives_background for well in wells)
        return replace(self, wells=tuple(wells[:own]), others=tuple(wells[own:]))

    def without(self, index: int) -> "Survey":
        """Give the survey as if that one of `all_wells` had never been drilled, in the same window.

        The other wells are tied afresh. A given background that has the well in it cannot be made
        again, so its own traces at the other wells are kriged in its place.
        """
        kept = [other for other in range(len(self.all_wells)) if other != index]
        wells, tie, untied = [self.all_wells[i] for i in kept], self.tie, self.untied
        if untied is not None:
            untied = Untied(tuple(untied.boreholes[i] for i in kept), untied.search.without(index))
            tie = untied.search.best()
            for place, other in enumerate(kept):
                own_ms = untied.boreholes[place].logs.times_ms
                if (tie.tied_times(place, own_ms) != self.tie.tied_times(other, own_ms)).any():
                    wells[place] = untied.well(place, tie, self.stacks, wells[place].long.margin)
        found = replace(self, tie=tie, untied=untied).with_wells(wells)
        if (
            self.given
            and self.stated.background.from_wells
            and found.wells
            and index < len(self.wells)
        ):
            return replace(found, given=flat.as_seen_at(self.given, found.wells, self.geometry))
        return found

    @property
    def geometry(self) -> Geometry:
        return self.stacks.geometry

    @property
    def is_carried(self) -> bool:
        """Whether the wells make the background, along the layers."""
        return self.given is None and self.stated.background.model == "lowpass"

    @property
    def is_made_from_wells(self) -> bool:
        """Whether the background follows each well, so that only a well left out shows its error."""
        given = self.given is not None and self.stated.background.from_wells
        return bool(self.wells) and (self.is_carried or given)

    @property
    def needs_layers(self) -> bool:
        """Whether the background or its error follows them.

        With a given background, `prior.cov` says how far the earth may stray, and no error is added.
        """
        if (error_sd := self.stated.background.error_sd) is not None:
            return self.is_carried or bool(error_sd.any())
        return self.is_carried or (self.is_made_from_wells and "cov" not in self.stated.prior)

    @cached_property
    def flat(self) -> Background:
        """The background that knows no layers: the given one, or the wells' at equal time."""
        return self.given or flat.from_logs(self.wells, self.geometry, self.stated.background)

    @property
    def reference(self) -> Background:
        """The background that the logs vary about. A kriged one would flatter the wells."""
        return self.given or replace(self.flat, volume=None)

    @cached_property
    def between_wells(self) -> BetweenWells:
        assert self.layers is not None
        long, length = [well.long for well in self.wells], self.stated.background.range_traces
        kriging = LayerKriging.of(long, self.layers, self.geometry, length)
        parts = self.stacks, self.wells, kriging, self.stated, self.reference
        return BetweenWells(*parts, self.is_carried)

    @cached_property
    def forward(self) -> Forward:
        return self.forward_about(self.flat.trend)

    def forward_about(self, trend: Array) -> Forward:
        attenuation = self.tie.attenuation
        losses = None if attenuation is None else attenuation.losses(self.geometry.times_ms)
        return Forward.about(trend, self.stacks.angles_degrees, self.tie.wavelets, losses)

    @cached_property
    def departures(self) -> Array:
        """The logs less the reference, over (well, time, variable)."""
        return np.array([well.logs - self.reference.mean[well.cells] for well in self.wells])

    @cached_property
    def logs(self) -> LogMoments | None:
        """The moments of those departures, if there are wells."""
        return LogMoments.of(self.departures) if self.wells else None

    @cached_property
    def matches(self) -> list[Match]:
        """The seismic of `all_wells` beside their synthetics."""
        background, seismic, logs = self.flat.mean, self.stacks.amplitudes, self.logs
        return [
            Match.of(well.logs, background[well.cells], seismic[well.cells], self.forward, logs)
            for well in self.all_wells
            if logs
        ]

    @cached_property
    def tied_matches(self) -> list[Match]:
        """Those within each well's own window."""
        delays_ms = self.geometry.delays_ms.reshape(self.geometry.lateral)
        return [
            match.within(well.placement.holds(self.geometry.times_ms + delays_ms[well.cells[:-1]]))
            for well, match in zip(self.all_wells, self.matches, strict=True)
        ]

    @property
    def wavelet_wells(self) -> list[int]:
        """The indices of those that give the wavelets and the noise."""
        everyone = range(len(self.all_wells))
        return [index for index in everyone if self.all_wells[index].gives_wavelets] or [*everyone]

    @property
    def noise_matches(self) -> list[Match]:
        """Those that show the noise. Where the logs were found not to tie, the seismic may be at fault."""
        return [
            (self.tied_matches if self.all_wells[index].placement.stated_ms else self.matches)[
                index
            ]
            for index in self.wavelet_wells
        ]

    @cached_property
    def wavelet_sd(self) -> float:
        """The sd of the log of the wavelets' scale, and of their phase in radians; or 0 if they are given.

        A tie of correlation r over n independent samples fixes each to a variance of (1 - r^2) / (n r^2).
        """
        if self.untied is None or not self.untied.search.shapes_wavelets:
            return 0.0
        half, information = max(map(len, self.tie.wavelets)) // 2, 0.0
        for match in (self.tied_matches[index] for index in self.wavelet_wells):
            alike = np.clip(np.mean(match.correlations), 0.05, 0.999) ** 2
            information += (
                independent_samples(match.seismic[match.logged], half) * alike / (1 - alike)
            )
        return float(information**-0.5)
