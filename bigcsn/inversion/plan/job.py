"""An inversion that is ready to start, with every fault found before any long work."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from bigcsn import parallel
from bigcsn.disk import free_disk_bytes, require_disk
from bigcsn.inversion.checkpoint.fingerprint import Fingerprint, fingerprint
from bigcsn.inversion.checkpoint.folder import REPORT, SUMMARY, Folder
from bigcsn.inversion.checkpoint.record import Record
from bigcsn.inversion.options import RunOptions
from bigcsn.inversion.plan.budget import Budget
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.inversion.read.validation import (
    check_parameters,
    fault_warnings,
    require_live,
    survey_warnings,
)
from bigcsn.seismic.run import Plan, Run
from bigcsn.seismic.survey import Survey


@dataclass(frozen=True, eq=False)
class Job:
    """A run that is planned and checked, but has not begun.

    `record` is that of the run that it resumes, if any.
    """

    inputs: Inputs
    options: RunOptions
    execution: parallel.Execution
    folder: Folder
    fingerprint: Fingerprint
    budget: Budget
    plan: Plan
    record: Record | None

    @property
    def survey(self) -> Survey:
        """The survey as it is tied for this run, which is as it was when the run began."""
        return self.inputs.survey if self.record is None else self.record.problem.survey

    @property
    def warnings(self) -> list[str]:
        """The warnings that are known before any long work."""
        return [*self.inputs.warnings, *fault_warnings(self.inputs), *survey_warnings(self.survey)]

    @property
    def run(self) -> Run:
        folder, options = self.folder, self.options
        places = folder.store, folder.checkpoints, folder.lease
        sampler = {
            name: getattr(options, name) for name in ("chains", "seed", "method", "precision")
        }
        derived = folder.path / SUMMARY, folder.path / REPORT
        return Run(
            self.plan, self.budget.layout(self.plan.tiling), *places, **sampler, derived=derived
        )

    @contextmanager
    def started(self) -> Iterator["Job"]:
        """Give this job with its workers running, and with its folder to itself."""
        with self.execution.started() as execution, self.folder.claim() as folder:
            execution.require_shared(folder.lease)
            job = replace(self, execution=execution, folder=folder)
            if folder.store.exists or self.record:  # Another run may have come and gone meanwhile.
                plan, record = _planned(self.budget, folder, self.fingerprint)
                job = replace(job, plan=plan, record=record)
            yield job


@parallel.one_thread()
def plan(inputs: Inputs, out: Path, options: RunOptions, execution: parallel.Execution) -> Job:
    """Check the run against its input, its folder and the machine. Nothing is written."""
    options = options.of_project(inputs.given.sampling)
    if options.method == "mh":
        require_live(inputs.survey, "method 'mh'")
    check_parameters(inputs.survey, skew=options.skew)
    folder, budget = Folder(out.resolve()), Budget(inputs, options, execution)
    marks = fingerprint(inputs, options)
    return Job(inputs, options, execution, folder, marks, budget, *_planned(budget, folder, marks))


def _planned(budget: Budget, folder: Folder, marks: Fingerprint) -> tuple[Plan, Record | None]:
    record = folder.begun(budget.inputs.survey, marks, resume=budget.options.resume)
    chosen = budget.plan(record.plan if record else None, free_disk_bytes(folder.path))
    remedy = "free some space" if record else "set --store-gb, choose another disk"
    if not chosen.by_moments:
        remedy += ", or ask for fewer draws"
    elif not record:
        remedy = "choose another disk, or crop the survey"
    require_disk(folder.path, budget.disk_bytes(chosen) - folder.size_bytes(), remedy)
    return chosen, record
