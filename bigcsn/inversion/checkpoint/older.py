"""The door for checkpoints of formats 1 to 3: each becomes a `Record` of stated values, once.

They kept the prior, the noise and the background's volumes. Their fingerprint has the tied logs and
the wavelets, but not the shifts, which are found again from those logs.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.inversion.checkpoint.fingerprint import (
    Fingerprint,
    compared_traces,
    require_same,
    trace_sums,
)
from bigcsn.inversion.checkpoint.record import Record
from bigcsn.inversion.read.inputs import Settled, checksum
from bigcsn.seismic.background.volume import Background, BackgroundError
from bigcsn.seismic.layers.field import LayerField
from bigcsn.seismic.layers.volume import Layers
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.moments import PriorMoments
from bigcsn.seismic.prior.parameters import Prior
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.run import LARGEST_HOLE, Plan
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.ties.site import SHIFTS_PER_SAMPLE
from bigcsn.seismic.ties.stretch import NO_STRETCH
from bigcsn.seismic.tiles import Tiling
from bigcsn.volumes import BlockCache, Changed

Saved = Mapping[str, Array]
_ESTIMATED = ("tie.", "the position of", "a log or the tie", "a wavelet", "the background")
# The rms misfit of a well's logs, over their sd, up to which they are the same but for rounding; and
# up to which they may be the same but for another stretch, or another cleaning.
_SAME_LOGS, _ALIKE_LOGS = 1e-6, 0.5


def settled(version: int, before: Fingerprint) -> Settled:
    """Give what such a run chose in reading its files."""
    return Settled(json.loads(str(before["the window in ms"])), clean=version > 1)


def migrated(
    version: int, saved: Mapping[str, Saved], read: Survey, now: Fingerprint, cache: BlockCache
) -> Record:
    """Make a record from the `saved` "inputs", "model" and "plan", and the survey as it is `read` now.

    It raises `Changed` if that is not the survey that the run began with.
    """
    before, parts = saved["inputs"], _parts(saved["model"], cache)
    notes: list[str] = []
    batches = compared_traces(read.stacks, every=version < 3)
    unknown = _ESTIMATED + ("background.high_cut_hz", "background.range_traces") * (version == 1)
    today = {**now, "the seismic": checksum(map(read.stacks.at, batches))}
    require_same(
        *({k: v for k, v in one.items() if not k.startswith(unknown)} for one in (before, today))
    )

    survey, stated = _tied_as_before(read, before, notes), read.stated.background
    if version == 1:
        model = "flat" if read.is_carried else stated.model
        stated = replace(stated, model=model, error_sd=0 * parts["prior"]["gamma"])
        notes.append(
            "An earlier bigcsn began this run, so it goes on with that model: a background that is "
            "flat in time, and none of its error in the bands. A new run would follow the layers."
        )
    elif "error" not in parts and stated.error_sd is None and "cov" not in read.stated.prior:
        stated = replace(stated, from_wells=False)
    layers = Layers(**parts["layers"]) if "layers" in parts else None
    survey = replace(survey, stated=replace(read.stated, background=stated), layers=layers)

    background = _background(survey, parts, before["the background"], batches)
    plan = _plan(saved["plan"], LARGEST_HOLE if version > 2 else None)
    if version < 3 and plan.tiling.count > 1:
        notes.append("The draws that an earlier bigcsn made jump at the edges of the tiles.")
    departures = parts.get("setting", {}).get("departures")
    problem = Problem(
        survey,
        background,
        Prior(**parts["prior"]),
        PriorMoments(**parts["marginals"]),
        Noise(**parts["noise"]),
        survey.departures if departures is None else departures,
        skew=json.loads(str(before["--prior"])) == "skew",
    )
    return Record(now, plan, problem, tuple(notes), migrated=True)


def _plain(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _parts(saved: Saved, cache: BlockCache) -> dict[str, dict[str, Any]]:
    """Gather each part's fields: from its JSON, from its arrays, and from its volumes in the cache."""
    parts = {key: json.loads(str(text)) for key, text in saved.items() if "." not in key}
    parts = {
        key: {name: _plain(value) for name, value in own.items()} for key, own in parts.items()
    }
    for key in (key for key in saved if "." in key):
        part, name, *cached = key.split(".")
        lateral = _plain(saved[key].tolist()) if cached else ()
        parts[part][name] = cache.open(f"{part}.{name}", lateral) if cached else saved[key]
    return parts


def _plan(saved: Saved, largest_hole: int | None) -> Plan:
    values = {name: _plain(value.tolist()) for name, value in saved.items()}
    thin, stored = values.pop("thin"), values.pop("stored", None)
    return Plan(Tiling(**values), stored or 0, thin, stored is not None, largest_hole)


