"""Traces made from the real logs of FORCE 2020, side by side as a line whose wells are far apart.

Bormann et al. (2020), doi 10.5281/zenodo.4351156: logs NLOD 2.0, and its geologists' lithology CC BY 4.0.
Each well's time starts at the top of its logs, and no layer runs from one to the next.
"""

from pathlib import Path

import numpy as np

from bigcsn import avo
from bigcsn.files.segy.writer import write_segy
from bigcsn.files.table import write_csv
from bigcsn.seismic.synthetic import ricker
from bigcsn.seismic.wells.filters import without_gaps
from bigcsn.seismic.wells.timed_logs import TimedLogs
from common.known_earth import ANGLES
from common.studies import DATA

NAMES = {
    30000: "sandstone",
    65030: "sandy shale",
    65000: "shale",
    80000: "marl",
    70000: "limestone",
    70032: "limestone",
    99000: "tuff",
}
_APART, _FIRST_MS, _SAMPLES, _INTERVAL_MS = 25, 1600, 150, 4


def write_survey(folder: Path) -> Path:
    """The seismic has noise at a third of its rms. Between the wells, traces repeat the nearest."""
    paths, wavelet = sorted((DATA / "force").glob("*.csv")), ricker(30, _INTERVAL_MS)
    (DATA / "force").stat()  # An absent folder is then reported as for any other job.
    times_ms, traces, wells = _FIRST_MS + _INTERVAL_MS * np.arange(-20, _SAMPLES + 20), [], []
    for number, path in enumerate(paths):
        depths_m, *logs, codes = np.genfromtxt(
            path, delimiter=",", skip_header=1, usecols=range(5)
        ).T
        known = np.isfinite(logs[0])
        slowness = np.interp(depths_m, depths_m[known], 1 / logs[0][known])
        own_ms = _FIRST_MS + 2000 * np.cumsum(
            np.diff(depths_m, prepend=depths_m[0] - 0.1) * slowness
        )
        earth = without_gaps(TimedLogs(own_ms, np.log(logs).T).sampled(times_ms))
        traces += [avo.synthetic(earth, list(ANGLES.values()), [wavelet] * 3)] * _APART
        names = "MD (m)", "TWT (ms)", "VP (m/s)", "VS (m/s)", "RHOB (g/cc)", "LITH"
        write_csv(
            folder / path.name, dict(zip(names, (depths_m, own_ms, *logs, codes), strict=True))
        )
        wells += ["[[wells]]", f'name = "{path.stem}"', f'logs = "{path.name}"', "shift_ms = 0"]
        wells += ["inline = 1", f"crossline = {1 + _APART * number + _APART // 2}"]
    noise = np.random.default_rng(0).standard_normal(np.shape(traces))
    noise = np.apply_along_axis(np.convolve, 1, noise, wavelet, "same")
    stacks = traces + noise * np.std(traces) / noise.std() / 3
    codes = ", ".join(f'{code} = "{name}"' for code, name in NAMES.items())
    lines = ["synthetic = true", f'facies = {{ curve = "LITH", names = {{ {codes} }} }}']
    lines += [f"seismic.time_ms = {times_ms[[20, -21]].tolist()}"]
    words = {189: np.ones(len(stacks), int), 193: 1 + np.arange(len(stacks))}
    for stack, (name, angle) in enumerate(ANGLES.items()):
        write_segy(folder / f"{name}.sgy", stacks[..., stack], times_ms, words, ["SYNTHETIC"])
        lines += ["[[seismic.stacks]]", f'file = "{name}.sgy"', f"angle = {angle}"]
    (folder / "project.toml").write_text("\n".join(lines + wells) + "\n", encoding="utf-8")
    return folder / "project.toml"
