"""The store's groups beside the draws and their summary: what went in, the prior, and the residual."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bigcsn import volumes
from bigcsn.arrays import Array
from bigcsn.files.segy.words import WORDS
from bigcsn.inversion.conditioned_group import create_conditioning, write_shifts
from bigcsn.inversion.plan.job import Job
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.sampling.summary import QUANTILES
from bigcsn.seismic.blind_test import Prediction
from bigcsn.seismic.missing_samples import MISSING
from bigcsn.seismic.posterior import Posterior
from bigcsn.seismic.prior.moments import DENSITY_POINTS
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.solve import solve
from bigcsn.seismic.stored import SUMMARISED
from bigcsn.seismic.tiles import Tiling
from bigcsn.seismic.variables import VARIABLES
from bigcsn.store import Store
from bigcsn.volumes import Block, BlockCache

_MOST_EXACT_CELLS = 5e6  # A larger survey has too few draws to hide the cost of its exact sd.
_FAR_OFF = 2.0  # Of a trace's residuals, over their expected rms.


@dataclass(frozen=True)
class Totals:
    """What is summed over a survey as it is written. `mean_doubt` is that of its layers.

    `powers` are those of the data, of their residuals, and of the residuals that the model expects; and
    `shared` is the product of the first two.
    """

    mean_doubt: float
    powers: tuple[float, float, float]
    shared: float
    expected_likeness: float
    far_off_share: float


def write_groups(job: Job, problem: Problem, posterior: Posterior) -> Totals:
    """Write every block that is not marked as done."""
    done, store = BlockCache(job.run.done_marks, job.execution), job.folder.store
    lateral, read_headers = problem.geometry.lateral, job.inputs.header_words
    done.once("arrays", lambda: _create(store, job.inputs, problem))
    _, noise, variance = problem.gaussian.trace.expected_residuals
    cells = _Cells(store, problem.portable, posterior, job.plan.tiling)
    sums = done.each("cells", cells.write, volumes.blocks(lateral), "Writing")
    doubt, data, residuals, expected, shared, known, count, added, far_off = np.sum(
        sums, axis=0
    ).tolist()

    def write_headers(block: Block) -> None:
        if read_headers is not None:
            words = read_headers(volumes.flat_traces(block, lateral))
            array = store.array("trace_header", "r+", "geometry")
            array[block] = words.reshape(*volumes.extent(block), -1)

    done.here.each("headers", write_headers, volumes.blocks(lateral))
    _write_exact_sd(job, problem, done)
    return Totals(
        doubt / math.prod(problem.geometry.grid),
        (data, residuals, expected),
        shared,
        noise * (count + added) / math.sqrt(expected * (variance * count + noise * added + known)),
        far_off / problem.stacks.live.sum(),
    )


def write_left_out(job: Job, blind: Sequence[Prediction | None], names: Sequence[str]) -> None:
    """Store the blind test's bands and background at the wells of these names."""
    if not any(blind):
        return
    labels = {
        "statistic": np.array([*QUANTILES, "background"], dtype=object),
        "well": np.array(names, dtype=object),
        "time": job.inputs.axes.layout.coordinates["time"],
    }
    values = np.full(
        (len(QUANTILES) + 1, len(blind), len(job.inputs.axes.times_ms), len(VARIABLES)), np.nan
    )
    for index, one in enumerate(blind):
        if one:
            values[:, index] = [*one.bands[..., : len(VARIABLES)], one.background]
    arrays = {
        name: (tuple(labels), one) for name, one in _by_variable(values.astype(np.float32)).items()
    }
    job.folder.store.add_group("left_out", arrays, labels)


def _write_exact_sd(job: Job, problem: Problem, done: BlockCache) -> None:
    """The summary of a number of draws has their scatter. Under a Gaussian prior the sd is known without."""
    if (
        job.plan.by_moments
        or problem.prior.is_skew
        or math.prod(problem.geometry.grid) > _MOST_EXACT_CELLS
    ):
        return
    if job.execution.store_gb:  # The draws have been given all the room.
        return
    store, layout, lateral = job.folder.store, job.inputs.axes.layout, problem.geometry.lateral

    def create() -> None:
        store.add_group("exact_sd", {}, layout.coordinates)
        chunk = (*volumes.block_shape(lateral), layout.shape[-1])
        for name in SUMMARISED:
            store.add_array(
                "exact_sd", f"log_{name}", layout.sizes, chunk, "float32", layout.scalars
            )

    done.once("exact arrays", create)
    done.each("exact", partial(_exact_sd, store, solve(problem.portable)), volumes.blocks(lateral))


