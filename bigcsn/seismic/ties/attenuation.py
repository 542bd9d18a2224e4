"""How fast the wavelets lose their high end with time.

It is fitted at the wells, since the seismic's own spectrum changes with the beds' thickness too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.forward import blurring
from bigcsn.seismic.ties.site import Site

_CLEAR_SDS = 2.5
_USUAL_LOSS, _MOST_LOSS = 1 / 40, 1 / 12  # Of 1 / Q: its sd beforehand, and its limit.
_STEP, _STEPS = 1e-3, 3  # Of a difference in 1 / Q; and of Gauss-Newton.


@dataclass(frozen=True)
class Attenuation:
    """The `quality` factor Q, and the time in the window at which the wavelets are as they are given."""

    quality: float
    reference_ms: float

    def losses(self, times_ms: Array) -> Array:
        """Give the time since then over Q, in samples."""
        return (times_ms - self.reference_ms) / (times_ms[1] - times_ms[0]) / self.quality


@dataclass(frozen=True, eq=False)
class TiedSite:
    """A site at its shift, with its count of `independent` samples and its `weight` in the wavelets."""

    site: Site
    shift_ms: float
    independent: float
    weight: float

    @property
    def times_ms(self) -> Array:
        """Its times as the window counts them."""
        return self.site.times_ms - self.site.delay_ms

    def synthetic(self, wavelets: Sequence[Array], losses: Array) -> Array:
        """Give it over (stack, scored sample)."""
        reflectivity, scored = self.site.reflectivity(self.shift_ms)
        pairs = zip(wavelets, reflectivity.T, strict=True)
        return np.array([blurring(wavelet, len(own), losses) @ own for wavelet, own in pairs])[
            :, scored
        ]


def find_attenuation(
    sites: Sequence[TiedSite], wavelets: Sequence[Array], wanted: float | bool | None
) -> Attenuation | None:
    """Take the `wanted` Q; or fit one, and unless that is `True`, keep it only if the ties show it."""
    if wanted is False:
        return None
    scored = [one.site.reflectivity(one.shift_ms)[1] for one in sites]
    times_ms = np.concatenate([one.times_ms[own] for one, own in zip(sites, scored, strict=True)])
    middle_ms, loss = float(times_ms.mean()), 0.0
    if wanted is not None and wanted is not True:
        return Attenuation(wanted, middle_ms)
    for _ in range(_STEPS):
        squares, products = np.zeros((4, 4)), np.zeros(4)
        for one, own in zip(sites, scored, strict=True):
            since = Attenuation(1.0, middle_ms).losses(one.times_ms)
            here, later, duller = (
                one.synthetic(wavelets, loss * since + _STEP * more) for more in (0, since, 1)
            )
            rest = one.site.seismic[own].T - here
            # Neither the wavelets' scale or breadth, nor a gain that changes with time, may pass for it.
            design = np.array([(later - here) / _STEP, here, duller - here, here * since[own]])
            weights = (
                one.weight * one.independent / rest.size / np.mean(rest**2, axis=1).clip(1e-300)
            )
            squares += np.einsum("akt,bkt,k->ab", design, design, weights)
            products += np.einsum("akt,kt,k->a", design, rest, weights)
        squares[0, 0] += _USUAL_LOSS**-2
        products[0] -= loss / _USUAL_LOSS**2
        scale = np.outer(*[np.sqrt(np.diag(squares)) + 1e-300] * 2)
        cov = np.linalg.pinv(squares / scale) / scale
        loss = min(loss + cov[0] @ products, _MOST_LOSS)
        if loss <= (0 if wanted else _CLEAR_SDS * np.sqrt(cov[0, 0])):
            return None
    return Attenuation(float(1 / loss), middle_ms)
