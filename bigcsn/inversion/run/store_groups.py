"""The store's groups beside the draws: what went in, the prior, and the residual."""

from typing import Any

import numpy as np
import xarray as xr

from bigcsn.arrays import Array
from bigcsn.files.segy.words import WORDS
from bigcsn.inversion.model.stage import Modelled
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.sampling.summary import QUANTILES
from bigcsn.seismic.forward import VARIABLES
from bigcsn.seismic.marginals import DENSITY_POINTS
from bigcsn.seismic.model import Model
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.tiles import Tiling
from bigcsn.store import Layout, Store


def write_prior(store: Store, layout: Layout, model: Model, survey: Survey, tiling: Tiling) -> None:
    marginals, sd = model.marginals, model.prior.sd
    arrays = store.add_statistics("prior_summary", layout, QUANTILES, layout.block(100))
    for tile in tiling.tiles:
        location = marginals.location(model.prior, survey.background_volume[tile.window])
        mean = (location + sd * marginals.mean)[tile.kept]
        for index, name in enumerate(VARIABLES):
            # The background's error widens the band, and is taken to leave its shape.
            added = survey.error_variance[tile.core][..., index] / marginals.cov[index, index]
            spread = np.sqrt(sd[index] ** 2 + added)
            offsets = np.multiply.outer(marginals.quantiles[:, index], spread)
            arrays[name][:, *tile.core] = mean[..., index] + offsets
    densities = {
        name: ("standardised", marginals.density[:, index]) for index, name in enumerate(VARIABLES)
    }
    store.add_group("prior_density", xr.Dataset(densities, {"standardised": DENSITY_POINTS}))


def residual(survey: Survey, summary: xr.Dataset, observed: xr.Dataset) -> xr.Dataset:
    """The seismic less the synthetic of the posterior mean."""
    forward, amplitude = survey.forward(), observed["amplitude"].copy()
    means = [summary[name].sel(statistic="mean").values for name in VARIABLES]
    for values, *row in zip(amplitude.values, *means, strict=True):
        synthetic = np.stack(row, axis=-1).reshape(-1, forward.shape[1]) @ forward.T
        values -= synthetic.reshape(values.shape).astype(values.dtype)
    return amplitude.to_dataset()


def input_groups(modelled: Modelled) -> dict[str, xr.Dataset]:
    """What went in, kept beside the draws so that the store explains itinputs."""
    inputs, survey = modelled.job.inputs, modelled.survey
    layout = inputs.axes.layout
    cells, angle = tuple(layout.sizes), {"angle": survey.angles_degrees}
    half = max(map(len, survey.wavelets)) // 2
    wavelets = np.array([np.pad(w, half - len(w) // 2) for w in survey.wavelets])

    def by_variable(volume: Array) -> xr.Dataset:
        values = np.moveaxis(volume.astype(layout.dtype), -1, 0)
        return xr.Dataset(
            {n: (cells, v) for n, v in zip(VARIABLES, values, strict=True)}, layout.coordinates
        )

    return {
        "observed_data": xr.Dataset(
            {"amplitude": ((*cells, "angle"), survey.amplitudes.astype(layout.dtype))},
            coords={**angle, **layout.coordinates},
        ),
        "background": by_variable(survey.background_volume),
        "wavelets": xr.Dataset(
            {"amplitude": (("angle", "lag"), wavelets)},
            coords={**angle, "lag": inputs.axes.interval_ms * np.arange(-half, half + 1)},
        ),
        "geometry": _geometry(inputs),
        **({"wells": _wells(inputs, modelled.setting.departures)} if survey.wells else {}),
        **(
            {"background_error": by_variable(survey.error_sd)}
            if survey.error_sd is not None
            else {}
        ),
        **_layers(modelled),
    }


def _layers(modelled: Modelled) -> dict[str, xr.Dataset]:
    layers, ages, axes = modelled.layers, modelled.survey.ages, modelled.job.inputs.axes
    if layers is None or ages is None:
        return {}
    cells = tuple(axes.layout.sizes)
    arrays = {
        "relative_time_ms": axes.times_ms[0] + axes.interval_ms * (ages - layers.margin),
        "doubt": axes.squeeze(layers.doubt[..., layers.window]),
    }
    volumes = {name: (cells, values.astype(np.float32)) for name, values in arrays.items()}
    return {"layers": xr.Dataset(volumes, coords=axes.layout.coordinates)}


def _geometry(inputs: Inputs) -> xr.Dataset:
    axes, lateral = inputs.axes, tuple(inputs.axes.grid.lateral)
    x, y = np.moveaxis(axes.squeeze(axes.grid.coordinates), -1, 0)
    arrays = {"x": x, "y": y, "live": inputs.survey.live, "delay_ms": axes.squeeze(axes.delays_ms)}
    geometry = xr.Dataset(
        {name: (lateral, values) for name, values in arrays.items()},
        coords={k: v for k, v in axes.layout.coordinates.items() if k != "time"},
        attrs={"coordinate_unit": "m" if axes.grid.unit_m == 1 else "ft"},
    )
    if inputs.header_words is not None:
        geometry["trace_header"] = (*lateral, "byte"), axes.squeeze(inputs.header_words)
        geometry["byte"] = list(WORDS)
    return geometry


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
