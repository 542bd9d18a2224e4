"""Missing samples, added noise, attenuation and the wavelets' doubt, against algebra and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import dense_seismic as dense
from bigcsn.seismic.conditioning.model import Conditioning
from bigcsn.seismic.conditioning.nodes import SmoothField
from bigcsn.seismic.forward import blurring
from bigcsn.seismic.layers.lattice import Lattice
from bigcsn.seismic.missing_samples import MISSING
from small_problems import all_draws, mean_and_cov, of_case, sampled

FACTORS = np.array([1.0, 2.0, 1.0, 3.0])  # On the noise's sd in each trace.


def flawed(case, mask=False, factors=None):
    problem = of_case(replace(case, amplitudes=np.where(mask, MISSING, case.amplitudes)))
    noise = None
    if factors is not None:
        noise = SmoothField(Lattice((1, 4), (1, 1)), np.zeros(1), np.log(factors).reshape(1, 4, 1))
    return replace(problem, survey=replace(problem.survey, conditioning=Conditioning(noise=noise)))


def gaps():
    mask = np.zeros((4, 14, 3), bool)
    mask[0, :6, 2] = mask[1, :6, 2] = mask[2, 7, 0] = mask[2, 9:] = True
    return mask


@pytest.mark.parametrize("kind", ["missing", "noisy"])
def test_each_trace_has_the_posterior_of_what_is_left_of_it(kind):
    case, mask = dense.case((4,), 14, 3), gaps() & (kind == "missing")
    factors = FACTORS if kind == "noisy" else np.ones(4)
    mean, cov = mean_and_cov(flawed(case, mask, factors))
    for trace in range(4):
        own = case.cropped((slice(trace, trace + 1),))
        prior, rows, noise = dense.matrices(own)
        seen = ~mask[trace].ravel()
        rows, noise = rows[seen], factors[trace] ** 2 * noise[np.ix_(seen, seen)]
        gain = np.linalg.solve(rows @ prior @ rows.T + noise, rows @ prior).T
        wanted = case.trend.ravel() + gain @ (
            own.amplitudes.ravel()[seen] - rows @ case.trend.ravel()
        )
        np.testing.assert_allclose(mean[trace].ravel(), wanted, atol=1e-6)
        np.testing.assert_allclose(
            cov[trace], dense.within_cells(own, prior - gain @ rows @ prior)[0], atol=1e-8
        )


@pytest.mark.parametrize("gamma", [0, 0.05])
def test_draws_have_those_errors_and_the_wavelets(tmp_path, gamma):
    case = dense.case((4,), 14, 3, sd=0.005)
    plain, problem = (
        replace(flawed(own, gaps(), FACTORS), wavelet_sds=(0.3, 0.2))
        for own in (case, replace(case, gamma=gamma + case.gamma))
    )
    variance, before = (
        np.einsum("...vv->...v", mean_and_cov(one)[1]) for one in (plain, of_case(case))
    )
    assert np.mean(variance / before) > 1.5
    draws = all_draws(problem, sampled(problem, tmp_path, 1500, chains=1))
    np.testing.assert_allclose(draws.var(axis=0), variance, rtol=0.2)


def test_the_wavelets_doubt_is_the_means_change_with_their_scale_and_phase():
    case, step = dense.case((2,), 40, 2), 1e-3
    turned = signal.hilbert(case.amplitudes, 4096, axis=1).imag[:, :40]
    mean, cov = mean_and_cov(of_case(case))
    slopes = [
        (mean_and_cov(of_case(replace(case, amplitudes=case.amplitudes + step * change)))[0] - mean)
        / step
        for change in (0.1 * case.amplitudes, 0.2 * turned)
    ]
    added = mean_and_cov(replace(of_case(case), wavelet_sds=(0.1, 0.2)))[1] - cov
    wanted = np.einsum("k...v,k...w->...vw", slopes, slopes)
    np.testing.assert_allclose(added, wanted, atol=2e-3 * wanted.max())


def test_exact_logs_stay_exact_under_those_errors(tmp_path):
    case = dense.with_wells(dense.case((4,), 14, 3))
    problem = replace(flawed(case, gaps(), FACTORS[::-1]), wavelet_sds=(0.3, 0.3))
    logs = case.wells[0].logs
    draws = all_draws(problem, sampled(problem, tmp_path, 5, chains=1))[:, 0]
    np.testing.assert_allclose((draws - logs)[:, np.isfinite(logs)], 0, atol=1e-5)


def test_attenuation_lowers_a_gaussian_spectrums_peak_by_pi_times_its_variance_and_the_loss():
    lags, peak, sd = np.arange(-30, 31), 0.15, 0.03
    wavelet = np.cos(2 * np.pi * peak * lags) * np.exp(-2 * (np.pi * sd * lags) ** 2)
    losses = np.linspace(-5, 5, 201)
    spectra = np.abs(np.fft.rfft(blurring(wavelet, 201, losses)[:, 40:161:30], 8192, axis=0))
    np.testing.assert_allclose(
        spectra.argmax(axis=0) / 8192, peak - np.pi * sd**2 * losses[40:161:30], atol=3e-4
    )
