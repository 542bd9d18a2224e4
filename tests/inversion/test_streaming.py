"""A survey taken in blocks gives what it gives whole, whenever the run is cut short."""

import shutil

import numpy as np
import pytest
import xarray as xr

import bigcsn
import synthetic_files as surveys
from bigcsn import InputError, volumes
from bigcsn.cli import main
from bigcsn.inversion.read.stack_files import StackFiles
from bigcsn.seismic.layers import joining
from results import exported, group, statistic, tree

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_report"),
]
SHAPE, EXACT = (13, 11), {"prior": "gaussian", "draws": 0}
DIPS = np.add.outer(np.arange(13) // 4, np.arange(11) // 6)


@pytest.fixture
def streamed(monkeypatch):
    """Volumes refuse to be read whole, so this also shows that nothing does."""
    monkeypatch.setattr(volumes, "LARGE_CELLS", 0)
    monkeypatch.setattr(volumes, "BLOCK_TRACES", 49)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    made = surveys.Synthetic.make(tmp_path_factory.mktemp("survey"), SHAPE, dips=DIPS)
    made.seismic[6:8, 6:8] = 0  # Dead, where four blocks meet, and with nothing in the headers.
    made.write_stacks()
    words = surveys.cube_words(SHAPE)
    picks = {"inline": words[189], "crossline": words[193], "time": 2000 + 4 * DIPS.ravel()}
    surveys.write_table(made.folder / "top.csv", {key: one[::3] for key, one in picks.items()})
    surveys.write_segy(
        made.folder / "vp.sgy", np.full((143, 130), 2.9) + DIPS.reshape(-1, 1) / 20, words
    )
    return made


def project_of(made, **tables):
    wells = made.well(1, 2, shift_ms=0, condition=True), made.well(10, 8, shift_ms=0)
    horizon = {"file": "top.csv", "window_ms": [-60, 60]}
    return made.project(*wells, wavelets=True, horizon=horizon, **tables)


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"background": {"vp": "vp.sgy", "vs": 1600, "density": 2.3}},
        {"fit": {"method": "wells"}},
    ],
)
@pytest.mark.usefixtures("threads")
@pytest.mark.slow
def test_blocks_give_the_result_of_the_whole(made, tmp_path, request, tables):
    project, whole, parts = project_of(made, **tables), tmp_path / "whole", tmp_path / "parts"
    expected = bigcsn.invert(project, whole, **EXACT)
    request.getfixturevalue("streamed")
    found = bigcsn.invert(project, parts, **EXACT)
    assert group(parts, "summary")["log_vp"].encoding["chunks"][1:3] == (7, 7)
    sd = statistic(whole, "sd")
    # Doubt in the layers is measured with six traces around a block, where ten have a say.
    assert np.abs((statistic(parts, "mean") - statistic(whole, "mean")) / (sd + 1e-4)).max() < 0.02
    np.testing.assert_allclose(statistic(parts, "sd"), sd, rtol=0.01, atol=1e-6)
    for name in ("observed_data", "geometry"):
        xr.testing.assert_identical(group(parts, name), group(whole, name))
    assert found["verdict"]["calibrated"] == expected["verdict"]["calibrated"]
    files = [
        exported(out, properties=["vp_vs"], statistics=["p10"], layers=True)
        for out in (whole, parts)
    ]
    for name in ("vp_vs_p10", "layers"):
        np.testing.assert_allclose(files[0][name], files[1][name], rtol=2e-3)


@pytest.mark.usefixtures("streamed")
def test_a_dry_run_reads_few_traces_and_writes_nothing(made, tmp_path, monkeypatch, capsys):
    for name in ("read.from_files._PROBED_TRACES", "checkpoint.fingerprint._AT_ONCE"):
        monkeypatch.setattr(f"bigcsn.inversion.{name}", 10)
    monkeypatch.setattr("bigcsn.seismic.stacks._SAMPLED_TRACES", 15)
    monkeypatch.setattr("bigcsn.seismic.conditioning.nodes._MOST_VALUES", 1500)
    monkeypatch.setattr("bigcsn.inversion.read.ties._USUAL_MOVE", 1)
    read, seen = StackFiles.read, set()
    monkeypatch.setattr(
        StackFiles, "read", lambda s, cells, *a: seen.update(cells) or read(s, cells, *a)
    )
    assert main(["invert", str(project_of(made)), "--out", str(tmp_path / "out"), "--dry-run"]) == 0
    assert 0 < len(seen) < 143 / 2
    assert "The input is sound" in capsys.readouterr().out
    assert not (tmp_path / "out").exists()


