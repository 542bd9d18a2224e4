"""Expectation propagation down a trace whose cells are each exactly 0, or else a half of a normal."""

import math

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels.compiler import inlined, reduction
from bigcsn.kernels.normal import inverse_mills, log_cdf

_QUIET = 0.02  # A site whose variance is under this share of what the data leave is taken as known.
_WIDEST = 4.0  # A site's variance over the half normal's scale squared, at most.
_DAMPING, _SETTLED = 0.6, 0.015  # Of a sweep; and the last move of a mean, in scales.
_UNLIKELY, _NEGLIGIBLE = 3e-4, 3e-4  # A chance, and a mean in scales, that are as good as 0.


@inlined
def _tilted(precision: float, pull: float, up: float, down: float) -> tuple[float, float]:
    """Give the mean and variance of a cell with these chances, in scales, under a Gaussian likelihood."""
    sd = 1 / math.sqrt(precision + 1)
    score = pull * sd
    if score * score < 4 and (up + down) * sd < _UNLIKELY:
        return 0.0, 0.0
    total = mean = square = 0.0
    for sign, chance in ((1.0, up), (-1.0, down)):
        if chance > 0:
            own = sign * score
            odds = (
                2
                * sd
                * chance
                / (1 - up - down)
                * math.exp(min(own * own / 2 + log_cdf(own), 40.0))
            )
            size = own + inverse_mills(own)
            total = total + odds
            mean = mean + sign * odds * size
            square = square + odds * (1 + own * size)
    mean *= sd / (1 + total)
    return mean, max(square * sd * sd / (1 + total) - mean * mean, 0.0)


@reduction
def _add(total: Array, factor: float, row: Array) -> None:
    for at in range(len(total)):
        total[at] += np.float32(factor) * row[at]


@reduction
def _dot(one: Array, other: Array) -> float:
    total = np.float32(0)
    for at in range(len(one)):
        total += one[at] * other[at]
    return float(total)


@reduction
def cavities(
    pulls: Array,
    precision: Array,
    weights: Array,
    extra: Array,
    chances: Array,
    sites: Array,
    out: Array,
    sweeps: int,
) -> None:
    """Write each cell's likelihood given the other cells' priors, as (precision | pull, trace, cell).

    Values count in the half normals' scale. A trace's log likelihood is pull . x - x . H x / 2, where H is
    its weight times `precision`, plus R' R for its (row, cell) `extra`. `chances` are (up | down, trace,
    cell). The Gaussian `sites`, over (mean | variance, trace, cell), are improved in place.
    """
    cells = pulls.shape[1]
    rows = np.empty((cells, cells), np.float32)
    diagonal = np.empty(cells, np.float32)
    left = np.empty(cells, np.float32)
    pull = np.empty(cells, np.float32)
    last = np.empty(cells)
    for trace in range(len(pulls)):
        mean, variance, more = sites[0, trace], sites[1, trace], extra[trace]
        for cell in range(cells):
            diagonal[cell] = weights[trace] * precision[cell, cell]
            for row in range(len(more)):
                diagonal[cell] += more[row, cell] ** 2
            last[cell] = mean[cell]
        for sweep in range(sweeps):
            count = 0
            for cell in range(cells):
                pull[cell], left[cell] = pulls[trace, cell], diagonal[cell]
            for cell in range(cells):
                if abs(mean[cell]) > _NEGLIGIBLE:
                    _add(pull, -mean[cell] * weights[trace], precision[cell])
            for row in range(len(more)):
                _add(pull, -_dot(more[row], mean), more[row])
            # Each open cell is integrated out in turn, which is a row of a Cholesky factor.
            for cell in range(cells):
                if variance[cell] * diagonal[cell] > _QUIET:
                    own = rows[count]
                    for other in range(cells):
                        own[other] = weights[trace] * precision[cell, other]
                    for row in range(len(more)):
                        _add(own, more[row, cell], more[row])
                    for row in range(count):
                        _add(own, -rows[row, cell], rows[row])
                    scale = np.float32(1 / math.sqrt(1 / variance[cell] + max(own[cell], 0)))
                    step = pull[cell] * scale
                    for other in range(cells):
                        own[other] *= scale
                        left[other] -= own[other] ** 2
                        pull[other] -= step * own[other]
                    count += 1
            moved = 0.0
            for cell in range(cells):
                width = variance[cell] * (variance[cell] * diagonal[cell] > _QUIET)
                known = max(left[cell], 1e-4 * diagonal[cell])
                share = max(1 - width * known, 1e-4)
                sharp, toward = known / share, (pull[cell] + mean[cell] * known) / share
                out[0, trace, cell], out[1, trace, cell] = sharp, toward
                centre, spread = _tilted(
                    sharp, toward, chances[0, trace, cell], chances[1, trace, cell]
                )
                moved, last[cell] = max(moved, abs(centre - last[cell])), centre
                # The cell's law is damped, and not its site, whose variance may be all but infinite.
                before = width / (1 + width * sharp)
                was = (mean[cell] + width * toward) / (1 + width * sharp)
                centre = was + _DAMPING * (centre - was)
                spread = before + _DAMPING * (spread - before)
                if abs(centre) < _NEGLIGIBLE / 10:  # Or it would fade into slow subnormal numbers.
                    centre = spread = 0.0
                variance[cell] = spread / max(1 - sharp * spread, spread / _WIDEST)
                mean[cell] = centre + variance[cell] * (sharp * centre - toward)
            if moved < _SETTLED and sweep:
                break
