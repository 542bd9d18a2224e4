"""From inputs to their problem: in memory, or for a job, in its folder and once for the whole run."""

from dataclasses import replace

from bigcsn import parallel
from bigcsn.inversion.checkpoint.record import Record
from bigcsn.inversion.plan.job import Job
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.inversion.read.validation import require_live
from bigcsn.seismic.background.volume import Background
from bigcsn.seismic.layers.finding import SCRATCH, find_layers
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.survey import Survey
from bigcsn.volumes import BlockCache, Changed


def pose_in_memory(
    inputs: Inputs, *, skew: bool, execution: parallel.Execution = parallel.THREADS
) -> Problem:
    """Pose it with no files. The layers are found only if the background needs them."""
    survey, cache = inputs.survey, BlockCache(None, execution)
    if survey.needs_layers:
        survey = replace(survey, layers=find_layers(survey.stacks, inputs.guides, cache))
    return Problem.of(survey, skew=skew, cache=cache)


def pose(job: Job) -> Problem:
    """Give the problem that the job's run began with, or else pose it and keep its record."""
    folder, cache = job.folder, job.folder.cache(job.execution)
    if job.record is not None:
        with folder.refusing_changes():
            return _resumed(job, job.record, cache)
    folder.prepare(job.fingerprint, job.plan)
    try:
        survey = _cached(job.inputs.survey, cache)
    except Changed:
        folder.prepare(job.fingerprint, job.plan, afresh=True)
        survey = _cached(job.inputs.survey, cache)
    if job.options.method == "mh":  # Only now is every trace of a large survey known.
        require_live(survey, "method 'mh'")
    survey = replace(survey, layers=find_layers(survey.stacks, job.inputs.guides, cache))
    skew, window = job.options.skew, job.plan.tiling.window
    problem = Problem.of(
        survey, skew=skew, cache=cache, window=window, remembered=folder.remembered
    )
    folder.keep(Record(job.fingerprint, job.plan, problem))
    cache.discard(*SCRATCH)
    return problem


def _resumed(job: Job, record: Record, cache: BlockCache) -> Problem:
    problem = record.problem
    if not record.migrated:
        _cached(job.inputs.survey, cache)
        return problem
    problem = replace(problem, survey=_cached(problem.survey, cache))
    if not problem.survey.is_carried:
        problem = replace(problem, background=_cached_volume(problem.background, cache))
    job.folder.keep(replace(record, problem=problem))
    return problem


def _cached(survey: Survey, cache: BlockCache) -> Survey:
    """Copy the user's volumes to where workers can read them. What is there already must be the same."""
    amplitudes = cache.keep("seismic", survey.stacks.amplitudes, survey.geometry.lateral, "Reading")
    given = survey.given and _cached_volume(survey.given, cache)
    return replace(survey, stacks=replace(survey.stacks, amplitudes=amplitudes), given=given)


def _cached_volume(background: Background, cache: BlockCache) -> Background:
    if (volume := background.volume) is not None:
        volume = cache.keep("background", volume, background.lateral, "Reading")
    return replace(background, volume=volume)