def _exact_sd(store: Store, posterior: Posterior, block: Block) -> None:
    law = posterior.moments(block)
    for name in SUMMARISED:
        store.put("exact_sd", f"log_{name}", block, law.log_sd(name))


def prior_bands(problem: Problem, tiling: Tiling, block: Block) -> Array:
    """Give the prior's (p10 | median | p90, *cells, variable). A skew prior is that of a tile."""
    prior, moments, mean = problem.prior, problem.moments, problem.background.mean[block]
    if prior.mu is not None:
        places = (own[span] for own, span in zip(tiling.places, block, strict=True))
        mean = mean + prior.mu + prior.sd * (moments.mean[np.ix_(*places)] if prior.is_skew else 0)
    # The background's error widens the band, and is taken to leave its shape.
    error_sd = 0 if problem.background.error is None else problem.background.error.sd[block]
    spread = np.sqrt(prior.sd**2 + error_sd**2 / np.diag(moments.cov)).astype(np.float32)
    return np.array([mean + row.astype(np.float32) * spread for row in moments.quantiles])


def _create(store: Store, inputs: Inputs, problem: Problem) -> None:
    """Write the small groups whole, and add those over all cells empty."""
    layout, angle = inputs.axes.layout, {"angle": problem.stacks.angles_degrees}
    block = volumes.block_shape(problem.geometry.lateral)
    chunk = (*block, layout.shape[-1])

    def add(group: str, names: tuple[str, ...], last: dict[str, Array]) -> None:
        store.add_group(group, {}, {**last, **layout.coordinates})
        more = {axis: len(values) for axis, values in last.items()}
        sizes, chunks = {**layout.sizes, **more}, (*chunk, *more.values())
        for name in names:
            store.add_array(group, name, sizes, chunks, "float32", layout.scalars)

    add("observed_data", ("amplitude",), angle)
    add("residual", ("amplitude",), angle)
    store.add_array(
        "residual", "size", dict(list(layout.sizes.items())[:-1]), block, "float32", layout.scalars
    )
    create_conditioning(store, inputs, problem)
    add("background", VARIABLES, {})
    if problem.background.error is not None:
        add("background_error", VARIABLES, {})
    if problem.survey.layers is not None:
        add("layers", ("relative_time_ms", "doubt"), {})
    store.add_statistics("prior_summary", layout, QUANTILES, chunk)
    density = zip(VARIABLES, problem.moments.density.T, strict=True)
    densities = {name: ("standardised", values) for name, values in density}
    store.add_group("prior_density", densities, {"standardised": DENSITY_POINTS})
    half = max(map(len, problem.survey.tie.wavelets)) // 2
    wavelets = np.array([np.pad(w, half - len(w) // 2) for w in problem.survey.tie.wavelets])
    lags = {**angle, "lag": problem.geometry.interval_ms * np.arange(-half, half + 1)}
    store.add_group("wavelets", {"amplitude": (("angle", "lag"), wavelets)}, lags)
    store.add_group("geometry", *_geometry(inputs, problem.stacks.live))
    if inputs.header_words is not None:
        sizes = {**dict(list(layout.sizes.items())[:-1]), "byte": len(WORDS)}
        chunks = (*block, len(WORDS))
        store.add_array("geometry", "trace_header", sizes, chunks, "int32", layout.scalars)
    if problem.wells:
        store.add_group("wells", *_wells(inputs, problem))


@dataclass(frozen=True, eq=False)
class _Cells:
    store: Store
    problem: Problem
    posterior: Posterior
    tiling: Tiling

    def write(self, block: Block) -> Array:
        """Write one block of the groups over all cells, and give its sums for the `Totals`."""
        write_shifts(self.store, self.problem, block)
        return np.array([self._write_background(block), *self._write_seismic(block)], float)

    def _write_seismic(self, block: Block) -> list[Any]:
        problem, amplitudes = self.problem, self.problem.stacks.amplitudes[block]
        amplitudes = np.where(amplitudes == MISSING, np.nan, amplitudes)
        residuals = amplitudes - problem.trace.forward.synthetic(self.posterior.mean(block))
        self.store.array("amplitude", "r+", "observed_data")[block] = amplitudes
        self.store.put("residual", "amplitude", block, residuals)
        traces, seen = volumes.flat_traces(block, problem.geometry.lateral), np.isfinite(amplitudes)
        data, residuals = (
            np.where(seen, one, 0).reshape(len(traces), -1) for one in (amplitudes, residuals)
        )
        counts = seen.reshape(data.shape).sum(axis=1)
        squares = np.einsum("nv,nv->n", residuals, residuals, dtype=float)
        expected = counts * problem.apart.data.expected_residuals(traces)
        sizes = np.sqrt(squares / np.where(counts, expected, np.nan))
        self.store.put("residual", "size", block, sizes.reshape(volumes.extent(block)))
        some = tuple(slice(span.start, span.stop, 8) for span in block)
        known = np.mean(
            problem.trace.forward.synthetic(problem.background.mean[some]) ** 2, dtype=float
        )
        added = counts @ problem.apart.data.excess(traces)[:, 0]
        powers = np.einsum("nv,nv", data, data, dtype=float), squares.sum(), expected.sum()
        shared = np.einsum("nv,nv", data, residuals, dtype=float)
        return [
            *powers,
            shared,
            known * counts.sum(),
            counts.sum(),
            added,
            np.sum(sizes > _FAR_OFF),
        ]

    def _write_background(self, block: Block) -> float:
        """Write it with the prior and the layers, and give the sum of their doubt."""
        problem, background, geometry = self.problem, self.problem.background, self.problem.geometry

        def put(group: str, **arrays: Array) -> None:
            for name, values in arrays.items():
                self.store.put(group, name, block, values)

        put("background", **_by_variable(background.mean[block]))
        if background.error is not None:
            put("background_error", **_by_variable(background.error.sd[block]))
        for name, values in _by_variable(prior_bands(problem, self.tiling, block)).items():
            self.store.put("prior_summary", name, (slice(None), *block), values)
        if (layers := problem.survey.layers) is None:
            return 0.0
        traces, shape = volumes.flat_traces(block, geometry.lateral), (*volumes.extent(block), -1)
        ages, doubt = (
            volumes.traces_of(one, geometry.cube, traces)[:, layers.window].reshape(shape)
            for one in (layers.ages, layers.doubt)
        )
        ages = ages if background.ages is None else background.ages[block]
        relative_ms = float(geometry.times_ms[0]) + geometry.interval_ms * (ages - layers.margin)
        put("layers", relative_time_ms=relative_ms, doubt=doubt)
        return float(doubt.sum(dtype=float))


def _by_variable(values: Array) -> dict[str, Array]:
    return dict(zip(VARIABLES, np.moveaxis(values, -1, 0), strict=True))


def _geometry(inputs: Inputs, live: Array) -> tuple[dict[str, Any], ...]:
    axes, lateral = inputs.axes, tuple(inputs.axes.grid.lateral)
    x, y = np.moveaxis(axes.squeeze(axes.grid.coordinates), -1, 0)
    arrays = {"x": x, "y": y, "live": live, "delay_ms": axes.squeeze(axes.delays_ms)}
    coordinates = {k: v for k, v in axes.layout.coordinates.items() if k != "time"}
    return (
        {name: (lateral, values) for name, values in arrays.items()},
        coordinates | ({} if inputs.header_words is None else {"byte": list(WORDS)}),
        {"coordinate_unit": "m" if axes.grid.unit_m == 1 else "ft"},
    )


def _wells(inputs: Inputs, problem: Problem) -> tuple[dict[str, Any], ...]:
    wells, matches = problem.survey.all_wells, problem.survey.matches
    unused = [(0, len(problem.survey.others)), (0, 0), (0, 0)]
    departures = np.pad(problem.departures, unused, constant_values=np.nan)
    curves: dict[str, Any] = _by_variable(np.array([well.logs for well in wells]))
    curves |= {f"{name}_departure": one for name, one in _by_variable(departures).items()}
    for axis, name in enumerate(inputs.axes.grid.lateral):
        curves[f"{name}_index"] = [well.path[:, axis] for well in wells]
    if wells[0].depths_m is not None:
        curves["time_correction_ms"] = [well.corrections_ms for well in wells]
        curves["measured_depth_m"] = [well.depths_m for well in wells]
    curves["seismic"] = [match.seismic for match in matches]
    curves["synthetic"] = [match.synthetic for match in matches]
    coordinates = {
        "well": np.array([well.name for well in wells], dtype=object),
        "time": inputs.axes.layout.coordinates["time"],
        "angle": problem.stacks.angles_degrees,
    }
    arrays = {name: (tuple(coordinates)[: np.ndim(one)], one) for name, one in curves.items()}
    return arrays, coordinates
