"""The reports, driven in headless Chromium with the network off."""

import re
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect, sync_playwright

import bigcsn
from bigcsn.cli import main
from bigcsn.report import page as pages
from example_run import NAMES
from results import group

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
    copy = shutil.copytree(example, tmp_path / "results")
    most = (example / "report.html").stat().st_size - 100_000
    monkeypatch.setattr(pages, "MOST_BYTES", most)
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
