"""The reports, driven in headless Chromium with the network off."""

import re
import shutil
import struct
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect, sync_playwright

import bigcsn
from bigcsn.cli import main
from bigcsn.report import page as pages
from example_run import NAMES, copy_of
from point_files import normal_field, run, write_points
from results import group
from synthetic_files import Synthetic, scramble, write_table

CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium: apt-get install chromium"),
]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@contextmanager
def opened(browser, path, width=1280):
    faults = []
    with browser.new_context(offline=True, viewport={"width": width, "height": 900}) as context:
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on(
            "request", lambda request: request.url.startswith("http") and faults.append(request.url)
        )
        page.goto(path.as_uri())
        settle(page)
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert faults == []


def settle(page):
    page.wait_for_selector("#viewer[aria-busy=false]")


def choose(page, **labels):
    for name, label in labels.items():
        page.select_option(f"#{name}", label=label)
        settle(page)


def read(page, saying):
    """The numbers of the readout by the words before them, with the pointer on the section."""
    page.locator("#section").scroll_into_view_if_needed()
    box = page.locator("#section").bounding_box()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 0.4 * box["height"], steps=3)
    expect(page.locator("#readout")).to_contain_text(saying)
    page.wait_for_timeout(150)  # Plotly may still pass on the pointer's last step.
    pairs = re.findall(r"([\w-]+|\)) (-?\d+(?:\.\d+)?)\b", page.inner_text("#readout"))
    return {word: float(number) for word, number in reversed(pairs)}


def stored(results, name, variable, said):
    cell = {"inline": said["Inline"], "crossline": said["Crossline"], "time": said[")"]}
    return group(results, name)[variable].sel(cell)


def test_a_slice_is_moved_and_a_value_matches_the_store(browser, example):
    with opened(browser, example / "report.html") as page:
        assert page.locator("h2").first.inner_text() == "Verdict"
        page.locator("#slice").fill("7")
        settle(page)
        choose(page, quantity="Vs (m/s)", statistic="p90")
        said = read(page, "Vs (m/s)")
        assert said["Inline"] == 8
        values = np.exp(stored(example, "summary", "log_vs", said))
        for name in ("median", "p10", "p90"):
            assert said[name] == pytest.approx(values.sel(statistic=name).item(), rel=1e-3)
        drawn = page.evaluate("document.getElementById('section').data[0].z")
        np.testing.assert_allclose(
            np.log(drawn).T,
            group(example, "summary")["log_vs"].sel(statistic="p90", inline=8),
            atol=1e-3,
        )

        choose(page, view="Time slice", quantity="Facies")
        said = read(page, "Facies")
        assert said["shale"] == pytest.approx(
            stored(example, "facies", "probability", said)[0].item(), abs=0.01
        )
        assert NAMES[1] in page.inner_text("#readout")
        assert "A <img src=x>" in page.locator("#base-map").text_content()
        assert NAMES[1] in page.locator("#section").text_content()
        page.evaluate("document.querySelectorAll('details').forEach((one) => { one.open = true; })")
        for chart in page.locator(".chart").all()[::6]:
            chart.scroll_into_view_if_needed()
            expect(chart.locator(".js-line, .point").first).to_be_attached()
        assert page.locator("img, h2 b, th b").count() == 0


def test_a_thinned_report_keeps_its_size_and_its_values_on_a_phone(
    browser, example, tmp_path, monkeypatch
):
    copy = copy_of(example, tmp_path)
    page = (copy / "report.html").read_text(encoding="utf-8")
    most = len(page.encode()) - len(re.search(r'id="cube">(.*?)</script>', page)[1]) + 40_000
    monkeypatch.setattr(pages, "SMALL_BYTES", most)
    assert bigcsn.write_report(copy).stat().st_size <= most
    with opened(browser, copy / "report.html", width=380) as page:
        assert "To stay small" in page.inner_text("#thinning")
        for view in ("Crossline", "Time slice"):
            choose(page, view=view, quantity="Vp/Vs")
            said = read(page, "Vp/Vs")
            median = stored(copy, "derived_summary", "log_vp_vs", said).sel(statistic="median")
            assert said["median"] == pytest.approx(np.exp(median.item()), rel=1e-3)


