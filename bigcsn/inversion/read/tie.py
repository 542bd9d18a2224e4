"""Tying a project's wells to its stacks."""

from dataclasses import dataclass, replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.files.wavelet import read_wavelet
from bigcsn.inversion.read.stacks import Stacks
from bigcsn.inversion.read.wells import PlacedWell
from bigcsn.seismic.logs import TimedLogs
from bigcsn.seismic.stretch import Stretch, find_stretches
from bigcsn.seismic.tie import FEWEST_SAMPLES, Calibration, Settings, Site, calibrate

_CLEAR_POLARITY = 2.0  # Log odds.
_FULL_WEIGHT = 0.95


@dataclass(frozen=True, eq=False)
class Tied:
    """`sites` have their logs stretched, but not shifted."""

    sites: list[Site]
    angles_degrees: Array
    given: list[Array | None]
    settings: Settings
    stretches: list[Stretch]
    calibration: Calibration

    @classmethod
    def of(
        cls, sites: list[Site], angles_degrees: Array, given: list[Array | None], settings: Settings
    ) -> "Tied":
        if not sites:
            held = Calibration(tuple(wavelet for wavelet in given if wavelet is not None), ())
            return cls([], angles_degrees, given, settings, [], held)
        stretches = find_stretches(sites, angles_degrees, given, settings)
        sites = [
            replace(site, logs=TimedLogs(stretch.applied(site.logs.times_ms), site.logs.values))
            for site, stretch in zip(sites, stretches, strict=True)
        ]
        return cls(
            sites,
            angles_degrees,
            given,
            settings,
            stretches,
            calibrate(sites, angles_degrees, given, settings),
        )

    @property
    def shapes_wavelets(self) -> bool:
        return any(given is None for given in self.given) or any(self.settings.rescale)

    def wavelets_from(self, chosen: list[int]) -> tuple[Array, ...]:
        """From some of the wells alone, at the times that they were tied to."""
        sites = [
            replace(self.sites[index], shift_ms=self.calibration.shifts_ms[index])
            for index in chosen
        ]
        return calibrate(sites, self.angles_degrees, self.given, self.settings).wavelets


def tie_wells(
    project: schema.Project,
    stacks: Stacks,
    wells: list[PlacedWell],
    delays_ms: Array,
    window_ms: list[float] | None,
    *,
    first_format: bool,
) -> Tied:
    given = project.seismic.stacks
    settings = Settings(**dict(project.tie), rescale=[stack.scale_wavelet for stack in given])
    if first_format:
        settings = replace(settings, max_stretch_ms=0, wary=False)
    wavelets = [
        None if s.wavelet is None else read_wavelet(s.wavelet, stacks.interval_ms) for s in given
    ]
    sites = []
    for well in wells:
        shift_ms = well.given.shift_ms or 0
        first, last = np.add(well.logs.span_ms, shift_ms)
        margin_ms = settings.max_shift_ms + settings.wavelet_ms
        times_ms = stacks.samples_within(
            max(first - margin_ms, stacks.span_ms[0]), min(last + margin_ms, stacks.span_ms[1])
        )
        if len(times_ms) < FEWEST_SAMPLES:
            raise InputError(
                f"well {well.given.name!r}: its logs span {first:.0f} to {last:.0f} ms and the seismic "
                f"{stacks.span_ms[0]:g} to {stacks.span_ms[1]:g}; check time_depth"
            )
        traces = tuple(well.traces_at(times_ms - shift_ms).T)
        cells, rows = np.unique(
            np.ravel_multi_index(traces, stacks.grid.shape), return_inverse=True
        )
        seismic = stacks.read(cells, times_ms[0], len(times_ms))[rows, np.arange(len(times_ms))]
        if window_ms is not None:
            first, last = (limit + delays_ms[traces] for limit in window_ms)
        window = (times_ms >= first) & (times_ms <= last)
        sites.append(
            Site(well.given.name, well.logs, times_ms, seismic, window, well.given.shift_ms)
        )
    return Tied.of(sites, stacks.angles_degrees, wavelets, settings)


def tie_doubts(project: schema.Project, calibration: Calibration) -> list[str]:
    limit = project.tie.max_shift_ms
    doubts = [
        f"Well {well.name!r} needs a shift of {shift_ms:+g} ms, at the end of the search. Check its "
        "time-depth data and the seismic datum, or raise tie.max_shift_ms."
        for well, shift_ms in zip(project.wells, calibration.shifts_ms, strict=True)
        if well.shift_ms is None and abs(shift_ms) > 0.9 * limit
    ]
    if calibration.polarity_margin < _CLEAR_POLARITY:
        doubts.append(
            "The opposite polarity, with another shift, ties almost as well. Set tie.polarity from "
            "the processing report, or shift_ms from a known marker."
        )
    return doubts


def tie_notes(tied: Tied) -> list[str]:
    return [
        f"Well {site.name!r} ties less well than another, so it counts {weight:.0%} as much in the wavelets."
        for site, weight in zip(tied.sites, tied.calibration.weights, strict=True)
        if tied.shapes_wavelets and weight < _FULL_WEIGHT
    ]
