"""What every run ends with: summary.json, a complete store, and the report."""

import json

from bigcsn import whole
from bigcsn.inversion.assess.summary import Summary
from bigcsn.inversion.checkpoint.folder import SUMMARY
from bigcsn.inversion.export.report import report_of
from bigcsn.inversion.plan.job import Job


def export(job: Job, summary: Summary) -> None:
    folder = job.folder
    text = json.dumps(summary.as_dict(), indent=2, allow_nan=False)
    whole.write(folder.path / SUMMARY, text + "\n")
    attributes: dict[str, object] = {"seed": summary.settings.seed, "synthetic": summary.synthetic}
    if (diagnostics := summary.diagnostics).sweeps:
        attributes |= {
            "approximation": "expectation propagation",
            "converged": diagnostics.converged,
        }
    folder.store.finish(attributes)
    report_of(folder.path, job.execution.here)  # Sending the planes back would take longer.