@pytest.mark.parametrize("shape", [(30,), (9, 7), (6, 5, 4)])
def test_a_map_gives_its_values(browser, tmp_path, shape):
    words = ["--shape", *map(str, shape), "--ranges", "2", "--gamma", "0", "--draws", "20"]
    assert main(["simulate", *words, "--out", str(tmp_path)]) == 0
    maps = xr.open_zarr(tmp_path / "field.zarr", group="maps")["field"]
    with opened(browser, tmp_path / "report.html") as page:
        choose(page, statistic="realization")
        said = read(page, "realization")
    value = maps.sel({axis: said[axis] for axis in maps.dims[1:]}).sel(statistic="realization")
    assert said["realization"] == pytest.approx(value.values.item(), rel=1e-3)


def axes(page):
    return page.evaluate(
        "(({ xaxis, yaxis }) => [xaxis.range, yaxis.range])(document.getElementById('section')._fullLayout)"
    )


def traces(page, name):
    return page.evaluate(
        "(name) => document.getElementById('section').data.filter((one) => one.name === name)", name
    )


def middle_of_section(page):
    page.locator("#section").scroll_into_view_if_needed()
    box = page.locator("#section").bounding_box()
    return box["x"] + 0.3 * box["width"], box["y"] + 0.4 * box["height"]


def type_in(page, name, value):
    page.fill(f"#{name}", str(value))
    page.press(f"#{name}", "Enter")
    settle(page)


def test_each_cut_resets_to_its_own_axes_and_keeps_its_slice(browser, example):
    times = group(example, "summary")["time"].values
    down, inlines, crosslines = [times[-1] + 2, times[0] - 2], [0.5, 9.5], [0.5, 12.5]
    cuts = {
        "Time slice": [crosslines, inlines],
        "Crossline": [inlines, down],
        "Inline": [crosslines, down],
    }
    with opened(browser, example / "report.html") as page:
        type_in(page, "line", 7)
        for cut, whole in cuts.items():
            choose(page, view=cut)
            for by_button in (True, False):
                x, y = middle_of_section(page)
                page.mouse.move(x, y)
                page.mouse.down()
                page.mouse.move(x + 150, y + 120, steps=4)
                page.mouse.up()
                choose(page, statistic="p10")
                assert axes(page) != whole
                page.wait_for_timeout(400)  # Or the next click would make a double one with that.
                if by_button:
                    page.click("#section [data-title='Reset axes']")
                else:
                    page.mouse.dblclick(x, y, delay=20)
                page.wait_for_timeout(400)
                assert axes(page) == whole
        expect(page.locator("#caption")).to_have_text("Vp (m/s): p10, Inline 7")


def test_a_cell_is_pinned_and_moved_by_the_keyboard(browser, example):
    with opened(browser, example / "report.html") as page:
        before = read(page, "Vp (m/s)")
        page.mouse.down()
        page.mouse.up()
        expect(page.locator("#readout")).to_contain_text("Pinned")
        for key in ("ArrowRight", "ArrowDown", "PageDown"):
            page.press("#section", key)
            settle(page)
        said = read(page, "Pinned")
        assert [said[key] - before[key] for key in ("Inline", "Crossline", ")")] == [1, 1, 4]
        median = stored(example, "summary", "log_vp", said).sel(statistic="median")
        assert said["median"] == pytest.approx(np.exp(median.item()), rel=1e-3)
        assert traces(page, "pin")[0]["x"] == [said["Crossline"]]
        page.press("#section", "Escape")
        expect(page.locator("#readout")).not_to_contain_text("Pinned")


def test_a_saved_picture_says_what_it_shows(browser, example):
    with opened(browser, example / "report.html") as page:
        type_in(page, "line", 3)
        type_in(page, "most", 3333)
        choose(page, other="background")
        # The same figure is drawn as text too, so that its words can be read.
        page.evaluate(
            """() => { const save = Plotly.downloadImage;
            Plotly.downloadImage = (figure, options) => {
              window.drawn = Plotly.toImage(figure, { ...options, format: "svg", imageDataOnly: true });
              return save(figure, options);
            }; }"""
        )
        page.mouse.move(*middle_of_section(page))
        with page.expect_download() as download:
            page.click("#section [data-title='Save as a picture']")
        assert (
            download.value.suggested_filename == "Vp-m-s-median-beside-the-background-Inline-3.png"
        )
        assert struct.unpack(">2I", download.value.path().read_bytes()[16:24]) == (1600, 900)
        words = page.evaluate("window.drawn")
        for phrase in (
            "beside the background, Inline 3",
            ">Vp (m/s)<",
            "Two-way time (ms)",
            "Seismic inversion",
        ):
            assert phrase in words
        images = page.evaluate(
            "document.getElementById('section').data.filter((one) => one.type === 'heatmap')"
        )
        assert [one["zmax"] for one in images] == [3333, 3333]
        np.testing.assert_allclose(
            np.log(images[1]["z"]).T,
            group(example, "background")["log_vp"].sel(inline=3),
            atol=3e-3,
        )
        page.check("#over")
        settle(page)
        assert page.evaluate("document.getElementById('section').data[1].opacity") < 1


