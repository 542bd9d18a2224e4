"""The one form that every distribution here takes: a Gaussian times pointwise factors."""

from dataclasses import dataclass
from functools import cached_property

from bigcsn.factors import Band, Factor, Probit
from bigcsn.gaussian.model import Gaussian


@dataclass(frozen=True, eq=False)
class Target:
    """p(z) = gaussian(z) * factor(z) / Z. Conditioning changes the Gaussian and nothing else."""

    gaussian: Gaussian
    factor: Factor

    @cached_property
    def centred_factor(self) -> Factor:
        """The factor as a function of the deviation from the Gaussian's mean."""
        return self.factor.recentred(self.gaussian.mean, self.gaussian.fixed_cells)

    @property
    def is_gaussian(self) -> bool:
        return self.centred_factor.is_constant

    @property
    def probit(self) -> Probit | Band:
        """The centred factor, for the methods that work on a probit's latent normal."""
        if not isinstance(self.centred_factor, Probit | Band):
            raise NotImplementedError("this method needs probit factors")
        return self.centred_factor
