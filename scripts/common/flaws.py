"""The flaws of seismic as it is delivered, put into stacks that have none. Nothing here uses the model."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from bigcsn.arrays import Array


@dataclass(frozen=True)
class Flaws:
    """Lags are those of the farthest stack, and grow with the square of the angle.

    `lag_ms` is the rms of one that is smooth over `traces` and `span_ms`. `dimming` is the share of amplitude
    that is lost under a patch, and `noisier` the factor on the noise in another. A share `muted` of the
    farthest stack's times is 0, and that `clipped` of all samples. So many `spikes` are far too large.
    """

    lag_ms: float = 0.0
    delay_ms: float = 0.0
    traces: float = 12.0
    span_ms: float = 200.0
    dimming: float = 0.0
    quality: float = np.inf
    noisier: float = 1.0
    muted: float = 0.0
    clipped: float = 0.0
    spikes: int = 0

    @classmethod
    def fresh(cls, seed: int) -> "Flaws":
        """Draw the size and the shape of the three ordinary ones."""
        ends = {"lag_ms": (2, 8), "delay_ms": (-5, 5), "traces": (7, 20), "span_ms": (120, 400)}
        ends |= {"dimming": (0.2, 0.6), "quality": (35, 120)}
        random = np.random.default_rng([seed, 3])
        return cls(**{name: random.uniform(*own) for name, own in ends.items()})

    def applied(
        self, clean: Array, noise: Array, angles: Array, interval_ms: float, seed: int
    ) -> Array:
        """Give the flawed sum of (inline, crossline, time, stack) signal and noise."""
        random, (*lateral, samples, _) = np.random.default_rng([seed, 4]), clean.shape
        lag = _smooth(
            random, (*lateral, samples), (self.traces, self.traces, self.span_ms / interval_ms)
        )
        patches = [_patch(random, lateral, self.traces)[..., None, None] for _ in range(2)]
        squares = (angles**2 - angles.min() ** 2) / np.ptp(angles**2)
        late = (self.delay_ms + self.lag_ms * lag)[..., None] * squares / interval_ms
        found = delayed(attenuated(clean, self.quality), late) * (1 - self.dimming * patches[0])
        found += noise * (1 + (self.noisier - 1) * patches[1])
        if self.clipped:
            level = np.quantile(np.abs(found), 1 - self.clipped)
            found = np.clip(found, -level, level)
        ends = samples * self.muted * np.linspace(0.8, 1.2, lateral[1])
        found[..., -1] *= np.clip((np.arange(samples) - ends[:, None]) / 4 + (not self.muted), 0, 1)
        places = random.choice(found.size, self.spikes, replace=False)
        found.flat[places] = found.std() * 10 ** random.uniform(1.3, 6, self.spikes)
        return found


def delayed(stacks: Array, late: Array | float) -> Array:
    """Delay each sample of (inline, crossline, time, stack) amplitudes by so many samples."""
    if not np.any(late):
        return stacks
    fine = signal.resample_poly(stacks, 16, 1, axis=2)
    places = np.rint(16 * (np.arange(stacks.shape[2])[:, None] - late + 0 * stacks)).astype(int)
    return np.take_along_axis(fine, places.clip(0, fine.shape[2] - 1), axis=2)


def attenuated(stacks: Array, quality: float) -> Array:
    """Tilt the spectrum about its mean frequency, by more at later times. The middle stays as it is."""
    if np.isinf(quality):
        return stacks
    samples = stacks.shape[2]
    spectra, cycles = np.fft.rfft(stacks, 2 * samples, axis=2), np.fft.rfftfreq(2 * samples)
    beyond = np.minimum(
        cycles - np.average(cycles, weights=np.mean(np.abs(spectra) ** 2, (0, 1, 3))), 0.2
    )
    times = np.arange(samples)[:, None]
    waves = np.exp(2j * np.pi * cycles * times - np.pi * beyond * (times - samples / 2) / quality)
    return np.einsum("tf,ijfk->ijtk", waves, spectra, optimize=True).real / samples


def _smooth(random: np.random.Generator, shape: tuple[int, ...], sds: tuple[float, ...]) -> Array:
    """Sum random waves to a field with a variance of about 1, and a Gaussian correlation of those sds."""
    turns, places = random.standard_normal((40, len(shape))) / sds / np.sqrt(2), np.indices(shape)
    waves = np.cos(np.tensordot(turns, places, 1).T + random.uniform(0, 2 * np.pi, 40)).T
    return waves.sum(axis=0) / np.sqrt(20)


def _patch(random: np.random.Generator, lateral: list[int], traces: float) -> Array:
    """Give 1 in about a quarter of the area and 0 elsewhere, with soft edges."""
    field = _smooth(random, tuple(lateral), (traces, traces))
    return ndimage.gaussian_filter(1.0 * (field > np.quantile(field, 0.75)), 2.5)
