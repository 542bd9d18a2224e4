"""The paper's Figure 3: the estimators' distribution on the base case, and their intervals' coverage.

The paper takes --fields 5000.
"""

import warnings

import numpy as np

import bigcsn
from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.fitting.fit import find_peaks
from bigcsn.fitting.problem import Problem
from bigcsn.normalisers.methods import Method
from common.measuring import Targets
from common.studies import BASE_CASE, LABELS, base_case_fields, first_entries, panels, save, study

SIDES = (5, 10, 20, 30)
TRUTH = first_entries(BASE_CASE)
SPANS = ((-1.5, 2.5), (0, 3), (-1, 1), (0, 8))


def estimate(values: Array, with_intervals: bool) -> Array:
    """(estimate | low | high, parameter); NaN where the fit is refused or intervals are not wanted."""
    result = np.full((3, len(TRUTH)), np.nan)
    warnings.simplefilter("ignore", bigcsn.ConvergenceWarning)
    try:
        if with_intervals:
            fit = bigcsn.fit(values, ranges="tied", method="ep")
            result[0] = first_entries(fit.params)
            result[1:] = [
                first_entries({k: ends[end] for k, ends in fit.intervals.items()}) for end in (0, 1)
            ]
        else:
            problem = Problem.validate(
                values, False, 1, 1, mu=None, cov=None, gamma=None, ranges="tied", nu=0, noise=0
            )
            result[0] = first_entries(
                problem.params(find_peaks(problem, Method.validate("ep", None, None, 0)).values)
            )
    except bigcsn.InputError:
        pass
    return result


def main() -> None:
    targets = Targets()
    figure, axes = panels(len(SIDES), len(TRUTH), height=1.8, sharex="col")
    with study(__doc__, fields=500) as (options, client):
        for side, row in reversed(list(zip(SIDES, axes, strict=True))):
            fields = base_case_fields(side, options.fields, seed=side)
            tasks = [parallel.task(estimate, values, side == SIDES[-1]) for values in fields]
            results = np.array(parallel.run(tasks, parallel.Execution(client)))
            estimates = results[np.isfinite(results[:, 0, 0]), 0]
            low, median, high = np.quantile(estimates, [0.025, 0.5, 0.975], axis=0)
            at_bound = np.mean(np.abs(estimates[:, 2]) > 0.9989)
            print(
                f"p = {side}^2: {len(fields) - len(estimates)} refused, gamma at its bound in {at_bound:.0%}"
            )
            for index, (name, axis) in enumerate(zip(BASE_CASE, row, strict=True)):
                print(
                    f"  {name:<7} median {median[index]:.3f}, 95% in {low[index]:.3f} to {high[index]:.3f}",
                    flush=True,
                )
                axis.hist(
                    np.clip(estimates[:, index], *SPANS[index]),
                    np.linspace(*SPANS[index], 81),
                    color="0.4",
                )
                axis.axvspan(
                    *np.clip([low[index], high[index]], *SPANS[index]), color="tab:blue", alpha=0.15
                )
                axis.axvline(TRUTH[index], color="tab:red", linestyle="--", linewidth=1)
                axis.set(yticks=[], xlabel=LABELS[name] if side == SIDES[-1] else "")
                if side == SIDES[-1]:
                    covered = (results[:, 1, index] <= TRUTH[index]) & (
                        TRUTH[index] <= results[:, 2, index]
                    )
                    targets.check(
                        f"coverage of {name} by 90% intervals", covered.mean(), 0.85, 0.95
                    )
            row[0].set_ylabel(f"p = {side}²")
        figure.suptitle(
            "Estimates, with the truth (dashed) and their central 95% (shaded); outliers in the end bins"
        )
        save(figure, options.out / "estimators.png")
    targets.exit()


if __name__ == "__main__":
    main()
