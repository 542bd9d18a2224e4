"""The background, its error and its ages over a whole survey, a block of traces at a time."""

from functools import partial
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.inversion.model.background import Background, has_error, is_carried
from bigcsn.seismic.setting import Setting
from bigcsn.seismic.single_trace import SingleTrace
from bigcsn.seismic.tiles import Tile
from bigcsn.volumes import Block, Shelf, standing_for

_NAMES = ("setting.ages", "setting.volume", "setting.error_sd", "figures")


def set_out(
    background: Background, trace: SingleTrace, shelf: Shelf
) -> tuple[Setting, tuple[float, float]]:
    """With the least and the greatest age."""
    inputs, lateral = background.inputs, background.inputs.survey.grid[:-1]
    real = np.float64 if shelf.folder is None else np.float32
    carry = partial(_carry, background, trace, background.error_scales(trace), real)
    ages, volume, error_sd, figures = shelf.fill(_NAMES, carry, lateral, "Background")
    figures = figures[:].reshape(-1, 5)
    values: dict[str, Any] = {"error_sd": np.sqrt(figures[:, 2:].mean(axis=0)).tolist()}
    if is_carried(inputs):
        recipe = background.recipe
        values |= {
            "high_cut_hz": recipe.cut_hz,
            "range_traces": background.carrier.range_traces,
            "along_layers": recipe.blend,
            "compaction": recipe.compaction,
        }
    setting = Setting(
        ages,
        volume if is_carried(inputs) else None,
        error_sd if has_error(inputs) else None,
        background.departures,
        values,
    )
    return setting, (float(figures[:, 0].min()), float(figures[:, 1].max()))


def _carry(
    background: Background, trace: SingleTrace, scales: Array, real: type, block: Block
) -> tuple[Array, ...]:
    """Ages, background and error; and per trace, its first and last age and its mean square error."""
    survey = background.inputs.survey
    distinct, rows = standing_for(block, survey.live)
    parts: list[tuple[Array, ...]] = [
        (
            carried.ages.astype(np.float32),
            background.mean(carried).astype(real),
            background.error_sd(carried, trace, scales).astype(np.float32),
        )
        for carried in background.carrier.batches(distinct)
    ]
    ages, volume, sd = (np.concatenate(each)[rows] for each in zip(*parts, strict=True))
    squares = np.einsum("...tv,...tv->...v", sd, sd) / sd.shape[-2]
    for well in map(Tile(block, block).place, survey.wells):
        sd[well.cells] *= np.isnan(well.logs)
    return ages, volume, sd, np.concatenate([ages[..., [0, -1]], squares], axis=-1, dtype=float)
