"""Filling the store."""

from dataclasses import dataclass

from bigcsn.inversion.model.stage import Modelled
from bigcsn.inversion.run import store_groups
from bigcsn.inversion.run.chains import Chains
from bigcsn.sampling.convergence import Convergence
from bigcsn.sampling.summary import summarise_store, summarise_sum
from bigcsn.seismic.forward import IMPEDANCE


@dataclass(frozen=True, eq=False)
class Sampled(Modelled):
    convergence: Convergence


def run(modelled: Modelled) -> Sampled:
    job, model = modelled.job, modelled.model
    folder, store, survey = job.folder, job.folder.store, modelled.survey
    chains = Chains(folder, job.layout, job.settings, job.plan)
    if store.exists:
        chains.require_no_loss()
        folder.reopen(chains.draws)
    else:
        counts = job.settings.chains, chains.draws
        parts = modelled.layers, modelled.setting, model
        folder.begin(job.fingerprint, job.plan, parts, job.layout, counts)
    moves = chains.run(survey, model, job.execution)
    store.add_group("sample_stats", moves)
    cells = summarise_store(store, job.layout, job.execution)
    convergence = Convergence.assess(cells, moves, exact=not moves["n_steps"].any())

    if job.inputs.post_stack:
        summarise_sum(store, job.layout, ("log_vp", "log_density"), IMPEDANCE, job.execution)
    store_groups.write_prior(store, job.layout, model, survey, job.plan.tiling)
    groups = store_groups.input_groups(modelled)
    groups["residual"] = store_groups.residual(survey, cells, groups["observed_data"])
    for name, group in groups.items():
        store.add_group(name, group)
    return Sampled(job, modelled.layers, modelled.setting, model, convergence)
