"""Which facies are one rock with two fluids, and what a change of fluid does to a rock."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.rock.rows import Rows
from bigcsn.seismic.rock.study import POROSITY, SATURATION, StatedRock
from bigcsn.seismic.variables import DENSITY, VP, VS

PAY_SATURATION = 0.35  # With more of a hydrocarbon in its pores, a rock is above the contact.
LEAST_POROSITY = 0.04  # With less, a saturation means little.
USUAL_SATURATION = 0.75  # Of a hydrocarbon that no log has measured.
_OIL, _GAS, _MINERAL_DENSITY = (1.0, 0.8), (0.06, 0.2), 2.65
_HYDROCARBON = {"oil", "gas", "hc", "hydrocarbon", "condensate"}
_WATER = {"brine", "water", "wet"}
_NOTABLE = 0.1  # A rock with less of all the hydrocarbon tells nothing of a contact.
_ALIKE = 0.4  # Two facies may be one rock if porosity and shear modulus differ by a smaller share.


@dataclass(frozen=True, eq=False)
class Rocks:
    """The rocks of an earth. `wet` and `pay` have each one's facies below the contact and above it."""

    wet: Array
    pay: Array

    @classmethod
    def apart(cls, count: int) -> "Rocks":
        """Make each facies a rock of its own."""
        return cls(np.arange(count), np.arange(count))

    @classmethod
    def paired(cls, names: Sequence[str], means: Array) -> "Rocks":
        """Join each facies of hydrocarbon to its wet twin, by their names or else by their porosity.

        `means` is each facies' mean values, NaN where the wells have none. Gas over oil stays apart.
        """
        words = [set(re.findall(r"[^\W_]+", name.casefold())) for name in names]
        porosity, saturation = means[:, POROSITY], means[:, SATURATION]
        shear = 2 * means[:, VS] + means[:, DENSITY]
        named = np.array([bool(own & _HYDROCARBON) for own in words])
        is_pay = np.where(np.isnan(saturation), named, saturation > PAY_SATURATION)
        twins: dict[Any, Any] = {}
        for pay in sorted(np.flatnonzero(is_pay), key=lambda index: "gas" in words[index]):
            free = [index for index in np.flatnonzero(~is_pay) if index not in twins]
            gaps = np.abs(porosity / max(porosity[pay], 1e-9) - 1)
            gaps += np.nan_to_num(np.abs(shear - shear[pay])) / 2  # No fluid changes that.
            alike = [index for index in free if words[index] - _WATER == words[pay] - _HYDROCARBON]
            alike += sorted((i for i in free if gaps[i] < _ALIKE), key=gaps.__getitem__)
            twins |= dict.fromkeys(alike[:1], pay)
        wet = [index for index in range(len(names)) if index not in twins.values()]
        return cls(np.array(wet), np.array([twins.get(index, index) for index in wet]))

    def __len__(self) -> int:
        return len(self.wet)

    @property
    def of_facies(self) -> Array:
        """The rock of each facies."""
        found = np.zeros(max(*self.wet, *self.pay) + 1, int)
        found[self.wet] = found[self.pay] = np.arange(len(self))
        return found

    def facies_shares(self, shares: Array, above: Array) -> Array:
        """Turn (rock, ...) shares into (facies, ...), where so much of each cell is above the contact."""
        found = shares[self.of_facies]
        for wet, pay in zip(self.wet, self.pay, strict=True):
            if wet != pay:
                found[pay] *= above
                found[wet] -= found[pay]
        return found


def fluids_seen(rows: Rows, rocks: Rocks, members: Array) -> Array:
    """Give 1 for a row with hydrocarbon, -1 for water in rock that holds some elsewhere, or else 0."""
    porosity, saturation = rows.values[:, POROSITY], rows.values[:, SATURATION]
    pay = (saturation > PAY_SATURATION) & ~(porosity < LEAST_POROSITY)
    fluid = np.zeros(len(porosity))
    porous = np.nan_to_num(rows.means(members)[:, POROSITY])
    for rock, own in enumerate(members):
        if rocks.wet[rock] != rocks.pay[rock]:
            fluid[own] = np.where(rows.facies[own] == rocks.pay[rock], 1, -1)
        elif (own & pay).sum() > _NOTABLE * max(own.sum() / 2, pay.sum()) or 0 < porous[
            rock
        ] == porous.max():
            wet = (saturation < PAY_SATURATION / 3) & ~(porosity < 0.7 * porous[rock])
            fluid[own] = (1.0 * pay - wet)[own]
    return fluid


def hydrocarbon_of(stated: StatedRock, facies: str) -> tuple[float, float]:
    return stated.hydrocarbon or (_GAS if "gas" in facies.casefold() else _OIL)


def substituted(
    values: Array,
    saturations: tuple[float, float],
    hydrocarbon: tuple[float, float],
    stated: StatedRock,
) -> Array:
    """Give what ln Vp, ln Vs and ln density gain as the hydrocarbon's saturation changes (Gassmann, 1951).

    The fluids are finely mixed. With no porosity, it is that of the density in a quartz rock.
    """
    (vp, vs, density), mineral = np.exp(values[[VP, VS, DENSITY]]), stated.mineral_gpa
    parts = np.column_stack([1 - np.array(saturations), saturations])
    moduli = 1 / (parts @ [1 / stated.brine[0], 1 / hydrocarbon[0]])
    densities = parts @ [stated.brine[1], hydrocarbon[1]]
    porosity = values[POROSITY]
    if np.isnan(porosity):
        porosity = (_MINERAL_DENSITY - density) / (_MINERAL_DENSITY - densities[0])
    porosity = max(porosity, LEAST_POROSITY)
    shear = density * vs**2 / 1e6
    bulk = np.clip(density * vp**2 / 1e6 - 4 * shear / 3, 0.1, 0.95 * mineral)
    pores = moduli / (porosity * (mineral - moduli))
    frame = max(bulk / (mineral - bulk) - pores[0], 0.01)  # No frame is softer than none at all.
    before, after = mineral / (1 + 1 / (frame + pores)) + 4 * shear / 3
    heavier = np.log1p(porosity * (densities[1] - densities[0]) / density)
    return np.array([np.log(after / before) - heavier, -heavier, 2 * heavier]) / 2
