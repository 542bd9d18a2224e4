"""The store's groups beside the draws and their summary: what went in, the prior, and the residual."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bigcsn import volumes
from bigcsn.arrays import Array
from bigcsn.files.segy.words import WORDS
from bigcsn.inversion.model.stage import Modelled
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.sampling.summary import QUANTILES
from bigcsn.seismic.forward import VARIABLES
from bigcsn.seismic.layers.volume import Layers
from bigcsn.seismic.marginals import DENSITY_POINTS
from bigcsn.seismic.model import Model
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.tiles import Tiling
from bigcsn.store import Store
from bigcsn.volumes import Block, Shelf


def create(modelled: Modelled) -> None:
    """The small groups whole, and those over all cells empty."""
    inputs, survey, store = modelled.job.inputs, modelled.survey, modelled.job.folder.store
    layout, angle = inputs.axes.layout, {"angle": survey.angles_degrees}
    block = volumes.block_shape(survey.grid[:-1])
    chunk = (*block, survey.grid[-1])

    def add(group: str, names: tuple[str, ...], last: dict[str, Array]) -> None:
        store.add_group(group, xr.Dataset(coords={**last, **layout.coordinates}))
        sizes = {axis: len(values) for axis, values in last.items()}
        for name in names:
            store.add_array(
                group,
                name,
                {**layout.sizes, **sizes},
                (*chunk, *sizes.values()),
                "float32",
                layout.scalars,
            )

    add("observed_data", ("amplitude",), angle)
    add("residual", ("amplitude",), angle)
    add("background", VARIABLES, {})
    if survey.error_sd is not None:
        add("background_error", VARIABLES, {})
    if modelled.layers is not None:
        add("layers", ("relative_time_ms", "doubt"), {})
    store.add_statistics("prior_summary", layout, QUANTILES, chunk)
    density = zip(VARIABLES, modelled.model.marginals.density.T, strict=True)
    densities = {name: ("standardised", values) for name, values in density}
    store.add_group("prior_density", xr.Dataset(densities, {"standardised": DENSITY_POINTS}))
    half = max(map(len, survey.wavelets)) // 2
    wavelets = np.array([np.pad(w, half - len(w) // 2) for w in survey.wavelets])
    lags = {**angle, "lag": inputs.axes.interval_ms * np.arange(-half, half + 1)}
    store.add_group("wavelets", xr.Dataset({"amplitude": (("angle", "lag"), wavelets)}, lags))
    store.add_group("geometry", _geometry(inputs))
    if inputs.header_words is not None:
        sizes = {**dict(list(layout.sizes.items())[:-1]), "byte": len(WORDS)}
        store.add_array(
            "geometry", "trace_header", sizes, (*block, len(WORDS)), "int32", layout.scalars
        )
    if survey.wells:
        store.add_group("wells", _wells(inputs, modelled.setting.departures))


def fill(modelled: Modelled, ledger: Shelf) -> float:
    """Once the summary is there. Gives the layers' mean doubt."""
    job, lateral = modelled.job, modelled.survey.grid[:-1]
    store, axes = job.folder.store, job.inputs.axes
    times_ms = float(axes.times_ms[0]), axes.interval_ms
    parts = store, modelled.survey, modelled.model, modelled.layers, job.plan.tiling, times_ms
    doubts = ledger.parts(("groups",), _Groups(*parts).write, volumes.blocks(lateral), "Writing")

    def write_headers(block: Block) -> tuple[Array]:
        if job.inputs.header_words is not None:
            words = job.inputs.header_words(volumes.flat_traces(block, lateral))
            array = store.array("trace_header", "r+", "geometry")
            array[block] = words.reshape(*volumes.extent(block), -1)
        return (np.empty(0),)

    ledger.here.parts(("headers",), write_headers, volumes.blocks(lateral))
    return sum(volumes.opened(part).item() for (part,) in doubts) / math.prod(modelled.survey.grid)


