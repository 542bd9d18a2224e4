"""A project's own background, from its volumes or its constants."""

from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.files.logs import PHYSICAL
from bigcsn.inversion.read.inputs import Axes
from bigcsn.inversion.read.stack_files import StackFiles
from bigcsn.seismic.background.volume import Background
from bigcsn.seismic.variables import VP, VS
from bigcsn.volumes import LARGE_CELLS, spread_over

_SAMPLED_TRACES = 10_000  # Of a large survey, so many give the units and the trend.


def given_background(
    given: schema.Background, axes: Axes, files: StackFiles, live: Array
) -> Background | None:
    """Read it in logarithms, if there is one. Its trend is its mean over the `live` traces."""
    if given.vp is None:
        return None
    whole = live.size * len(axes.times_ms) <= LARGE_CELLS
    sample = spread_over(live, live.size if whole else _SAMPLED_TRACES)
    located = {
        kind: files.other(source)
        for kind in PHYSICAL
        if isinstance(source := getattr(given, kind), Path)
    }

    def raw(kind: str, traces: Array) -> Array:
        if kind not in located:
            return np.full((len(traces), len(axes.times_ms)), getattr(given, kind), float)
        starts_ms = axes.times_ms[0] + axes.delays_ms.ravel()[traces]
        return located[kind].read(traces, starts_ms, len(axes.times_ms))

    def physical(kind: str, values: Array) -> Array:
        return (values >= PHYSICAL[kind][0]) & (values <= PHYSICAL[kind][1])

    factors = {}
    for kind in PHYSICAL:
        other = 1e-3 if kind == "density" else 1e3
        factors[kind] = other if physical(kind, other * raw(kind, sample)).all() else 1

    def logarithms(traces: Array) -> Array:
        found = []
        for kind, (low, high) in PHYSICAL.items():
            values, unit = (
                factors[kind] * raw(kind, traces),
                "g/cm3" if kind == "density" else "m/s",
            )
            sound = physical(kind, values)
            if not sound[live.ravel()[traces]].all():
                raise InputError(
                    f"background.{kind} ({getattr(given, kind)}) is missing or outside {low:g}-{high:g} "
                    f"{unit} somewhere in the window; give a full volume in {unit}"
                )
            found.append(np.log(np.where(sound, values, np.nan)))
        return np.stack(found, axis=-1)

    trend = logarithms(sample).mean(axis=0)
    if (trend[:, VS] >= trend[:, VP]).any():
        raise InputError("background.vs is not below background.vp; check both, and their units")

    def filled(traces: Array) -> Array:
        values = logarithms(traces)
        return np.where(np.isnan(values), trend, values)

    return Background(live.shape, trend, axes.volume(filled, len(PHYSICAL)))
