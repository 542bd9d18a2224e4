"""Where a map is taken: between which times, and over which traces."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.horizon import read_horizon
from bigcsn.files.trace_polygons import read_polygons
from bigcsn.inversion.export.results import Results
from bigcsn.inversion.export.stored_earth import StoredEarth
from bigcsn.volumes import Block

Limit = float | str | Path | None
_NEAR_MS = 500  # A horizon's times are told from its other columns by being so near the window.
# A file is a horizon of the run if it has its name, and typically its times to this.
_SAME_MS = 8.0


@dataclass(frozen=True, eq=False)
class Level:
    """True two-way times over the lateral axes. `surface` is its index among the run's, if it is one."""

    name: str
    times_ms: Array
    is_picked: bool = False
    surface: int | None = None

    @classmethod
    def of(cls, run: Results, key: str, limit: Limit, earth: Callable[[], StoredEarth]) -> "Level":
        """Read a time, a horizon's file, or the name of a surface. The wells' tops correct a horizon."""
        shape, (first, last) = run.groups["geometry"]["live"].shape, window_ms(run)
        if not isinstance(limit, str | Path):
            if not (isinstance(limit, numbers.Real) and np.isfinite(limit)):
                raise InputError(
                    f"{key} is {limit!r}; give a two-way time in ms, or a horizon's file"
                )
            return cls(f"{float(limit):g}_ms", np.full(shape, float(limit)))
        path, own = Path(limit), earth() if run.has_surfaces(tied=Path(limit).exists()) else None
        if own and not path.exists():
            if (index := own.model.zones.find(str(limit))) is None:
                listing = ", ".join(repr(one.name) for one in own.model.zones.surfaces)
                raise InputError(
                    f"{limit}: no such file or surface; {key} takes a horizon's file, or {listing:.300}"
                )
            return cls(str(limit), own.surface_ms(index)[0], True, index)
        near = first.min() - _NEAR_MS, last.max() + _NEAR_MS
        times_ms = read_horizon(path, run.grid, near)[0].reshape(shape)
        if own and (index := own.model.zones.find(path.stem)) is not None:
            known_ms, added_ms = own.surface_ms(index)
            if np.median(np.abs(times_ms + added_ms - known_ms)) < _SAME_MS:
                return cls(path.stem, times_ms + added_ms, True, index)
        return cls(path.stem, times_ms, True)


def window_ms(run: Results) -> tuple[Array, Array]:
    """Give the true times of each trace's first and last edge."""
    times_ms = run.groups["summary"]["time"].values
    delays_ms = run.groups["geometry"]["delay_ms"].values
    half = (times_ms[1] - times_ms[0]) / 2
    return times_ms[0] - half + delays_ms, times_ms[-1] + half + delays_ms


@dataclass(frozen=True, eq=False)
class Interval:
    """The slab between two horizons or times, over which a map sums.

    `top_ms` and `base_ms` are true times over the lateral axes, held within the window, which has so many
    `samples` from `first_ms`.
    """

    first_ms: Array
    interval_ms: float
    samples: int
    top_ms: Array
    base_ms: Array
    warnings: list[str]

    @classmethod
    def of(
        cls, run: Results, top: Limit, base: Limit, earth: Callable[[], StoredEarth]
    ) -> "Interval":
        (first, last), samples = window_ms(run), run.groups["summary"].sizes["time"]
        interval_ms = float(np.mean(last - first)) / samples
        upper = first if top is None else Level.of(run, "top", top, earth).times_ms
        lower = last if base is None else Level.of(run, "base", base, earth).times_ms
        if top is not None and base is not None and np.mean(lower < upper) > 0.5:
            raise InputError(f"base ({base}) is above top ({top}); swap them")
        top_ms, base_ms = (np.clip(one, first, last) for one in (upper, np.maximum(lower, upper)))
        if not (base_ms > top_ms).any():
            raise InputError(
                f"the interval from top to base has nothing of the window, {first.min():g} to "
                f"{last.max():g} ms; change them"
            )
        cut = np.mean(np.maximum(top_ms - upper, lower - base_ms) > interval_ms / 2)
        warning = (
            f"The interval leaves the inverted window in {cut:.0%} of the traces, and is cut to it there. "
            "Invert a longer window, or move top and base."
        )
        return cls(first, interval_ms, samples, top_ms, base_ms, [warning] * bool(cut))

    def edges(self, times_ms: Array, block: Block) -> Array:
        """Turn true times over the lateral axes into the fractional edges of a block's flat traces."""
        return ((times_ms[block] - self.first_ms[block]) / self.interval_ms).reshape(-1, 1)

    def ends(self, block: Block) -> Array:
        """Give the top and the base as such edges, over (trace, those two)."""
        return np.hstack([self.edges(one, block) for one in (self.top_ms, self.base_ms)])

    def shares(self, block: Block) -> Array:
        """Give how much of each sample is inside the interval, over (trace, time)."""
        above = np.clip(self.ends(block)[..., None] - np.arange(self.samples), 0, 1)
        return above[:, 1] - above[:, 0]


def areas_of(run: Results, area: str | Path | None) -> dict[str, Array]:
    """Mark the traces inside each polygon of a file; or else the live ones."""
    live = run.groups["geometry"]["live"].values.astype(bool)
    if area is None:
        return {"all": live}
    return {
        name: one.reshape(live.shape) for name, one in read_polygons(Path(area), run.grid).items()
    }
