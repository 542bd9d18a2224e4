"""Where a set of further samples would tell the most (Chevalier et al., 2014).

On the scale where the field is normal, what samples will explain does not depend on their values.
Their worth is then known in advance: as less variance, or as less area on the wrong side of a threshold.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from bigcsn import checks, parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.mapping.data import MapData
from bigcsn.mapping.mapper import Mapper
from bigcsn.mapping.model import Law, Sampling
from bigcsn.mapping.sites import SiteMaker
from bigcsn.points.neighbours import coarse_to_fine
from bigcsn.report.labels import rounded

_MOST_CANDIDATES = 1500  # Cells, evenly spread. Each choice costs their square.
_MOST_SAMPLES = 500
_KNOTS = 32  # Steps from no correlation to a whole one, over which a cell's loss is tabulated.
_BLOCK = 64  # Candidates that are weighed at a time, so that they stay in the cache.

# From the (any, cell) shares of variance explained, to their mean loss.
Loss = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class NextSamples:
    """The `points`, in the order of their worth. `left` is the doubt before them, and after each.

    It is the area that is misjudged against the `threshold`, or without one the root mean square sd.
    """

    points: Array
    left: Array
    threshold: float | None

    def columns(self, data: MapData) -> dict[str, Array]:
        name = "sd" if self.threshold is None else "misjudged_area"
        return data.samples.labelled(self.points) | {
            "gain": -np.diff(self.left),
            name: self.left[1:],
        }

    def __str__(self) -> str:
        what = (
            "the map's typical sd"
            if self.threshold is None
            else f"the area misjudged against {self.threshold:g}"
        )
        (now, *_, then), count = self.left, len(self.points)
        return (
            f"{count:,} more sample{'s' * (count > 1)} should cut {what} from {rounded(now)} to "
            f"{rounded(then)}, or by {1 - then / now if now else 0:.0%}."
        )


def require_count(count: int, data: MapData) -> None:
    checks.whole_number("--next", count, least=1)
    if count > (most := min(_MOST_SAMPLES, len(data.mapped))):
        raise InputError(f"--next is {count:,}, and this map has room for {most:,}; ask for fewer")
    if len(data.samples.value_names) > 1:
        raise InputError("--next takes one --value; map the others in runs of their own")


def choose_next(
    mapper: Mapper,
    maker: SiteMaker,
    count: int,
    thresholds: Sequence[float],
    noise_free: bool,
    sampling: Sampling,
    execution: parallel.Execution,
) -> NextSamples:
    """Choose among the mapped cells, for the first of the `thresholds` if there is any."""
    data, grid = mapper.data, mapper.data.grid
    centres = grid.centres[data.mapped]
    points = centres[coarse_to_fine(centres / grid.spacing)[:_MOST_CANDIDATES]]
    prediction = mapper.model.predict(maker.at(points), sampling, execution)
    sds, *chances = prediction.summarise(partial(_doubts, thresholds[:1]), noise_free)[..., 0]
    covariance, noise = prediction.covariance()
    # In units of each cell's own sd, so that a square is a share of its variance.
    units = np.sqrt(
        np.maximum(covariance.diagonal() + noise * (not noise_free), 1e-12 * covariance.max())
    )
    loss = _misjudged(chances[0]) if chances else _variance(sds)
    with execution.stage("Choosing places", 2 * count):
        search = _Search(covariance / np.outer(units, units), noise / units**2 + 1e-6, loss)
        chosen, left = search.ranked(search.exchanged(search.greedy(count)))
    if not chances:
        return NextSamples(points[chosen], np.sqrt(left), None)
    plane = data.samples.plane
    plan = np.unique(centres[:, plane], axis=0, return_index=True)[1]
    area = data.projection.unit_areas(centres[plan]).sum() * math.prod(grid.spacing[plane])
    return NextSamples(points[chosen], area * left, thresholds[0])


def _doubts(thresholds: Sequence[float], law: Law) -> Array:
    return np.array([law.mean_and_sd()[1], *law.exceedance(thresholds)])


def _variance(sds: Array) -> Loss:
    return lambda explained: (1 - np.minimum(explained, 1)) @ sds**2 / len(sds)


def _misjudged(chances: Array) -> Loss:
    """A cell is called by its likelier side. Owen's T gives the chance that this will be wrong."""
    correlations = np.linspace(1e-9, 1, _KNOTS + 1)
    distances = special.ndtri(np.clip(chances, 1e-12, 1 - 1e-12))[:, None]
    table = 2 * special.owens_t(distances, np.sqrt(1 - correlations**2) / correlations)
    values, slopes = table.ravel(), np.diff(table, append=table[:, -1:]).ravel()
    starts = (_KNOTS + 1) * np.arange(len(chances))

    def loss(explained: Array) -> Array:
        places = _KNOTS * np.sqrt(np.minimum(explained, 1))
        knots = places.astype(int)
        places -= knots
        knots += starts
        return np.mean(values.take(knots) + places * slopes.take(knots), axis=-1)

    return loss


@dataclass(frozen=True, eq=False)
class _Search:
    """Chooses among cells with this `covariance`, at each of which a sample would have its `noise`."""

    covariance: Array
    noise: Array
    loss: Loss

    def _explaining(self, chosen: list[int]) -> Array:
        """Give (sample, cell) rows, whose products are the covariance that these samples explain."""
        own = self.covariance[np.ix_(chosen, chosen)] + np.diag(self.noise[chosen])
        return np.linalg.solve(np.linalg.cholesky(own), self.covariance[chosen])

    def _best(self, chosen: list[int], among: Array) -> tuple[int, float]:
        """Find the cell that does best beside those chosen, and the loss that it leaves."""
        rows, among = self._explaining(chosen), np.setdiff1d(among, chosen)
        explained, losses = np.sum(rows**2, axis=0), []
        for some in np.split(among, range(_BLOCK, len(among), _BLOCK)):
            rest = self.covariance[some] - rows[:, some].T @ rows
            variances = np.maximum(rest[np.arange(len(some)), some], 0) + self.noise[some]
            losses.append(self.loss(explained + rest**2 / variances[:, None]))
        best = int(np.argmin(all_losses := np.concatenate(losses)))
        return int(among[best]), float(all_losses[best])

    def greedy(self, count: int) -> list[int]:
        chosen: list[int] = []
        for _ in range(count):
            chosen.append(self._best(chosen, np.arange(len(self.noise)))[0])
            parallel.advance()
        return chosen

    def exchanged(self, chosen: list[int]) -> list[int]:
        """Choose each anew given all the rest, since the first ones did not know of the later."""
        for _ in range(len(chosen)):
            chosen = [*chosen[1:], self._best(chosen[1:], np.arange(len(self.noise)))[0]]
            parallel.advance()
        return chosen

    def ranked(self, chosen: list[int]) -> tuple[list[int], Array]:
        """Order them by their worth. Give also the loss before them, and after each."""
        order: list[int] = []
        left = [float(self.loss(np.zeros(len(self.noise))))]
        for _ in chosen:
            cell, loss = self._best(order, np.array(chosen))
            order, left = [*order, cell], [*left, loss]
        return order, np.array(left)
