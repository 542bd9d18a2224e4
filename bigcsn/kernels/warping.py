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
def _largest(values: Array) -> float:
    """Four running maxima, since one would wait for itself."""
    first = second = third = fourth = values[-1]
    for index in range(0, len(values) - 3, 4):
        at = np.uint64(index)
        first, second = max(first, values[at]), max(second, values[at + np.uint64(1)])
        third, fourth = (
            max(third, values[at + np.uint64(2)]),
            max(fourth, values[at + np.uint64(3)]),
        )
    for index in range(len(values) - len(values) % 4, len(values)):
        first = max(first, values[index])
    return max(first, second, third, fourth)


@kernel
def best_path(scores: Array, bend: float, jump: float, path: Array) -> None:
    """Through (time, option), paying `bend` for a step between options and `jump` at most.

    `scores` become the totals of the best paths that end at each.
    """
    length, options = scores.shape
    near = min(int(jump / max(bend, 1e-9)) + 1, options)  # Beyond this, every step is a jump.
    # Steps of 1, 2, 4 and so on make up any, and each is one pass with no branch.
    reach, spare = np.full((2, options + 2 * near), -1e30, scores.dtype)
    best = np.empty(length, scores.dtype)
    for time in range(length):
        row = scores[time]
        if time:
            step, floor = 1, best[time - 1] - np.float32(jump)
            while step <= near:
                cost, left, right = (
                    np.float32(step * bend),
                    reach[near - step :],
                    reach[near + step :],
                )
                own, out = reach[near:], spare[near:]
                for option in range(options):
                    out[option] = max(own[option], max(left[option], right[option]) - cost)
                reach, spare, step = spare, reach, 2 * step
            own = reach[near:]
            for option in range(options):
                own[option] = row[option] = row[option] + max(own[option], floor)
        else:
            reach[near : near + options] = row
        best[time] = _largest(row)
    path[length - 1] = np.argmax(scores[length - 1])
    for time in range(length - 2, -1, -1):
        after = path[time + 1]
        path[time], total = after, scores[time, after]
        if total + bend < best[time]:
            for option in range(max(after - near, 0), min(after + near + 1, options)):
                if scores[time, option] - bend * abs(option - after) > total:
                    path[time], total = option, scores[time, option] - bend * abs(option - after)
            if best[time] - jump > total:
                path[time] = np.argmax(scores[time])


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
    phases = np.zeros((len(fine), FINE, length), np.float32)  # So that each sum reads in order.
    for index in range(len(fine)):
        for place in range(fine.shape[1]):
            phases[index, place % FINE, place // FINE] = fine[index, place]
    for row in range(len(rows)):
        for option in range(len(dips)):
            total[:], power[:] = 0, 0
            for column in range(width):
                offset = round(FINE * (column - middle) * dips[option])
                if rows[row, column] >= 0:
                    trace, phase, shift = rows[row, column], offset % FINE, offset // FINE
                    first = max(0, -shift)
                    for count in range(min(length, length - 1 - shift) - first):
                        value = phases[trace, phase, np.uint64(first + shift + count)]
                        total[np.uint64(first + count)] += value
                        power[np.uint64(first + count)] += value * value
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
    spread, halves = 1 - _ALIKE**2, np.empty((2, fine.shape[1] // 2 + 1), np.float32)
    chance, curve = np.float32(-np.log(spread) / 2), np.float32(_ALIKE**2 / 2 / spread)
    strays = (_STRAY * np.minimum(np.abs(np.arange(options) - 2 * reach), 8)).astype(np.float32)
    for pair in range(len(pairs)):
        one, other, place = fine[pairs[pair, 0]], fine[pairs[pair, 1]], places[pair]
        locate(ages[pairs[pair, 0]], ages[pairs[pair, 1]], place)
        for index in range(len(other)):  # Options are two fine values apart.
            halves[index % 2, index // 2] = other[index]
        for time in range(length):
            own, first = one[FINE * time], round(FINE * place[time]) - FINE * reach
            row, theirs, start = scores[time], halves[first % 2], first // 2
            low = min(max(-start, 0), options)
            high = max(min((len(other) - first + 1) // 2, options), low)
            row[:] = 0
            alone, slope = chance - curve * own * own, np.float32(_ALIKE / spread) * own
            for count in range(high - low):
                value = theirs[np.uint64(start + low + count)]
                odds = alone + (slope - curve * value) * value
                row[np.uint64(low + count)] = max(odds, np.float32(_WORST_ODDS))
            for option in range(options):
                row[option] -= strays[option]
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
