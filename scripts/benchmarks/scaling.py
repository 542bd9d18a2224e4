"""Strong and weak scaling over worker processes, and the cost of a chain against its size."""

import tempfile
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import bigcsn
from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.inversion.demo import SLEIPNER
from bigcsn.sampling.summary import STATISTICS, summarise_block
from bigcsn.sampling.warmup import Tuning, warm_up
from bigcsn.target import Target
from common.cubes import PRIOR
from common.measuring import Targets, fastest, timed
from common.studies import FIGURES, panels, save
from common.surveys import seismic_posterior

WORKERS = [2**power for power in range(max(parallel.CORES, 2).bit_length())]
LATERALS = ((10, 10), (25, 40), (100, 100))  # Ten times the cells at each step.


def field(traces: int) -> bigcsn.SkewField:
    return bigcsn.SkewField((traces, 125), (3.37, 13.76), SLEIPNER.gamma, cov=SLEIPNER.cov)


def chains(units: int, client: Any, traces: int = 88) -> None:
    """Warm-up, Zarr and diagnostics included."""
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "draws.zarr"
        field(traces).sample(200, chains=2 * units, seed=0, store=store, client=client)


def orthant(units: int, client: Any, traces: int = 41) -> None:
    field(traces).log_normalizer(draws=2**16 * units, seed=0, client=client)


def _multiply(repeats: int) -> None:
    matrix = np.ones((375, 375), np.float32)
    for _ in range(repeats):
        matrix @ matrix


def bare_products(units: int, client: Any, traces: int = 88) -> None:
    """Tasks that share nothing, to show what the machine's cores give together."""
    parallel.run(
        [parallel.task(_multiply, 40 * traces) for _ in range(units)], parallel.Execution(client)
    )


def over_workers(jobs: dict[str, Callable[..., None]]) -> dict[str, Array]:
    """Seconds over (strong | weak, workers). Strong has the most work always; weak, a unit each."""
    seconds: dict[str, list[list[float]]] = {name: [] for name in jobs}
    for count in WORKERS:
        with parallel.cluster(count, None) as client:
            for name, job in jobs.items():
                job(count, client, traces=2)  # Loads the compiled kernels.
                taken = {
                    units: fastest(partial(job, units, client), 2)[1]
                    for units in {WORKERS[-1], count}
                }
                seconds[name].append([taken[WORKERS[-1]], taken[count]])
    return {name: np.transpose(values) for name, values in seconds.items()}


def gradient_cost(lateral: tuple[int, int]) -> tuple[float, float]:
    """Seconds a gradient, and a chain's peak GB of arrays. Neither depends on data or tuning."""
    gaussian = seismic_posterior(lateral, replace(PRIOR, gamma=0 * PRIOR.gamma)).gaussian
    target = Target(gaussian, PRIOR.standard((*lateral, 125)).factor)
    random, origin = np.random.default_rng(0), np.zeros(gaussian.size)
    tracemalloc.start()
    transition = Tuning(target.centred_factor.curvatures(origin), origin, 0.3).transition(target)
    point, _ = transition.advance(transition.point(origin), random)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    momentum, steps = random.standard_normal(gaussian.size), 20
    seconds = fastest(lambda: transition.integrate(point.coordinates, momentum, 0.01, steps))[1]
    return seconds / steps, peak_bytes / 1e9


def effective_draw_seconds(lateral: tuple[int, int], draws: int = 200) -> float:
    """In the median cell, after the warm-up."""
    random = np.random.default_rng(0)
    transition, point = warm_up(seismic_posterior(lateral, PRIOR), random)
    cells, kept, seconds = random.choice(len(point.deviation), 5000), [], 0.0
    for _ in range(draws):
        (point, _), taken = timed(lambda point=point: transition.advance(point, random))
        kept.append(point.deviation[cells])
        seconds += taken
    sizes = summarise_block(np.array([kept]))[STATISTICS.index("ess_bulk")]
    return seconds / np.median(sizes)


def draw(seconds: dict[str, Array], unknowns: Array, costs: Array) -> None:
    figure, ((strong, weak, size),) = panels(1, 3, width=3.4, height=2.8)
    for name, (fixed, growing) in seconds.items():
        strong.plot(WORKERS, fixed[0] / fixed, "o-", label=name)
        weak.plot(WORKERS, growing[0] / growing, "o-", label=name)
    strong.plot(WORKERS, WORKERS, "k:", label="ideal")
    weak.axhline(1, color="k", linestyle=":", label="ideal")
    strong.set(title="Strong scaling", xlabel="Workers", ylabel="Speed-up", xticks=WORKERS)
    weak.set(title="Weak scaling", xlabel="Workers", ylabel="Efficiency", xticks=WORKERS)
    weak.set_ylim(0, 1.2)
    for name, cost in zip(("time a gradient", "memory"), costs.T, strict=True):
        size.loglog(unknowns, cost / cost[0], "o-", label=name)
    size.loglog(unknowns, unknowns / unknowns[0], "k:", label="proportional")
    size.set(title="Size", xlabel="Unknowns", ylabel="Relative to the smallest")
    for axis in (strong, weak, size):
        axis.legend(frameon=False)
    save(figure, FIGURES / "scaling.png")


def run(targets: Targets) -> None:
    with parallel.one_thread():
        jobs = {"chains": chains, "orthant draws": orthant, "bare products": bare_products}
        seconds = over_workers(jobs)
        for name, (strong, weak) in seconds.items():
            print(f"{name} on {WORKERS} workers: {strong.round(1)} s; weak, {weak.round(1)} s")
            if name != "bare products":
                targets.check("two workers over one", strong[0] / strong[1], least=1.7)
        unknowns = 375 * np.prod(LATERALS, axis=1)
        gradient_cost((3, 3))  # Loads the compiled kernels.
        costs = np.array([gradient_cost(lateral) for lateral in LATERALS])
        for count, (gradient, gigabytes) in zip(unknowns, costs, strict=True):
            print(f"{count:>9,} unknowns: {1e3 * gradient:.2f} ms a gradient, {gigabytes:.3f} GB")
        for time_ratio, memory_ratio in costs[1:] / costs[:-1]:
            targets.check("time a gradient, for ten times the cells", time_ratio, most=15)
            targets.check("memory, for ten times the cells", memory_ratio, most=11)
        for count, lateral in zip(unknowns, LATERALS[:2], strict=False):  # `large` has the third.
            print(
                f"{count:>9,} unknowns: {effective_draw_seconds(lateral):.3f} s an effective draw"
            )
    draw(seconds, unknowns, costs)
