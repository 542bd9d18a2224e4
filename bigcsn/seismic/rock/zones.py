"""Zones: the rock between picked horizons and the wells' formation tops."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.background.weights import well_weights
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.rock.study import RockLogs, Study

ABOVE_ALL = "above"  # Names the first zone, with the surface under it.
_SAME_SAMPLES = 1.5  # A top so near a horizon in every well is that horizon.
_NAMED_SAMPLES = 10.0  # Likewise, if they have one name.
_USUAL_SCATTER = 1.0
_TIE_TRACES = 10.0  # How far a well's top corrects a horizon's picks.


@dataclass(frozen=True, eq=False)
class Surface:
    """A boundary of zones, at about one `age`. At the wells' `points` it is older by `misties`.

    If it is `picked`, those fade away from the wells. `top` is its name in the wells, if they have it.
    """

    name: str
    age: float
    picked: bool
    top: str | None
    points: Array
    misties: Array

    @property
    def scatter(self) -> float:
        """The sd in samples of a top about its layer, which few wells can hardly show."""
        return float(
            np.sqrt((self.misties @ self.misties + _USUAL_SCATTER**2) / max(len(self.misties), 1))
        )

    def mistie(self, points: Array, range_traces: float) -> tuple[Array, Array]:
        """Give the mistie at these places, and how little the wells say of it, from 0 to 1."""
        if not len(self.points):
            return np.zeros(points.shape), np.ones(points.shape)
        length = _TIE_TRACES if self.picked else range_traces
        wells = self.points[:, None] / length
        weights, variance = well_weights(wells, points / length, np.zeros(wells.shape))
        unknown = np.minimum(variance, 1)
        return self.misties @ weights * (1 - unknown * self.picked), np.sqrt(unknown)


@dataclass(frozen=True, eq=False)
class Zones:
    """The `surfaces` from the shallowest. A zone is named for the one on top of it."""

    surfaces: tuple[Surface, ...]
    range_traces: float

    @classmethod
    def of(cls, study: Study) -> "Zones":
        tops, none = _tops(study), np.empty(0)
        surfaces = []
        for name, age in study.horizons.items():
            gaps = {
                top: np.abs(ages - age).max()
                / (_NAMED_SAMPLES if same_name(top, name) else _SAME_SAMPLES)
                for top, (_, ages) in tops.items()
            }
            if gaps and gaps[top := min(gaps, key=gaps.__getitem__)] <= 1:
                points, ages = tops.pop(top)
                surfaces.append(Surface(name, age, True, top, points, ages - age))
            else:
                surfaces.append(Surface(name, age, True, None, none, none))
        for top, (points, ages) in tops.items():
            name = f"{top} in the wells" if top in study.horizons else top
            surfaces.append(Surface(name, ages.mean(), False, top, points, ages - ages.mean()))
        return cls(tuple(sorted(surfaces, key=lambda one: one.age)), study.range_traces)

    @cached_property
    def ages(self) -> Array:
        return np.array([surface.age for surface in self.surfaces])

    @property
    def names(self) -> list[str]:
        names = [surface.name for surface in self.surfaces]
        return [f"{ABOVE_ALL} {names[0]}" if names else "all", *names]

    def find(self, name: str) -> int | None:
        """Give the index of the surface that has this name, as a horizon or as a top."""
        for same in (str.__eq__, same_name):
            for index, surface in enumerate(self.surfaces):
                if any(same(name, own) for own in (surface.name, surface.top) if own):
                    return index
        return None

    def index(self, name: str) -> int | None:
        """Give the number of the zone of this name."""
        if name in self.names:
            return self.names.index(name)
        if name.startswith(f"{ABOVE_ALL} "):
            return self.find(name.removeprefix(f"{ABOVE_ALL} "))
        return None if (found := self.find(name)) is None else found + 1

    def at(self, ages: Array) -> Array:
        """Give the zone of `honoured` ages."""
        return np.searchsorted(self.ages, ages)

    def honoured(self, points: Array, ages: Array) -> Array:
        """Move (place, time) ages so that each surface is at its own age, in the wells too."""
        if not any(len(surface.points) for surface in self.surfaces):
            return ages
        knots = [one.age + one.mistie(points, self.range_traces)[0] for one in self.surfaces]
        # Surfaces may touch, where the zone between them pinches out.
        ordered = np.maximum.accumulate(knots) + 1e-3 * np.arange(len(knots))[:, None]
        shifts = (self.ages[:, None] - ordered)[..., None]
        moved = ages + shifts[0]
        steps = ordered[:-1, :, None], np.diff(ordered, axis=0)[..., None], np.diff(shifts, axis=0)
        for start, length, rise in zip(*steps, strict=True):
            moved += rise * np.clip((ages - start) / length, 0, 1)
        return np.maximum.accumulate(moved, axis=-1) + 1e-4 * np.arange(ages.shape[-1])

    def applied(self, study: Study) -> Study:
        """Give the study with its wells' ages honoured."""
        wells = []
        for well in study.wells:
            moved = self.honoured(study.points[well.path], well.ages[:, None])[:, 0]
            wells.append(replace(well, ages=on.rising(moved[None], 1e-4)[0]))
        return replace(study, wells=tuple(wells))

    def off_survey(self, logs: RockLogs) -> Array:
        """Give the zone of each row of a well off the survey, and -1 where its tops do not tell."""
        zones = np.full(len(logs.times_ms), -1)
        for name, time_ms in sorted(logs.tops.items(), key=lambda top: top[1]):
            if (found := self.find(name)) is not None:
                zones[logs.times_ms >= time_ms] = found + 1
        return zones


def same_name(one: str, other: str) -> bool:
    """Compare names as `Top_Hugin` and `Hugin Fm. Top` are the same."""
    words = [set(re.findall(r"[^\W_]+", name.casefold())) - {"fm", "gp"} for name in (one, other)]
    return words[0] == words[1] or (words[0] - {"top"} == words[1] - {"top"} != set())


def _tops(study: Study) -> dict[str, tuple[Array, Array]]:
    """Give the places and ages of each top that bounds a zone."""
    found: dict[str, dict[complex, float]] = {}
    for well in study.wells:
        for name, time_ms in well.logs.tops.items():
            if name in study.stated.tops and study.long_ms[0] <= time_ms <= study.long_ms[-1]:
                at = np.array(time_ms)
                point = complex(study.points[study.traces_at(well, at)])
                found.setdefault(name, {})[point] = float(study.ages_at(well, at))
    return {name: (np.array([*own]), np.array([*own.values()])) for name, own in found.items()}