def test_printing_draws_every_chart(browser, example):
    with opened(browser, example / "report.html") as page:
        assert page.locator(".chart:not(:has(.main-svg))").count() > 5
        page.pdf()
        assert page.locator(".chart:not(:has(.main-svg))").count() == 0


def test_a_deviated_well_dead_traces_and_a_failing_verdict_show(browser, tmp_path):
    made = Synthetic.make(tmp_path, (4, 9))
    made.seismic[1, 7] = 0
    made.write_stacks()
    write_table(
        tmp_path / "path.csv", {"MD": [0, 2000, 3000], "INC": [0, 0, 12], "AZI": [126.87] * 3}
    )
    wells = made.well(1, 1, deviation="path.csv"), made.well(3, 5)
    scramble(tmp_path / "well35.csv")
    with pytest.warns(UserWarning, match="tie"):
        bigcsn.invert(made.project(*wells), tmp_path / "out", prior="gaussian", draws=0)
    with opened(browser, tmp_path / "out" / "report.html") as page:
        assert re.match("Do not rely on this yet.*the tie", page.inner_text(".overall.warning"))
        type_in(page, "line", 101)
        crosslines = traces(page, "well")[0]["x"]
        assert crosslines[0] == 202 < crosslines[-1]
        for quantity, live in (("Seismic", False), ("Vp (m/s)", True)):
            choose(page, quantity=quantity)
            drawn = np.array(page.evaluate("document.getElementById('section').data[0].z"), float)
            assert np.isfinite(drawn).all(axis=0).tolist() == [True] * 7 + [live, True]


def test_a_map_of_exceedance_has_its_contour_and_its_samples_values(
    browser, tmp_path, short_chains
):
    random = np.random.default_rng(0)
    places = 3 * random.random((40, 2))
    values = np.exp(normal_field(places, random)).round(2)
    table = write_points(tmp_path / "a.csv", ["x", "y", "<i>v"], np.c_[places, values])
    assert (
        run(
            "predict",
            table,
            "--threshold",
            1,
            "--model",
            "kriging",
            "--draws",
            1,
            "--out",
            tmp_path,
        )
        == 0
    )
    with opened(browser, tmp_path / "report.html") as page:
        assert traces(page, "samples")[0]["marker"]["color"] == values.tolist()
        choose(page, statistic="probability above 1")
        (samples,), (contour,) = traces(page, "samples"), traces(page, "half")
        assert samples["marker"]["color"] == (values > 1).tolist()
        assert samples["text"][0] == f"Sample: {values[0]:g}"
        assert contour["contours"]["start"] == contour["contours"]["end"] == 0.5
        assert page.locator("#section .contourlines path").count()
        assert page.locator("i").count() == 0


def test_a_grid_fields_report_has_its_checks(browser, tmp_path):
    values = bigcsn.SkewField((12, 10), 2, 0.0).sample(1, chains=1, seed=0)["field"].values[0, 0]
    np.save(tmp_path / "a.npy", values)
    assert (
        run(
            "predict",
            tmp_path / "a.npy",
            "--gamma",
            0,
            "--ranges",
            2,
            "--draws",
            20,
            "--out",
            tmp_path,
        )
        == 0
    )
    with opened(browser, tmp_path / "report.html", width=380) as page:
        for chart in page.locator(".chart").all():
            chart.scroll_into_view_if_needed()
            expect(chart.locator(".point").first).to_be_attached()
        assert page.locator("figcaption").all_inner_texts() == [
            "Variogram along x",
            "Variogram along y",
            "Q-Q plot",
        ]
