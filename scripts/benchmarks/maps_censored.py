"""Censored values as limits, beside half the limit substituted: simulated fields, and dioxin along a road."""

from dataclasses import replace

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.files.columns import Columns
from bigcsn.files.spatial import read_samples
from bigcsn.mapping.scores import Scores
from bigcsn.points.fitting import fit
from bigcsn.points.mixture import Mixture
from bigcsn.points.mode import Specification
from bigcsn.points.observed import Observed
from bigcsn.points.posterior import Posterior
from bigcsn.points.prediction import KrigedField
from bigcsn.points.summary import parameter_table
from common import maps
from common.measuring import Targets
from common.studies import DATA

FIELDS, SAMPLES, HELD_OUT, FOLDS = 24, 120, 300, 10


def simulated(seed: int) -> tuple[Array, Array, float, dict[str, float]]:
    """A lognormal field with an exponential correlation: places, values, a limit, and the parameters."""
    random = np.random.default_rng(seed)
    length, nugget, sd, share = random.uniform([0.1, 0.05, 0.7, 0.3], [0.3, 0.3, 1.3, 0.6])
    places = random.random((SAMPLES + HELD_OUT, 2))
    cov = (1 - nugget) * np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / length)
    normal = np.linalg.cholesky(cov + nugget * np.eye(len(cov))) @ random.standard_normal(len(cov))
    values = np.exp(sd * normal)
    truth = {
        "median": 1,
        "p90": np.exp(1.2816 * sd),
        "nugget_share": nugget,
        "range_x": length,
        "range_y": length,
    }
    return places, values, np.quantile(values[:SAMPLES], share), truth


def one_field(seed: int) -> tuple[list[maps.Score], list[dict[str, bool]]]:
    """As limits, and with half the limit under the same model; and then under GSTools' kriging."""
    places, values, limit, truth = simulated(seed)
    given, below = values[:SAMPLES], values[:SAMPLES] < limit
    limits = np.where(below, -np.inf, given), np.where(below, limit, given)
    observed = Observed(places[:SAMPLES], *limits, np.zeros((SAMPLES, 0)))
    laws, held = [], []
    for data in (observed, observed.substituted()):
        (fitted,) = parallel.run([fit(data, Specification(), 0)])
        law = _law(Posterior.of(fitted.ensemble, data, 0, parallel.THREADS), places[SAMPLES:])
        laws.append((law.mean_and_sd()[0], law.quantiles(maps.ALL_LEVELS)))
        found = parameter_table(fitted, data, "xy", ())
        held.append(
            {name: found[name][1] <= value <= found[name][2] for name, value in truth.items()}
        )
    halved = np.c_[observed.places, observed.substituted().lower]
    laws.append(maps.ordinary_kriging(halved, places[SAMPLES:], box_cox=False))
    return [maps.Score.of(*law, values[SAMPLES:]) for law in laws], held


def _law(posterior: Posterior, places: Array) -> Mixture:
    return KrigedField.at(posterior, places, places[:, :0], parallel.THREADS).law(noise_free=False)


def one_fold(observed: Observed, fold: int) -> list[float]:
    """The summed log scores of the fold, with everything fitted to the other folds."""
    left_out = np.random.default_rng(0).permutation(len(observed)) % FOLDS == fold
    rest, scores = observed[~left_out], []
    for data, spec in (
        (rest, Specification()),
        (rest.substituted(), Specification()),
        (rest.substituted(), Specification(exponential=True)),
    ):
        (fitted,) = parallel.run([fit(data, spec, 0)])
        law = _law(
            Posterior.of(fitted.ensemble, data, 0, parallel.THREADS), observed.places[left_out]
        )
        law = replace(law, scale=replace(law.scale, floor=True))
        scores.append(Scores.of(law, observed[left_out]).log_scores.sum())
    return scores


def run(targets: Targets) -> None:
    samples = read_samples(DATA / "maps" / "missouri_tcdd.csv", Columns())
    road = Observed(
        samples.points, samples.lower[:, 0], samples.upper[:, 0], samples.covariates.values
    )
    with parallel.Execution(processes=parallel.CORES).started() as execution:
        fields = parallel.run([parallel.task(one_field, seed) for seed in range(FIELDS)], execution)
        folds = parallel.run(
            [parallel.task(one_fold, parallel.shared(road), k) for k in range(FOLDS)], execution
        )
    scores = np.array([found for found, _ in fields])
    names = "As limits", "Half the limit, same model", "Half the limit, kriging"
    for index, name in enumerate(names):
        ratio = np.exp(np.mean(np.log(scores[:, index, 0] / scores[:, 0, 0])))
        print(f"  {name:<28} CRPS x {ratio:.3f}, in the 80% band {scores[:, index, 2].mean():.2f}")
    for index, name in enumerate(names[:2]):
        shares = {
            key: round(np.mean([held[index][key] for _, held in fields]), 2)
            for key in fields[0][1][0]
        }
        print(
            f"  {name:<28} 90% intervals hold {', '.join(f'{key} {share}' for key, share in shares.items())}"
        )
    logs = np.sum(folds, axis=0) / len(road)
    print(
        "  Missouri, log score:",
        ", ".join(f"{name} {value:.3f}" for name, value in zip(names, logs, strict=True)),
    )
    gains = np.log(scores[:, :1, 0] / scores[:, 1:, 0])
    for name, gain in zip(names[1:], gains.T, strict=True):
        upper = np.exp(gain.mean() + 2 * gain.std(ddof=1) / np.sqrt(FIELDS))
        targets.check(f"CRPS over '{name}', plus two standard errors", upper, most=1)
    targets.check("share in the 80% bands", scores[:, 0, 2].mean(), 0.76, 0.84)
    targets.check(
        "parameters in their 90% intervals",
        np.mean([list(held[0].values()) for _, held in fields]),
        0.82,
        0.98,
    )
