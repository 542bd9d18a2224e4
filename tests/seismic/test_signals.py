"""Tapers, filters and resampling against SciPy's."""

import numpy as np
import pytest
from scipy import signal

from bigcsn.seismic import signals

SERIES = np.random.default_rng(0).standard_normal(61)


@pytest.mark.parametrize("size", [10, 33])
def test_windows(size):
    np.testing.assert_allclose(
        signals.tukey(size, 0.7), signal.windows.tukey(size, 0.7), atol=1e-14
    )
    np.testing.assert_allclose(signals.parzen(size), signal.windows.parzen(size), atol=1e-14)


@pytest.mark.parametrize("size", [128, 201])
def test_the_analytic_signal(size):
    expected = signal.hilbert(SERIES, size)
    np.testing.assert_allclose(signals.analytic(SERIES, size), expected, atol=1e-12)
    np.testing.assert_allclose(signals.analytic(SERIES, size, 3)[::3], expected, atol=1e-12)


@pytest.mark.parametrize("cut", [0.02, 0.4])
def test_the_low_pass_filter(cut):
    mirrored = np.pad(SERIES, 2000, "symmetric")
    expected = signal.sosfiltfilt(signal.butter(2, cut, output="sos"), mirrored)[2000:-2000]
    np.testing.assert_allclose(signals.butterworth(SERIES, cut, 2), expected, atol=1e-10)


@pytest.mark.parametrize(("up", "down"), [(4, 1), (1, 3)])
def test_resampling(up, down):
    expected = signal.resample_poly(SERIES, up, down)[: 60 * up // down + 1]
    np.testing.assert_allclose(SERIES @ signals.resampler(61, up, down), expected, atol=1e-6)