def _background(
    survey: Survey, parts: Mapping[str, Any], mark: Array, batches: list[Array]
) -> Background:
    """Put it together. Its `mark` in the fingerprint is the trend, and then a sum for each trace."""
    setting, shape, error = parts.get("setting", {}), survey.flat.trend.shape, None
    trend, sums = np.split(mark, [survey.flat.trend.size])
    background = replace(survey.flat, trend=trend.reshape(shape))
    if survey.is_carried != (setting.get("volume") is not None):
        raise Changed("the background has changed")
    if not survey.is_carried:
        live = survey.stacks.live.flat[np.concatenate(batches)]
        require_same(
            *({"the background": one[live]} for one in (sums, trace_sums(background, batches)))
        )
    if field := parts.get("error"):
        correlation = LayerField(field["ranges"], field["correlation"], field.get("lasting", 0.0))
        error = BackgroundError(correlation, setting["error_sd"], field["ages"])
    volume = setting["volume"] if survey.is_carried else background.volume
    return replace(
        background,
        volume=volume,
        error=error,
        ages=setting.get("ages"),
        settings=setting.get("values"),
    )


def _tied_as_before(read: Survey, before: Fingerprint, notes: list[str]) -> Survey:
    """Give the survey with the stored wavelets and logs, and the tie that best explains those logs."""
    if read.untied is None or not read.untied.search.shapes_wavelets:
        require_same(
            {"a wavelet": before["a wavelet"]}, {"a wavelet": np.concatenate(read.tie.wavelets)}
        )
    ends = np.cumsum([len(wavelet) for wavelet in read.tie.wavelets])
    if ends[-1] != len(before["a wavelet"]):
        raise Changed("a wavelet has changed")
    survey = replace(
        read, tie=replace(read.tie, wavelets=tuple(np.split(before["a wavelet"], ends[:-1])))
    )
    for index, name in enumerate(well.name for well in read.wells):
        logs, cells = (
            before[f"{key} of well {name!r}"] for key in ("a log or the tie", "the position")
        )
        if _misfit(survey, index, logs) > _SAME_LOGS:
            survey = min(_other_ties(survey, index), key=lambda one: _misfit(one, index, logs))
        well, misfit = survey.wells[index], _misfit(survey, index, logs)
        if np.abs(well.path - cells[:-1].T).max() > (misfit > _SAME_LOGS):
            raise Changed(f"the position of well {name!r} has changed")
        if misfit > (_ALIKE_LOGS if read.untied else _SAME_LOGS):
            raise Changed(f"a log or the tie of well {name!r} has changed")
        if misfit > _SAME_LOGS:
            notes.append(
                f"Well {name!r} is not read and tied quite as when this run began, so the run goes on "
                "with the logs that it stored. Invert into a new folder to use them as they are now."
            )
        well = replace(well, logs=logs, path=cells[:-1].T.astype(int))
        survey = replace(survey, wells=_swapped(survey.wells, index, well))
    return survey


def _misfit(survey: Survey, index: int, logs: Array) -> float:
    own = np.ma.masked_invalid(survey.wells[index].logs - logs)
    squares = np.ma.mean(own**2, axis=0) / np.maximum(np.ma.masked_invalid(logs).var(axis=0), 1e-12)
    return float(np.sqrt(np.ma.filled(squares.max(), np.inf)))


def _other_ties(survey: Survey, index: int) -> list[Survey]:
    """List the survey with one well at every shift that may have been chosen, stretched or not."""
    if (untied := survey.untied) is None:
        return [survey]
    step_ms, tie, found = survey.geometry.interval_ms / SHIFTS_PER_SAMPLE, survey.tie, [survey]
    steps = int(untied.search.options.max_shift_ms / step_ms)
    stated = untied.search.wells[index].site.shift_ms
    shifts_ms = (step_ms * np.arange(-steps, steps + 1)).tolist() if stated is None else [stated]
    for stretch, shift_ms in product(dict.fromkeys([NO_STRETCH, tie.stretches[index]]), shifts_ms):
        other = replace(
            tie,
            shifts_ms=_swapped(tie.shifts_ms, index, shift_ms),
            stretches=_swapped(tie.stretches, index, stretch),
        )
        with suppress(InputError):  # At this shift, the logs miss the window.
            well = untied.well(index, other, survey.stacks, survey.wells[index].long.margin)
            found.append(replace(survey, tie=other, wells=_swapped(survey.wells, index, well)))
    return found


def _swapped(values: tuple[Any, ...], index: int, value: Any) -> tuple[Any, ...]:
    return (*values[:index], value, *values[index + 1 :])
