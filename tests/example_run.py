"""A small run on the example survey, with facies."""

import shutil

import bigcsn
from bigcsn.cli import main

NAMES = "shale", "=sand</script><b>%{x}</b>"
_CODES = f'1 = "{NAMES[0]}", 2 = "{NAMES[1]}"'


def project_in(folder, names=_CODES, curve="FACIES", lines=(9, 12)):
    if not (folder / "project.toml").exists():
        assert main(["example", str(folder), "--lines", *map(str, lines)]) == 0
        assert main(["init", str(folder)]) == 0
    text = (folder / "project.toml").read_text(encoding="utf-8")
    assert '# names = { 1 = "facies 1", 2 = "facies 2" }' in text
    text = text.replace("[seismic]", "[seismic]\ntime_ms = [2100, 2340]")
    path = folder / "facies.toml"
    path.write_text(
        f'{text}\n[facies]\ncurve = "{curve}"\nnames = {{ {names} }}\n', encoding="utf-8"
    )
    return path


def run_in(folder):
    project = project_in(folder / "survey")
    project.write_text(
        project.read_text().replace('name = "A"', 'name = "A <img src=x>"\nalias = "A"')
    )
    bigcsn.invert(project, folder / "results", prior="gaussian")
    return folder / "results"


def copy_of(results, folder):
    """Copy a run, without what other tests' maps have added to its report."""
    copy = shutil.copytree(results, folder / "results", ignore=shutil.ignore_patterns("report*"))
    bigcsn.write_report(copy)
    return copy
