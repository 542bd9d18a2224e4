"""One Hamiltonian step beside the bare matrix products that its gradient needs, on one core."""

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.sampling.warmup import warm_up
from common.measuring import Targets, timed
from common.surveys import seismic_posterior


def seconds_per_step(lateral: tuple[int, ...]) -> tuple[float, float]:
    """Of a whole step, and of its products alone: single precision, into arrays made before."""
    random = np.random.default_rng(0)
    transition, point = warm_up(seismic_posterior(lateral), random, brief=True)
    size = len(point.coordinates)
    steps = max(10, 4_000_000 // size)
    matrices = [random.standard_normal((n, n), dtype=np.float32) for n in (*lateral, 375)]
    source, result = random.standard_normal((2, size), dtype=np.float32)

    def products() -> None:
        for _ in range(2 * steps):
            for matrix in matrices:
                np.matmul(
                    source.reshape(len(matrix), -1).T, matrix, out=result.reshape(-1, len(matrix))
                )

    def integrate(momentum: Array) -> float:
        position, step = point.coordinates.copy(), transition.step / 2
        return timed(lambda: transition.integrate(position, momentum, step, steps))[1]

    rounds = [(integrate(random.standard_normal(size)), timed(products)[1]) for _ in range(7)]
    whole, bare = np.median(rounds, axis=0) / steps
    return whole, bare


def run(targets: Targets) -> None:
    for lateral in ((88,), (21, 21)):
        with parallel.one_thread():
            whole, bare = seconds_per_step(lateral)
        print(f"{lateral} traces: {1e3 * whole:.2f} ms a step, {1e3 * bare:.2f} ms of products")
        targets.check("step over products", whole / bare, most=1.5)
