"""Filling the store."""

from dataclasses import dataclass

from bigcsn.inversion.model.stage import Modelled
from bigcsn.inversion.run import store_groups
from bigcsn.inversion.run.chains import Chains
from bigcsn.sampling.convergence import Convergence
from bigcsn.sampling.summary import summarise_store


@dataclass(frozen=True, eq=False)
class Sampled(Modelled):
    convergence: Convergence


def run(modelled: Modelled) -> Sampled:
    job, model = modelled.job, modelled.model
    folder, store, survey = job.folder, job.folder.store, job.inputs.survey
    chains = Chains(folder, job.layout, job.settings, job.plan)
    if store.exists:
        chains.require_no_loss()
        folder.reopen(chains.draws)
    else:
        counts = job.settings.chains, chains.draws
        folder.begin(job.fingerprint, job.plan, model, job.layout, counts)
    moves = chains.run(survey, model, job.execution)
    store.add_group("sample_stats", moves)
    cells = summarise_store(store, job.layout, job.execution)
    convergence = Convergence.assess(cells, moves, exact=not moves["n_steps"].any())

    store_groups.write_prior(store, job.layout, model, survey, job.plan.tiling)
    groups = store_groups.input_groups(job.inputs)
    groups["residual"] = store_groups.residual(survey, cells, groups["observed_data"])
    for name, group in groups.items():
        store.add_group(name, group)
    return Sampled(job, model, convergence)
