"""Facies probabilities, scored where no well is."""

import json
import shutil

import lasio
import numpy as np
import pytest

import bigcsn
from bigcsn import InputError, volumes
from bigcsn.cli import main
from bigcsn.inversion.assess.facies_scores import score
from bigcsn.inversion.read.from_files import read_files
from bigcsn.seismic.rock.chains import BedChains
from example_run import NAMES, project_in
from facies_earth import TRACES, WELLS, survey_of
from results import exported, group

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_report"),
]
EXACT = {"prior": "gaussian", "draws": 0}
BLIND = np.abs(np.arange(TRACES)[:, None] - WELLS).min(axis=1) >= 10


@pytest.mark.parametrize(("lateral_range", "least_skill"), [(150, 0.45), (1, 0.2)])
@pytest.mark.slow
def test_probabilities_are_skilful_and_calibrated_whether_or_not_beds_go_on(
    tmp_path, lateral_range, least_skill
):
    project, truth = survey_of(tmp_path, lateral_range)
    summary = bigcsn.invert(project, tmp_path / "out", **EXACT)
    stored = group(tmp_path / "out", "facies")["probability"]
    assert stored.dims == ("facies", "crossline", "time")
    assert stored["facies"].values.tolist() == ["shale", "sand", "lime"]
    found = np.moveaxis(stored.values, 0, -1)
    np.testing.assert_allclose(found.sum(axis=-1), 1, atol=1e-5)
    assert (found.argmax(axis=-1) == truth.argmax(axis=-1))[list(WELLS)].mean() > 0.93
    stated, seen = found[BLIND].ravel(), truth[BLIND].ravel()
    before = np.mean((summary["facies"]["proportions"] - truth[BLIND]) ** 2)
    assert 1 - np.mean((stated - seen) ** 2) / before > least_skill
    bins = np.minimum(5 * stated, 4).astype(int)
    assert np.abs(np.bincount(bins, stated - seen) / np.bincount(bins)).max() < 0.1
    assert summary["verdict"]["facies"]["answer"] == "yes"
    assert found[BLIND][:, -20:, 1].mean() > 1.5 * found[BLIND][:, :20, 1].mean()


@pytest.mark.slow
def test_net_thickness_is_in_its_band_four_times_in_five(tmp_path):
    """One earth has only a few independent stretches between its wells, so several are pooled."""
    held = []
    for seed, lateral_range in enumerate((150, 60, 20, 150, 60, 20)):
        (folder := tmp_path / str(seed)).mkdir()
        project, truth = survey_of(folder, lateral_range, seed=seed)
        bigcsn.invert(project, folder / "out", **EXACT)
        maps = bigcsn.map_interval(folder / "out")
        for name, net in zip(
            ("shale", "sand", "lime"), 4 * truth[BLIND].sum(axis=1).T, strict=True
        ):
            low, _, high = maps[f"net_{name}_ms"].values[:, BLIND]
            held.append((low <= net) & (net <= high))
    assert 0.7 <= np.mean(held) <= 0.9


def smooth_shares(chains, traces, amplitudes, prior, means, seeds, *, weight=1.0, **_):
    """In place of the chains, which rounding sends other ways: shares that follow all their inputs."""
    synthetic = chains.model.study.trace.forward.synthetic
    misfits = [(amplitudes - synthetic(one)).sum(axis=-1) for one in np.moveaxis(means, 2, 0)]
    phases = 10 * np.dstack(misfits) + (seeds % 97)[:, None, None] + np.arange(prior.shape[-1])
    shares = prior * np.exp(weight * np.sin(phases))
    return (shares / shares.sum(axis=-1, keepdims=True)).astype(np.float32)


