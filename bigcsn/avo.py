"""The steps of an inversion, one at a time, on plain arrays.

Seismic is (*lateral, time, stack), with one or two lateral axes and NaN for a missing trace. Logs
and models end in (time, 3): ln Vp, ln Vs (m/s) and ln density (g/cm3), with NaN for a gap. A
wavelet has odd length, with time zero in the middle, and turns reflectivity into amplitude. Times
are two-way, in ms.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bigcsn import checks, parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.fields.field import SkewField
from bigcsn.files import project as schema
from bigcsn.files import project_reader
from bigcsn.inversion.options import RunOptions
from bigcsn.inversion.pipeline import complete, with_warnings
from bigcsn.inversion.plan.job import plan
from bigcsn.inversion.posing import pose_in_memory
from bigcsn.inversion.read import from_arrays
from bigcsn.inversion.read.from_arrays import Wells
from bigcsn.inversion.read.from_files import read_files
from bigcsn.inversion.read.inputs import Axes, stated_of
from bigcsn.inversion.read.stack_files import StackFiles
from bigcsn.inversion.read.validation import check_parameters, require_live, survey_warnings
from bigcsn.inversion.read.wells import read_well_files
from bigcsn.seismic.background import flat
from bigcsn.seismic.background.kriging import LayerKriging
from bigcsn.seismic.background.selection import cross_validated, left_out
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.layers.finding import LayerGuides, find_layers
from bigcsn.seismic.solve import as_field, solve
from bigcsn.seismic.stacks import Stacks
from bigcsn.seismic.ties.search import TieSearch
from bigcsn.seismic.ties.site import Site, TieOptions
from bigcsn.seismic.ties.wavelets import polarity_and_phases
from bigcsn.seismic.variables import VP, VS
from bigcsn.seismic.wells.filters import without_gaps
from bigcsn.seismic.wells.timed_logs import TimedLogs
from bigcsn.unsaid import DRAWS
from bigcsn.volumes import BlockCache

__all__ = [
    "Tie",
    "background",
    "invert",
    "invert_gaussian",
    "posterior",
    "read_seismic",
    "read_well",
    "synthetic",
    "tie",
]


@dataclass(frozen=True, eq=False)
class Tie:
    """`logs` are tied, and averaged to the seismic's samples. Sequences are per stack.

    `stretch_ms` is what was added to the time of each row of the given logs, besides the shift.
    """

    shift_ms: float
    polarity: int
    phase_degrees: list[float]
    correlation: list[float]
    wavelets: tuple[Array, ...]
    logs: Array
    stretch_ms: Array | float = 0.0


def read_seismic(stacks: Sequence[Mapping[str, Any]], **keys: Any) -> xr.DataArray:
    """Stacks such as `{"file": "near.sgy", "angle": 12}`, with any keys of `[seismic]`."""
    given = project_reader.validate(
        schema.Seismic, from_arrays.plain({"stacks": stacks, **keys}), "read_seismic"
    )
    files = StackFiles(given)
    times_ms = from_arrays.times_of(files.samples_within(*(given.time_ms or files.span_ms)))
    axes = Axes(files.grid, times_ms, np.zeros(files.grid.shape))
    amplitudes = files.whole(times_ms[0], len(times_ms))
    for message in files.warnings:
        warnings.warn(message, stacklevel=2)
    return xr.DataArray(
        axes.squeeze(amplitudes),
        coords={**axes.layout.coordinates, "angle": files.angles_degrees},
        dims=(*axes.layout.sizes, "angle"),
    )


def read_well(logs: str | Path, **keys: Any) -> tuple[Array, Array]:
    """The times of a well's log samples, and the logs. `keys` are those of `[[wells]]`."""
    well = project_reader.validate(
        schema.Well, from_arrays.plain({"name": logs, "logs": logs, **keys}), "read_well"
    )
    read = read_well_files(well)
    for message in read.warnings:
        warnings.warn(message, stacklevel=2)
    return read.logs.times_ms + (well.shift_ms or 0), read.logs.values


