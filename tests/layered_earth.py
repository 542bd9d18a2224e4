"""Folded and faulted earths whose layers are known. Nothing here uses bigcsn."""

import numpy as np
from scipy import ndimage

from synthetic_files import ANGLES, COV, TIMES, TREND, Synthetic, correlated, ricker, seismic_of

SAMPLES = np.arange(len(TIMES), dtype=float)


def folded(shape, *, relief=12.0, throw=0.0, hade=0.0):
    """Ages in samples: a fold that thickens along the line, and a fault through its middle."""
    rows, columns = np.indices(shape)[..., None]
    ages = SAMPLES * (1 + 0.1 * columns / shape[1]) + relief * np.sin(columns / 20 + rows / 15)
    return ages - throw * (columns > shape[1] / 2 + hade * (SAMPLES - SAMPLES.mean()))


def survey_of(ages, folder=None, *, seed=0, noise=0.3):
    """Rock that is the same all along each layer, with much of its variance at low frequencies."""
    random = np.random.default_rng(seed)
    beds = 0.7 * correlated(random, (400, 3), (2,)) + 1.5 * correlated(random, (400, 3), (20,))
    beds = TREND + beds @ np.linalg.cholesky(COV).T
    earth = np.stack([np.interp(ages, np.arange(-100, 300), log) for log in beds.T], axis=-1)
    clean = np.stack([seismic_of(earth, angle, ricker()) for angle in ANGLES], axis=-1)
    white = random.standard_normal(clean.shape)
    errors = ndimage.convolve1d(white, ricker(), axis=2) + 0.2 * white
    made = Synthetic(folder, earth, clean + noise * clean.std() * errors / errors.std(), ricker())
    if folder is not None:
        made.write_stacks()
    return made


def misplacement(found, true):
    """In samples, how far each cell's layer is from where it truly meets the first trace."""
    found, true = (ages.reshape(-1, ages.shape[-1]) for ages in (found, true))
    errors = np.interp(found, found[0], true[0], np.nan, np.nan) - true
    return np.abs(errors[np.isfinite(errors)])
