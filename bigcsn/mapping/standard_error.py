"""The standard error of a mean over samples whose values are correlated in space."""

import numpy as np
from scipy import spatial, special

from bigcsn.arrays import Array

_HALVINGS = 7  # At most 128 groups of neighbours: the algebra is cubic in their number.
# The ranges that are tried, in diameters of the samples: from under a group's size up to a quarter.
# A longer one cannot be told from a shift of the mean, and would leave no difference ever clear.
_RANGES = np.geomspace(0.004, 0.25, 7)
# The correlated shares of the variance that are tried. They crowd near 0, where the error grows fastest.
_SHARES = np.array([0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.9, 0.99])


def standard_error(values: Array, places: Array) -> float:
    """Estimate the standard error of the mean of `values`, at four or more (sample, axis) `places`.

    As in Hering and Genton (2011), the values get a covariance model: exponential, with a nugget,
    or for the means of groups also Matérn's 3/2 or Gaussian. Few samples tell its parameters
    poorly, so the mean's variance is averaged over a grid of them, each weighted by its restricted
    likelihood (Patterson and Thompson, 1971).
    """
    groups = _neighbourhoods(places)
    sizes = np.array([len(rows) for rows in groups])
    means = np.array([values[rows].mean() for rows in groups]) - values.mean()
    if not (unit := means.std()):
        return 0.0
    centres = np.array([places[rows].mean(axis=0) for rows in groups])
    distances = spatial.distance.cdist(centres, centres)
    distances /= distances.max() or 1.0
    lags = distances / _RANGES[:, None, None]
    correlations = list(np.exp(-lags))
    if sizes.min() > 1:
        # Means are smoother than single values. An exponential would mimic that by too long a range.
        matern = (1 + np.sqrt(3) * lags) * np.exp(-np.sqrt(3) * lags)
        correlations += [*matern, *np.exp(-(lags**2))]
    logs, variances = [], []
    for correlation in correlations:
        # In the basis of the correlation's eigenvectors, every share's covariance is diagonal.
        spectrum, basis = np.linalg.eigh(correlation)
        spectra = 1 + _SHARES[:, None] * (spectrum - 1)
        data, ones, weights = np.array([means / unit, sizes**0, sizes / sizes.sum()]) @ basis
        information, cross, total = np.array([ones**2, ones * data, data**2]) @ (1 / spectra.T)
        squares = total - cross**2 / information  # About the generalised least squares mean.
        determinant = np.log(spectra).sum(axis=1) + np.log(information)
        logs.append(-(determinant + (len(groups) - 1) * np.log(squares)) / 2)
        # The sill's posterior mean, times the variance of the mean under a sill of 1.
        variances.append(squares / (len(groups) - 3) * (spectra @ weights**2))
    return float(unit * np.sqrt(np.sum(special.softmax(logs) * variances)))


def _neighbourhoods(places: Array) -> list[Array]:
    """Split the rows into compact groups of equal size, by halving each along its longest axis."""
    groups = [np.arange(len(places))]
    for _ in range(_HALVINGS):
        ordered = (
            rows[np.argsort(places[rows, np.ptp(places[rows], axis=0).argmax()], kind="stable")]
            for rows in groups
        )
        groups = [half for rows in ordered for half in np.array_split(rows, 2) if len(half)]
    return groups
