"""A job's model: the one that its run began with, or a new one."""

from dataclasses import dataclass

from bigcsn.inversion.model.parameters import choose_model
from bigcsn.inversion.plan.job import Job
from bigcsn.seismic.model import Model


@dataclass(frozen=True, eq=False)
class Modelled:
    job: Job
    model: Model


def model(job: Job) -> Modelled:
    if job.folder.store.exists:
        return Modelled(job, job.folder.model())
    grid = (*job.plan.tiling.window, job.inputs.survey.grid[-1])
    chosen = choose_model(job.inputs, skew=job.settings.skew, execution=job.execution, grid=grid)
    return Modelled(job, chosen)
