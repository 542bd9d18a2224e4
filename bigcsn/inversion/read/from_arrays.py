"""From a user's own arrays to a checked survey. `bigcsn.avo` states their shapes and units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.files import project_reader
from bigcsn.files.grid import Grid
from bigcsn.files.logs import PHYSICAL
from bigcsn.inversion.read.inputs import Axes, Inputs, stated_of
from bigcsn.inversion.read.window import picked_horizons
from bigcsn.seismic.background.volume import Background
from bigcsn.seismic.geometry import Geometry
from bigcsn.seismic.layers.finding import LayerGuides
from bigcsn.seismic.stacks import Stacks
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.ties.search import Tie
from bigcsn.seismic.variables import VARIABLES, VP
from bigcsn.seismic.wells.well import FEWEST_SAMPLES, Well, log_margin

Wells = Mapping[tuple[int, ...], ArrayLike]


def read_arrays(
    seismic: ArrayLike,
    times_ms: ArrayLike,
    angles: ArrayLike,
    wavelets: Sequence[ArrayLike],
    background: ArrayLike,
    wells: Wells | None,
    condition: bool,
    parameters: Mapping[str, Any] | None,
) -> Inputs:
    """Read the arguments of `avo.invert`, as `read_files` does a project's files."""
    times, degrees = times_of(times_ms), angles_of(angles)
    amplitudes = _with_dead_traces(
        shaped("seismic", seismic, (len(times), len(degrees)), lateral=(1, 2))
    )
    axes = axes_of(amplitudes.shape[:-2], times)
    volume = model_of(
        "background", checks.finite_array("background", background), len(times), lateral=(0, 1, 2)
    )
    shape = (*axes.geometry.grid, len(VARIABLES))
    volume = checks.broadcast("background", volume, shape, "one trace, or the seismic's grid")
    given = project_reader.validate(schema.Parameters, plain(parameters or {}), "parameters")
    placed = wells_of(wells or {}, axes.geometry, condition=condition)
    stacks, tie = Stacks(axes.geometry, amplitudes, degrees), Tie(wavelets_of(wavelets, degrees))
    if not all(stacks.live[well.trace] for well in placed):
        raise InputError("seismic is missing at a well; give live traces there")
    if not placed and (missing := given.needed_without_wells()):
        raise InputError(
            f"with no wells nothing can be estimated; add {', '.join(missing)} to parameters"
        )
    if given.background.model_fields_set - {"error_sd", "from_wells"}:
        raise InputError(
            "parameters: the background is an argument here; give only its error_sd and from_wells"
        )
    own = Background(shape[:-2], volume.reshape(-1, *shape[-2:]).mean(axis=0), volume)
    survey = Survey(stacks, tie, placed, stated_of(given, axes.geometry, len(degrees)), own)
    # Horizons above and below the arrays still tell the layers' shape.
    guides = LayerGuides(given.layers.from_seismic, picked_horizons(given, axes, (0, np.inf), []))
    checksums = {f"a log or the tie of well {well.name!r}": well.logs for well in placed}
    return Inputs(
        survey, axes, given, guides, checksums | {"a wavelet": np.concatenate(tie.wavelets)}
    )


def amplitudes_of(seismic: ArrayLike, axes: Axes) -> Array:
    amplitudes, grid = checks.real_array("seismic", seismic), axes.layout.shape
    if amplitudes.shape[:-1] != grid:
        raise InputError(f"seismic has shape {amplitudes.shape}; give {grid} and then the stacks")
    return _with_dead_traces(amplitudes)


def _with_dead_traces(amplitudes: Array) -> Array:
    dead = ~np.isfinite(amplitudes).all(axis=(-2, -1)) | ~amplitudes.any(axis=(-2, -1))
    if dead.all():
        raise InputError("seismic is missing everywhere; give live traces")
    amplitudes[dead] = np.nan
    return amplitudes


def plain(value: Any) -> Any:
    """Give a value as a TOML reader would."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value


def times_of(times_ms: ArrayLike) -> Array:
    times = checks.finite_array("times_ms", times_ms)
    steps = np.diff(times) if times.ndim == 1 else np.empty(0)
    if len(steps) + 1 < FEWEST_SAMPLES or steps[0] < 0.1 or not np.allclose(steps, steps[0]):
        raise InputError(f"times_ms must be {FEWEST_SAMPLES} or more evenly rising times, in ms")
    return times


def angles_of(angles: ArrayLike) -> Array:
    degrees = checks.finite_array("angles", angles).reshape(-1)
    if not len(degrees) or (np.abs(degrees - 30) > 30).any():
        raise InputError(f"angles is {degrees.tolist()}; give degrees from 0 to 60")
    return degrees


def wavelets_of(wavelets: Sequence[ArrayLike], degrees: Array) -> tuple[Array, ...]:
    arrays = tuple(checks.finite_array("wavelets", wavelet) for wavelet in wavelets)
    if len(arrays) != len(degrees) or not all(
        w.ndim == 1 and len(w) % 2 and w.any() for w in arrays
    ):
        raise InputError("wavelets must be one for each angle, each of odd length and not all zero")
    return arrays


def shaped(name: str, value: ArrayLike, last: tuple[int, int], lateral: tuple[int, ...]) -> Array:
    array = checks.real_array(name, value)
    if array.shape[-2:] != last or array.ndim - 2 not in lateral:
        raise InputError(
            f"{name} has shape {array.shape}; give {' or '.join(map(str, lateral))} lateral axes "
            f"and then {last}"
        )
    return array


def model_of(name: str, value: ArrayLike, samples: int, lateral: tuple[int, ...]) -> Array:
    array = shaped(name, value, (samples, len(VARIABLES)), lateral)
    low, high = np.log(list(PHYSICAL.values())).T + np.array([[-1], [1]])
    if ((array < low) | (array > high)).any() or np.isnan(array[..., VP]).all():
        raise InputError(f"{name} cannot be rock; give natural logarithms of m/s, m/s and g/cm3")
    return array


def axes_of(shape: tuple[int, ...], times_ms: Array) -> Axes:
    if len(shape) not in (1, 2) or min(shape) < len(shape):
        raise InputError(
            f"the lateral shape is {shape}; give one axis, or two that are longer than 1"
        )
    rows, columns = (1, *shape)[-2:]
    grid = Grid(np.arange(rows), np.arange(columns), np.full((rows, columns, 2), np.nan))
    return Axes(grid, times_ms, np.zeros(grid.shape))


def wells_of(
    wells: Wells, geometry: Geometry, *, condition: bool = False, cut_hz: float | None = None
) -> tuple[Well, ...]:
    shape, margin, placed = geometry.lateral, log_margin(cut_hz, geometry.interval_ms), []
    for key, logs in wells.items():
        trace = tuple(checks.whole_number("a well's index", i, least=0) for i in np.atleast_1d(key))
        if len(trace) != len(shape) or (np.array(trace) >= shape).any():
            raise InputError(
                f"the well at {key} is not on a grid of shape {shape}; correct its indices"
            )
        values = model_of(f"the well at {key}", logs, len(geometry.times_ms), lateral=(0,))
        well = Well.along(f"trace {', '.join(map(str, trace))}", values, trace, geometry, margin)
        placed.append(replace(well, condition=condition))
    return tuple(placed)
