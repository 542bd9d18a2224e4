"""Sequential draws for many particles at once. Arrays are (cell, particle), so loops vectorise."""

import math

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels.between import log_mass, quantile
from bigcsn.kernels.compiler import kernel, reduction
from bigcsn.kernels.elementary import exp_negative, log
from bigcsn.kernels.normal import draw_below
from bigcsn.kernels.vectors import add_multiple

# Cells whose means come from one matrix product. A product of this many mantissas stays normal.
BLOCK = 12
_RESAMPLE_BELOW = 0.6
_UNBOUNDED = 1e12  # A width, in sd, whose far wall is never met.


@kernel
def _draw_skewed(
    cell: Array, terms: Array, uniforms: Array, normals: Array, mantissas: Array, exponents: Array
) -> None:
    """Replace each particle's conditional mean by a draw, and multiply its weight."""
    limit_slope, limit_level, slope, level, latent_sd, own_sd, square, linear = (
        terms[0],
        terms[1],
        terms[2],
        terms[3],
        terms[4],
        terms[5],
        terms[6],
        terms[7],
    )
    for particle in range(len(cell)):
        mean = cell[particle]
        latent, mantissa, exponent = draw_below(
            limit_slope * mean + limit_level, uniforms[particle]
        )
        cell[particle] = slope * mean + level - latent_sd * latent + own_sd * normals[particle]
        mantissas[particle] *= mantissa
        exponents[particle] += exponent + (square * mean + linear) * mean


@kernel
def _draw_banded(
    cell: Array, terms: Array, uniforms: Array, normals: Array, exponents: Array
) -> None:
    """As `_draw_skewed`, where the last term is the width of the latent normal's interval."""
    for particle in range(len(cell)):
        mean = np.float64(cell[particle])
        high = terms[0] * mean + terms[1]
        latent = quantile(high - terms[8], high, np.float64(uniforms[particle]))
        cell[particle] = (
            terms[2] * mean + terms[3] - terms[4] * latent + terms[5] * normals[particle]
        )
        exponents[particle] += log_mass(high - terms[8], high) + (terms[6] * mean + terms[7]) * mean


@reduction
def _moments(weights: Array) -> tuple[float, float]:
    total = squares = 0.0
    for particle in range(len(weights)):
        total += weights[particle]
        squares += weights[particle] * weights[particle]
    return total, squares


@kernel
def _reweigh(log_weights: Array, mantissas: Array, exponents: Array, weights: Array) -> float:
    """Fold a block into the weights and scale the largest to 1; return the log of that scale."""
    for particle in range(len(weights)):
        log_weights[particle] += log(mantissas[particle]) + exponents[particle]
    largest = log_weights[0]
    for particle in range(len(weights)):
        largest = max(largest, log_weights[particle])
    for particle in range(len(weights)):
        log_weights[particle] -= largest
        weights[particle] = exp_negative(log_weights[particle])
    return largest


@kernel
def _resample(rows: Array, weights: Array, total: float, uniform: float) -> None:
    """Systematic resampling in place: only the particles that die are overwritten."""
    size = len(weights)
    parents, dead = np.empty(size, dtype=np.uint32), np.empty(size, dtype=np.uint32)
    running, made, copies, deaths = 0.0, 0, 0, 0
    for particle in range(size):
        running += weights[particle]
        reached = size if particle == size - 1 else min(size, int(running * size / total + uniform))
        dead[deaths] = particle
        deaths += reached == made
        for _ in range(reached - made - 1):
            parents[copies] = particle
            copies += 1
        made = reached
    for row in range(len(rows)):
        values = rows[row]
        for copy in range(copies):
            values[dead[copy]] = values[parents[copy]]


