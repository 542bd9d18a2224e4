"""Whether the error bar of a model's lead holds, and whether the skew field wins at scattered samples."""

import numpy as np
from scipy.spatial.distance import cdist

import bigcsn
from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.files.covariates import Covariates
from bigcsn.files.samples import Samples
from bigcsn.mapping.matern_model import MaternEstimator
from bigcsn.mapping.options import FitOptions
from bigcsn.mapping.region import lay_out
from bigcsn.mapping.scores import cross_validate
from bigcsn.mapping.standard_error import standard_error
from bigcsn.points.mode import Specification
from common.measuring import Targets

FIELDS, SAMPLES, CLUSTERS = 100, 100, 10
RANGE, NUGGET, LOG_SD = 0.15, 0.1, 0.5  # Of a lognormal field on the unit square.


def designs() -> dict[str, Array]:
    random = np.random.default_rng(0)
    centres = np.repeat(random.random((CLUSTERS, 2)), SAMPLES // CLUSTERS, axis=0)
    return {
        "uniform": random.random((SAMPLES, 2)),
        "clustered": centres + 0.02 * random.normal(size=centres.shape),
    }


def one_field(places: Array, seed: int) -> tuple[float, float, float]:
    """The transformed field's lead over plain kriging in CRPS; its error; and that if independent."""
    cov = (1 - NUGGET) * np.exp(-cdist(places, places) / RANGE) + NUGGET * np.eye(SAMPLES)
    normal = np.linalg.cholesky(cov) @ np.random.default_rng(seed).normal(size=(SAMPLES, 1))
    values = np.exp(LOG_SD * normal)
    data = lay_out(
        Samples("", places, values, values, Covariates(places[:, :0]), ("x", "y"), ("v",)),
        FitOptions(),
    )
    losses = []
    for spec in (Specification(exponential=True), Specification()):
        estimator = MaternEstimator(spec, seed=0)
        (estimates,) = parallel.run([estimator.fit(data)])
        model = estimator.condition(estimates, data, parallel.THREADS)
        losses.append(cross_validate(model, data.observed).losses)
    gains = losses[0] - losses[1]
    return gains.mean(), standard_error(gains, places), gains.std() / np.sqrt(SAMPLES)


def skew_field_at_scattered_samples(targets: Targets) -> None:
    """`bigcsn predict` does not try it there. Here it is tried, on fields that it made itself."""
    fields = bigcsn.SkewField((60, 60), 6, 0.975).sample(200, chains=1, seed=3)["field"].values
    chosen, ratios = 0, []
    for seed, field in enumerate(fields[0, ::10]):
        places = 60 * np.random.default_rng(seed).random((120, 2))
        fit = bigcsn.fit_points(places, field[*places.astype(int).T])
        skew, transformed = fit.scores["crps"].sel(model=["skew", "transformed"]).values
        chosen += fit.model == "skew"
        ratios.append(skew / transformed)
    print(f"  The skew field's CRPS is {np.mean(ratios):.3f} times the transformed field's")
    targets.check("fields of 20 in which it is chosen", chosen, most=1)


def run(targets: Targets) -> None:
    skew_field_at_scattered_samples(targets)
    for name, places in designs().items():
        leads, *errors = np.transpose([one_field(places, seed) for seed in range(FIELDS)])
        ours, independent = np.mean(np.abs(leads - leads.mean()) < 2 * np.array(errors), axis=1)
        print(f"  {name}: the lead is {leads.mean():.4f}, with an sd of {leads.std():.4f}")
        print(f"  Two standard errors hold it in {ours:.0%}; if independent, in {independent:.0%}")
        targets.check(f"coverage, {name}", ours, 0.88)
