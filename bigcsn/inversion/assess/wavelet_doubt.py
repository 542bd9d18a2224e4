"""How much wider the bands would be if they held the doubt in the wavelets' scale and phase."""

import numpy as np

from bigcsn.inversion.assess.summary import WaveletDoubt
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.ties.wavelets import independent_samples


def wavelet_doubt(problem: Problem) -> WaveletDoubt | None:
    """Estimate it, for wavelets that the wells gave.

    A tie of correlation r over n independent samples fixes the log of the scale, and the phase in
    radians, each to a variance of (1 - r^2) / (n r^2). Either error changes what the seismic adds to
    the background by that share. So a poor tie does no harm: it leaves the seismic adding little.
    """
    survey, trace = problem.survey, problem.gaussian.trace
    if survey.untied is None or not survey.untied.search.shapes_wavelets:
        return None
    half, information = max(map(len, survey.tie.wavelets)) // 2, 0.0
    for match in survey.matches:
        alike = np.clip(np.mean(match.correlations), 0.05, 0.999) ** 2
        information += independent_samples(match.seismic[match.logged], half) * alike / (1 - alike)
    left = trace.variance.mean(axis=0)
    added = 2 / information * (trace.prior.sd**2 - left)
    return WaveletDoubt(
        scale_sd=information**-0.5,
        phase_sd_degrees=np.degrees(information**-0.5),
        band_widening=np.sqrt(1 + added / left).max() - 1,
    )
