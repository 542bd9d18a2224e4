"""Solving a problem. This is the one place where a solver is chosen."""

import shutil

import numpy as np

from bigcsn.fields.field import SkewField
from bigcsn.parallel import THREADS, Execution
from bigcsn.sampling.convergence import Convergence
from bigcsn.seismic.posterior import Posterior, Quality
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.run import LARGEST_HOLE, Plan, Run
from bigcsn.seismic.solvers import stopping
from bigcsn.seismic.solvers.chains import Chains
from bigcsn.seismic.solvers.exact import ExactPosterior
from bigcsn.seismic.solvers.missing import gaps_among
from bigcsn.seismic.solvers.summaries import Summaries
from bigcsn.seismic.solvers.sweeps import SETTLED_SD
from bigcsn.seismic.solvers.window import WindowPosterior
from bigcsn.seismic.stored import StoredPosterior
from bigcsn.store import Store
from bigcsn.volumes import BlockCache


def solve(problem: Problem, run: Run | None = None, execution: Execution = THREADS) -> Posterior:
    """Give a problem's posterior.

    With a `run`, it is drawn and summarised into that run's store: by exact draws under a Gaussian
    prior, and by Markov chains under a skew one, or with no draws by expectation propagation. It has as
    many tiles as the plan, and goes on if it was cut short.
    Without one nothing is drawn or written, and a block is solved in closed form when
    it is asked for. A skew prior then gives way to the Gaussian one with the same moments.
    """
    if run is None:
        return ExactPosterior(problem.gaussian, Quality(notes=_approximations(problem, None)))
    chains, done = Chains(problem.portable, run), BlockCache(run.done_marks, execution)
    _open_store(chains)
    verdicts = stopping.sample(chains, execution)
    moves, acceptance, steps = chains.moves()
    summaries = Summaries(chains)
    done.once("created", lambda: summaries.create(moves))
    digests, notes = summaries.fill(done), _approximations(problem, run.plan)
    if summaries.is_propagated:
        sweeps, moved = np.max([one for one in digests if len(one)], axis=0)
        unsettled = 0.0 if moved <= SETTLED_SD else float(moved)
        return StoredPosterior(
            run.store, Quality(notes=notes, sweeps=int(sweeps), unsettled_sd=unsettled)
        )
    quality = Quality(
        Convergence.of(digests, acceptance, steps, exact=not steps),
        notes,
        max((verdict.length for verdict in verdicts), default=0),
        max((verdict.error for verdict in verdicts), default=0.0),
    )
    return StoredPosterior(run.store, quality)


def as_field(problem: Problem) -> SkewField:
    """Give the joint posterior of a survey with no missing trace, given its background."""
    whole = WindowPosterior(problem, tuple(slice(0, size) for size in problem.geometry.lateral))
    prior, grid = problem.prior, problem.geometry.grid
    field = SkewField(grid, prior.ranges, prior.gamma, mu=whole.location, cov=prior.cov)
    return field._with(whole.target.gaussian)


def _open_store(chains: Chains) -> None:
    """Create the store, whole or not at all; or take from it what more draws would outdate."""
    run, store = chains.run, chains.run.store
    if store.exists:
        chains.require_no_loss()
        store.tidy()
        summarising = run.done_marks.exists() and not store.complete
        if summarising and not chains.short_of(stopping.wanted_lengths(chains)):
            return
    shutil.rmtree(run.done_marks, ignore_errors=True)
    if store.exists:
        store.reopen(run.plan.draws)
    else:
        unborn = run.checkpoints / store.path.name
        shutil.rmtree(unborn, ignore_errors=True)
        Store.create(unborn, run.layout, run.chains, run.plan.draws)
        if store.path.exists():
            store.path.rmdir()  # It is empty, or it would count as a store.
        unborn.rename(store.path)
    for path in run.derived:
        path.unlink(missing_ok=True)


def _approximations(problem: Problem, plan: Plan | None) -> tuple[str, ...]:
    found, live = [], problem.stacks.live
    if plan is None and problem.prior.is_skew:
        found.append("The Gaussian prior with the same moments stands in for the skew one.")
    elif plan is not None and problem.prior.is_skew and not plan.draws:
        found.append(
            "With no draws, the skew posterior is an approximation, by expectation propagation. "
            "--draws auto gives chains, and realizations."
        )
    if missing := np.sum(~live):
        how = "This is exact."
        if problem.noise.range_traces != problem.prior.range_traces:
            how = "As prior and noise differ in lateral range, this is an approximation."
        elif gaps_among(live, plan.largest_hole if plan else LARGEST_HOLE).any():
            how = "Far inside a wide gap, this is an approximation."
        found.append(
            f"{missing:,} missing traces are predicted from their neighbours, with wider intervals. {how}"
        )
    closed_form = plan is None or (plan.by_moments and not problem.prior.is_skew)
    if closed_form and ExactPosterior(problem.gaussian).windowed:
        found.append(
            "Prior and noise differ in lateral range, so each trace's summary is from the traces within "
            "three ranges of it, or 32 traces at most."
        )
    return tuple(found)
