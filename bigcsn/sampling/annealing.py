"""log Z by annealed importance sampling, for a Gaussian that cannot be cut into slices.

A Hamiltonian step is a rotation, which is exact for a standard normal about the centre, and a kick
by the rest of the force. Turning the kick up from 0 to 1 leads from that normal to the target.
"""

from dataclasses import replace

import numpy as np

from bigcsn import parallel
from bigcsn.normalisers.estimate import Estimate, pool_runs
from bigcsn.parallel import THREADS, Execution
from bigcsn.sampling.hmc import Hamiltonian
from bigcsn.sampling.warmup import warm_up
from bigcsn.target import Target

_RUNS = 32


def _run(transition: Hamiltonian, stages: int, seed: int, index: int) -> float:
    random = parallel.stream(seed, index)
    point = transition.point(transition.centre + random.standard_normal(len(transition.centre)))
    log_weight, previous = np.log(transition.frame.stiffness).sum() / 2, 0.0
    # The walls are steep, so most of the change comes while the kick is still weak.
    for strength in (np.arange(1, stages + 1) / stages) ** 3:
        log_weight -= (strength - previous) * point.excess
        point, _ = replace(transition, strength=strength).advance(point, random)
        previous = strength
    return log_weight


def estimate(
    target: Target, stages: int | None, seed: int, execution: Execution = THREADS
) -> Estimate:
    """For a target with no observations."""
    stages = stages or int(np.clip(target.gaussian.size / 5, 200, 2000))
    transition = parallel.shared(warm_up(target, parallel.stream(seed))[0])
    tasks = [parallel.task(_run, transition, stages, seed, index) for index in range(_RUNS)]
    return pool_runs(np.array(parallel.run(tasks, execution)), "annealing")
