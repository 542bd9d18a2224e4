"""log Z by expectation propagation with the pair correction of Opper, Paquet and Winther."""

import warnings
from typing import cast

import numpy as np

from bigcsn.errors import ConvergenceWarning
from bigcsn.gaussian.slices import SliceFrame
from bigcsn.kernels import pairs
from bigcsn.normalisers.estimate import Estimate
from bigcsn.normalisers.propagation import Approximation, propagate
from bigcsn.target import Target

_TOLERANCE = 1e-7
_UNSETTLED = 1e-3
# Slices further apart are left out once a cell's correlations have fourth powers summing to this.
_NEGLIGIBLE = 1e-8


def pair_correction(approximation: Approximation) -> float:
    """The sum over pairs i < j of s_i s_j r_ij^3 / 6.

    s is the skewness of the tilted marginals, and r the approximation's correlation. This is the
    whole leading order. The pair terms in r^4 and r^5 are largely cancelled by terms in triples of
    cells, so adding them alone overshoots on strongly coupled fields.
    """
    frame = cast(SliceFrame, approximation.frame)
    skewness = approximation.target.centred_factor.tilted_skewness(*approximation.cavity)
    moments = frame.slicing.split(skewness / np.sqrt(6))
    sd = np.sqrt(frame.slicing.split(approximation.variance))
    inverse_sd = np.divide(1, sd, out=np.zeros_like(sd), where=sd > 0)
    carry = inverse_sd[1:, :, None] * frame.carry[1:]
    carry *= sd[:-1, None, :]

    total = 0.0
    for first, covariance in enumerate(frame.covariances()):
        correlations = covariance * np.outer(inverse_sd[first], inverse_sd[first])
        itself = moments[first] @ moments[first]
        total += (pairs.pair_sum(correlations, moments[first], moments[first])[0] - itself) / 2
        for later in range(first + 1, frame.slicing.count):
            correlations = carry[later - 1] @ correlations
            part, fourth_powers = pairs.pair_sum(correlations, moments[later], moments[first])
            total += part
            if fourth_powers < _NEGLIGIBLE * frame.slicing.size:
                break
    return float(total)


def estimate(target: Target) -> Estimate:
    approximation = propagate(target, _TOLERANCE)
    if approximation.mismatch > _UNSETTLED:
        warnings.warn(
            "Expectation propagation has not settled, so its estimate is unreliable; use method='smc'.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return Estimate(approximation.log_normaliser() + pair_correction(approximation), 0.0)
