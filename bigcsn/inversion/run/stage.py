"""Filling the store."""

from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.inversion.model.layers import SCRATCH
from bigcsn.inversion.model.stage import Modelled
from bigcsn.inversion.run import stopping, store_groups
from bigcsn.inversion.run.chains import Chains
from bigcsn.inversion.run.summaries import Summaries
from bigcsn.inversion.run.tile_draws import Field
from bigcsn.sampling.chains import move_statistics
from bigcsn.sampling.convergence import Convergence
from bigcsn.volumes import Block


@dataclass(frozen=True, eq=False)
class Sampled(Modelled):
    """`verdicts` are on the tiles whose summaries come from running sums."""

    convergence: Convergence
    verdicts: list[stopping.Verdict]
    mean_doubt: float


def run(modelled: Modelled) -> Sampled:
    job, model = modelled.job, modelled.model
    folder, store, ledger = job.folder, job.folder.store, job.folder.ledger(job.execution)
    field = Field(modelled.survey, model, gaps=job.inputs.began not in (1, 2))
    chains = Chains(folder, job.layout, job.settings, job.plan, field)
    if not store.exists:
        counts = job.settings.chains, chains.stored
        parts = modelled.layers, modelled.setting, model
        folder.begin(job.fingerprint, job.plan, parts, job.layout, counts)
        folder.shelf().discard(*SCRATCH)
    else:
        chains.require_no_loss()
        store.tidy()
        # Only a run that was cut short after its last draw keeps what it has summarised.
        if (
            store.complete
            or not folder.finishing
            or chains.short_of(stopping.wanted_lengths(chains))
        ):
            folder.reopen(chains.stored)
    verdicts = stopping.sample(chains, job.execution)
    moves, acceptance, steps = chains.moves()
    summaries = Summaries(chains, job.inputs.post_stack)

    def create(_: Block) -> tuple[Array]:
        store.add_group("sample_stats", move_statistics(moves))
        summaries.create()
        store_groups.create(modelled)
        return (np.empty(0),)

    ledger.here.parts(("created",), create, [()])
    convergence = Convergence.of(summaries.fill(ledger), acceptance, steps, exact=not steps)
    doubt = store_groups.fill(modelled, ledger)
    return Sampled(job, modelled.layers, modelled.setting, model, convergence, verdicts, doubt)
