"""How much the doubt in the wavelets' scale and phase widens the bands."""

import numpy as np

from bigcsn.inversion.assess.summary import WaveletDoubt
from bigcsn.seismic.problem import Problem


def wavelet_doubt(problem: Problem) -> WaveletDoubt | None:
    """Estimate it, for wavelets that the wells gave.

    An error in either changes what the seismic adds to the background by that share. So a poor tie does
    no harm: it leaves the seismic adding little.
    """
    phase_sd = problem.survey.wavelet_sd
    if not (scale_sd := max(problem.wavelet_sds[0], phase_sd)):
        return None
    trace = problem.gaussian.trace
    left = trace.variance.mean(axis=0)
    added = (scale_sd**2 + phase_sd**2) * (trace.prior.sd**2 - left)
    return WaveletDoubt(
        scale_sd=scale_sd,
        phase_sd_degrees=np.degrees(phase_sd),
        band_widening=np.sqrt(1 + added / left).max() - 1,
    )
