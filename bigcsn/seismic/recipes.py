"""What wells left out in turn say of the background: its recipe, and what it leaves unexplained."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.seismic.background import LOW_CUT_HZ, high_pass
from bigcsn.seismic.carrying import Carried, Carrier, Recipe
from bigcsn.seismic.layers.wells import LongWell

_HIGHER_CUTS_HZ = (10.0, 16.0, 25.0)
_WORTH_A_CUT = 0.98  # Each higher one must lower the error to this share.
_SHARES = np.linspace(0, 1, 5)
# About the default recipe, which one or two wells move little.
_COMPACTION_SD, _BLEND_SD = 0.3, 0.4
_INDEPENDENT_MS = 120  # A low-frequency error lasts about so long.


@dataclass(frozen=True, eq=False)
class AtWell:
    """The traces that a well crosses in the window, as a carrier's wells see them."""

    well: LongWell
    carried: Carried

    @classmethod
    def of(cls, carrier: Carrier, well: LongWell) -> "AtWell":
        return cls(well, carrier.at(well.crossing[0]))

    def along(self, values: Array) -> Array:
        return values[self.well.crossing[1]]

    def residual(self, recipe: Recipe) -> Array:
        return self.well.logs[self.well.window] - self.along(self.carried.background(recipe))


def left_out(carrier: Carrier) -> list[AtWell]:
    """Each well as the others see it; none if there is one."""
    wells = carrier.wells if len(carrier.wells) > 1 else []
    return [AtWell.of(carrier.without(index), one.well) for index, one in enumerate(wells)]


def choose_recipe(tests: list[AtWell], cut_hz: float | None) -> Recipe:
    """The blend and the compaction from their posterior, and then the cut, unless it is given."""
    recipe = Recipe() if cut_hz is None else Recipe(cut_hz, cut_hz)
    if not tests:
        return recipe
    interval_ms = tests[0].well.interval_ms
    # A variable is tested only against other wells' logs of it.
    logged = sum(np.isfinite(test.well.logs).any(axis=0) for test in tests) > 1

    def log_error(trial: Recipe, *, in_band: bool = False) -> float:
        residuals = [test.residual(trial) for test in tests]
        if in_band:
            residuals = [high_pass(one, interval_ms) for one in residuals]
        errors = np.ma.masked_invalid(np.abs(np.concatenate(residuals)))[:, logged].mean(axis=0)
        return float(np.log(errors + 1e-9).mean())

    count = (
        sum(np.isfinite(t.well.logs[t.well.window, 0]).sum() for t in tests)
        * interval_ms
        / _INDEPENDENT_MS
    )
    grid = np.array(list(product(_SHARES, _SHARES)))
    odds = [-count * log_error(replace(recipe, blend=b, compaction=c)) for b, c in grid]
    doubts = ((grid - [recipe.blend, recipe.compaction]) / [_BLEND_SD, _COMPACTION_SD]) ** 2
    weights = special.softmax(odds - doubts.sum(axis=1) / 2)
    # A mean can never reach the end of its range, so the blend takes the median.
    blend = _SHARES[np.searchsorted(np.cumsum(weights.reshape(len(_SHARES), -1).sum(axis=1)), 0.5)]
    recipe = replace(recipe, blend=float(blend), compaction=float(weights @ grid[:, 1]))
    if cut_hz is not None:
        return recipe
    cuts = [LOW_CUT_HZ, *(cut for cut in _HIGHER_CUTS_HZ if cut < 250 / interval_ms)]
    errors = [log_error(replace(recipe, cut_hz=cut), in_band=True) for cut in cuts]
    return replace(
        recipe, cut_hz=cuts[np.argmin(errors - np.log(_WORTH_A_CUT) * np.arange(len(cuts)))]
    )
