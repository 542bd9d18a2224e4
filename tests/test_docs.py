"""The manual's examples run as they are written, and its reference matches the code."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import api_page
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


@pytest.mark.parametrize("page", ["fields", "fitting", "maps", "several-variables", "decisions"])
@pytest.mark.usefixtures("short_chains")
@pytest.mark.slow
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(f"docs/{page}.md", "python")), {})


@pytest.mark.parametrize("page", ["docs/fitting.md", "docs/maps.md"])
@pytest.mark.usefixtures("short_chains")
@pytest.mark.slow
def test_the_commands_for_spatial_data_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_commands(blocks(page, "sh")[0])


@pytest.mark.slow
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
    for page in ("docs/inverting.md", "docs/outputs.md", "docs/seismic-model.md"):
        exec("\n".join(blocks(page, "python")), names)
    assert Path("slice.png").exists()
    assert 2000 < names["vp"].median() < 6000
    assert names["sd"].shape == names["background"].shape


def test_the_api_page_is_current_and_has_every_public_name():
    listed = {name for names in api_page.SECTIONS.values() for name in names if "." not in name}
    assert listed == set(bigcsn.__all__)
    assert api_page.PAGE.read_text(encoding="utf-8") == api_page.text(), "run scripts/api_page.py"


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")], ids=lambda page: page.name
)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
