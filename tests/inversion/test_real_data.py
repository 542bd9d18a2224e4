"""Field data, cropped. scripts/benchmarks/torosa1.py checks the whole cube."""

import re
import shutil
from pathlib import Path

import lasio
import numpy as np
import pytest

import bigcsn
from bigcsn.cli import main
from bigcsn.inversion.assess.well_scores import ties
from bigcsn.inversion.read.from_files import read_files


@pytest.mark.filterwarnings("ignore::bigcsn.ConvergenceWarning")
@pytest.mark.slow
def test_torosa_from_the_minimal_project(data, tmp_path, monkeypatch):
    monkeypatch.setattr("bigcsn.inversion.export.stage.report_of", lambda *_: None)
    folder = shutil.copytree(data / "torosa1", tmp_path / "torosa1", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    crop = "[seismic]\ninlines = [1195, 1195]\ncrosslines = [2511, 2519]\n"
    (folder / "crop.toml").write_text(crop + (folder / "minimal.toml").read_text())
    summary = bigcsn.invert(folder / "crop.toml", tmp_path / "out", draws=150, chains=2)
    well = summary["wells"]["Torosa-1"]
    assert (well["tie"]["polarity"], well["tie"]["shift_ms"]) == (-1, pytest.approx(10, abs=4))
    assert np.mean(well["tie"]["correlation"]) >= 0.8
    assert well["log_vp"]["mae"] <= 0.75 * well["log_vp"]["background_mae"]
    assert well["log_vs"]["mae"] <= well["log_vs"]["background_mae"]
    for name in ("log_vp", "log_vs", "log_density"):
        assert 0.70 <= well[name]["coverage80"] <= 0.92


def test_torosa_is_found_from_its_wellhead_and_deviation(data, tmp_path):
    text = (data / "torosa1" / "minimal.toml").read_text()
    text = re.sub(
        r"inline.*\ncrossline.*", 'x = 399434.9\ny = 8466761.6\ndeviation = "Torosa1_dev.txt"', text
    )
    text = re.sub(r'"(\w+\.\w+)"', lambda name: repr((data / "torosa1" / name[1]).as_posix()), text)
    (tmp_path / "p.toml").write_text(text)
    inputs = read_files(tmp_path / "p.toml")
    assert np.abs(np.subtract(inputs.survey.wells[0].trace, (11, 12))).max() <= 5
    assert np.mean(inputs.survey.matches[0].correlations) >= 0.8


def test_volve_ties_with_the_project_in_the_manual(data, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "inverting.md").read_text(encoding="utf-8")
    (text,) = (block for block in re.findall(r"```toml\n(.*?)```", page, re.S) if "Volve" in block)
    for path in (data / "volve").iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    (tmp_path / "volve.toml").write_text(text)
    inputs = read_files(tmp_path / "volve.toml")
    (tie,) = ties(inputs.survey).values()
    assert tie.polarity == 1
    assert np.mean(tie.correlation) >= 0.75

    (tmp_path / "las.toml").write_text(text.replace("15_9-19.csv", "OutputLAS_FINAL.las"))
    from_las = read_files(tmp_path / "las.toml").survey.wells[0].logs
    np.testing.assert_allclose(from_las, inputs.survey.wells[0].logs, atol=1e-6)


def test_every_public_sample_can_be_inspected(data, capsys):
    paths = sorted((data / "formats").glob("*/*"))
    assert [main(["inspect", str(path)]) for path in paths] == [0] * 22
    assert "WARNING" not in capsys.readouterr().out


@pytest.mark.parametrize(("name", "wells", "computed"), [("f3", 4, 3), ("volve_line", 2, 0)])
def test_the_field_lines_are_read_as_they_are_written(data, name, wells, computed):
    inputs = read_files(data / name / "project.toml")
    assert (len(inputs.survey.wells), inputs.survey.stacks.post_stack) == (wells, True)
    assert sum("computed from the sonic" in note for note in inputs.notes) == computed
    if name == "f3":
        assert "'F06-1': dropped 3,762 samples of vp in straight-line fills" in " ".join(
            inputs.choices
        )
    else:
        assert min(tie.correlations[0] for tie in inputs.survey.matches) > 0.85


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.usefixtures("no_report")
def test_torosas_pay_is_the_logs_at_the_well_and_its_shale_with_no_vs_is_not_surely_net(
    data, tmp_path
):
    folder = shutil.copytree(data / "torosa1", tmp_path / "files", copy_function=shutil.copyfile)
    text = "seismic.inlines = [1193, 1197]\n" + (folder / "minimal.toml").read_text()
    pay = 'facies.cutoffs = { pay = "GR < 60 and RD > 8 and density < 2.55", other = "else" }\n'
    for name, keys in (("plain", ""), ("pay", pay)):
        (tmp_path / f"{name}.toml").write_text(
            keys + re.sub(r'"(\w+\.(sgy|LAS))"', r'"files/\1"', text)
        )
        bigcsn.invert(tmp_path / f"{name}.toml", tmp_path / name, prior="gaussian", draws=10)
        maps = bigcsn.map_interval(tmp_path / name, nets=["vp_vs < 1.8"], top=2704, base=2830)
        assert np.quantile(maps["net_vp_vs_below_1.8_m_over_area"], 0.1) < 70  # Of 210 m.
    log = lasio.read(folder / "Torosa1Decim.LAS")
    net_m = 0.5 * np.sum((log["GR"] < 60) & (log["RD"] > 8) & (log["RHOZ"] < 2.55))
    maps = bigcsn.map_interval(tmp_path / "pay", nets=["pay"])
    low, _, high = maps["net_pay_m"].sel(inline=1195, crossline=2515).values
    assert high - 2 < low < net_m < high
