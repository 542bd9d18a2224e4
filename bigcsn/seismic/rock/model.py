"""The model of an earth that a study's wells teach, and what it expects in some traces before their seismic."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import exponential_correlation
from bigcsn.seismic.rock.blocked import Blocked
from bigcsn.seismic.rock.carrying import INDEPENDENT_MS, Fading, Reach, blurred, left_out
from bigcsn.seismic.rock.contacts import Contacts
from bigcsn.seismic.rock.depth import Columns, Depth
from bigcsn.seismic.rock.fluids import PAY_SATURATION, Rocks, fluids_seen
from bigcsn.seismic.rock.physics import RockPhysics
from bigcsn.seismic.rock.proportions import Proportions
from bigcsn.seismic.rock.rows import Rows
from bigcsn.seismic.rock.study import ELASTIC_VALUES, POROSITY, SATURATION, VALUES, Study
from bigcsn.seismic.rock.zones import Zones

_USUAL_ROCK = Fading(1.0, 0.8)  # Where no well can be left out.
_TYPICAL_SPREAD = 0.8  # Of the scatter's variance, that the wells leave in a typical trace.
_LEAST_CHANCE, _NOTABLE_M = 1e-3, 5.0
_KNOWN = VALUES + 1  # Curves that say what is known.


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
            if (wrong_m := rows.weights_m[wrong].sum()) > _NOTABLE_M and study.stated.contacts:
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
    def _scores(self) -> Array:
        """The wells' scores by rock and value, and then how far each value and the facies are known."""
        scores, known = map(self._on_survey, (self.blocked.filled_scores, self.blocked.known))
        curves = np.dstack([scores.reshape(*known.shape[:2], -1), known, self.labelled])
        return blurred(curves, self.blocked.interval_ms)

    @cached_property
    def _kept(self) -> Array:
        """The share of the scores' variance that each blur keeps."""
        powers = np.square(self._scores[..., :-_KNOWN]).reshape(*self._scores.shape[:3], -1, VALUES)
        totals = np.einsum("wbsrv,wsr->b", powers[..., ELASTIC_VALUES], self.logged_shares)
        return (totals / max(totals[0], 1e-9) + 1e-9).clip(0, 1).astype(np.float32)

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
        carried = reach.trust(fading)[..., None] * reach.mean(self._shares, reach.blur(fading))
        found = carried + np.maximum(1 - carried.sum(axis=-1, keepdims=True), 0) * proportions
        found += _LEAST_CHANCE
        return found / found.sum(axis=-1, keepdims=True)

    @cached_property
    def rock_fading(self) -> Fading:
        """How far a rock's own values carry, by the error at wells left out."""
        window, count = self.study.window, len(self.rocks)
        shares, scores = (
            self.logged_shares[:, window],
            self._on_survey(self.blocked.scores)[:, window],
        )
        samples = (
            np.sum(np.isfinite(scores[..., 0]) * shares) * self.blocked.interval_ms / INDEPENDENT_MS
        )

        def score(fading: Fading) -> float:
            squares = 1e-9
            for index, reach in self.tests:
                carried = reach.trust(fading) * reach.mean(self._scores, reach.blur(fading))[:, 0]
                errors = carried[:, :-_KNOWN].reshape(-1, count, VALUES) - scores[index]
                squares += np.nansum(shares[index, ..., None] * errors[..., ELASTIC_VALUES] ** 2)
            return float(-samples * np.log(squares))

        return Fading.fitted(score, _USUAL_ROCK) if self.tests else _USUAL_ROCK

    def expected(
        self, traces: Array, ages: Array, doubt: Array, wells: list[int] | None = None
    ) -> Expected:
        """Carry the wells, or some of them, to flat traces with these (trace, time) ages and doubts."""
        ages = self.zones.honoured(self.study.points[traces], ages)
        reach, zones = Reach.of(self.study, traces, ages, doubt, wells), self.zones.at(ages)
        columns, vp = self.depth.columns(traces, ages, reach)
        edges_m = columns.edges_m(vp)
        trust, blur = reach.trust(self.rock_fading), reach.blur(self.rock_fading)
        carried, wet = reach.mean(self._scores, blur), self.physics.wet(zones, middles(edges_m))
        scores = (trust[..., None] * carried[..., :-_KNOWN]).reshape(wet.shape)
        for rock, root in enumerate(self.blocked.roots.astype(np.float32)):
            wet[:, :, rock] += scores[:, :, rock] @ root.T
        known = np.minimum(carried[..., -_KNOWN:], 1)
        spread = np.sqrt(
            np.maximum(1 - (trust**2 * self._kept[blur])[..., None] * known[..., :-1], 0)
        )
        which = None if self.contacts is None else self.contacts.at(traces, zones)
        known *= 1 - reach.away[..., None]
        return Expected(
            traces,
            ages,
            reach,
            wet,
            spread,
            known[..., :-1],
            known[..., -1],
            columns,
            edges_m,
            which,
        )

    @cached_property
    def scatter_cov(self) -> Array:
        """The covariance of a typical trace's elastic values, given its rocks."""
        (fast, slow, share), samples = self.blocked.in_time, self.study.geometry.grid[-1]
        parts = (exponential_correlation(samples, length) for length in (fast, slow))
        in_time = (1 - share) * next(parts) + share * next(parts)
        return _TYPICAL_SPREAD * np.kron(in_time, self.blocked.cov)

    @cached_property
    def whitener(self) -> Array:
        """S^-1 G, where S is the covariance of a trace's seismic given its rocks."""
        matrix = self.study.trace.forward.matrix
        cov = matrix @ self.scatter_cov @ matrix.T + self.study.trace.noise_cov
        return linalg.solve(cov, matrix, assume_a="pos")

    @cached_property
    def gain(self) -> Array:
        """What turns a trace's residual seismic into a change of its elastic values, from the right."""
        return single(self.whitener @ self.scatter_cov)

    @cached_property
    def following(self) -> Array:
        """How porosity and saturation follow such a change, over (rock, those two, variable)."""
        roots = self.blocked.roots
        return (
            roots[:, POROSITY:, :POROSITY] @ np.linalg.inv(roots[:, :POROSITY, :POROSITY])
        ).astype(np.float32)

    @cached_property
    def rock_sd(self) -> Array:
        """The sd of a cell's porosity and saturation given its rock and seismic, over (rock, those two)."""
        middle = POROSITY * (self.study.geometry.grid[-1] // 2) + np.arange(POROSITY)
        seen = self.study.trace.forward.matrix @ self.scatter_cov[:, middle]
        resolved = np.einsum(
            "rpv,vw,rpw->rp", self.following, self.gain[:, middle].T @ seen, self.following
        )
        variance = np.square(self.blocked.roots[:, POROSITY:]).sum(axis=-1)
        left = np.maximum(variance - resolved, variance / 4) + self.physics.doubt[:, POROSITY:] ** 2
        return np.sqrt(left).astype(np.float32)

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


def single(matrix: Array) -> Array:
    """Round to single precision, without the entries whose products would be subnormal and slow."""
    return (matrix * (np.abs(matrix) > 1e-12 * np.abs(matrix).max())).astype(np.float32)
