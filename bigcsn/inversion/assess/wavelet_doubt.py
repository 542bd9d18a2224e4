"""How much wider the bands would be if they held the doubt in the wavelets' scale and phase."""

import numpy as np

from bigcsn.inversion.assess.summary import WaveletDoubt
from bigcsn.seismic.problem import Problem


def wavelet_doubt(problem: Problem) -> WaveletDoubt | None:
    """Estimate it, for wavelets that the wells gave.

    An error in either changes what the seismic adds to the background by that share. So a poor tie does
    no harm: it leaves the seismic adding little.
    """
    if not (sd := problem.survey.wavelet_sd):
        return None
    trace = problem.gaussian.trace
    left = trace.variance.mean(axis=0)
    added = 2 * sd**2 * (trace.prior.sd**2 - left)
    return WaveletDoubt(
        scale_sd=sd,
        phase_sd_degrees=np.degrees(sd),
        band_widening=np.sqrt(1 + added / left).max() - 1,
    )
