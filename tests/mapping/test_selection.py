"""The choice among models is no surer than the samples allow."""

import numpy as np
import pytest

import bigcsn

pytestmark = pytest.mark.usefixtures("short_chains")
SITES = np.arange(96) // 12  # Eight sites have twelve samples each.


def fit_with_gains(monkeypatch, *gains, **options):
    """Each model after the first has a CRPS that is lower by its `gains`. No skew field is tried."""
    random = np.random.default_rng(0)
    places = random.random((8, 2))[SITES] + 0.005 * random.normal(size=(96, 2))
    losses = iter([np.ones(96), *(1 - gain for gain in gains)])
    monkeypatch.setattr("bigcsn.mapping.scores.crps", lambda *_: next(losses))
    values, covariate = random.normal(size=(2, 96))
    return bigcsn.fit_points(places, values, covariates=covariate, cell=0.2, **options)


@pytest.mark.parametrize(("together", "chosen"), [(True, "matern"), (False, "kriging")])
def test_a_gain_at_two_sites_is_no_clear_lead_but_the_same_gains_everywhere_are(
    monkeypatch, together, chosen
):
    random = np.random.default_rng(1)
    gains = np.where(SITES < 2, 0.5, -0.02) + 0.02 * random.normal(size=96)
    fit = fit_with_gains(monkeypatch, gains if together else random.permutation(gains), noise=0.5)
    assert fit.scores["crps"].idxmin() == "kriging"
    assert fit.model == chosen


def test_once_the_first_model_is_clearly_beaten_the_best_is_chosen(monkeypatch):
    """The Matérn field's lead is sure but slight. Plain kriging's is unsure, and ten times as large."""
    slight = 0.01 + 0.001 * np.random.default_rng(1).normal(size=96)
    assert fit_with_gains(monkeypatch, slight, np.where(SITES < 2, 0.5, 0)).model == "kriging"
