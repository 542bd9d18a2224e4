"""A run's input as the user gave it, by name, so that resuming can say what has changed.

Nothing that bigcsn estimates is in it, so a later version with other defaults finds the same.
"""

import json
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from bigcsn.arrays import Array
from bigcsn.files.project import Project
from bigcsn.inversion.options import RunOptions
from bigcsn.inversion.read.inputs import Inputs, checksum
from bigcsn.seismic.background.volume import Background
from bigcsn.seismic.stacks import Stacks
from bigcsn.volumes import Changed, Volume, spread_over, traces_of

Fingerprint: TypeAlias = Mapping[str, Array]  # Text is fit to show, and numbers are only compared.
_ROUNDING = 1e-8  # What is computed from the files rounds differently on another processor.
# Traces. Of a large survey so many are compared here, and the rest as they are read.
_AT_ONCE = 1000


def fingerprint(inputs: Inputs, options: RunOptions) -> Fingerprint:
    """Take it, with causes before their effects."""
    survey, given = inputs.survey, inputs.given
    shown: dict[str, Any] = {
        f"--{name}": getattr(options, name) for name in ("prior", "method", "chains", "seed")
    }
    for table in ("prior", "noise", "fit"):
        shown |= {f"{table}.{key}": value for key, value in getattr(given, table)}
    if isinstance(given, Project):
        for table in ("tie", "conditioning"):
            keys = getattr(given, table)
            shown |= {f"{table}.{key}": getattr(keys, key) for key in sorted(keys.model_fields_set)}
        for own in given.wells:
            shown[f"tie_window_ms at well {own.name!r}"] = own.tie_window_ms
            shown[f"gives at well {own.name!r}"] = None if own.gives == "both" else own.gives
    shown |= {
        "the grid": inputs.axes.grid.describe(),
        "the window in ms": inputs.axes.times_ms[[0, -1]].tolist(),
        "the list of angles": survey.stacks.angles_degrees.tolist(),
        "the list of wells": [well.name for well in survey.all_wells],
        "background.high_cut_hz": given.background.stated_cut_hz,
        "background.range_traces": given.background.range_traces,
        "background.error_sd": given.background.error_sd,
        "background.from_wells": None if given.background.from_wells else False,
        "layers.from_seismic": None if given.layers.from_seismic else False,
    }
    for well in survey.all_wells:
        shown[f"condition at well {well.name!r}"] = well.condition
        shown[f"error at well {well.name!r}"] = np.ravel(well.error).tolist()
    batches = compared_traces(survey.stacks)
    compared: dict[str, Any] = {"the horizon": inputs.axes.delays_ms}
    compared["the seismic"] = checksum(map(inputs.delivered or survey.stacks.at, batches))
    if given.layers.horizons:
        compared["layers.horizons"] = [horizon.samples for horizon in inputs.guides.horizons]
    compared |= inputs.checksums
    compared["the background"] = [given.background.model == "linear"]
    if survey.given is not None:
        compared["the background"] = trace_sums(survey.given, batches)
    return {
        **{name: np.array(json.dumps(value)) for name, value in shown.items() if value is not None},
        **{name: np.array(value, dtype=float) for name, value in compared.items()},
    }


def compared_traces(stacks: Stacks, *, every: bool = False) -> list[Array]:
    """List flat traces in batches: a sample of a large survey's, unless `every` one is wanted."""
    count = _AT_ONCE if isinstance(stacks.amplitudes, Volume) and not every else stacks.live.size
    traces = spread_over(np.ones_like(stacks.live), count)
    return np.split(traces, range(_AT_ONCE, len(traces), _AT_ONCE))


def trace_sums(background: Background, batches: list[Array]) -> Array:
    """Give one number a trace, to which every sample contributes."""
    weights = np.cos(np.arange(background.trend.size)).reshape(background.trend.shape)
    parts = (traces_of(background.mean, background.lateral, traces) for traces in batches)
    return np.concatenate([np.einsum("ntv,tv", part, weights) for part in parts])


def require_same(before: Fingerprint, now: Fingerprint) -> None:
    """Raise `Changed` for the first thing that differs."""
    unset = np.array("left out")
    for name in {**now, **before}:
        old, new = before.get(name, unset), now.get(name, unset)
        if old.dtype.kind == new.dtype.kind == "U":
            if old != new:
                raise Changed(f"{name} was {old} and is now {new}")
        elif old.shape != new.shape or not np.allclose(
            old, new, rtol=0, atol=_ROUNDING * np.nanmax(np.abs(new)), equal_nan=True
        ):
            raise Changed(f"{name} has changed")
