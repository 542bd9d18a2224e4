"""`bigcsn inspect` of a project file, or of results."""

from collections.abc import Iterator
from pathlib import Path

from bigcsn.inversion.assess.conditioning import described
from bigcsn.inversion.assess.well_scores import ties
from bigcsn.inversion.checkpoint.folder import SUMMARY
from bigcsn.inversion.export.results import Results, group_names, open_store
from bigcsn.inversion.read.from_files import read_files
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.inversion.read.validation import fault_warnings, survey_warnings
from bigcsn.seismic.survey import Survey


def describe_project(path: Path) -> Iterator[str]:
    inputs = read_files(path)
    yield from describe_inputs(inputs, inputs.survey)
    warnings = (*inputs.warnings, *fault_warnings(inputs), *survey_warnings(inputs.survey))
    yield from (f"WARNING: {message}" for message in warnings)


def describe_inputs(inputs: Inputs, survey: Survey) -> list[str]:
    done = described(inputs, survey)
    return [
        *inputs.choices,
        *(f"Conditioning: {step}" for step in (done.steps if done else ())),
        *(f"Tie at {name!r}: {tie}" for name, tie in ties(survey).items()),
    ]


def describe_results(path: Path) -> Iterator[str]:
    store, attributes = open_store(path)
    state = "complete" if attributes.get("complete") else "NOT complete"
    yield f"A bigcsn store, format {attributes['format_version']}, {state}"
    names = group_names(store)
    for name in names:
        group = store.open(name)
        sizes = ", ".join(f"{axis} {size}" for axis, size in group.sizes.items())
        yield f"  {name} ({sizes}): {', '.join(sorted(map(str, group.data_vars)))}"
    if (
        attributes.get("complete")
        and "geometry" in names
        and (store.path.parent / SUMMARY).exists()
    ):
        yield from map(str, Results.open(path).summary.verdict.values())
