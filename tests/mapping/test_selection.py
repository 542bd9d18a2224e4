"""The choice among models is no surer than the samples allow."""

import numpy as np
import pytest

import bigcsn


@pytest.mark.usefixtures("short_chains")
@pytest.mark.parametrize(("together", "chosen"), [(True, "matern"), (False, "kriging")])
def test_a_gain_at_two_sites_is_no_clear_lead_but_the_same_gains_everywhere_are(
    monkeypatch, together, chosen
):
    """Eight sites have twelve samples each. Plain kriging does better at a quarter of the samples."""
    random = np.random.default_rng(0)
    places = np.repeat(random.random((8, 2)), 12, axis=0) + 0.005 * random.normal(size=(96, 2))
    gains = np.where(np.arange(96) < 24, 0.5, -0.02) + 0.02 * random.normal(size=96)
    losses = iter([np.ones(96), 1 - (gains if together else random.permutation(gains))])
    monkeypatch.setattr("bigcsn.mapping.scores.crps", lambda *_: next(losses))
    values, covariate = random.normal(size=(2, 96))
    fit = bigcsn.fit_points(places, values, covariates=covariate, noise=0.5, cell=0.2)
    assert fit.scores["crps"].idxmin() == "kriging"
    assert fit.model == chosen
