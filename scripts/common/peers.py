"""The peers' jobs from file to file, as their users would write them. It imports nothing of bigcsn.

python peers.py krige SAMPLES.csv TARGETS.csv OUT.csv
python peers.py invert EXAMPLE_FOLDER OUT_FOLDER
"""

import shutil
import sys
from pathlib import Path

import numpy as np
from scipy import special

# pylops finds no wavelet and no penalties, so it gets the example's, and those of its tutorial.
_PEAK_HZ, _DAMPING, _SMOOTHING = 30.0, 0.03, 0.3
_TREND_SAMPLES = 12  # The sd of the smoothing that makes a background of the logs.


def kriged_quantiles(
    samples: np.ndarray, targets: np.ndarray, levels: np.ndarray, *, box_cox: bool
) -> np.ndarray:
    """Krige with GSTools, which fits an exponential variogram and a nugget."""
    import gstools

    # Box-Cox needs positive values, and its search fails on large ones.
    shift = float(samples[:, 2].min() <= 0)
    unit = np.median(samples[:, 2] + shift)
    places, values = samples[:, :2].T, (samples[:, 2] + shift) / unit
    normalizer = gstools.normalizer.BoxCox(values) if box_cox else gstools.normalizer.Normalizer()
    lags, halves = gstools.vario_estimate(places, normalizer.normalize(values))
    model = gstools.Exponential(dim=2, len_scale=lags.max() / 3, var=halves.max())
    model.fit_variogram(lags, halves, init_guess="current", loss="linear")
    krige = gstools.krige.Ordinary(model, places, values, normalizer=normalizer, exact=True)
    mean, variance = krige(targets[:, :2].T, post_process=False, chunk_size=10_000)
    low, high = normalizer.denormalize_range
    normal = np.clip(
        mean + np.sqrt(variance) * special.ndtri(levels)[:, None], low + 1e-9, high - 1e-9
    )
    return unit * normalizer.denormalize(normal) - shift


def krige(samples: Path, targets: Path, out: Path) -> None:
    given, at = (
        np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 2))
        for path in (samples, targets)
    )
    quantiles = kriged_quantiles(given, at, np.array([0.1, 0.5, 0.9]), box_cox=True)
    np.savetxt(out, np.c_[at[:, :2], quantiles.T], "%.7g", ",")


def invert(folder: Path, out: Path) -> None:
    """Invert the files of `bigcsn example` about the wells' smoothed mean, and write three SEG-Y files."""
    import lasio
    import segyio
    from pylops.avo.prestack import PrestackInversion
    from pylops.utils.wavelets import ricker
    from scipy import ndimage

    stacks = sorted(folder.glob("*deg.sgy"), key=lambda path: path.stem[-5:-3])
    with segyio.open(stacks[0]) as file:
        times_ms = file.samples
    wells = [lasio.read(path) for path in folder.glob("*.las")]
    inside = (times_ms >= wells[0]["TWT"].min()) & (times_ms <= wells[0]["TWT"].max())
    logs = [
        [np.interp(times_ms[inside], las["TWT"], np.log(one)) for one in curves]
        for las in wells
        for curves in [(304_800 / las["DT"], 304_800 / las["DTS"], las["RHOB"])]
    ]
    trend = ndimage.gaussian_filter1d(np.mean(logs, axis=0), _TREND_SAMPLES).T
    cubes = np.array([segyio.tools.cube(path) for path in stacks], float)
    data = np.moveaxis(cubes[..., inside], -1, 0).copy()
    background = np.broadcast_to(trend[..., None, None], data.shape).copy()
    wavelet = ricker(np.arange(20) * np.diff(times_ms[:2]) / 1000, _PEAK_HZ)[0]
    given = data, np.array([float(path.stem[-5:-3]) for path in stacks]), wavelet
    ratio = np.exp(trend[:, 1] - trend[:, 0])
    start = PrestackInversion(*given, m0=background, explicit=True, epsI=_DAMPING, vsvp=ratio)
    model = PrestackInversion(*given, m0=start, epsR=_SMOOTHING, damp=0.01, iter_lim=20, vsvp=ratio)
    out.mkdir()
    for name, values in zip(("vp", "vs", "density"), np.moveaxis(model, 0, -1), strict=True):
        traces = np.zeros(cubes.shape[1:], np.float32)
        traces[..., inside] = np.exp(values)
        with segyio.open(shutil.copy(stacks[0], out / f"{name}.sgy"), "r+") as file:
            file.trace.raw[:] = traces.reshape(-1, len(times_ms))


if __name__ == "__main__":
    {"krige": krige, "invert": invert}[sys.argv[1]](*map(Path, sys.argv[2:]))
