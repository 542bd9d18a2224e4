"""How much wider the bands would be if they held the doubt in the wavelets' scale and phase."""

import numpy as np

from bigcsn.inversion.assess.summary import WaveletDoubt
from bigcsn.inversion.model.stage import Modelled
from bigcsn.seismic.single_trace import SingleTrace
from bigcsn.seismic.tie import independent_samples


def wavelet_doubt(modelled: Modelled) -> WaveletDoubt | None:
    """For wavelets that the wells gave.

    A tie of correlation r over n independent samples fixes the log of the scale, and the phase in
    radians, each to a variance of (1 - r^2) / (n r^2). Either error changes what the seismic adds to
    the background by that share. So a poor tie does no harm: it leaves the seismic adding little.
    """
    inputs, model = modelled.job.inputs, modelled.model
    if inputs.wavelets_from is None or not inputs.ties:
        return None
    half, information = max(map(len, inputs.survey.wavelets)) // 2, 0.0
    for tie in inputs.ties:
        alike = np.clip(np.mean(tie.correlations), 0.05, 0.999) ** 2
        information += independent_samples(tie.seismic[tie.logged], half) * alike / (1 - alike)
    prior = model.marginals.twin(model.prior)
    left = SingleTrace.of(inputs.survey, prior, model.noise).variance.mean(axis=0)
    added = 2 / information * (prior.sd**2 - left)
    return WaveletDoubt(
        scale_sd=information**-0.5,
        phase_sd_degrees=np.degrees(information**-0.5),
        band_widening=np.sqrt(1 + added / left).max() - 1,
    )
