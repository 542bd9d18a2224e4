"""The charts that show whether a Matérn field suits its samples, and how well calibrated a model is."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from bigcsn.points.correlation import lag_products
from bigcsn.points.posterior import Posterior
from bigcsn.report.charts import BLACK, SERIES, Chart, chart, dots, line

_MOST_PAIRED = 1500  # Samples in a variogram, whose pairs grow as their square.
_BINS = 14  # Of lags, out to half the longest; narrower at short lags, which tell the most.
_FEWEST_PAIRS, _MOST_PAIRS = 20, 5000  # In a bin: fewer give mostly noise, and more add nothing.
_NEAR_IN_TIME = 0.01  # The share of pairs that count as being of one time.
_CURVES = 16  # Members that are drawn: enough to show their spread.
_FEWEST_CHECKED = 10  # Samples. Fewer give no chart worth reading.


def calibration(shares_below: Mapping[str, Sequence[float]]) -> list[Chart]:
    """Chart each model's share of left-out samples that lie below evenly spaced quantiles."""
    traces = [line([0, 1], [0, 1], "Calibrated", BLACK, dash="dot")]
    for colour, (name, shares) in zip(SERIES, shares_below.items(), strict=False):
        levels = (np.arange(len(shares)) + 0.5) / len(shares)
        traces.append(dots(levels, shares, name[0].upper() + name[1:], colour, joined=True))
    return [chart(traces, "Predicted quantile", "Share of the samples below it")]


def checks(posterior: Posterior, name: str) -> list[Chart]:
    """Chart the variogram and, unless the values are presences, the Q-Q plot."""
    if len(posterior.observed) < _FEWEST_CHECKED:
        return []
    binary = posterior.ensemble.scale.kind == "presence"
    return [_variogram(posterior), *([] if binary else [_distribution(posterior, name)])]


def _variogram(posterior: Posterior) -> Chart:
    """Chart the variogram over all directions, with the same pairs for the samples and the model."""
    rows = np.random.default_rng(0).permutation(len(posterior.observed))[:_MOST_PAIRED]
    places, members = posterior.observed.places[rows], posterior.ensemble.members
    pairs = np.array(np.triu_indices(len(rows), 1))
    # A distance is in space, so only pairs that are near in time count.
    if posterior.observed.timed:
        gaps = np.abs(places[pairs[0], -1] - places[pairs[1], -1])
        pairs = pairs[:, gaps <= np.quantile(gaps, _NEAR_IN_TIME)]
    lags = places[pairs[0]] - places[pairs[1]]
    distances = np.linalg.norm(lags[:, : lags.shape[1] - posterior.observed.timed], axis=1)
    bins = np.sqrt(2 * distances / max(distances.max(), 1e-300)) * _BINS
    bins = np.minimum(bins, _BINS).astype(int)
    # The long lags have far more pairs than their means need.
    used = np.random.default_rng(0).random(len(bins)) * np.bincount(bins)[bins] < _MOST_PAIRS
    pairs, distances, bins = pairs[:, used], distances[used], bins[used]
    products = lag_products((places[pairs[0]] - places[pairs[1]]).T)
    counts = np.bincount(bins, minlength=_BINS + 1)
    kept = np.flatnonzero(counts[:_BINS] >= _FEWEST_PAIRS)

    def binned(values: np.ndarray) -> np.ndarray:
        return np.bincount(bins, values, _BINS + 1)[kept] / counts[kept]

    lags, seen, traces = binned(distances), [], []
    for number, index in enumerate(posterior.ensemble.thinned_indices(_CURVES)):
        member, values = members[index], posterior.values[index, 0, rows]
        halves = (1 - member.correlation.at(products)) / values.var()
        traces.append(line(lags, binned(halves), "" if number else "Model") | {"opacity": 0.3})
        seen.append(binned((values[pairs[0]] - values[pairs[1]]) ** 2 / 2 / values.var()))
    traces.append(dots(lags, np.mean(seen, axis=0), "Samples"))
    title = "Variogram, on the Gaussian scale"
    return chart(
        traces, "Distance", "Semivariance over variance", title, yaxis={"rangemode": "tozero"}
    )


def _distribution(posterior: Posterior, name: str) -> Chart:
    """Chart the fitted transform, and the measured samples against their normal scores."""
    observed, ensemble = posterior.observed, posterior.ensemble
    values = observed.substituted().lower
    order = np.argsort(values, kind="stable")
    scores = special.ndtri((np.arange(len(values)) + 0.5) / len(values))
    shown = np.unique(
        np.rint(special.ndtr(np.linspace(-5, 5, 400)) * (len(values) - 1)).astype(int)
    )
    shown = shown[observed.measured[order][shown]]
    grid, traces = np.linspace(scores[0], scores[-1], 100), []
    for number, index in enumerate(ensemble.thinned_indices(_CURVES)):
        member = ensemble.members[index]
        latent = member.trend(observed.covariates) + member.sd * posterior.values[index, 0]
        curve = ensemble.scale.inverse(member.warp.inverse(latent.mean() + latent.std() * grid))
        traces.append(line(grid, curve, "" if number else "Model") | {"opacity": 0.3})
    traces.append(dots(scores[shown], values[order][shown], "Measured samples"))
    return chart(traces, "Normal quantile", name, "Q-Q plot")
