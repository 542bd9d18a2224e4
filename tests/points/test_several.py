"""Several variables together: dense algebra with the parameters given, and coverage with them fitted."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bigcsn
from bigcsn.parallel import THREADS
from bigcsn.points.coregionalization import Coregionalization, labelled
from bigcsn.points.ensemble import Ensemble, Margin, Member
from bigcsn.points.joint_priors import CoregionalizationPrior
from bigcsn.points.observed import Observed
from bigcsn.points.posterior import Posterior
from bigcsn.points.priors import CorrelationPrior
from bigcsn.points.scale import Scale
from bigcsn.points.warp import Warp
from point_files import normal_field

RANGES = 0.1, 0.6
SILLS = np.array([[[0.4, 0.3], [0.3, 0.3]], [[0.4, -0.1], [-0.1, 0.4]], [[0.2, 0.2], [0.2, 0.3]]])
MEANS, SDS = np.array([0.3, -1.0]), np.array([0.8, 1.5])
METRICS = np.array([np.eye(2) / one for one in RANGES])
MEMBER = Member(
    Warp.straight(),
    MEANS[:1],
    SDS[0],
    Coregionalization(METRICS, SILLS[:2, 0, 0], np.array([0.5, 0.5]), SILLS),
    (Margin(Warp.straight(), MEANS[1:], SDS[1]),),
)
ENSEMBLE = Ensemble(Scale("log", floor=True), (MEMBER,), (Scale("log", floor=True),))


def correlation(first, second):
    distances = np.linalg.norm(first[:, None, :2] - second[:, :2], axis=2)
    parts = [*(np.exp(-distances / one) for one in RANGES), first[:, 3:] == second[:, 3]]
    pairs = np.ix_(first[:, 2].astype(int), second[:, 2].astype(int))
    return sum(sill[pairs] * part for sill, part in zip(SILLS, parts, strict=True))


def case(count):
    """The first variable is at the first half of the samples, and the second at the last three quarters."""
    random = np.random.default_rng(count)
    places = labelled(random.random((count, 2)), 0, np.arange(count))
    rows = np.vstack([places[: count // 2], places[count // 4 :] + np.array([0, 0, 1, 0])])
    standard = np.linalg.cholesky(correlation(rows, rows)) @ random.normal(size=len(rows))
    variables = rows[:, 2].astype(int)
    values = np.exp(MEANS[variables] + SDS[variables] * standard)
    return Observed(rows, values, values.copy(), rows[:, :0], others=1), standard, places


def kriged(rows, values, targets):
    gain = np.linalg.solve(correlation(rows, rows), correlation(rows, targets)).T
    return gain @ values, 1 - np.sum(gain * correlation(targets, rows), axis=1)


@pytest.mark.parametrize(("count", "most_exact", "error"), [(60, 1000, 1e-4), (320, 5, 0.04)])
def test_cokriging_is_that_of_dense_algebra(monkeypatch, count, most_exact, error):
    """At new places, and at samples that have the other variable, whose nugget tells of the first's."""
    monkeypatch.setattr("bigcsn.points.posterior.MOST_EXACT", most_exact)
    observed, standard, places = case(count)
    posterior = Posterior.of(ENSEMBLE, observed, 0, THREADS)
    for targets, nugget in ((labelled(places[:30, :2] + 0.02), 0.2), (places[count // 2 :], 0)):
        means, variances = posterior.krige(targets, THREADS)
        mean, variance = kriged(observed.places, standard, targets)
        assert np.sqrt(np.mean((means[0, 0] - mean) ** 2)) < error
        np.testing.assert_allclose(variances[0] + nugget, variance, rtol=error)


@pytest.mark.parametrize("unaided", [False, True])
def test_a_sample_left_out_is_kriged_from_the_rest(unaided):
    observed, standard, _ = case(40)
    law = Posterior.of(ENSEMBLE, observed, 0, THREADS).leave_one_out(np.arange(20), unaided=unaided)
    for row in range(20):
        kept = observed.places[:, 3] != row if unaided else np.arange(len(observed)) != row
        mean, variance = kriged(observed.places[kept], standard[kept], observed.places[[row]])
        assert law.means[0, 0, row] == pytest.approx(MEANS[0] + SDS[0] * mean[0], abs=1e-5)
        assert law.sds[0, row] == pytest.approx(SDS[0] * np.sqrt(variance[0]), rel=1e-5)


def test_a_censored_value_of_the_other_variable_is_drawn_from_its_truncated_law():
    observed, standard, _ = case(40)
    mean, variance = kriged(observed.places[:-1], standard[:-1], observed.places[-1:])
    observed.lower[-1], observed.upper[-1] = -np.inf, np.exp(MEANS[1] + SDS[1] * mean[0])
    ensemble = Ensemble(ENSEMBLE.scale, (MEMBER,) * 64, ENSEMBLE.other_scales)
    draws = Posterior.of(ensemble, observed, 0, THREADS).values[..., -1].ravel()
    assert stats.kstest((mean - draws) / np.sqrt(variance), "halfnorm").pvalue > 0.01


@given(st.integers(0, 10**6), st.integers(1, 5), st.booleans())
def test_any_parameters_give_valid_sills(seed, others, exponential):
    prior = CoregionalizationPrior(CorrelationPrior(np.ones(2), exponential, False, True), others)
    found = prior.correlation(2 * np.random.default_rng(seed).normal(size=prior.size))
    assert np.linalg.eigvalsh(found.sills).min() > -1e-12
    np.testing.assert_allclose(found.sills.sum(axis=0).diagonal(), 1, rtol=1e-5)
    np.testing.assert_allclose(found.sills[:-1, 0, 0], found.shares)


@pytest.mark.slow
def test_fitted_bands_hold_and_a_censored_companion_narrows_them():
    """A costly lognormal variable at 40 places; a cheap one, a fifth of it censored, at all 140."""
    held, errors = [], []
    for seed in range(5):
        random = np.random.default_rng(seed)
        places = 5 * random.random((140, 2))
        shared, own = (normal_field(places, random, 0.3) for _ in range(2))
        costly, cheap = np.exp(0.9 * shared + 0.44 * own), np.exp(-shared)
        limit = np.quantile(cheap, 0.2)
        table = {
            "x": places[:, 0],
            "y": places[:, 1],
            "v": np.where(np.arange(140) < 40, costly, np.nan),
            "cheap": [f"<{limit}" if one < limit else str(one) for one in cheap],
        }
        at = {name: column[40:] for name, column in table.items()}
        joint, alone = (
            bigcsn.fit_points(table, "v", others=others, model="transformed").predict(at)
            for others in (["cheap"], [])
        )
        held.append(np.mean((joint.p10 <= costly[40:]) & (costly[40:] <= joint.p90)))
        errors.append([np.std(np.log(one["median"] / costly[40:])) for one in (joint, alone)])
    assert 0.73 < np.mean(held) < 0.87
    joint, alone = np.mean(errors, axis=0)
    assert joint < 0.65 * alone  # With the true parameters and nothing censored it is under a half.
