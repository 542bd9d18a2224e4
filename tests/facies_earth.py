"""A line of three facies that are known everywhere. Nothing here uses bigcsn."""

import numpy as np

import synthetic_files as surveys

TRACES, WELLS = 160, (10, 45, 80, 115, 150)
ROCKS = np.array([[0, 0, 0], [0.02, 0.15, -0.05], [0.16, 0.16, 0.05]])


def survey_of(folder, lateral_range, wells=WELLS, seed=1, traces=TRACES):
    """Three facies, of which the second grows commoner with depth. Returns the project and the truth."""
    made, random = surveys.Synthetic.make(folder, (1, traces)), np.random.default_rng(seed)
    fields = surveys.correlated(random, (traces, 130, 2), (lateral_range, 6))
    codes = np.where(fields[..., 0] > np.linspace(1.2, -0.2, 130), 1, 2 * (fields[..., 1] > 0.8))
    within = (
        surveys.correlated(random, (traces, 130, 3), (lateral_range, 3))
        @ np.linalg.cholesky(surveys.COV).T
    )
    made.earth = (surveys.TREND + 0.4 * within + ROCKS[codes])[None]
    clean = np.stack([surveys.seismic_of(made.earth, a, made.wavelet) for a in surveys.ANGLES], -1)
    made.seismic = clean + 0.3 * clean.std() * random.standard_normal(clean.shape)
    made.write_stacks()
    tables = [made.well(0, trace, shift_ms=0) for trace in wells]
    for table, trace in zip(tables, wells, strict=True):
        path = folder / table["logs"]
        header, *rows = path.read_text().splitlines()
        logged = 10 * np.repeat(codes[trace], 8)[120:-120]
        path.write_text("\n".join([f"{header},LITH", *map("{},{}".format, rows, logged)]))
    facies = {"curve": "lith", "names": {0: "shale", 10: "sand", 20: "lime"}}
    project = made.project(*tables, wavelets=True, seismic={"time_ms": [1880, 2236]}, facies=facies)
    return project, np.eye(3)[codes[:, 20:110]]