def tie(
    seismic: ArrayLike,
    times_ms: ArrayLike,
    angles: ArrayLike,
    log_times_ms: ArrayLike,
    logs: ArrayLike,
    **keys: Any,
) -> Tie:
    """Tie logs of any sampling to one (time, stack) trace. `keys` are those of `[tie]`."""
    options = project_reader.validate(schema.TraceTie, from_arrays.plain(keys), "tie")
    times, degrees = from_arrays.times_of(times_ms), from_arrays.angles_of(angles)
    trace = from_arrays.shaped("seismic", seismic, (len(times), len(degrees)), lateral=(0,))
    log_times = checks.finite_array("log_times_ms", log_times_ms)
    if log_times.ndim != 1 or (np.diff(log_times) <= 0).any():
        raise InputError("log_times_ms does not rise; give one later time for each row of logs")
    timed = TimedLogs(log_times, from_arrays.model_of("logs", logs, len(log_times), lateral=(0,)))
    site = Site("logs", timed, times, trace, degrees, np.ones(len(times), dtype=bool))
    found = TieSearch.of([site], [None] * len(degrees), TieOptions(**dict(options))).best()
    stretched = TimedLogs(found.stretches[0].applied(log_times), timed.values)
    sampled = stretched.sampled(times, found.shifts_ms[0])
    scored = np.isfinite(sampled[:, VP] + trace.sum(axis=1))
    pairs = zip(
        trace[scored].T,
        synthetic(without_gaps(sampled), degrees, found.wavelets)[scored].T,
        strict=True,
    )
    correlation = [float(np.corrcoef(*pair)[0, 1]) for pair in pairs]
    return Tie(
        found.shifts_ms[0],
        *polarity_and_phases(found.wavelets),
        correlation,
        found.wavelets,
        sampled,
        stretched.times_ms - log_times,
    )


def background(
    wells: Wells,
    times_ms: ArrayLike,
    shape: Sequence[int],
    *,
    seismic: ArrayLike | None = None,
    **keys: Any,
) -> Array:
    """Low-passed logs, kriged over a lateral `shape`. `keys` are those of `[background]`.

    `wells` maps each well's trace, a tuple of indices, to its logs at `times_ms`. With `seismic`
    the logs follow its layers, as in a project. Without it the background is flat in time.
    """
    given = project_reader.validate(schema.Background, from_arrays.plain(keys), "background")
    axes = from_arrays.axes_of(tuple(shape), from_arrays.times_of(times_ms))
    geometry, cut_hz = axes.geometry, given.stated_cut_hz
    if not (placed := from_arrays.wells_of(wells, geometry, cut_hz=cut_hz)) or given.vp is not None:
        raise InputError("a background is made from wells; give at least one, and no volumes")
    for key in sorted(given.model_fields_set & {"error_sd", "from_wells"}):
        if getattr(given, key) is not None:
            raise InputError(
                f"{key} has no effect on the background itself; give it in the parameters of invert"
            )
    stated = stated_of(schema.Parameters(background=given), geometry, 0).background
    level = flat.from_logs(placed, geometry, stated)
    if seismic is None or given.model != "lowpass":
        return np.array(level.mean[:])
    amplitudes = from_arrays.amplitudes_of(seismic, axes)
    with parallel.one_thread():
        stacks = Stacks(geometry, amplitudes, np.zeros(amplitudes.shape[-1]))
        layers = find_layers(stacks, LayerGuides(), BlockCache())
        kriging = LayerKriging.of(
            [well.long for well in placed], layers, geometry, given.range_traces
        )
        chosen = cross_validated(left_out(kriging), cut_hz)
        parts = [some.background(chosen) for some in kriging.batches(np.arange(stacks.live.size))]
    return np.concatenate(parts).reshape(level.mean.shape)


