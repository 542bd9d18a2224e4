"""Walker Lake V from its 470 samples, beside GSTools kriging, scored on all 78,000 true values.

Needs the `peers` extra, and walker_sample.csv and walker_exhaustive.csv in BIGCSN_DATA/fields.
"""

import gstools
import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.mapping.gridded import Gridded
from common.studies import DATA, panels, save, study

LEVELS = (np.arange(100) + 0.5) / 100


def kriging(points: Array, values: Array, targets: Array, box_cox: bool) -> Array:
    """Quantiles at LEVELS from ordinary kriging, with a variogram fitted to lags up to 100.

    Left to choose its own bins, `Krige(fit_variogram=True)` fits a pure nugget to these data.
    """
    positive = values + 1  # For Box-Cox, since V has zeros.
    normalizer = gstools.normalizer.BoxCox(positive) if box_cox else gstools.normalizer.Normalizer()
    lags, halves = gstools.vario_estimate(
        points.T, normalizer.normalize(positive), np.linspace(0, 100, 21)
    )
    model = gstools.Exponential(dim=2, len_scale=20, var=halves.max())
    model.fit_variogram(lags, halves, init_guess="current", loss="linear")
    krige = gstools.krige.Ordinary(model, points.T, positive, normalizer=normalizer, exact=True)
    mean, variance = krige(targets.T, post_process=False, chunk_size=10_000)
    print(f"  {krige.model}, {krige.normalizer}")
    normal = mean + np.sqrt(variance) * special.ndtri(LEVELS)[:, None]
    if box_cox:
        normal = np.maximum(normal, krige.normalizer.denormalize_range[0] + 1e-9)
    return krige.normalizer.denormalize(normal) - 1


def ours(data: Gridded, targets: Array, gamma: float | None, client: object) -> Array:
    """As `bigcsn predict` does; each true value is read against the cell that it lies in."""
    fit = data.fit(noise=None, gamma=gamma)
    print(fit)
    noise = fit.params["noise"]
    given = fit.field.condition(data.values[..., 0], noise / np.maximum(data.counts[..., 0], 1))
    draws = given.sample(500, seed=0, client=client)["field"].values.reshape(-1, *fit.shape)
    draws += np.sqrt(noise) * np.random.default_rng(0).standard_normal(draws.shape)
    cells = np.floor((targets - data.grid.origin) / data.grid.spacing + 0.5).astype(int)
    return np.quantile(draws, LEVELS, axis=0)[:, *cells.T]


def main() -> None:
    samples, truth = (
        np.genfromtxt(DATA / "fields" / f"walker_{name}.csv", delimiter=",", skip_header=1)
        for name in ("sample", "exhaustive")
    )
    targets, actual = truth[:, :2], truth[:, 2]
    data = Gridded.read(
        DATA / "fields" / "walker_sample.csv", values=["V"], bounds=[1, 260, 1, 300]
    )
    print(data)
    with study(__doc__) as (options, client):
        predictions = {
            "bigcsn, skew": ours(data, targets, None, client),
            "bigcsn, Gaussian": ours(data, targets, 0.0, client),
            "GSTools": kriging(samples[:, :2], samples[:, 2], targets, box_cox=False),
            "GSTools, Box-Cox": kriging(samples[:, :2], samples[:, 2], targets, box_cox=True),
        }
    print("| Prediction | RMSE | CRPS | In 80% | In 95% |\n|---|---|---|---|---|")
    for name, quantiles in predictions.items():
        rmse = np.sqrt(np.mean((quantiles.mean(axis=0) - actual) ** 2))
        crps = 2 * np.mean(((actual < quantiles) - LEVELS[:, None]) * (quantiles - actual))
        bands = np.quantile(quantiles, [0.1, 0.9, 0.025, 0.975], axis=0, method="hazen").reshape(
            2, 2, -1
        )
        inside = [f"{np.mean((low <= actual) & (actual <= high)):.2f}" for low, high in bands]
        print(f"| {name} | {rmse:.1f} | {crps:.1f} | {' | '.join(inside)} |")

    figure, (axes,) = panels(1, 5, width=2.5, height=2.9, sharey=True)
    for axis, (name, values) in zip(
        axes,
        ({"Truth": actual} | {k: q.mean(axis=0) for k, q in predictions.items()}).items(),
        strict=True,
    ):
        image = np.empty((300, 260))
        image[targets[:, 1].astype(int) - 1, targets[:, 0].astype(int) - 1] = values
        shown = axis.imshow(image, origin="lower", vmin=0, vmax=1000)
        axis.set_title(name)
    figure.colorbar(shown, ax=axes, label="V", shrink=0.8)
    save(figure, options.out / "walker-lake.png")


if __name__ == "__main__":
    main()
