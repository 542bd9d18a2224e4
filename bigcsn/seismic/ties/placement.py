"""The trace near a well at which it ties, and the part of its logs that does.

Among many traces and parts some tie better by chance. So each pays for the choice, and the stated place
and the whole logs stay unless one is clearly better still.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.ties.search import TieSearch
from bigcsn.seismic.ties.site import GOOD_TIE, Site, TieOptions, correlation, synthetic_of
from bigcsn.seismic.ties.wavelets import wavelet_bases
from bigcsn.seismic.wells.well import Placement

_PIECES, _LEAST_PIECES, _LEAST_MS = 10, 4, 120.0  # Of the logs, and those that a part must have.
# In log odds: what a part pays, and a step of one trace; and what unrelated seismic does not reach.
_PART_CHARGE, _STEP_CHARGE, _RELATED = 3.0, 0.25, 9.0
_MOVE_SDS = 2.5  # A move pays so many sds of what the noise alone changes from trace to trace.
_PART_GAIN = 0.15  # In correlation, since dropping the quiet ends of any log gains a little.


def best_placement(
    site: Site,
    around: Mapping[tuple[int, int], Array],
    given: Sequence[Array | None],
    options: TieOptions,
    *,
    whole: bool,
) -> Placement:
    """Choose among the (time, stack) seismic `around` a site, and among parts unless it must stay `whole`."""
    (bases, (count,)), moves = wavelet_bases([site], given, options.wavelet_ms), [(0, 0), *around]
    samples = np.flatnonzero(site.reflectivity(site.shift_ms or 0)[1])
    seismic = np.array([site.seismic, *around.values()])[:, samples]
    seismic = np.sum(np.nan_to_num(seismic) / site.seismic[samples].std(axis=0), axis=-1)
    edges = np.linspace(0, len(samples), _PIECES + 1).astype(int)
    parts = [(0, len(samples))] + [
        (edges[first], edges[last])
        for first, last in combinations(range(_PIECES + 1), 2)
        if not whole
        and _LEAST_PIECES <= last - first < _PIECES
        and (edges[last] - edges[first]) * site.interval_ms >= _LEAST_MS
    ]
    synthetics = _synthetics(site, bases, options)[:, samples]
    alike = np.array([_likeness(seismic[:, a:b], synthetics[:, a:b]) for a, b in parts])
    counts = count * np.diff(parts) / len(samples)
    odds = -counts / 2 * np.log1p(-(np.minimum(alike, 0.999) ** 2))
    odds[1:] -= np.where(alike[1:] > alike[0] + _PART_GAIN, _PART_CHARGE, np.inf)
    odds[:, 1:] -= _MOVE_SDS * np.sqrt(count) * alike[0, 0]
    odds -= _STEP_CHARGE * np.sum(np.square(moves), axis=1)
    if alike[0, 0] >= GOOD_TIE:
        odds[1:] = -np.inf
    part, move = np.unravel_index(odds.argmax(), odds.shape)
    if not (part or move) or odds.max() < _RELATED or alike[part, move] < GOOD_TIE:
        return Placement()
    if _stretched_tie(site, given, options) > alike[part, move] - _PART_GAIN:
        return Placement()  # Its checkshots drift, and it is where it is said to be.
    first, last = site.times_ms[samples[np.add(parts[part], [0, -1])]].tolist()
    return Placement(moves[move], found_ms=(first, last) if part else None)


def _synthetics(site: Site, bases: Sequence[Array], options: TieOptions) -> Array:
    """Give the stacks' summed synthetic over (shift, time). Any imaginary part is in quadrature."""
    steps = int(2 * options.max_shift_ms / site.interval_ms) * (site.shift_ms is None)
    shifts_ms = (site.shift_ms or 0) + site.interval_ms / 2 * np.arange(-steps, steps + 1)
    reflectivity, total = np.array([site.reflectivity(one)[0] for one in shifts_ms]), 0
    for stack, basis in enumerate(bases):
        turned = zip((1, 1j), basis, strict=False)
        own = np.sum(
            [turn * synthetic_of(reflectivity[..., stack], row) for turn, row in turned], 0
        )
        total = total + own / max(own.real.std(), 1e-300)
    return np.asarray(total)


def _likeness(seismic: Array, synthetics: Array) -> Array:
    """Give each trace's correlation at its best shift and phase."""
    products, turning = seismic @ synthetics.T, np.iscomplexobj(synthetics)
    sizes = np.outer(np.linalg.norm(seismic, axis=1), np.linalg.norm(synthetics, axis=1))
    found = np.sqrt(2) * np.abs(products) if turning else np.maximum(products, 0)
    return (found / np.maximum(sizes, 1e-300)).max(axis=1)


def _stretched_tie(site: Site, given: Sequence[Array | None], options: TieOptions) -> float:
    """Give the correlation that the well reaches by itself at its stated place."""
    tie = TieSearch.of([site], given, replace(options, attenuation=False)).best()
    reflectivity, scored = site.stretched(tie.stretches[0].applied).reflectivity(tie.shifts_ms[0])
    synthetics = np.array(list(map(synthetic_of, reflectivity.T, tie.wavelets)))
    pairs = (
        one[:, scored] / site.seismic[scored].std(axis=0)[:, None]
        for one in (site.seismic.T, synthetics)
    )
    return float(correlation(*(one.sum(axis=0) for one in pairs)))
