"""Exports and the report of one run, with a horizon, a missing trace and awkward names."""

import csv
import shutil
from html.parser import HTMLParser

import lasio
import numpy as np
import pytest
import segyio
import xarray as xr

import bigcsn
import synthetic_files as surveys
from bigcsn.cli import main

DIPS = np.add.outer(np.arange(3), np.arange(4)) - 2
NAME = "=1+1 <script>$\\x$</script>"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    made = surveys.Synthetic.make(tmp_path_factory.mktemp("export"), (3, 4), dips=DIPS)
    words = {**surveys.cube_words((3, 4)), 197: 7000 + np.arange(12)}
    made.write_stacks(np.arange(12) != 5, words)
    picks = {"inline": words[189], "crossline": words[193], "time": 2000 + 4 * DIPS.ravel()}
    surveys.write_table(made.folder / "top.csv", picks)
    wells = made.well(0, 0, name=NAME, shift_ms=0), made.well(2, 3)
    project = made.project(*wells, horizon={"file": "top.csv", "window_ms": [-80, 80]}, title=NAME)
    bigcsn.invert(project, made.folder / "out", prior="gaussian", draws=30, chains=2)
    return made.folder / "out"


@pytest.fixture(scope="module")
def draws(run):
    posterior = xr.open_zarr(run / "posterior.zarr", group="posterior").astype(float)
    return [
        np.exp(posterior[f"log_{n}"].values).reshape(60, 3, 4, -1) for n in ("vp", "vs", "density")
    ]


def test_segy_has_the_geometry_true_times_and_values(run, draws, tmp_path):
    options = [
        "--property",
        "vp",
        "vp/vs",
        "p_impedance",
        "--statistic",
        "mean",
        "sd",
        "p2.5",
        "median",
    ]
    options += ["--realization", "41", "--probability", "Vp/Vs < 1.9 and density > 2.3"]
    assert main(["export", str(run), "--out", str(tmp_path), *options]) == 0
    vp, vs, density = draws
    expected = {
        "vp_median": np.median(vp, axis=0),
        "vp_vs_mean": (vp / vs).mean(axis=0),
        "vp_vs_p2.5": np.quantile(vp / vs, 0.025, axis=0),
        "p_impedance_sd": (vp * density).std(axis=0),
        "vp_realization_41": vp[41],
        "probability_vp_vs_below_1.9_and_density_above_2.3": (
            (vp / vs < 1.9) & (density > 2.3)
        ).mean(0),
    }
    for name, values in expected.items():
        with segyio.open(tmp_path / f"{name}.sgy") as file:
            assert (list(file.ilines), list(file.xlines)) == ([100, 101, 102], [200, 202, 204, 206])
            np.testing.assert_array_equal(file.samples, np.arange(1912, 2093, 4))
            assert segyio.tools.dt(file) == 4000
            for byte, words in surveys.cube_words((3, 4)).items():
                np.testing.assert_array_equal(file.attributes(byte)[:], words)
            assert file.header[7][197] == 7007
            cube = segyio.tools.cube(file)
        for place in np.ndindex(DIPS.shape):
            padded = np.pad(values[place], (DIPS[place] + 2, 3 - DIPS[place]))
            np.testing.assert_allclose(cube[place], padded, rtol=1e-6)


def test_a_long_title_leaves_the_text_header_standard(tmp_path):
    made = surveys.Synthetic.make(tmp_path, (1, 3))
    made.write_stacks()
    project = made.project(made.well(0, 1), title="A long title " * 30, synthetic=True)
    bigcsn.invert(project, tmp_path / "out", prior="gaussian", draws=20, chains=1)
    path = bigcsn.export(tmp_path / "out", formats=["segy"])[0]
    text = path.read_bytes()[:3200].decode("cp037")
    lines = [text[first : first + 80].rstrip() for first in range(0, 3200, 80)]
    assert any("(SYNTHETIC)" in line for line in lines)
    assert lines[-2:] == ["C39 SEG Y REV1", "C40 END TEXTUAL HEADER"]


def test_las_and_csv_along_wells(run, draws, tmp_path):
    paths = bigcsn.export(
        run, tmp_path, properties=["vs"], statistics=["p90"], formats=["las", "csv"]
    )
    assert {path.parent for path in paths} == {tmp_path}
    las, rows = lasio.read(paths[0]), list(csv.DictReader(paths[1].read_text().splitlines()))
    expected = np.quantile(draws[1][:, 0, 0], 0.9, axis=0)
    np.testing.assert_allclose(las["VS_P90"], expected, rtol=1e-6)
    np.testing.assert_allclose([float(row["vs_p90 (m/s)"]) for row in rows], expected, rtol=1e-6)
    np.testing.assert_array_equal(las["TWT"], np.arange(1912, 2073, 4))
    assert las.curves[0].mnemonic == "TIME"  # The only name that LAS allows for an index of time.
    np.testing.assert_array_equal(las.index, las["TWT"])
    source = np.loadtxt(run.parent / "well00.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(
        las["MD"], np.interp(las["TWT"], source[:, 1], source[:, 0]), atol=0.01
    )
    assert (las.well["WELL"].value, rows[0]["well"]) == (NAME, f"'{NAME}")


@pytest.mark.parametrize(
    "keys",
    [
        {"properties": ["phi"]},
        {"statistics": ["p100"]},
        {"realizations": [60]},
        {"probabilities": ["vp"]},
    ],
)
def test_bad_requests_write_nothing(run, tmp_path, keys):
    with pytest.raises(bigcsn.InputError):
        bigcsn.export(run, tmp_path / "out", **keys)
    assert not (tmp_path / "out").exists()


def test_lost_draws_are_not_exported(run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "copy")
    shutil.rmtree(copy / "posterior.zarr/posterior/log_vs/c/1")
    with pytest.raises(bigcsn.InputError, match="lost some of its draws"):
        bigcsn.export(copy)


def test_the_report_stands_alone_and_keeps_names_as_text(run):
    before = (run / "report.html").read_text(encoding="utf-8")
    (run / "report.html").unlink()
    assert main(["report", str(run)]) == 0
    assert (run / "report.html").read_text(encoding="utf-8") == before
    parser, tags, texts = HTMLParser(), [], []
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(before)
    assert not [tag for tag, attributes in tags if attributes.get("src")]
    assert [tag for tag, _ in tags].count("script") == 3 + before.count('<div class="chart">')
    assert NAME in texts
    assert texts.index("Verdict") < texts.index("Explore") < texts.index("Blind test")


@pytest.mark.parametrize("kind", ["tie", "well", "wavelets", "histograms", "layers", "impedance"])
def test_every_kind_of_plot_has_something_in_each_panel(run, kind):
    panels = [axis for axis in bigcsn.plot(run, kind).axes if axis.get_label() != "<colorbar>"]
    assert len(panels) >= 2
    assert all(axis.lines or axis.images for axis in panels)


def test_a_plot_shows_the_place_asked_for(run, draws):
    image = bigcsn.plot(run, "median", crossline=204).axes[0].images[0].get_array()
    np.testing.assert_allclose(image, np.median(draws[0][:, :, 2], axis=0).T, rtol=1e-4)
    with pytest.raises(bigcsn.InputError, match="1924 to 2084"):
        bigcsn.plot(run, "sd", time=5)


def test_inspect_reads_results(run, capsys):
    assert main(["inspect", str(run)]) == 0
    assert "posterior (chain 2, draw 30, inline 3, crossline 4, time 41)" in capsys.readouterr().out
