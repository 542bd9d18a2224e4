"""The figures that show whether a model at points suits its samples."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from bigcsn.points.posterior import Posterior
from bigcsn.report.spatial import plain

_MOST_PAIRED, _BINS, _CURVES = 1500, 14, 16
_FEWEST_PAIRS, _MOST_PAIRS = 20, 5000  # In a bin.


def calibration(shares_below: Mapping[str, Sequence[float]]) -> Figure:
    """For each model, the share of left-out samples below evenly spaced quantiles."""
    figure = Figure(figsize=(6, 4.2), layout="constrained")
    axis = figure.subplots()
    axis.plot([0, 1], [0, 1], ":", color="black", label="Calibrated")
    for name, shares in shares_below.items():
        axis.plot(
            (np.arange(len(shares)) + 0.5) / len(shares),
            shares,
            ".-",
            label=name[0].upper() + name[1:],
        )
    axis.set(
        xlabel="Predicted quantile",
        ylabel="Share of the samples below it",
        xlim=(0, 1),
        ylim=(0, 1),
    )
    axis.legend(frameon=False, fontsize="small")
    return figure


def checks(posterior: Posterior, name: str) -> Figure:
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    binary = posterior.model.scale.kind == "presence"
    axes = figure.subplots(1, 2)
    _variogram(axes[0], posterior)
    if binary:
        axes[1].set_visible(False)
    else:
        _distribution(axes[1], posterior, plain(name))
    return figure


def _variogram(axis: Axes, posterior: Posterior) -> None:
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

    lags, seen = binned(distances), []
    for number, index in enumerate(posterior.model.spread(_CURVES)):
        member, values = members[index], posterior.values[index, 0, rows]
        halves = (1 - member.correlation.between(0 * steps[:1], steps)[0]) / values.var()
        axis.plot(
            lags, binned(halves), color="tab:blue", alpha=0.3, label=None if number else "Model"
        )
        seen.append(binned((values[pairs[0]] - values[pairs[1]]) ** 2 / 2 / values.var()))
    axis.plot(lags, np.mean(seen, axis=0), "o", color="black", label="Samples")
    axis.set(
        title="Variogram, on the Gaussian scale",
        xlabel="Distance",
        ylabel="Semivariance over variance",
    )
    axis.set_ylim(bottom=0)
    axis.legend(frameon=False)


def _distribution(axis: Axes, posterior: Posterior, name: str) -> None:
    """The transform, against the normal scores of the measured samples."""
    observed, model = posterior.observed, posterior.model
    values = observed.substituted().lower
    order = np.argsort(values, kind="stable")
    scores = special.ndtri((np.arange(len(values)) + 0.5) / len(values))
    shown = np.unique(
        np.rint(special.ndtr(np.linspace(-5, 5, 400)) * (len(values) - 1)).astype(int)
    )
    shown = shown[observed.measured[order][shown]]
    grid = np.linspace(scores[0], scores[-1], 100)
    for number, index in enumerate(model.spread(_CURVES)):
        member = model.members[index]
        heights = member.trend(observed.covariates) + member.sd * posterior.values[index, 0]
        curve = model.scale.value(member.warp.inverse(heights.mean() + heights.std() * grid))
        axis.plot(grid, curve, color="tab:blue", alpha=0.3, label=None if number else "Model")
    axis.plot(scores[shown], values[order][shown], ".", color="black", label="Measured samples")
    axis.set(title="Q-Q plot", xlabel="Normal quantile", ylabel=name)
    axis.legend(frameon=False)
