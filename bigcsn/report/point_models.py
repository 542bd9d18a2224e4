"""The charts that show whether a model at points suits its samples."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from bigcsn.points.posterior import Posterior
from bigcsn.report.charts import BLACK, SERIES, Chart, chart, dots, line

_MOST_PAIRED, _BINS, _CURVES = 1500, 14, 16
_FEWEST_PAIRS, _MOST_PAIRS = 20, 5000  # In a bin.


def calibration(shares_below: Mapping[str, Sequence[float]]) -> list[Chart]:
    """For each model, the share of left-out samples below evenly spaced quantiles."""
    traces = [line([0, 1], [0, 1], "Calibrated", BLACK, dash="dot")]
    for colour, (name, shares) in zip(SERIES, shares_below.items(), strict=False):
        levels = (np.arange(len(shares)) + 0.5) / len(shares)
        traces.append(dots(levels, shares, name[0].upper() + name[1:], colour, joined=True))
    return [chart(traces, "Predicted quantile", "Share of the samples below it")]


def checks(posterior: Posterior, name: str) -> list[Chart]:
    binary = posterior.model.scale.kind == "presence"
    return [_variogram(posterior), *([] if binary else [_distribution(posterior, name)])]


def _variogram(posterior: Posterior) -> Chart:
    """Over all directions, in the same pairs for the samples and for the model."""
    rows = np.random.default_rng(0).permutation(len(posterior.observed))[:_MOST_PAIRED]
    places, members = posterior.observed.places[rows], posterior.model.members
    pairs = np.array(np.triu_indices(len(rows), 1))
    distances = np.linalg.norm(places[pairs[0]] - places[pairs[1]], axis=1)
    bins = np.sqrt(2 * distances / max(distances.max(), 1e-300)) * _BINS
    bins = np.minimum(bins, _BINS).astype(int)
    # The long lags have far more pairs than their means need.
    used = np.random.default_rng(0).random(len(bins)) * np.bincount(bins)[bins] < _MOST_PAIRS
    pairs, distances, bins = pairs[:, used], distances[used], bins[used]
    steps = places[pairs[0]] - places[pairs[1]]
    counts = np.bincount(bins, minlength=_BINS + 1)
    kept = np.flatnonzero(counts[:_BINS] >= _FEWEST_PAIRS)

    def binned(values: np.ndarray) -> np.ndarray:
        return np.bincount(bins, values, _BINS + 1)[kept] / counts[kept]

    lags, seen, traces = binned(distances), [], []
    for number, index in enumerate(posterior.model.spread(_CURVES)):
        member, values = members[index], posterior.values[index, 0, rows]
        halves = (1 - member.correlation.between(0 * steps[:1], steps)[0]) / values.var()
        traces.append(line(lags, binned(halves), "" if number else "Model") | {"opacity": 0.3})
        seen.append(binned((values[pairs[0]] - values[pairs[1]]) ** 2 / 2 / values.var()))
    traces.append(dots(lags, np.mean(seen, axis=0), "Samples"))
    title = "Variogram, on the Gaussian scale"
    return chart(
        traces, "Distance", "Semivariance over variance", title, yaxis={"rangemode": "tozero"}
    )


def _distribution(posterior: Posterior, name: str) -> Chart:
    """The transform, against the normal scores of the measured samples."""
    observed, model = posterior.observed, posterior.model
    values = observed.substituted().lower
    order = np.argsort(values, kind="stable")
    scores = special.ndtri((np.arange(len(values)) + 0.5) / len(values))
    shown = np.unique(
        np.rint(special.ndtr(np.linspace(-5, 5, 400)) * (len(values) - 1)).astype(int)
    )
    shown = shown[observed.measured[order][shown]]
    grid, traces = np.linspace(scores[0], scores[-1], 100), []
    for number, index in enumerate(model.spread(_CURVES)):
        member = model.members[index]
        heights = member.trend(observed.covariates) + member.sd * posterior.values[index, 0]
        curve = model.scale.value(member.warp.inverse(heights.mean() + heights.std() * grid))
        traces.append(line(grid, curve, "" if number else "Model") | {"opacity": 0.3})
    traces.append(dots(scores[shown], values[order][shown], "Measured samples"))
    return chart(traces, "Normal quantile", name, "Q-Q plot")