@dataclass(frozen=True, eq=False)
class _Groups:
    """`times_ms` are the first sample's, and the interval."""

    store: Store
    survey: Survey
    model: Model
    layers: Layers | None
    tiling: Tiling
    times_ms: tuple[float, float]

    def write(self, block: Block) -> tuple[Array]:
        survey, store = self.survey, self.store

        def put(group: str, **arrays: Array) -> None:
            for name, values in arrays.items():
                store.array(name, "r+", group)[block] = values

        def by_variable(values: Array) -> dict[str, Array]:
            return dict(zip(VARIABLES, np.moveaxis(values, -1, 0), strict=True))

        amplitudes, background = survey.amplitudes[block], survey.background_volume[block]
        mean = np.stack([store.array(name, "r", "summary")[0, *block] for name in VARIABLES], -1)
        synthetic = mean.reshape(-1, 3 * survey.grid[-1]) @ survey.forward().T
        put("observed_data", amplitude=amplitudes)
        put("residual", amplitude=amplitudes - synthetic.reshape(amplitudes.shape))
        put("background", **by_variable(background))
        error_sd = np.zeros(3)
        if survey.error_sd is not None:
            error_sd = survey.error_sd[block]
            put("background_error", **by_variable(error_sd))
        for name, values in by_variable(self._prior_bands(block, background, error_sd)).items():
            store.array(name, "r+", "prior_summary")[:, *block] = values
        if (layers := self.layers) is not None:
            traces = volumes.flat_traces(block, survey.grid[:-1])
            ages, doubt = (
                volumes.traces_of(one, one.shape[:2], traces)[:, layers.window].reshape(
                    mean.shape[:-1]
                )
                for one in (layers.ages, layers.doubt)
            )
            ages = ages if survey.ages is None else survey.ages[block]
            first_ms, interval_ms = self.times_ms
            put(
                "layers",
                relative_time_ms=first_ms + interval_ms * (ages - layers.margin),
                doubt=doubt,
            )
            return (np.array([doubt.sum(dtype=float)]),)
        return (np.zeros(1),)

    def _prior_bands(self, block: Block, background: Array, error_sd: Array) -> Array:
        prior, marginals = self.model.prior, self.model.marginals
        mean = background
        if prior.mu is not None:
            places = (own[span] for own, span in zip(self.tiling.places, block, strict=True))
            lifted = marginals.mean[np.ix_(*places)] if prior.gamma.any() else 0
            mean = background + prior.mu + prior.sd * lifted
        # The background's error widens the band, and is taken to leave its shape.
        spread = np.sqrt(prior.sd**2 + error_sd**2 / np.diag(marginals.cov)).astype(np.float32)
        return np.array([mean + row.astype(np.float32) * spread for row in marginals.quantiles])


def _geometry(inputs: Inputs) -> xr.Dataset:
    axes, lateral = inputs.axes, tuple(inputs.axes.grid.lateral)
    x, y = np.moveaxis(axes.squeeze(axes.grid.coordinates), -1, 0)
    arrays = {"x": x, "y": y, "live": inputs.survey.live, "delay_ms": axes.squeeze(axes.delays_ms)}
    coordinates = {k: v for k, v in axes.layout.coordinates.items() if k != "time"}
    return xr.Dataset(
        {name: (lateral, values) for name, values in arrays.items()},
        coords=coordinates | ({} if inputs.header_words is None else {"byte": list(WORDS)}),
        attrs={"coordinate_unit": "m" if axes.grid.unit_m == 1 else "ft"},
    )


def _wells(inputs: Inputs, departures: Array | None) -> xr.Dataset:
    wells, along = inputs.survey.wells, ("well", "time")
    arrays: dict[str, Any] = {
        name: (along, [well.logs[:, i] for well in wells]) for i, name in enumerate(VARIABLES)
    }
    if departures is None:
        departures = np.array([w.logs - inputs.reference.background_volume[w.cells] for w in wells])
    arrays |= {f"{name}_departure": (along, departures[..., i]) for i, name in enumerate(VARIABLES)}
    for axis, name in enumerate(inputs.axes.grid.lateral):
        arrays[f"{name}_index"] = along, [well.cells[axis] for well in wells]
    if inputs.depths_m:
        arrays["time_correction_ms"] = along, list(inputs.corrections_ms)
        arrays["measured_depth_m"] = along, list(inputs.depths_m)
    arrays["seismic"] = (*along, "angle"), [tie.seismic for tie in inputs.ties]
    arrays["synthetic"] = (*along, "angle"), [tie.synthetic for tie in inputs.ties]
    coordinates = {
        "well": np.array([well.name for well in wells], dtype=object),
        "time": inputs.axes.layout.coordinates["time"],
        "angle": inputs.survey.angles_degrees,
    }
    return xr.Dataset(arrays, coords=coordinates)
