"""An inversion that is ready to start, with every fault found before any long work."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.inversion.plan.fingerprint import fingerprint
from bigcsn.inversion.plan.folder import Folder
from bigcsn.inversion.plan.memory_and_disk import Budget, Plan
from bigcsn.inversion.plan.settings import Settings
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.inversion.read.validation import check_parameters, input_warnings, require_live
from bigcsn.store import Layout, free_disk_bytes, require_disk


@dataclass(frozen=True, eq=False)
class Job:
    inputs: Inputs
    warnings: list[str]
    settings: Settings
    execution: parallel.Execution
    folder: Folder
    fingerprint: dict[str, Array]
    budget: Budget
    plan: Plan

    @property
    def layout(self) -> Layout:
        return self.budget.layout(self.plan.tiling)

    @contextmanager
    def started(self) -> Iterator["Job"]:
        """This job with its workers running, and with its folder to itself."""
        with self.execution.started() as execution, self.folder.claim() as folder:
            execution.require_shared(folder.lease)
            job = replace(self, execution=execution, folder=folder)
            if folder.store.exists:  # Another run may have come and gone since the check.
                job = replace(job, plan=_fitting(self.budget, folder, self.fingerprint))
            yield job


@parallel.one_thread()
def plan(inputs: Inputs, out: Path, settings: Settings, execution: parallel.Execution) -> Job:
    settings = settings.of_project(inputs.given.sampling)
    if settings.method == "mh":
        require_live(inputs, "method 'mh'")
    check_parameters(inputs, skew=settings.skew)
    folder, budget = Folder(out.resolve()), Budget(inputs, settings, execution)
    warnings, marks = input_warnings(inputs), fingerprint(inputs, settings)
    chosen = _fitting(budget, folder, marks)
    return Job(inputs, warnings, settings, execution, folder, marks, budget, chosen)


def format_to_resume(out: Path, settings: Settings) -> int | None:
    return Folder(out).format if settings.resume else None


def _fitting(budget: Budget, folder: Folder, marks: dict[str, Array]) -> Plan:
    begun = folder.begun(marks, resume=budget.settings.resume)
    chosen = budget.plan(begun, free_disk_bytes(folder.path))
    needed = budget.disk_bytes(chosen) - folder.size_bytes()
    remedy = "free some space" if begun else "set --store-gb, choose another disk"
    if chosen.stored is None:
        remedy += ", or ask for fewer draws"
    elif not begun:
        remedy = "choose another disk, or crop the survey"
    require_disk(folder.path, needed, remedy)
    return chosen
