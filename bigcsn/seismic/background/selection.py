"""Choosing how the wells are interpolated, by leaving each out in turn."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import special

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.seismic.background.kriging import Interpolation, KrigedTraces, LayerKriging
from bigcsn.seismic.variables import VP
from bigcsn.seismic.wells.filters import LOW_CUT_HZ, high_pass
from bigcsn.seismic.wells.well import LongLogs

_HIGHER_CUTS_HZ = (10.0, 16.0, 25.0)  # Those under half the Nyquist frequency are tried.
_WORTH_A_CUT = 0.98  # Each higher one must lower the error to this share.
_SHARES = np.linspace(0, 1, 5)  # The blends and compactions that are tried.
_COMPACTION_SD, _BLEND_SD = 0.3, 0.4  # About the defaults, so that one or two wells move little.
_INDEPENDENT_MS = 120  # A low-frequency error lasts about so long.


@dataclass(frozen=True, eq=False)
class AtWell:
    """The traces that a well crosses in the window, kriged from some wells."""

    well: LongLogs
    kriged: KrigedTraces

    @classmethod
    def of(cls, kriging: LayerKriging, well: LongLogs) -> "AtWell":
        parallel.advance()
        return cls(well, kriging.at(well.crossing[0]))

    def along(self, values: Array) -> Array:
        """Pick the well's own cells from (trace, time, ...)."""
        return values[self.well.crossing[1]]

    def residual(self, chosen: Interpolation) -> Array:
        return self.well.logs[self.well.window] - self.along(self.kriged.background(chosen))


def left_out(kriging: LayerKriging) -> list[AtWell]:
    """Krige each well from the others. A lone well gives nothing."""
    wells = kriging.wells if len(kriging.wells) > 1 else []
    return [AtWell.of(kriging.without(index), one.well) for index, one in enumerate(wells)]


def cross_validated(tests: list[AtWell], cut_hz: float | None) -> Interpolation:
    """Take the blend and the compaction from their posterior, and then the best cut if none is given."""
    chosen = Interpolation() if cut_hz is None else Interpolation(cut_hz, cut_hz)
    if not tests:
        return chosen
    interval_ms = tests[0].well.interval_ms
    # A variable is tested only against other wells' logs of it.
    logged = sum(np.isfinite(test.well.logs).any(axis=0) for test in tests) > 1

    def log_error(trial: Interpolation, *, in_band: bool = False) -> float:
        residuals = [test.residual(trial) for test in tests]
        if in_band:
            residuals = [high_pass(one, interval_ms) for one in residuals]
        sizes = np.abs(np.concatenate(residuals))[:, logged]
        counts = np.isfinite(sizes).sum(axis=0)
        errors = np.nansum(sizes, axis=0)[counts > 0] / counts[counts > 0]
        return float(np.log(errors + 1e-9).mean())

    count = (
        sum(np.isfinite(t.well.logs[t.well.window, VP]).sum() for t in tests)
        * interval_ms
        / _INDEPENDENT_MS
    )
    grid = np.array(list(product(_SHARES, _SHARES)))
    odds = [-count * log_error(replace(chosen, blend=b, compaction=c)) for b, c in grid]
    doubts = ((grid - [chosen.blend, chosen.compaction]) / [_BLEND_SD, _COMPACTION_SD]) ** 2
    weights = special.softmax(odds - doubts.sum(axis=1) / 2)
    # A mean can never reach the end of its range, so the blend takes the median.
    blend = _SHARES[np.searchsorted(np.cumsum(weights.reshape(len(_SHARES), -1).sum(axis=1)), 0.5)]
    chosen = replace(chosen, blend=float(blend), compaction=float(weights @ grid[:, 1]))
    if cut_hz is not None:
        return chosen
    cuts = [LOW_CUT_HZ, *(cut for cut in _HIGHER_CUTS_HZ if cut < 250 / interval_ms)]
    errors = [log_error(replace(chosen, cut_hz=cut), in_band=True) for cut in cuts]
    return replace(
        chosen, cut_hz=cuts[np.argmin(errors - np.log(_WORTH_A_CUT) * np.arange(len(cuts)))]
    )
