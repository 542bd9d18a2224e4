"""A prior and a noise, ready to meet a survey."""

from dataclasses import dataclass

from bigcsn.arrays import Array
from bigcsn.seismic.background_error import ErrorField
from bigcsn.seismic.marginals import Marginals
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.posterior import Posterior, posterior
from bigcsn.seismic.prior import Prior
from bigcsn.seismic.survey import Survey


@dataclass(frozen=True, eq=False)
class Model:
    prior: Prior
    marginals: Marginals
    noise: Noise
    error: ErrorField | None = None

    @property
    def offset(self) -> Array:
        """The prior's mean less the background, on average over the cells."""
        if self.prior.mu is None:
            return 0 * self.prior.sd
        return self.prior.mu + self.prior.sd * self.marginals.mean.reshape(
            -1, len(self.prior.mu)
        ).mean(axis=0)

    def posterior(self, survey: Survey) -> Posterior:
        location = self.marginals.location(self.prior, survey.background_volume)
        return posterior(survey, self.prior, self.noise, location)
