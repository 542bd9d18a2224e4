"""A synthetic survey with a monitor, in which a slab of rock has changed. Nothing here uses bigcsn."""

import numpy as np
from scipy import signal

from synthetic_files import (
    ANGLES,
    TIMES,
    Synthetic,
    cube_words,
    later,
    seismic_of,
    toml,
    write_segy,
)

WINDOW, INSIDE = [1880, 2236], slice(20, 110)


def survey_of(
    folder, shape=(1, 70), size=0.1, *, stacks=3, scale=1.0, degrees=0.0, delay_ms=0.0, seed=0
):
    """Give it, the monitor's stacks, and the true change. The slab is a wedge over the middle crosslines."""
    made, random = Synthetic.make(folder, shape, seed=seed), np.random.default_rng(seed + 1)
    thickness = np.clip(6 - np.abs(np.arange(shape[1]) - shape[1] / 2) * 20 / shape[1], 0, None)
    change = (
        size
        * np.clip(thickness[:, None] - (np.arange(len(TIMES)) - 60), 0, 1)
        * (TIMES[60] <= TIMES)
    )
    change = np.broadcast_to(change, made.earth.shape[:-1])
    added = np.stack(
        [seismic_of(change[..., None] * [0.75, -0.125, 0.25], a, made.wavelet) for a in ANGLES], -1
    )
    noise = np.apply_along_axis(
        np.convolve, 2, random.standard_normal(added.shape), made.wavelet, "same"
    )
    monitor = later(
        made.seismic + added, delay_ms - 3 * (np.cumsum(change, -1) - change / 2)[..., None]
    )
    monitor = np.real(signal.hilbert(monitor, axis=2) * np.exp(1j * np.radians(degrees)))
    monitor = scale * (monitor + 0.15 * made.seismic.std() * noise / noise.std())
    write_monitor(made, monitor[..., :stacks])
    return made, monitor, change[:, :, INSIDE]


def write_monitor(made, monitor, words=None, **keys):
    words = cube_words(monitor.shape[:2]) if words is None else words
    for angle, stack in zip(ANGLES, np.moveaxis(monitor, -1, 0), strict=False):
        write_segy(
            made.folder / f"later{angle}.sgy", stack.reshape(-1, stack.shape[-1]), words, **keys
        )


def project_of(made, stacks=3, name="later{}.sgy", **change):
    given = [
        {"file": f"{angle}.sgy", "angle": angle, "monitor": name.format(angle)}
        for angle in ANGLES[:stacks]
    ]
    wells = [made.well(0, column) for column in (2, made.earth.shape[1] - 3)]
    content = {"seismic": {"stacks": given, "time_ms": WINDOW}, "wells": wells, "change": change}
    (path := made.folder / "lapse.toml").write_text(
        "\n".join(f"{k} = {toml(v)}" for k, v in content.items())
    )
    return path
