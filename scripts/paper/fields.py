"""The paper's Figure 1, the six cases of its Table 1, and its illustration S1 of truncation."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import bigcsn
from common.studies import BASE_CASE, panels, save, study

CHANGES: list[dict[str, Any]] = [
    {},
    {"ranges": 0},
    {"ranges": 5},
    {"gamma": 0.995},
    {"nu": 2},
    {"ranges": (5, 0)},
]


def six_cases(path: Path, client: Any) -> None:
    figure, axes = panels(len(CHANGES), 3)
    for case, (change, (density, quantiles, picture)) in enumerate(
        zip(CHANGES, axes, strict=True), start=1
    ):
        field = bigcsn.SkewField((50, 50), **BASE_CASE | change)
        draws = field.sample(750, seed=case, client=client)["field"].values
        centre = draws[:, :, 15:35, 15:35].ravel()
        mean, sd = centre.mean(), centre.std()
        print(f"case {case}: mean {mean:.3f}, sd {sd:.3f}, skewness {stats.skew(centre):.3f}")

        x = np.linspace(mean - 4 * sd, mean + 4.5 * sd, 60)
        density.hist(centre, x, density=True, color="0.85", label="Draws")
        density.plot(
            x,
            np.exp(field.marginal_logpdf(x, (25, 25), "ep").value),
            color="black",
            label="Density",
        )
        density.plot(x, stats.norm.pdf(x, mean, sd), "--", color="tab:red", label="Normal")
        density.set(ylabel=f"Case {case}")
        normal = np.linspace(-3.5, 3.5, 50)
        quantiles.plot(normal, np.quantile(centre, stats.norm.cdf(normal)), color="black")
        quantiles.plot(normal, mean + sd * normal, "--", color="tab:red")
        figure.colorbar(picture.imshow(draws[0, -1].T, origin="lower"))
    for axis, title in zip(
        axes[0],
        ("Marginal at the centre", "Against normal quantiles", "A realization"),
        strict=True,
    ):
        axis.set_title(title)
    axes[0, 0].legend(fontsize=7, frameon=False)
    save(figure, path)


def truncation(path: Path) -> None:
    figure, axes = panels(2, 2, width=3.6, height=2.8, sharex=True)
    x = np.linspace(-3.5, 0, 141)
    for correlation, (joint, marginal) in zip((0, 0.9), axes.T, strict=True):
        cov = np.array([[1, correlation], [correlation, 1]])
        probability = np.exp(bigcsn.log_orthant(0, cov, seed=0).value)
        joint.contourf(
            x, x, stats.multivariate_normal.pdf(np.dstack(np.meshgrid(x, x)), cov=cov) / probability
        )
        joint.set(title=f"Correlation {correlation}", ylabel="Second variable")
        marginal.hist(
            bigcsn.sample_truncated(0, cov, 100_000, seed=0)[:, 0],
            x[::4],
            density=True,
            color="0.85",
        )
        other_below = stats.norm.cdf(-correlation * x / np.sqrt(1 - correlation**2))
        marginal.plot(x, stats.norm.pdf(x) * other_below / probability, color="black")
        marginal.set(xlabel="First variable", ylabel="Marginal density")
    save(figure, path)


if __name__ == "__main__":
    with study(__doc__) as (options, client):
        six_cases(options.out / "six-cases.png", client)
        truncation(options.out / "truncation.png")
