"""The best path through a table of scores, by dynamic programming. It is the heart of dynamic warping."""

import numpy as np

from bigcsn.arrays import Array


def best_paths(scores: Array, bend: float, jump: float) -> Array:
    """Find each row's best option at each time, over (row, time), from (time, option, row) scores.

    A path pays `bend` for each step between options, and `jump` at most. The scores are overwritten.
    """
    length, options, rows = scores.shape
    near = int(min(jump / bend + 1, options - 1))  # Beyond this, every step is a jump.
    reach, spare = np.empty((2, options, rows), scores.dtype)
    best = np.empty((length, rows), scores.dtype)
    # Steps of 1, 2, 4 and so on make up any, and each takes three passes for all rows.
    steps = [2**power for power in range(near.bit_length())]
    passes = [(s * bend, (reach[s:], spare[:-s]), (reach[:-s], spare[s:])) for s in steps]
    for time, totals in enumerate(scores):
        if time:
            np.maximum(scores[time - 1], best[time - 1] - jump, out=reach)
            for cost, *sides in passes:
                np.subtract(reach, cost, out=spare)
                for own, beside in sides:
                    np.maximum(own, beside, out=own)
            totals += reach
        totals.max(axis=0, out=best[time])

    moves = np.array(sorted(range(-near, near + 1), key=abs))
    tried = np.clip(np.arange(options)[:, None] + moves, 0, options - 1)
    costs, every = (bend * np.abs(moves)).astype(scores.dtype), np.arange(rows)
    path = np.empty((length, rows), np.intp)
    path[-1] = scores[-1].argmax(axis=0)
    for time in range(length - 2, -1, -1):
        own = tried[path[time + 1]]
        totals = scores[time].take(rows * own + every[:, None]) - costs
        chosen = every, totals.argmax(axis=1)
        path[time] = own[chosen]
        if (jumps := best[time] - jump > totals[chosen]).any():
            path[time, jumps] = scores[time][:, jumps].argmax(axis=0)
    return path.T
