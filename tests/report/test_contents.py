"""What an inversion's report holds, read without a browser."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pytest

import bigcsn
from bigcsn.report import page as pages
from bigcsn.report.heading import Overall
from bigcsn.report.meanings import meaning
from example_run import copy_of, project_in
from results import group


def text_of(results):
    return (results / "report.html").read_text(encoding="utf-8")


def charts(page, subject):
    found = re.search(rf'data-subject="{subject}">(.*?)</figure>\s*</div>', page, re.S)[1]
    return [json.loads(one) for one in re.findall(r'json">(.*?)</script>', found)]


def test_the_blind_bands_come_first_and_are_those_that_were_scored(example):
    page, summary = text_of(example), json.loads((example / "summary.json").read_bytes())
    assert page.index("<h2>Blind test") < page.index("<h2>At the wells: not blind")
    _, median, _, log = (np.array(one["x"], float) for one in charts(page, "B, blind")[0]["data"])
    score = summary["wells"]["B"]["left_out"]["log_vp"]
    assert np.nanmean(np.abs(np.log(median / log))) == pytest.approx(score["mae"], rel=1e-3)
    low, high = group(example, "left_out")["log_vp"].sel(well="B", statistic=["p10", "p90"]).values
    logs = group(example, "wells")["log_vp"].sel(well="B").values
    assert np.sum((low <= logs) & (logs <= high)) == round(score["coverage80"] * score["samples"])


def test_the_expected_nets_add_up_to_the_windows_thickness(example):
    nets = [one["data"][0]["z"] for one in charts(text_of(example), "Expected net thickness")]
    vp = np.exp(group(example, "summary")["log_vp"].sel(statistic="median"))
    np.testing.assert_allclose(np.sum(nets, axis=0), (vp * 0.002).sum("time"), rtol=0.01)


def test_maps_and_plans_are_added_and_kept(example, tmp_path):
    copy = copy_of(example, tmp_path)
    (tmp_path / "<b>.csv").write_text("inline,crossline,TVDSS\n4,4,0\n4,6,4000")
    for _ in range(2):
        maps = bigcsn.map_interval(copy, nets=["shale"], top=2150, realizations=20)
    with pytest.warns(UserWarning, match="No elevation"):
        bigcsn.prognosis(copy, tmp_path / "<b>.csv", realizations=20)
    page = text_of(copy)
    assert (
        page.count("<h3>Net thickness: shale</h3>")
        == page.count("<h3>Planned well: &lt;b&gt;")
        == 1
    )
    drawn = [one["data"][0]["z"] for one in charts(page, "Net thickness: shale")]
    np.testing.assert_allclose(drawn, maps["net_shale_m"], atol=0.06)
    assert f"<td>{pages.rounded(np.median(maps['net_shale_m3']))}</td>" in page
    assert bigcsn.write_report(copy).read_text(encoding="utf-8") == page
    (copy / "summary.json").write_bytes((copy / "summary.json").read_bytes() + b" ")
    assert "Planned well: " not in bigcsn.write_report(copy).read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_sd_that_is_shown_is_the_exact_one(example, tmp_path):
    project = project_in(example.parent / "survey")
    bigcsn.invert(project, tmp_path, prior="gaussian", draws=100, chains=2)
    shown = group(tmp_path, "exact_sd")["log_vs"]
    exact, drawn = (
        group(one, "summary")["log_vs"].sel(statistic="sd") for one in (example, tmp_path)
    )
    np.testing.assert_allclose(shown, exact, 1e-4)
    assert 0.02 < float((drawn / shown - 1).std()) < 0.07  # That of 200 draws is 0.05.


def test_every_parameter_is_explained(example):
    parameters = json.loads((example / "summary.json").read_bytes())["parameters"]
    names = [f"{kind}.{key}" for kind, own in parameters.items() for key in own]
    assert [name for name in names if not meaning(name)] == []


@pytest.mark.parametrize(
    ("answers", "kind", "reason"),
    [
        ({"tie": "yes", "skew": "no"}, "good", "had not seen"),
        ({"tie": "no", "calibrated": "no", "facies": "yes"}, "warning", "the tie and the bands"),
        ({"tie": "yes", "porosity": "no"}, "note", "fails the test of the porosity"),
        (
            {"tie": "unclear", "calibrated": "untested"},
            "note",
            "about the tie. Nothing tests the bands",
        ),
    ],
)
def test_the_overall_verdict_is_the_worst_that_matters(answers, kind, reason):
    found = Overall.of({key: SimpleNamespace(answer=one) for key, one in answers.items()})
    assert found.kind == kind
    assert reason in found.reason