class Cut(BaseException):
    pass


@pytest.mark.usefixtures("streamed")
@pytest.mark.slow
def test_a_run_cut_short_at_any_block_does_no_block_twice(made, tmp_path, monkeypatch):
    monkeypatch.setattr(joining, "_WINDOW_NODES", 140)
    monkeypatch.setattr(joining, "_OVERLAP", 2)
    project, write, written, allowed = project_of(made), volumes._write, [], [np.inf]

    def failing(path, values):
        if len(written) >= allowed[0]:
            raise Cut
        write(path, values)
        written.append(path.name)

    monkeypatch.setattr(volumes, "_write", failing)
    monkeypatch.setattr("dask.threaded.CPU_COUNT", 1)
    expected = bigcsn.invert(project, tmp_path / "whole", **EXACT)
    blocks, cuts = sorted(written), 0
    written.clear()
    while True:
        allowed[0] = len(written) + 9
        try:
            found = bigcsn.invert(project, tmp_path / "cut", resume=True, **EXACT)
            break
        except Cut:
            cuts += 1
    assert sorted(set(written)) == blocks
    assert cuts > 5
    assert len(written) <= len(blocks) + 2 * 3 * cuts  # Two blocks in flight, of up to four files.
    assert found == expected
    xr.testing.assert_identical(tree(tmp_path / "cut"), tree(tmp_path / "whole"))


@pytest.mark.usefixtures("streamed")
def test_a_change_to_one_trace_is_noticed(made, tmp_path, monkeypatch):
    monkeypatch.setattr("bigcsn.inversion.checkpoint.fingerprint._AT_ONCE", 1)
    project = shutil.copytree(project_of(made).parent, tmp_path / "copy") / "project.toml"
    bigcsn.invert(project, tmp_path / "out", **EXACT)
    changed = surveys.Synthetic(project.parent, made.earth, made.seismic.copy(), made.wavelet)
    changed.seismic[12, 3] *= 1.01
    changed.write_stacks()
    with pytest.raises(InputError, match="the seismic has changed"):
        bigcsn.invert(project, tmp_path / "out", resume=True, **EXACT)
    # What is left must not pass for the new seismic.
    shutil.rmtree(tmp_path / "out/posterior.zarr")
    bigcsn.invert(project, tmp_path / "out", **EXACT)
    bigcsn.invert(project, tmp_path / "new", **EXACT)
    xr.testing.assert_identical(tree(tmp_path / "out"), tree(tmp_path / "new"))


@pytest.mark.slow
def test_workers_need_no_input_files(made, tmp_path, client, monkeypatch):
    monkeypatch.setattr(volumes, "LARGE_CELLS", 0)
    monkeypatch.setattr(StackFiles, "__reduce__", lambda _: pytest.fail("sent to a worker"))
    project = project_of(
        made, background={"vp": "vp.sgy", "vs": 1600, "density": 2.3, "error_sd": 0.01}
    )
    for name, where in (("threads", None), ("cluster", client)):
        bigcsn.invert(project, tmp_path / name, client=where, prior="gaussian", draws="auto")
    xr.testing.assert_identical(tree(tmp_path / "threads"), tree(tmp_path / "cluster"))


@pytest.mark.parametrize(
    "key",
    [
        np.s_[2],
        np.s_[1:4, 2],
        np.s_[:, 1:3, 0],
        np.s_[[0, 4, 0], [1, 2, 1]],
        np.s_[[0, 4], [1, 2], [1, 0]],
    ],
)
def test_a_volume_is_indexed_as_an_array_is(tmp_path, monkeypatch, key):
    monkeypatch.setattr(volumes, "BLOCK_TRACES", 4)
    values = np.arange(5 * 3 * 2 * 4.0).reshape(5, 3, 2, 4)
    np.testing.assert_array_equal(
        volumes.BlockCache(tmp_path).keep("a", values, (5, 3))[key], values[key]
    )
