"""A target's moments, accumulated as the chains run, with no draws kept."""

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.parallel import THREADS, Execution, advance, stream
from bigcsn.sampling.warmup import warm_up
from bigcsn.target import Target

_CHAINS = 2
# Their own stream: a model built on these moments is the same whatever seed then samples it.
_STREAM = 2**31


def _accumulate(
    target: Target, chain: int, draws: int, cells: Array, brief: bool
) -> tuple[Array, Array]:
    random = stream(_STREAM, chain)
    transition, point = warm_up(target, random, brief=brief)
    place, slope, square = np.zeros((3, len(point.coordinates)))
    kept = np.empty((draws, *cells.shape))
    for draw in range(draws):
        point, _ = transition.advance(point, random)
        gradient = transition.newton(point) - point.coordinates
        transition.frame.constrain(gradient)
        place += point.coordinates / draws
        slope += gradient / draws
        square += gradient**2 / draws
        kept[draw] = point.deviation[cells]
        advance()
    # The best weight is one over the gradient's variance. That is 1 where the frame whitens the
    # target, and far less along a direction in which the whole field presses on its walls.
    centre = place + slope / np.maximum(square, 1)
    transition.frame.constrain(centre)
    return transition.frame.expand(centre), kept


def mean_and_draws(
    target: Target,
    draws: int,
    cells: Array,
    execution: Execution = THREADS,
    label: str | None = None,
    *,
    brief: bool = False,
) -> tuple[Array, Array]:
    """The mean of every cell, and `draws` draws of the given flat `cells`.

    The mean uses the gradient as a control variate, which removes the noise of every direction
    in which the target is Gaussian.
    """
    shared = parallel.shared(target)
    each = -(-draws // _CHAINS)
    tasks = [
        parallel.task(_accumulate, shared, chain, each, cells, brief) for chain in range(_CHAINS)
    ]
    means, kept = zip(*parallel.run(tasks, execution, label, each * _CHAINS), strict=True)
    origin = target.gaussian.mean
    return origin + np.mean(means, axis=0), origin[cells] + np.concatenate(kept)
