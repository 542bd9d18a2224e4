"""The whole way of an inversion: read, plan, pose, solve, test blind, assess and export."""

import warnings
from pathlib import Path
from typing import Any

from bigcsn import checks, parallel
from bigcsn.errors import ConvergenceWarning
from bigcsn.inversion.assess.stage import assess
from bigcsn.inversion.assess.summary import Summary
from bigcsn.inversion.assess.well_scores import scored_properties
from bigcsn.inversion.change import write_change
from bigcsn.inversion.checkpoint.folder import Folder
from bigcsn.inversion.earth import write_earth
from bigcsn.inversion.export.stage import export
from bigcsn.inversion.groups import write_groups, write_left_out
from bigcsn.inversion.options import RunOptions
from bigcsn.inversion.plan.job import Job, plan
from bigcsn.inversion.posing import pose
from bigcsn.inversion.read.from_files import read_files
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.seismic.blind_test import blind_test
from bigcsn.seismic.solve import solve
from bigcsn.unsaid import DRAWS


def invert(
    project: str | Path,
    out: str | Path,
    *,
    prior: str = "skew",
    method: str = "hmc",
    draws: int | str = DRAWS,
    chains: int = 4,
    seed: int = 0,
    resume: bool = False,
    memory_gb: float | None = None,
    store_gb: float | None = None,
    client: Any = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Invert the survey that a project file describes, and return the content of summary.json.

    Args:
        project: The project file.
        out: The folder that receives posterior.zarr, summary.json and report.html.
        prior: "skew", or "gaussian" for gamma = 0, whose draws are exact.
        method: The sampler: "hmc", or "mh" for the paper's block Metropolis-Hastings.
        draws: Draws per chain; by default the project's `sampling.draws`, or else 500. "auto"
            samples until the project's `sampling.precision` is reached, and stores few draws. 0 gives
            the summary alone: exact with the Gaussian prior, and approximate with the skew one.
        chains: Independent chains.
        seed: The same seed gives the same draws, whatever runs the chains.
        resume: Whether to continue the run in `out`, if there is one, or extend it to `draws`.
        memory_gb: The most for one worker; by default what it has. A survey that needs more is
            inverted in overlapping tiles, which is an approximation.
        store_gb: The most for posterior.zarr. Draws are thinned to fit.
        client: A `distributed.Client` to run on, in place of local threads.
        progress: Whether to show progress bars.
    """
    options = RunOptions(
        prior=prior, method=method, draws=draws, chains=chains, seed=seed, resume=resume
    )
    execution = parallel.Execution(client, progress, memory_gb, store_gb)
    folder = checks.local_path("out", out)
    inputs = read(Path(project), folder, options, execution)
    return with_warnings(complete(plan(inputs, folder, options, execution)))


def read(project: Path, out: Path, options: RunOptions, execution: parallel.Execution) -> Inputs:
    """Read a project: as the run in `out` did, if that is to be resumed."""
    return read_files(project, execution, Folder(out).settled() if options.resume else None)


def complete(planned: Job) -> Summary:
    """Do the stages that take time and write files. A dry run stops before them."""
    with planned.started() as job, parallel.one_thread():
        problem = pose(job)
        posterior = solve(problem, job.run, job.execution)
        totals = write_groups(job, problem, posterior)
        blind = blind_test(
            problem, scored_properties(problem.survey), job.inputs.rock, job.execution
        )
        write_left_out(job, blind, [well.name for well in problem.survey.all_wells])
        earth = write_earth(job, problem, blind)
        change = write_change(job, problem)
        summary = assess(job, problem, posterior, blind, earth, change, totals)
        export(job, summary)
        return summary


def with_warnings(summary: Summary) -> dict[str, Any]:
    """Raise the summary's warnings at the caller of the public function."""
    for message in summary.warnings:
        unconverged = message == summary.diagnostics.warning
        warnings.warn(message, ConvergenceWarning if unconverged else UserWarning, stacklevel=3)
    return summary.as_dict()