def synthetic(
    model: ArrayLike,
    angles: ArrayLike,
    wavelets: Sequence[ArrayLike],
    vs_over_vp: ArrayLike | None = None,
) -> Array:
    """The seismic of a model with no gaps. `vs_over_vp`, per time, is by default the model's mean."""
    values, degrees = checks.finite_array("model", model), from_arrays.angles_of(angles)
    samples = values.shape[-2] if values.ndim > 1 else 0
    values = from_arrays.model_of("model", values, samples, lateral=(0, 1, 2))
    if vs_over_vp is None:
        vs_over_vp = np.exp(np.mean(values[..., VS] - values[..., VP]))
    ratio = checks.broadcast("vs_over_vp", vs_over_vp, (samples,), "one number, or one per time")
    return Forward(degrees, from_arrays.wavelets_of(wavelets, degrees), ratio).synthetic(values)


def invert(
    seismic: ArrayLike,
    times_ms: ArrayLike,
    angles: ArrayLike,
    wavelets: Sequence[ArrayLike],
    background: ArrayLike,
    out: str | Path,
    *,
    wells: Wells | None = None,
    condition: bool = False,
    parameters: Mapping[str, Any] | None = None,
    prior: str = "skew",
    draws: int | str = DRAWS,
    chains: int = 4,
    seed: int = 0,
    resume: bool = False,
    memory_gb: float | None = None,
    store_gb: float | None = None,
    client: Any = None,
    progress: bool = False,
) -> dict[str, Any]:
    """As `bigcsn.invert`, from arrays. `background` is one trace or a whole volume.

    `wells` maps traces to tied logs. `parameters` may hold the tables "prior", "noise", "fit",
    "layers" and "sampling" of a project file, and "background" with `error_sd` and `from_wells`;
    what they leave out is estimated from the wells. The background is taken to be made from those
    wells, and its error between them is added, unless `from_wells` is false.
    """
    inputs = from_arrays.read_arrays(
        seismic, times_ms, angles, wavelets, background, wells, condition, parameters
    )
    options = RunOptions(prior=prior, draws=draws, chains=chains, seed=seed, resume=resume)
    execution = parallel.Execution(client, progress, memory_gb, store_gb)
    folder = checks.local_path("out", out)
    return with_warnings(complete(plan(inputs, folder, options, execution)))


def invert_gaussian(
    seismic: ArrayLike,
    times_ms: ArrayLike,
    angles: ArrayLike,
    wavelets: Sequence[ArrayLike],
    background: ArrayLike,
    *,
    wells: Wells | None = None,
    condition: bool = False,
    parameters: Mapping[str, Any] | None = None,
) -> tuple[Array, Array]:
    """The exact posterior mean and sd under the Gaussian prior, with no draws and no files.

    The arguments are those of `invert`, and both results are (*lateral, time, 3).
    """
    inputs = from_arrays.read_arrays(
        seismic, times_ms, angles, wavelets, background, wells, condition, parameters
    )
    with parallel.one_thread():
        check_parameters(inputs.survey, skew=False)
        for message in survey_warnings(inputs.survey):
            warnings.warn(message, stacklevel=2)
        problem = pose_in_memory(inputs, skew=False)
        solved, (mean, sd) = solve(problem), np.empty((2, *problem.background.mean.shape))
        for block in solved.blocks():
            moments = solved.moments(block)
            mean[block], sd[block] = moments.centre, np.sqrt(moments.variance)
    return mean, sd


def posterior(project: str | Path, *, prior: str = "skew", client: Any = None) -> SkewField:
    """A project's posterior as a field over (*lateral, time, 3), with nothing yet drawn.

    It has a field's `sample`, `condition`, `log_normalizer` and `logpdf`. It is the posterior given the
    background, whose own error is no part of a field; `bigcsn.invert` adds that to its draws.
    """
    skew = checks.choice("prior", prior, ("skew", "gaussian")) == "skew"
    inputs, execution = read_files(Path(project)), parallel.Execution(client)
    require_live(inputs.survey, "a posterior as a field")
    with parallel.one_thread():
        check_parameters(inputs.survey, skew=skew)
        return as_field(pose_in_memory(inputs, skew=skew, execution=execution))
