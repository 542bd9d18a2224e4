"""The model of an earth that a study's wells teach, and what it expects before the seismic."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.rock.blocked import Blocked
from bigcsn.seismic.rock.carrying import Fading, Reach, blurred, left_out
from bigcsn.seismic.rock.contacts import Contacts
from bigcsn.seismic.rock.depth import Columns, Depth
from bigcsn.seismic.rock.fluids import PAY_SATURATION, Rocks, fluids_seen
from bigcsn.seismic.rock.physics import RockPhysics
from bigcsn.seismic.rock.proportions import Proportions
from bigcsn.seismic.rock.rows import Rows
from bigcsn.seismic.rock.scatter import Scatter
from bigcsn.seismic.rock.study import POROSITY, SATURATION, VALUES, Study
from bigcsn.seismic.rock.zones import Zones

_SHARPER = 0.4  # Beds are likelier near their carried place than a Gaussian blur has them.
_LEAST_CHANCE, _NOTABLE_M = 1e-3, 5.0


@dataclass(frozen=True, eq=False)
class Expected:
    """What the wells alone say of some traces. Arrays are over (trace, time, ...).

    `wet` is each rock's values with no hydrocarbon, by (rock, value), and `spread` the sd that each
    score has left. In a well, `known` is 1 for a value that is logged, and `labelled` for a facies.
    `contacts` is each cell's, if there are any. `edges_m` is a first idea of depth.
    """

    traces: Array
    ages: Array
    reach: Reach
    wet: Array
    spread: Array
    known: Array
    labelled: Array
    columns: Columns
    edges_m: Array
    contacts: Array | None


@dataclass(frozen=True, eq=False)
class EarthModel:
    """Rocks in zones, with their physics, their contacts and their depth. The study's ages are honoured."""

    study: Study
    zones: Zones
    rocks: Rocks
    contacts: Contacts | None
    physics: RockPhysics
    blocked: Blocked
    depth: Depth
    notes: tuple[str, ...]

    @classmethod
    def of(cls, study: Study) -> "EarthModel":
        zones = Zones.of(study)
        study, names, notes = zones.applied(study), study.stated.facies, []
        rows = Rows.of(study, zones)
        of_facies = rows.facies == np.arange(len(names) or rows.facies.max() + 1)[:, None]
        rocks = Rocks.paired(names, rows.means(of_facies)) if names else Rocks.apart(len(of_facies))
        members = of_facies[rocks.wet] | of_facies[rocks.pay]
        fluid, above = fluids_seen(rows, rocks, members), None
        if (contacts := Contacts.of(study, zones, rows, fluid)) is None:
            rocks, members = Rocks.apart(len(of_facies)), of_facies
            if ((fluid > 0) & (rows.traces >= 0)).any():
                notes.append(
                    "No flat contact suits the wells' fluids, so hydrocarbon is placed by the seismic and "
                    "the wells alone. If there are compartments, give each under [[rock.contacts]]."
                )
        else:
            middles = np.array([contact.quantiles(np.array(0.5)) for contact in contacts.each])
            above = rows.depths_m < middles[contacts.table[contacts.areas[rows.traces], rows.zones]]
            wrong = (rows.traces >= 0) & (fluid == np.where(above, -1, 1))
            if (wrong_m := rows.weights_m[wrong].sum()) > _NOTABLE_M:
                notes.append(
                    f"{wrong_m:.0f} m of the wells' fluid is on the wrong side of its contact. Check "
                    "rock.contacts and the wells' elevation_m."
                )
            # A well's own fluid has the last word, and off the survey the only one.
            above = np.where(fluid != 0, fluid > 0, above & (rows.traces >= 0))
        physics = RockPhysics.of(study, rows, rocks, len(zones.names), members, above)
        blocked = Blocked.of(study, rows, physics, members, above)
        return cls(study, zones, rocks, contacts, physics, blocked, Depth.of(study), tuple(notes))

    @property
    def has_rock(self) -> bool:
        """Whether any well has porosity or saturation."""
        return any(map(self.study.has, (POROSITY, SATURATION)))

    @property
    def rock_names(self) -> list[str]:
        names = self.study.stated.facies or (
            ("tight", "porous") if len(self.rocks) > 1 else ("all",)
        )
        pairs = zip(self.rocks.wet, self.rocks.pay, strict=True)
        return [" or ".join(dict.fromkeys((names[wet], names[pay]))) for wet, pay in pairs]

    @property
    def reservoirs(self) -> Array:
        """The rocks that hold hydrocarbon, where they are above any contact."""
        saturations = (self.physics.typical + self.physics.fluid)[:, SATURATION]
        return np.flatnonzero(saturations > PAY_SATURATION)

    @cached_property
    def order(self) -> Array:
        """The rocks from the rarest."""
        return np.argsort(self.blocked.shares.sum(axis=(0, 1)), kind="stable")

    def _on_survey(self, values: Array) -> Array:
        return values[: len(self.study.wells), : len(self.study.long_ms)]

    @cached_property
    def logged_shares(self) -> Array:
        """The rocks' shares, over (well, sample, rock)."""
        return self._on_survey(self.blocked.shares)

    @cached_property
    def labelled(self) -> Array:
        return self._on_survey(self.blocked.labelled)

    @cached_property
    def _shares(self) -> Array:
        return blurred(self.logged_shares, self.blocked.interval_ms)

    @cached_property
    def scatter(self) -> Scatter:
        return Scatter(self.study, self.blocked, self.tests)

    def wells_proportions(self, wells: list[int]) -> Proportions:
        study, interval_ms = self.study, self.blocked.interval_ms
        ages = np.array([study.wells[index].ages for index in wells]).ravel()
        shares = self.logged_shares[wells].reshape(len(ages), -1)
        elsewhere = self.blocked.shares[len(study.wells) :].sum(axis=(0, 1))
        return Proportions.of(self.zones, ages, shares, elsewhere, interval_ms)

    @cached_property
    def tests(self) -> list[tuple[int, Reach]]:
        return left_out(self.study)

    def prior(self, reach: Reach, proportions: Array, fading: Fading) -> Array:
        """Give each rock's chance before the seismic: the wells' beds, and as trust falls the proportions."""
        carried = np.maximum(reach.mean(self._shares, reach.blur(fading)), 0)
        sharp = carried ** np.float32(1 + _SHARPER)
        scale = carried.sum(axis=-1) / np.maximum(sharp.sum(axis=-1), 1e-20)
        carried = (reach.trust(fading) * scale)[..., None] * sharp
        found = carried + np.maximum(1 - carried.sum(axis=-1, keepdims=True), 0) * proportions
        found += _LEAST_CHANCE
        return found / found.sum(axis=-1, keepdims=True)

    def expected(
        self, traces: Array, ages: Array, doubt: Array, wells: list[int] | None = None
    ) -> Expected:
        """Carry the wells, or some of them, to flat traces with these (trace, time) ages and doubts."""
        ages = self.zones.honoured(self.study.points[traces], ages)
        reach, zones = Reach.of(self.study, traces, ages, doubt, wells), self.zones.at(ages)
        columns, vp = self.depth.columns(traces, ages, reach)
        edges_m = columns.edges_m(vp)
        wet, spread, known = self.scatter.carried(reach)
        wet += self.physics.wet(zones, middles(edges_m))
        which = None if self.contacts is None else self.contacts.at(traces, zones)
        parts = wet, spread, known[..., :VALUES], known[..., VALUES], columns, edges_m, which
        return Expected(traces, ages, reach, *parts)

    def with_logs(self, traces: Array, shares: Array) -> Array:
        """Put the logged shares in place among those of some flat traces."""
        window = self.study.window
        for index, well in enumerate(self.study.wells):
            rows, times = np.nonzero(
                (traces[:, None] == well.path[window]) & self.labelled[index, window]
            )
            shares[rows, times] = self.logged_shares[index, window][times]
        return shares


def middles(edges: Array) -> Array:
    return (edges[..., 1:] + edges[..., :-1]) / 2
