"""Everything that an inversion starts from."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.files.grid import Grid
from bigcsn.seismic.conditioning.model import Conditioning
from bigcsn.seismic.geometry import Geometry
from bigcsn.seismic.lapse.vintages import Vintages
from bigcsn.seismic.layers.finding import LayerGuides
from bigcsn.seismic.rock.study import StatedRock
from bigcsn.seismic.stated import Stated, StatedBackground
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.variables import VARIABLES
from bigcsn.seismic.wells.well import Placement
from bigcsn.store import Layout
from bigcsn.volumes import Cube, Volume, whole_if_small


@dataclass(frozen=True, eq=False)
class Axes:
    """The grid as the files number it, and its times. `delays_ms` is as in `Geometry`."""

    grid: Grid
    times_ms: Array
    delays_ms: Array

    @cached_property
    def geometry(self) -> Geometry:
        places = Geometry.regular(self.grid.lateral_shape, self.times_ms).places
        if spacing_m := self.grid.spacing_m:
            places = self.grid.coordinates * self.grid.unit_m / spacing_m
        places = places.reshape(*self.grid.shape, 2)
        return Geometry(self.grid.lateral_shape, self.times_ms, places, self.delays_ms)

    @property
    def layout(self) -> Layout:
        axes = {**self.grid.lateral, "time": self.times_ms}
        coordinates: dict[str, Any] = {name: lines[0] for name, lines in self.grid.lines.items()}
        coordinates |= {**axes, "time": ("time", self.times_ms, {"long_name": "two-way time (ms)"})}
        return Layout(VARIABLES, {k: len(v) for k, v in axes.items()}, coordinates, "float32")

    def squeeze(self, array: Array) -> Array:
        """Reshape (inline, crossline, ...) as (*lateral, ...)."""
        return array.reshape(*self.grid.lateral_shape, *array.shape[2:])

    def volume(self, read: Callable[[Array], Array], last: int, live: Array | None = None) -> Cube:
        """Make (*lateral, time, last) from a reader of flat traces. A small one is read whole."""
        tail = len(self.times_ms), last
        return whole_if_small(Volume(self.grid.lateral_shape, tail, read, live))


@dataclass(frozen=True, eq=False)
class Settled:
    """What a run chose in reading its files, so that resuming it reads them alike.

    `window_ms` serves if the project gives none. With `clean`, fills and spikes in the logs become gaps.
    """

    window_ms: list[float]
    clean: bool = True
    conditioning: Conditioning = field(default_factory=Conditioning)
    placements: Mapping[str, Placement] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Inputs:
    """A survey that is read, tied and checked, and what its files say besides.

    `checksums` are of the wells and wavelets as they came, by the words for a change in each.
    `header_words` reads the first stack's headers at flat traces, and `delivered` the window before its
    conditioning. `faults` are those of the traces that have been read, as `ConditionedFiles` counts
    them in the stacks that have these `stack_names`.
    """

    survey: Survey
    axes: Axes
    given: schema.Parameters
    guides: LayerGuides
    checksums: Mapping[str, Array]
    title: str = "Inversion"
    synthetic: bool = False
    header_words: Callable[[Array], Array] | None = None
    project_text: str | None = None
    delivered: Callable[[Array], Array] | None = None
    faults: Array | None = None
    stack_names: tuple[str, ...] = ()
    vintages: Vintages | None = None
    rock: StatedRock = field(default_factory=StatedRock)
    choices: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def checksum(parts: Iterable[Any]) -> Array:
    """Hash some arrays in single precision, where another processor's rounding does not show."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(np.nan_to_num(part).astype("<f4").tobytes())
    return np.array(list(digest.digest()), float)


def stated_of(given: schema.Parameters, geometry: Geometry, stacks: int) -> Stated:
    """Turn the keys that the user has set into the units of the grid."""

    def fields(key: str, table: schema.Prior | schema.Noise) -> dict[str, Any]:
        found = table.model_dump(exclude_none=True)
        found |= {name: np.array(value) for name, value in found.items() if isinstance(value, list)}
        if (ranges := table.range_traces) is not None:
            if len(ranges) > len(geometry.lateral):
                raise InputError(
                    f"{key}.range_traces has two values and the survey is a 2D section; give one"
                )
            found["range_traces"] = tuple(ranges * (len(geometry.lateral) // len(ranges)))
        if "range_ms" in found:
            found["range_samples"] = found.pop("range_ms") / geometry.interval_ms
        return found

    prior = fields("prior", given.prior)
    noise = fields("noise", given.noise)
    keys = given.background
    if "sd" in noise:
        if len(noise["sd"]) not in (1, stacks):
            raise InputError(f"noise.sd needs one number, or one for each of the {stacks} stacks")
        noise["sd"] = np.resize(noise["sd"], stacks)
    error_sd = None if keys.error_sd is None else np.resize(keys.error_sd, len(VARIABLES))
    background = StatedBackground(
        keys.model, keys.stated_cut_hz, keys.range_traces, error_sd, keys.from_wells
    )
    return Stated(prior, noise, background, given.fit.method, given.fit.traces)
