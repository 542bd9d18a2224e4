"""Matching traces to one another in time.

A trace's `ages` rise along it, and equal ages are one layer. `fine` traces have `FINE` values to a
sample. Times and places count samples. A pair is a row of two traces' indices.
"""

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels.compiler import kernel, reduction

FINE = 4
# Matching traces correlate this well, and a sample counts by the log odds of that over chance.
_ALIKE, _WORST_ODDS = 0.9, -2.0
_BEND, _JUMP, _STRAY = 4.0, 25.0, 0.003  # In those odds: a half sample, a fault, and being off.
_DIP_BEND, _DIP_JUMP, _STEEPNESS = 0.3, 6.0, 0.01


@kernel
def best_path(scores: Array, bend: float, jump: float, path: Array) -> None:
    """Through (time, option), paying `bend` for a step between options and `jump` at most.

    `scores` become the totals of the best paths that end at each.
    """
    length, options = scores.shape
    reach = np.zeros(options, scores.dtype)
    for time in range(length):
        for option in range(1, options):
            reach[option] = max(reach[option], reach[option - 1] - bend)
        best = reach[options - 1]
        for option in range(options - 2, -1, -1):
            reach[option] = max(reach[option], reach[option + 1] - bend)
            best = max(best, reach[option])
        for option in range(options):
            reach[option] = scores[time, option] = scores[time, option] + max(
                reach[option], best - jump
            )
    path[length - 1] = np.argmax(reach)
    for time in range(length - 2, -1, -1):
        after = path[time + 1]
        path[time], best = after, scores[time, after]
        for option in range(options):
            total = scores[time, option] - min(bend * abs(option - after), jump)
            if total > best:
                path[time], best = option, total


@kernel
def smooth(values: Array, sd: float) -> None:
    """In place, by a nearly Gaussian recursive filter."""
    carry = 1 + (2 - 2 * np.sqrt(1 + sd * sd)) / (sd * sd)
    length = len(values)
    edge = min(length, int(sd) + 1)
    for _ in range(2):
        level = values[:edge].sum() / edge
        for time in range(length):
            level = values[time] = values[time] + carry * (level - values[time])
        for time in range(length - 1, -1, -1):
            level = values[time] = values[time] + carry * (level - values[time])


@kernel
def locate(wanted: Array, ages: Array, places: Array) -> None:
    """Where a trace has the rising ages `wanted`. Beyond its ends, age goes as time does."""
    last, below = len(ages) - 1, 0
    for index in range(len(wanted)):
        age = wanted[index]
        if age <= ages[0]:
            places[index] = age - ages[0]
        elif age >= ages[last]:
            places[index] = last + age - ages[last]
        else:
            while ages[below + 1] < age:
                below += 1
            places[index] = below + (age - ages[below]) / (ages[below + 1] - ages[below])


@kernel
def _read(fine: Array, place: float) -> float:
    """0 beyond the ends."""
    index = int(np.floor(FINE * place))
    if not 0 <= index < len(fine) - 1:
        return 0.0
    return fine[index] + (FINE * place - index) * (fine[index + 1] - fine[index])


@kernel
def follow(fine: Array, ages: Array, pairs: Array, values: Array) -> None:
    """For each pair, the second trace at the first one's ages."""
    places = np.empty(ages.shape[1])
    for pair in range(len(pairs)):
        locate(ages[pairs[pair, 0]], ages[pairs[pair, 1]], places)
        for time in range(len(places)):
            values[pair, time] = _read(fine[pairs[pair, 1]], places[time])


@reduction
def scan_dips(fine: Array, rows: Array, dips: Array, places: Array, likeness: Array) -> None:
    """Of `dips`, those along which a row of traces stacks best; -1 in a row is no trace.

    `places` are where each sample of the row's middle trace lies in the next one.
    """
    length, width = places.shape[1], rows.shape[1]
    middle, scores = (width - 1) // 2, np.empty((length, len(dips)), np.float32)
    total, power = np.empty((2, length), np.float32)
    path = np.empty(length, np.int64)
    for row in range(len(rows)):
        for option in range(len(dips)):
            total[:], power[:] = 0, 0
            for column in range(width):
                offset = round(FINE * (column - middle) * dips[option])
                if rows[row, column] >= 0:
                    trace = fine[rows[row, column]]
                    for time in range(
                        max(0, -(offset // FINE)), min(length, length - 1 - offset // FINE)
                    ):
                        value = trace[np.uint64(FINE * time + offset)]
                        total[time] += value
                        power[time] += value * value
            for time in range(length):
                products = (total[time] ** 2 - power[time]) / (width * (width - 1))
                scores[time, option] = products - _STEEPNESS * abs(dips[option])
        totals = scores.copy()
        best_path(totals, _DIP_BEND, _DIP_JUMP, path)
        for time in range(length):
            places[row, time], likeness[row, time] = dips[path[time]], scores[time, path[time]]
        smooth(places[row], 3.0)
        smooth(likeness[row], 4.0)
        places[row] += np.arange(length)


@kernel
def warp(
    fine: Array, ages: Array, pairs: Array, reach: int, places: Array, likeness: Array
) -> None:
    """Where each sample of a pair's first trace lies in its second, and how alike they are there.

    Dynamic warping searches half samples within `reach` of where the ages put it.
    """
    length, options = ages.shape[1], 4 * reach + 1
    scores, path = np.empty((length, options), np.float32), np.empty(length, np.int64)
    above, below = np.empty((2, length))
    spread = 1 - _ALIKE**2
    for pair in range(len(pairs)):
        one, other, place = fine[pairs[pair, 0]], fine[pairs[pair, 1]], places[pair]
        locate(ages[pairs[pair, 0]], ages[pairs[pair, 1]], place)
        for time in range(length):
            own, first = one[FINE * time], round(FINE * place[time]) - FINE * reach
            for option in range(options):
                odds, index = 0.0, first + FINE // 2 * option
                if 0 <= index < len(other):
                    squares = _ALIKE**2 * (own**2 + other[index] ** 2) / 2
                    odds = (_ALIKE * own * other[index] - squares) / spread - np.log(spread) / 2
                stray = _STRAY * min(abs(option - 2 * reach), 8)
                scores[time, option] = max(odds, _WORST_ODDS) - stray
        best_path(scores, _BEND, _JUMP, path)
        above[:] = path / 2 - reach
        smooth(above, 2.5)
        place += above

        for time in range(length):  # One Gauss-Newton step, for the fraction of a sample.
            slope = 2 * (_read(other, place[time] + 0.25) - _read(other, place[time] - 0.25))
            above[time] = (one[FINE * time] - _read(other, place[time])) * slope
            below[time] = slope**2
        smooth(above, 4.0)
        smooth(below, 4.0)
        for time in range(length):
            place[time] += min(max(above[time] / (below[time] + 0.1), -0.5), 0.5)
            own, theirs = one[FINE * time], _read(other, place[time])
            above[time], below[time] = 2 * own * theirs, own**2 + theirs**2
        smooth(above, 12.0)
        smooth(below, 12.0)
        for time in range(length):
            likeness[pair, time] = max(above[time], 0) / (below[time] + 0.2)