@pytest.mark.slow
def test_blocks_priors_and_a_later_request_give_the_same_facies(tmp_path, monkeypatch):
    monkeypatch.setattr(BedChains, "shares", smooth_shares)
    project, _ = survey_of(tmp_path, 150, WELLS[:1])
    text = project.read_text()
    whole = bigcsn.invert(project, tmp_path / "whole", **EXACT)
    assert whole["verdict"]["facies"]["answer"] == "untested"
    monkeypatch.setattr(volumes, "LARGE_CELLS", 0)
    monkeypatch.setattr(volumes, "BLOCK_TRACES", 64)
    project.write_text(text.rpartition("\nfacies")[0] + "\nprior.gamma = [0, 0.5, 0]")
    assert "facies" not in bigcsn.invert(project, tmp_path / "parts", draws=4, chains=1)
    with pytest.raises(InputError, match="has no facies"):
        bigcsn.export(tmp_path / "parts", facies=True)
    project.write_text(text + "\nprior.gamma = [0, 0.5, 0]")
    bigcsn.invert(project, tmp_path / "parts", draws=4, chains=1, resume=True)
    one, other = (
        group(tmp_path / name, "facies")["probability"].values for name in ("whole", "parts")
    )
    assert np.abs(one - other).mean() < 1e-4
    assert np.abs(one - other).max() < 0.005


def test_scores_by_hand():
    stated = np.array([[0.9, 0.1]] * 10 + [[0.3, 0.7]] * 10 + [[np.nan, np.nan]])
    shares = np.eye(2)[[0] * 9 + [1] * 7 + [0] * 5]
    found = score(stated, shares, np.full((21, 2), 0.5))
    assert found.confusion == [[9, 4], [1, 6]]
    assert found.skill == pytest.approx(1 - (9 * 0.01 + 0.81 + 6 * 0.09 + 4 * 0.49) / 20 / 0.25)
    assert [(one.stated, one.observed) for one in found.reliability[1]] == [
        pytest.approx((0.1, 0.1)),
        pytest.approx((0.7, 0.6)),
    ]


def test_facies_are_exported(example, tmp_path):
    stored = group(example, "facies")["probability"].values.reshape(2, 9 * 12, -1)
    files = exported(example)
    np.testing.assert_array_equal(files["facies_shale"], stored[0])
    np.testing.assert_array_equal(files["likeliest_facies"], 1 + stored.argmax(axis=0))
    assert "facies_shale" not in exported(example, properties=["vp"])
    assert (
        main(["export", str(example), "--facies", "--format", "las", "--out", str(tmp_path)]) == 0
    )
    well = group(example, "wells").sel(well="B")
    trace = 12 * well["inline_index"].values[0] + well["crossline_index"].values[0]
    np.testing.assert_allclose(
        lasio.read(tmp_path / "well_B.las")["FACIES_SHALE"], stored[0, trace], atol=1e-5
    )
    assert json.loads((example / "summary.json").read_text())["facies"]["names"] == list(NAMES)
    assert len(bigcsn.plot(example, "facies").axes[1].images) == 1


def test_what_is_amiss_in_the_logs_is_said(example, tmp_path):
    folder = shutil.copytree(example.parent / "survey", tmp_path / "survey")
    for name, old, new in (("B", "FACIES", "ZONE"), ("C", " 2.00000\n", " 7.00000\n")):
        path = folder / f"{name}.las"
        path.write_text(path.read_text().replace(old, new))
    said = " ".join(read_files(project_in(folder, '1 = "shale", 2 = "sand", 3 = "coal"')).warnings)
    assert "Well 'B' has no facies curve 'FACIES'" in said
    assert "codes 7 are not named" in said
    assert "0 samples of the facies 'coal'" in said
    for keys, message in (
        ({"curve": "LITH"}, "no well has values in a curve called 'LITH'"),
        ({"curve": "RHOB"}, "not whole numbers"),
        ({"names": '8 = "a", 9 = "b"'}, "the codes 1, 2, 7 are not named"),
        ({"names": '1 = "a"'}, "facies.names: give 2 to 30 different names"),
        ({"names": "sand = 1, shale = 2"}, "give codes and names"),
    ):
        with pytest.raises(InputError, match=message):
            read_files(project_in(folder, **keys))
