"""A change's law, its solver and its time shifts, against quadrature, sampling and dense algebra."""

import numpy as np
from scipy import stats

from bigcsn.kernels import sparse_change
from bigcsn.seismic.lapse import warping
from bigcsn.seismic.lapse.draws import ChangeDraws
from bigcsn.seismic.lapse.law import ChangeLaw
from bigcsn.seismic.signals import interpolator

CHANCES = np.array([[0.3, 0.0, 0.2, 0.05], [0.0, 0.5, 0.2, 0.3]], np.float32)
PRECISION, PULL = np.array([[4, 30, 0.5, 100], [5, -9, 0.2, 12]], np.float32)


def test_a_cells_law_is_that_by_quadrature():
    law, grid = ChangeLaw.of(CHANCES, 0.1, PRECISION, PULL), np.linspace(-7, 7, 140_001)
    for cell, (up, down) in enumerate(CHANCES.T):
        mass = 2e-4 * stats.norm.pdf(grid) * np.where(grid > 0, up, down)
        mass[len(grid) // 2] = 1 - up - down
        mass *= np.exp(PULL[cell] * grid - PRECISION[cell] * grid**2 / 2)
        mass, changes = mass / mass.sum(), 0.1 * grid
        mean, levels = mass @ changes, changes[np.searchsorted(np.cumsum(mass), [0.1, 0.5, 0.9])]
        wanted = [mean, np.sqrt(mass @ (changes - mean) ** 2), *levels]
        np.testing.assert_allclose(law.summary()[:, cell], wanted, atol=5e-5)
        for low, high in ((0.02, np.inf), (-np.inf, 0), (-0.03, 0.05), (-0.1, -0.01)):
            inside = mass @ ((changes > low + 1e-9) & (changes < high - 1e-9))
            np.testing.assert_allclose(law.between(low, high)[cell], inside, atol=5e-4)


def test_draws_have_each_cells_law_and_do_not_depend_on_the_block():
    def draws(first, count):
        chances, *likelihood = (
            np.repeat(one[..., None, :], count, -2) for one in (CHANCES, PRECISION, PULL)
        )
        lines = [np.zeros(1, int), first + np.arange(count)]
        ages = np.tile(np.arange(4.0), (count, 1))
        return ChangeDraws.of(ChangeLaw.of(chances, 0.1, *likelihood), lines, ages, 4.0, 0).draw(
            np.arange(4000)
        )

    law, whole = ChangeLaw.of(CHANCES, 0.1, PRECISION, PULL), draws(0, 6)
    np.testing.assert_allclose(whole[:, 2].mean(axis=0), law.mean, atol=0.004)
    np.testing.assert_allclose((whole[:, 2] > 0.02).mean(axis=0), law.beyond(0.02, 1), atol=0.03)
    np.testing.assert_allclose(draws(3, 3), whole[:, 3:], atol=1e-5)


def test_propagation_is_near_the_exact_posterior():
    random, cells, traces = np.random.default_rng(0), 8, 12
    blur = np.exp(-(np.subtract.outer(np.arange(cells), np.arange(cells)) ** 2) / 1.5)
    rows, extra = 3 * np.gradient(blur, axis=0), np.full((traces, 1, cells), 0.7)
    prior = np.abs(random.standard_normal((400_000, cells))) * (
        random.random((400_000, cells)) < 0.3
    )
    rows = np.vstack([rows, extra[0]])
    data = prior[:traces] @ rows.T + random.standard_normal((traces, len(rows)))
    chances = np.zeros((2, traces, cells), "f4")
    (sites, found) = np.zeros((2, 2, traces, cells), "f4")
    chances[0] = 0.3
    parts = data @ rows, rows[:-1].T @ rows[:-1], np.ones(traces), extra
    sparse_change.cavities(*(one.astype("f4") for one in parts), chances, sites, found, 40)
    law, seen = ChangeLaw.of(chances, 1.0, *found), prior @ rows.T
    weights = np.exp(data @ seen.T - np.sum(seen**2, axis=1) / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    mean = weights @ prior
    sd = np.sqrt(weights @ prior**2 - mean**2)
    assert np.sqrt(np.mean(((law.mean - mean) / sd) ** 2)) < 0.12
    assert np.sqrt(np.mean(np.log(law.spread / sd) ** 2)) < 0.12
    assert np.abs(law.chances[0] - weights @ (prior > 0)).mean() < 0.02


def test_the_shifts_are_the_random_walks_posterior_mean():
    random, samples = np.random.default_rng(0), 30
    information, loose = random.random((2, 1, samples)).astype("f4") * (
        random.random((2, 1, samples)) < 0.5
    )
    seen, strains = random.standard_normal((2, 1, samples)).astype("f4")
    own = warping.Warping(np.empty(0), np.ones((1, samples), bool), (1,))
    found = own.fitted((information * seen, information), 1.0, 4.0, strains, loose)[0]
    steps = np.r_[(10 / 4) ** 2, loose[0, :-1] + warping.DRIFT_MS / 4]
    cov, mean = np.tri(samples) * steps @ np.tri(samples).T, np.cumsum(np.r_[0, strains[0, :-1]])
    wanted = mean + np.linalg.solve(
        np.linalg.inv(cov) + np.diag(information[0]), information[0] * (seen[0] - mean)
    )
    np.testing.assert_allclose(found, wanted, atol=1e-3)


def test_resampling_keeps_the_band_and_stops_what_would_alias():
    waves = np.cos(np.outer([0.05, 0.4], 2 * np.pi * np.arange(200)))
    places = np.arange(30.3, 170, 2)
    np.testing.assert_allclose(
        waves @ interpolator(200, places), [np.cos(0.1 * np.pi * places), 0 * places], atol=3e-3
    )
