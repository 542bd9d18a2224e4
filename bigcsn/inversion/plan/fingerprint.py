"""What a run's draws depend on, by name, so that resuming can say what has changed."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.inversion.plan.settings import Settings
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.volumes import Volume, spread_over, traces_of

# What is computed from the files, such as a wavelet, rounds differently on another processor.
_ROUNDING = 1e-8
_AT_ONCE = 1000  # Traces.


def fingerprint(inputs: Inputs, settings: Settings) -> dict[str, Array]:
    """Causes come before their effects. Text is fit to show; numbers are only compared."""
    survey, axes = inputs.survey, inputs.axes
    shown: dict[str, Any] = {
        f"--{name}": getattr(settings, name) for name in ("prior", "method", "chains", "seed")
    }
    for table in ("prior", "noise", "fit"):
        shown |= {f"{table}.{key}": value for key, value in getattr(inputs.given, table)}
    shown |= {
        "the grid": axes.grid.describe(),
        "the window in ms": axes.times_ms[[0, -1]].tolist(),
        "the list of angles": survey.angles_degrees.tolist(),
        "the list of wells": [well.name for well in survey.wells],
    }
    given = inputs.given
    if not inputs.first_format:
        shown |= {
            "background.high_cut_hz": given.background.stated_cut_hz,
            "background.range_traces": given.background.range_traces,
        }
    shown["background.error_sd"] = given.background.error_sd
    shown["layers.from_seismic"] = None if given.layers.from_seismic else False
    digest, lateral = hashlib.sha256(), survey.grid[:-1]
    for traces in _batches(inputs):
        values = traces_of(survey.amplitudes, lateral, traces)
        digest.update(np.nan_to_num(values).astype("<f4").tobytes())
    compared = {"the horizon": axes.delays_ms, "the seismic": list(digest.digest())}
    if given.layers.horizons:
        compared["layers.horizons"] = [horizon.samples for horizon in inputs.horizons]
    for well in survey.wells:
        shown[f"condition at well {well.name!r}"] = well.condition
        shown[f"error at well {well.name!r}"] = np.ravel(well.error).tolist()
        compared[f"the position of well {well.name!r}"] = well.cells
        compared[f"a log or the tie of well {well.name!r}"] = well.logs
    weights = np.cos(np.arange(survey.background.size)).reshape(survey.background.shape)
    compared["a wavelet"] = np.concatenate(survey.wavelets)
    # One number a trace, to which every sample contributes.
    sums = [
        np.einsum("...tv,tv", traces_of(survey.background_volume, lateral, traces), weights)
        for traces in _batches(inputs)
    ]
    compared["the background"] = np.append(survey.background, np.concatenate(sums))
    return {
        **{name: np.array(json.dumps(value)) for name, value in shown.items() if value is not None},
        **{name: np.array(value, dtype=float) for name, value in compared.items()},
    }


def _batches(inputs: Inputs) -> list[Array]:
    """Of a large survey, a sample. The rest is compared as it is read into the run's folder."""
    survey = inputs.survey
    whole = not isinstance(survey.amplitudes, Volume) or inputs.began in (1, 2)
    traces = spread_over(np.ones(survey.grid[:-1], bool), survey.live.size if whole else _AT_ONCE)
    return np.split(traces, range(_AT_ONCE, len(traces), _AT_ONCE))


def first_change(before: Mapping[str, Array], now: Mapping[str, Array]) -> str | None:
    unset = np.array("left out")
    for name in {**now, **before}:
        old, new = before.get(name, unset), now.get(name, unset)
        if old.dtype.kind == new.dtype.kind == "U":
            if old != new:
                return f"{name} was {old} and is now {new}"
        elif old.shape != new.shape or not np.allclose(
            old, new, rtol=0, atol=_ROUNDING * np.nanmax(np.abs(new)), equal_nan=True
        ):
            return f"{name} has changed"
    return None
