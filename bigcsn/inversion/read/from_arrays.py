"""From a user's own arrays to a checked survey. `bigcsn.avo` states their shapes and units."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.files.grid import Grid
from bigcsn.files.logs import PHYSICAL
from bigcsn.inversion.read.background import long_well
from bigcsn.inversion.read.inputs import Axes, Inputs
from bigcsn.inversion.read.window import picked_horizons
from bigcsn.seismic.layers.wells import LongWell
from bigcsn.seismic.survey import Survey, Well
from bigcsn.seismic.tie import FEWEST_SAMPLES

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
    """The arguments of `avo.invert`, as `read_files` gives a project's files."""
    times, degrees = times_of(times_ms), angles_of(angles)
    amplitudes = _with_dead_traces(
        shaped("seismic", seismic, (len(times), len(degrees)), lateral=(1, 2))
    )
    axes = axes_of(amplitudes.shape[:-2], times)
    volume = model_of(
        "background", checks.finite_array("background", background), len(times), lateral=(0, 1, 2)
    )
    volume = checks.broadcast(
        "background", volume, (*amplitudes.shape[:-1], 3), "one trace, or the seismic's grid"
    )
    placed = wells_of(wells or {}, axes, condition=condition)
    trend = volume.reshape(-1, len(times), 3).mean(axis=0)
    survey = Survey(amplitudes, degrees, wavelets_of(wavelets, degrees), trend, placed, volume)
    if not all(survey.live[well.trace] for well in placed):
        raise InputError("seismic is missing at a well; give live traces there")
    given = schema.validate(schema.Parameters, plain(parameters or {}), "parameters")
    if not placed and (missing := given.needed_without_wells()):
        raise InputError(
            f"with no wells nothing can be estimated; add {', '.join(missing)} to parameters"
        )
    if given.background.model_fields_set - {"error_sd"}:
        raise InputError("parameters: the background is an argument here; give only its error_sd")
    # Horizons above and below the arrays still tell the layers' shape.
    horizons = picked_horizons(given, axes, (0, np.inf), [])
    long_wells = long_wells_of(placed, axes, given.background)
    return Inputs(
        "Inversion", survey, axes, given, (0.0,) * len(placed), long_wells, horizons=horizons
    )


def long_wells_of(
    wells: Sequence[Well], axes: Axes, given: schema.Background
) -> tuple[LongWell, ...]:
    def lengthened(well: Well) -> LongWell:
        def logs_at(wide_ms: Array) -> Array:
            margin = (len(wide_ms) - len(well.logs)) // 2
            return np.pad(well.logs, ((margin, margin), (0, 0)), constant_values=np.nan)

        trace = (0, *well.trace)[-2:]
        return long_well(given, axes, logs_at, lambda wide_ms: np.tile(trace, (len(wide_ms), 1)))

    return tuple(map(lengthened, wells))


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
    """As a TOML reader would have given it."""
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
    array = shaped(name, value, (samples, 3), lateral)
    low, high = np.log(list(PHYSICAL.values())).T + np.array([[-1], [1]])
    if ((array < low) | (array > high)).any() or np.isnan(array[..., 0]).all():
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


def wells_of(wells: Wells, axes: Axes, *, condition: bool) -> tuple[Well, ...]:
    shape, placed = axes.grid.lateral_shape, []
    for key, logs in wells.items():
        trace = tuple(checks.whole_number("a well's index", i, least=0) for i in np.atleast_1d(key))
        if len(trace) != len(shape) or (np.array(trace) >= shape).any():
            raise InputError(
                f"the well at {key} is not on a grid of shape {shape}; correct its indices"
            )
        values = model_of(f"the well at {key}", logs, len(axes.times_ms), lateral=(0,))
        placed.append(Well(f"trace {', '.join(map(str, trace))}", trace, values, condition))
    return tuple(placed)
