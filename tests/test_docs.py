"""The manual's examples run as they are written, and its reference matches the code."""

import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest

import bigcsn
from bigcsn.cli import main

ROOT = Path(__file__).parent.parent


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)
    assert found
    return found


def run_commands(block, *more):
    for line in block.replace("\\\n", "").splitlines():
        words = shlex.split(line, comments=True)[1:]
        assert main([*words, *(more if words[0] == "invert" else ())]) == 0


@pytest.mark.parametrize("page", ["README.md", "docs/fields.md", "docs/fitting.md", "docs/maps.md"])
@pytest.mark.usefixtures("short_chains")
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})


@pytest.mark.parametrize("page", ["docs/fitting.md", "docs/maps.md"])
@pytest.mark.usefixtures("short_chains")
def test_the_commands_for_spatial_data_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_commands(blocks(page, "sh")[0])


def test_the_seismic_examples_run_on_a_corner_of_torosa(data, tmp_path, monkeypatch):
    for path in (data / "torosa1").iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    monkeypatch.chdir(tmp_path)
    crop = "[seismic]\ninlines = [1194, 1196]\ncrosslines = [2514, 2516]\n"
    for name in ("minimal.toml", "project.toml"):
        Path(name).write_text(crop + blocks("docs/inverting.md", "toml")[0], encoding="utf-8")
    quickly = "--prior", "gaussian", "--draws", "10", "--workers", "1"
    run_commands(blocks("docs/inverting.md", "sh")[0], *quickly)
    run_commands(blocks("docs/outputs.md", "sh")[0].replace("DIR", "results"))
    run_commands(blocks("docs/clusters.md", "sh")[0].replace("results", "large"), *quickly)
    names = {}
    for page in ("docs/inverting.md", "docs/outputs.md"):
        exec("\n".join(blocks(page, "python")), names)
    assert Path("slice.png").exists()
    assert 2000 < names["vp"].median() < 6000
    assert names["sd"].shape == names["background"].shape


def public_names():
    for prefix, module in (("", bigcsn), ("avo.", bigcsn.avo)):
        for name in set(module.__all__) - {"avo"}:
            value = getattr(module, name)
            yield prefix + name, value
            if inspect.isclass(value):
                for member in vars(value):
                    if member[0] != "_" and member not in inspect.get_annotations(value):
                        yield f"{prefix}{name}.{member}", getattr(value, member)


def test_the_api_page_has_every_public_name_with_its_arguments():
    page, missing = (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), []
    for name, value in public_names():
        if callable(value) and name not in ("Fit", "PointFit", "InputError", "ConvergenceWarning"):
            bare = [
                one.replace(annotation=one.empty, default=one.empty)
                for one in inspect.signature(value).parameters.values()
                if one.name != "self"
            ]
            name += str(inspect.Signature(bare))
        missing += [name] * (f"`{name}`" not in page)
    assert missing == []


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *(ROOT / "docs").glob("*.md")], ids=lambda page: page.name
)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
