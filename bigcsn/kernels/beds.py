"""Markov chains over the beds of a trace: which rock each one is, given the trace's seismic."""

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels.compiler import inlined, reduction

_SURE = 0.97  # Where a rock is so likely beforehand, three updates in four are saved.


@inlined
def _uniform(state: Array) -> float:
    """Step a SplitMix64 generator, and give a number from 0 to 1."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (bits >> np.uint64(11)) * 2.0**-53


@reduction
def _move(pull: Array, precision: Array, reach: int, at: int, step: float) -> None:
    """Keep the log likelihood's gradient in step with a change of one value."""
    for other in range(np.uint64(max(at - reach, 0)), np.uint64(min(at + reach + 1, len(pull)))):
        pull[other] -= step * precision[at, other]


@reduction
def shares(
    pulls: Array,
    precision: Array,
    reach: int,
    means: Array,
    priors: Array,
    staying: Array,
    beds: int,
    seeds: Array,
    runs: Array,
    heats: Array,
    counted: int,
    out: Array,
) -> None:
    """Write each rock's mean share of each cell, over (trace, cell, rock), by Gibbs sampling.

    A cell is so many `beds`, and its three values m are the mean of their rocks' `means`, of which the
    likeliest's are 0. The log likelihood is pull . m - m . `precision` m / 2, which couples values up to
    `reach` apart. Each sweep changes `runs` of so many beds at once, since one alone can seldom leave a
    thick body, and multiplies the log likelihood by its heat. The last few are `counted`.
    """
    _, cells, rocks = priors.shape
    count, state = cells * beds, np.empty(1, np.uint64)
    steps, rock_of = np.empty((count + 1, rocks, rocks), np.float32), np.zeros(count + 2, np.int64)
    changes, odds = np.empty((rocks, 3 * count), np.float32), np.empty((2, rocks))
    sure, cell_of = np.empty(count, np.bool_), np.empty(count, np.int64)
    for trace in range(len(pulls)):
        prior, own, pull, state[0] = priors[trace], means[trace], pulls[trace], seeds[trace]
        # The chance of each rock after each other is such that every bed keeps its cell's prior.
        for bed in range(count):
            cell_of[bed], likeliest, drawn = bed // beds, 0.0, _uniform(state)
            before, now, left = prior[max(bed - 1, 0) // beds], prior[bed // beds], 1.0
            for rock in range(rocks):
                left -= staying[rock] * min(before[rock], now[rock])
                likeliest = max(likeliest, now[rock])
            for one in range(rocks):
                kept = staying[one] * min(before[one], now[one]) / before[one]
                for other in range(rocks):
                    free = now[other] - staying[other] * min(before[other], now[other])
                    step = (1 - kept) * free / left + kept * (one == other)
                    steps[bed, one, other] = step if bed else now[other]
                    steps[count, one, other] = 1
            rock_of[bed + 1], sure[bed] = 0, likeliest > _SURE
            for rock in range(rocks - 1):  # The chain starts with a draw of the prior.
                drawn -= steps[bed, rock_of[bed], rock]
                rock_of[bed + 1] += drawn > 0
        for at in range(len(pull)):
            step = np.float32(0)
            for bed in range(at // 3 * beds, (at // 3 + 1) * beds):
                step += own[at // 3, rock_of[bed + 1], at % 3] / np.float32(beds)
            if step:
                _move(pull, precision, reach, at, step)
        for sweep in range(len(runs)):
            run, counting = runs[sweep], sweep >= len(runs) - counted
            for edge in range(-int(_uniform(state) * run), count, run):
                start, stop = max(edge, 0), min(edge + run, count)
                old, free = rock_of[start + 1], True
                for bed in range(start + 1, stop):
                    free &= rock_of[bed + 1] == old
                if not free or (sure[start] and sure[stop - 1] and _uniform(state) > 0.25):
                    for bed in range(start, stop if counting else start):
                        out[trace, cell_of[bed], rock_of[bed + 1]] += 1 / (counted * beds)
                    continue
                top, best, total = cell_of[start], 0.0, 0.0
                first, size = 3 * top, 3 * (cell_of[stop - 1] + 1 - top)
                for new in range(rocks):
                    chance = (
                        1.0
                        * steps[start, rock_of[start], new]
                        * steps[stop, new, rock_of[stop + 1]]
                    )
                    for bed in range(start + 1, stop):
                        chance *= steps[bed, new, new]
                    gain = np.float32(0)
                    for cell in range(top, top + (size // 3 if new != old else 0)):
                        share = np.float32(min(stop, (cell + 1) * beds) - max(start, cell * beds))
                        for variable in range(3):
                            at, bent = 3 * cell + variable, np.float32(0)
                            step = (own[cell, new, variable] - own[cell, old, variable]) * share
                            changes[new, at] = step = step / np.float32(beds)
                            for other in range(np.uint64(first), np.uint64(at)):
                                bent += precision[at, other] * changes[new, other]
                            gain += step * (
                                pull[at] - bent - np.float32(0.5) * precision[at, at] * step
                            )
                    odds[0, new], odds[1, new] = chance, heats[sweep] * gain
                    best = max(best, odds[1, new])
                for new in range(rocks):
                    if odds[1, new] != best:
                        odds[0, new] *= np.exp(np.float32(max(odds[1, new] - best, -60.0)))
                    total += odds[0, new]
                drawn, chosen = _uniform(state) * total, old
                for new in range(rocks):
                    chosen = new if 0 <= drawn < odds[0, new] else chosen
                    drawn -= odds[0, new]
                    for bed in range(start, stop if counting else start):
                        out[trace, cell_of[bed], new] += odds[0, new] / (total * counted * beds)
                if chosen != old:
                    for at in range(first, first + size):
                        _move(pull, precision, reach, at, changes[chosen, at])
                    for bed in range(start, stop):
                        rock_of[bed + 1] = chosen
