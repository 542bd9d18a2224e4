"""The example survey at any size, with the least project that names its files."""

from pathlib import Path

from bigcsn.inversion.draft.project import write_project
from bigcsn.inversion.example import write_example


def write_survey(folder: Path, inlines: int, crosslines: int) -> Path:
    write_example(folder, inlines, crosslines)
    list(write_project(folder))
    return folder / "project.toml"
