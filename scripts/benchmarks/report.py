"""The size of a reservoir's report, with its maps added, and the time that Chromium takes to open it."""

import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

from playwright.sync_api import sync_playwright

import bigcsn
from common.measuring import BIGCSN, Targets

LINES, _OPENINGS = (56, 64), 3
_FACIES = (
    '\n[facies]\ncurve = "FACIES"\nnames = { 1 = "shale", 2 = "brine sand", 3 = "oil sand" }\n'
)


def seconds_to_open(page: Path) -> float:
    """Give the least time until the viewer is drawn, each time in a new tab with nothing cached."""
    times = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for _ in range(_OPENINGS):
            with browser.new_context(offline=True) as context:
                (tab := context.new_page()).goto(page.as_uri())
                tab.wait_for_selector("#viewer[aria-busy=false]")
                times.append(tab.evaluate("performance.now()") / 1000)
    return min(times)


def run(targets: Targets) -> None:
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        folder, out = Path(scratch) / "survey", Path(scratch) / "results"
        for words in (["example", folder, "--reservoir", "--lines", *LINES], ["init", folder]):
            subprocess.run([*BIGCSN, *map(str, words)], check=True, capture_output=True)
        with (project := folder / "project.toml").open("a", encoding="utf-8") as file:
            file.write(_FACIES)
        bigcsn.invert(project, out, prior="gaussian", draws=0)
        wanted = {"nets": ["oil sand", "change"], "depths": [folder / "top.csv"], "in_place": True}
        bigcsn.map_interval(out, realizations=20, **wanted)
        targets.check("MB", (out / "report.html").stat().st_size / 1e6, most=10)
        targets.check("seconds to open", seconds_to_open(out / "report.html"), most=3)