@kernel
def sweep(
    regressions: Array,
    reach: Array,
    terms: Array,
    pools: Array,
    places: Array,
    resampling: Array,
    window: Array,
    weights: Array,
) -> float:
    """One population through all slices; returns the log of its mean weight.

    A cell's mean is its row of `regressions` (slice, cell, window) times the window, which holds
    the slice before and this one. `reach` is the first column that a cell or any later one of its
    slice needs. `places` says where each cell reads the pools of uniforms and normals. At the end
    the window's last rows and `weights` hold the last slice.
    """
    count, size, width = regressions.shape
    before, particles = width - size, len(weights)
    mantissas, exponents = np.empty_like(weights), np.empty_like(weights)
    log_weights = np.zeros_like(weights)
    packed = np.empty(BLOCK * width, dtype=weights.dtype)
    log_scale, total = 0.0, 1.0 * particles
    for step in range(count):
        for first in range(0, size, BLOCK):
            last, start = min(first + BLOCK, size), reach[step, first]
            columns = before + first - start
            for row in range(first, last):
                for column in range(columns):
                    packed[(row - first) * columns + column] = regressions[
                        step, row, start + column
                    ]
            block = window[before + first : before + last]
            if columns > 0:
                matrix = packed[: len(block) * columns].reshape(len(block), columns)
                np.dot(matrix, window[start : before + first], block)
            else:
                block.fill(0)
            mantissas.fill(1)
            exponents.fill(0)
            for row in range(first, last):
                cell = window[before + row]
                for column in range(before + first, before + row):
                    add_multiple(cell, regressions[step, row, column], window[column], particles)
                uniforms, normals = (
                    pools[0, places[step, row, 0] :],
                    pools[1, places[step, row, 1] :],
                )
                if terms.shape[2] > 8 and terms[step, row, 8] < _UNBOUNDED:
                    _draw_banded(cell, terms[step, row], uniforms, normals, exponents)
                else:
                    _draw_skewed(cell, terms[step, row], uniforms, normals, mantissas, exponents)
            log_scale += _reweigh(log_weights, mantissas, exponents, weights)
            total, squares = _moments(weights)
            finished = step == count - 1 and last == size
            if total * total < _RESAMPLE_BELOW * particles * squares and not finished:
                needed = min(reach[step, last], before) if last < size else before
                _resample(window[needed : before + last], weights, total, resampling[step, first])
                log_scale += math.log(total / particles)
                log_weights.fill(0)
        for row in range(before):
            source, destination = window[before + row], window[row]
            for particle in range(particles):
                destination[particle] = source[particle]
    return log_scale + math.log(total / particles)


@kernel
def _draw_innovations(
    cell: Array, scale: float, uniforms: Array, mantissas: Array, log_weights: Array
) -> None:
    for draw in range(len(cell)):
        cell[draw], mantissa, exponent = draw_below(scale * cell[draw], uniforms[draw])
        mantissas[draw] *= mantissa
        log_weights[draw] += exponent


@kernel
def _draw_innovations_between(
    cell: Array, scale: float, width: float, uniforms: Array, log_weights: Array
) -> None:
    for draw in range(len(cell)):
        high = scale * cell[draw]
        cell[draw] = quantile(high - width, high, uniforms[draw])
        log_weights[draw] += log_mass(high - width, high)


@kernel
def genz_block(
    means: Array, root: Array, widths: Array, uniforms: Array, log_weights: Array
) -> None:
    """Genz's draws for N(means, root root') from -widths to 0. The innovations replace `means`."""
    mantissas = np.ones_like(log_weights)
    for row in range(len(means)):
        for column in range(row):
            add_multiple(means[row], root[row, column], means[column], len(mantissas))
        scale, width = -1 / root[row, row], widths[row] / root[row, row]
        if width < _UNBOUNDED:
            _draw_innovations_between(means[row], scale, width, uniforms[row], log_weights)
        else:
            _draw_innovations(means[row], scale, uniforms[row], mantissas, log_weights)
    for draw in range(len(log_weights)):
        log_weights[draw] += log(max(mantissas[draw], 1e-300))
