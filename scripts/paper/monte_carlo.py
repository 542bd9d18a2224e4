"""The paper's Figure 2: how estimates from the Genz likelihood scatter with its random numbers."""

import warnings

import numpy as np

import bigcsn
from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.fitting.fit import find_peaks
from bigcsn.fitting.likelihood import Likelihood
from bigcsn.fitting.problem import Problem
from bigcsn.fitting.surface import FINAL_GAIN, Surface
from bigcsn.normalisers.methods import Method
from common.studies import BASE_CASE, LABELS, base_case_fields, first_entries, panels, save, study

SIDES, DRAWS = (10, 20, 30), (10, 100, 1000)


def genz_estimates(values: Array, sets: int) -> Array:
    """(draws, set, parameter). Each climb starts from the accurate peak."""
    warnings.simplefilter("ignore", bigcsn.ConvergenceWarning)
    problem = Problem.validate(
        values, False, 1, 1, mu=None, cov=None, gamma=None, ranges="tied", nu=0, noise=0
    )
    start = find_peaks(problem, Method.validate("ep", None, None, 0)).peaks[0]
    likelihood, estimates = Likelihood(problem.points), np.empty((len(DRAWS), sets, len(BASE_CASE)))
    for row, seed in np.ndindex(estimates.shape[:2]):
        estimator = likelihood.estimator(
            Method.validate("genz", DRAWS[row], None, seed).log_normaliser
        )
        peak = Surface(likelihood, problem.space, estimator).climb(
            start.point, FINAL_GAIN, start.curvature
        )
        estimates[row, seed] = first_entries(problem.params(problem.space.values(peak.point)))
    return estimates


def main() -> None:
    figure, axes = panels(len(SIDES), len(BASE_CASE), sharex=True)
    with study(__doc__, sets=8) as (options, client):
        fields = [base_case_fields(side, 1, seed=side)[0] for side in SIDES]
        results = parallel.run(
            [parallel.task(genz_estimates, values, options.sets) for values in fields],
            parallel.Execution(client),
        )
        for side, values, estimates, row in zip(SIDES, fields, results, axes, strict=True):
            accurate = bigcsn.fit(values, ranges="tied")
            shares = estimates.std(axis=1, ddof=1) / first_entries(accurate.stderr)
            print(
                f"p = {side}^2, N = {DRAWS}: worst scatter {shares.max(axis=1).round(2)} standard errors"
            )
            for index, (name, axis) in enumerate(zip(BASE_CASE, row, strict=True)):
                axis.semilogx(DRAWS, estimates[..., index], "o", color="black", markersize=3)
                axis.axhline(np.ravel(accurate.params[name])[0], color="tab:blue")
                axis.axhspan(
                    *(np.ravel(end)[0] for end in accurate.intervals[name]),
                    color="tab:blue",
                    alpha=0.15,
                )
                axis.set(
                    title=f"{LABELS[name]}, p = {side}²", xlabel="N" if side == SIDES[-1] else ""
                )
        figure.suptitle("Genz estimates (dots), and the accurate estimate with its 90% interval")
        save(figure, options.out / "monte-carlo-error.png")


if __name__ == "__main__":
    main()
