"""The options of an inversion, as opposed to what its project file says."""

from dataclasses import dataclass

from bigcsn import checks
from bigcsn.sampling.methods import choose_sampler


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`bigcsn.invert` describes each. Creating one checks them."""

    prior: str
    draws: int
    chains: int
    seed: int
    method: str = "hmc"
    resume: bool = False

    def __post_init__(self) -> None:
        checks.choice("prior", self.prior, ("skew", "gaussian"))
        choose_sampler(self.method)
        for name, least in (("draws", 1), ("chains", 1), ("seed", 0)):
            number = checks.whole_number(name, getattr(self, name), least=least)
            object.__setattr__(self, name, number)  # JSON does not take NumPy's integers.

    @property
    def skew(self) -> bool:
        return self.prior == "skew"
