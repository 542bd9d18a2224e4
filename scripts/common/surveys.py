"""Surveys with a known earth, for the studies."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.inversion.demo import SLEIPNER, demo_trend
from bigcsn.seismic.background import low_pass
from bigcsn.seismic.forward import forward_matrix
from bigcsn.seismic.logs import average_to_samples
from bigcsn.seismic.marginals import Marginals, stand_in
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.posterior import posterior
from bigcsn.seismic.prior import Prior
from bigcsn.seismic.survey import Survey, Well
from bigcsn.seismic.synthetic import draw_earth, draw_noise, ricker
from bigcsn.target import Target

ANGLES = np.array([12.0, 22, 31])  # The paper's.
INTERVAL_MS = 4.0
WAVELETS = tuple(ricker(peak_hz, INTERVAL_MS) for peak_hz in (32, 30, 27))
NOISE = Noise("wavelet", np.full(3, 0.015), (8.0,), range_stacks=1.0, white_share=0.05)
MARGIN = 17  # Samples of earth beyond each end of the window: as far as a wavelet reaches.


def record(earth: Array, background: Array, noise: Noise, random: np.random.Generator) -> Survey:
    """Seismic, and a well in the middle trace, over an earth and a background with their margins."""
    *lateral, samples, _ = earth.shape
    forward = forward_matrix(ANGLES, WAVELETS, np.exp(background[:, 1] - background[:, 0]))
    signal = (earth.reshape(-1, forward.shape[1]) @ forward.T).reshape(*lateral, samples, -1)[
        ..., MARGIN:-MARGIN, :
    ]
    amplitudes = signal + draw_noise(noise, WAVELETS, signal.shape[:-1], random)
    trace = tuple(size // 2 for size in lateral)
    well = Well("Middle", trace, earth[trace][MARGIN:-MARGIN])
    return Survey(amplitudes, ANGLES, WAVELETS, background[MARGIN:-MARGIN], (well,))


@parallel.one_thread()  # A seed repeats only on one thread.
def synthetic_survey(prior: Prior, grid: tuple[int, ...], seed: int) -> tuple[Survey, Array]:
    """A survey of an earth drawn from the prior about a linear trend, and that earth."""
    random = np.random.default_rng(seed)
    trend = demo_trend(grid[-1] + 2 * MARGIN)
    wide = (*grid[:-1], len(trend))
    earth = draw_earth(prior, Marginals.of(prior, wide, rough=True).location(prior, trend), random)
    noise = replace(NOISE, range_traces=NOISE.range_traces * (len(grid) - 1))
    return record(earth, trend, noise, random), earth[..., MARGIN:-MARGIN, :]


@parallel.one_thread()
def seismic_posterior(lateral: tuple[int, ...], prior: Prior = SLEIPNER) -> Target:
    """The posterior of a synthetic survey of 125 samples, under the model that made it."""
    prior = replace(prior, range_traces=prior.range_traces[:1] * len(lateral))
    grid, random = (*lateral, 125), np.random.default_rng(0)
    wide = (*lateral, grid[-1] + 2 * MARGIN)
    trend, noise = (
        demo_trend(wide[-1]),
        replace(NOISE, range_traces=NOISE.range_traces * len(lateral)),
    )
    marginals = Marginals.of(prior, wide, rough=True, sampled=stand_in(wide, prior.ranges))
    location = marginals.location(prior, trend)
    survey = record(draw_earth(prior, location, random), trend, noise, random)
    return posterior(survey, prior, noise, location[..., MARGIN:-MARGIN, :]).target


def marmousi_survey(folder: Path, traces: int = 88, samples: int = 125) -> tuple[Survey, Array]:
    """Marmousi2's gently dipping left part in two-way time, with the well's low frequencies as the
    background everywhere and noise at a third of the signal; and that earth."""
    vp, vs, density = (
        np.fromfile(folder / f"marmousi2_{name}_1701x350_dh10.bin", "<f4").reshape(1701, 350)[
            100 : 100 + 3 * traces : 3
        ]
        for name in ("vp", "vs", "rho")
    )
    times_ms = 1600 + INTERVAL_MS * np.arange(-MARGIN, samples + MARGIN)
    cell_ms = 2000 * 10.0 / vp.astype(float)
    centres_ms = np.cumsum(cell_ms, axis=1) - cell_ms / 2
    logs = np.log(
        np.stack([vp, np.maximum(vs, 1), density], axis=1), dtype=float
    )  # Water has no Vs.
    earth = np.array(
        [
            [average_to_samples(centres, log, times_ms) for log in trace]
            for centres, trace in zip(centres_ms, logs, strict=True)
        ]
    ).transpose(0, 2, 1)
    background, random = low_pass([earth[traces // 2]], INTERVAL_MS, 6.0), np.random.default_rng(0)
    signal = record(earth, background, replace(NOISE, sd=np.full(3, 1e-9)), random).amplitudes
    noise = replace(NOISE, sd=signal.std(axis=(0, 1)) / 3)
    return record(earth, background, noise, random), earth[:, MARGIN:-MARGIN]
