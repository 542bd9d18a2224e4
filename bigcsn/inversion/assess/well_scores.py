"""How well the posterior predicts the logs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bigcsn.arrays import Array
from bigcsn.inversion.assess import summary
from bigcsn.inversion.assess.blind_test import Prediction
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.inversion.run.stage import Sampled
from bigcsn.sampling.summary import QUANTILES
from bigcsn.seismic.exact import Exact
from bigcsn.seismic.forward import IMPEDANCE, VARIABLES
from bigcsn.seismic.survey import Well
from bigcsn.seismic.tie import polarity_and_phases
from bigcsn.seismic.tiles import Tile

_LEVELS = np.array(list(QUANTILES.values()))[:, None, None]
_BLOCK_SAMPLES = 10  # Neighbouring errors are alike, so the error bar counts blocks of them.


def ties(inputs: Inputs) -> dict[str, summary.Tie]:
    """By well."""
    polarity, phases = polarity_and_phases(inputs.survey.wavelets)
    found = {}
    for index, (well, tie) in enumerate(zip(inputs.survey.wells, inputs.ties, strict=True)):
        shift_ms, interval_ms = inputs.shifts_ms[index], inputs.axes.interval_ms
        added_ms = (
            inputs.corrections_ms[index] if inputs.corrections_ms else 0 * inputs.axes.times_ms
        )
        found[well.name] = summary.Tie(
            shift_ms=shift_ms,
            polarity=polarity,
            phase_degrees=[round(phase, 1) + 0.0 for phase in phases],
            correlation=tie.correlations,
            stretch_ms=round(np.abs(added_ms - shift_ms)[tie.logged].max(), 1),
            velocity_change_percent=round(
                100 * np.abs(np.gradient(added_ms, interval_ms))[tie.logged].max(), 1
            ),
        )
    return found


def score_wells(sampled: Sampled, blind: list[Prediction | None]) -> dict[str, summary.Well]:
    inputs, survey, scores = sampled.job.inputs, sampled.survey, {}
    store, tied = sampled.job.folder.store, ties(inputs)
    prior, posterior = map(store.open, ("prior_summary", "summary"))
    if inputs.post_stack:
        posterior = posterior.merge(store.open("derived_summary"), compat="override")
    names = (*VARIABLES, IMPEDANCE)[: 3 + inputs.post_stack]
    # From the variables to those that are scored.
    sums = np.vstack([np.eye(3), [1, 0, 1]])[: len(names)]

    def named(values: Array) -> Array:
        return np.stack([values[..., row > 0].sum(axis=-1) for row in sums], axis=-1)

    for index, well in enumerate(survey.wells):
        logs, background = named(well.logs), named(survey.background_volume[well.cells])
        own = _score(_stored_bands(posterior, well, names), logs, background, names)
        before = _score(_stored_bands(prior, well), logs, background, VARIABLES)
        for name in names:
            own[name]["prior_coverage80"] = before[name]["coverage80"] if name in before else None
        if predicted := blind[index]:
            background, mean, cov = predicted
            sd = np.sqrt(np.einsum("nv,tvw,nw->tn", sums, cov, sums))
            own["left_out"] = _score(
                named(mean) + special.ndtri(_LEVELS) * sd, logs, named(background), names
            )
        scores[well.name] = summary.Well(conditioned=well.condition, tie=tied[well.name], **own)
    return scores


def _stored_bands(stored: xr.Dataset, well: Well, names: Sequence[str] = VARIABLES) -> Array:
    """(p10 | median | p90, time, variable) along the well."""
    axes = stored[VARIABLES[0]].dims[1:]
    cells = {
        axis: xr.Variable("sample", index) for axis, index in zip(axes, well.cells, strict=True)
    }
    bands = stored.sel(statistic=list(QUANTILES)).isel(cells).compute()
    return np.stack([bands[name].values for name in names], -1)


def _gaussian_bands(exact: Exact, well: Well) -> Array:
    """Likewise under the Gaussian twin."""
    block = tuple(slice(index.min(), index.max() + 1) for index in well.cells[:-1])
    mean, cov = exact.moments(block)
    cells = Tile(block, block).place(well).cells
    variance = np.maximum(np.einsum("tvv->tv", cov[cells]), 0)
    return mean[cells] + special.ndtri(_LEVELS) * np.sqrt(variance)


def _score(bands: Array, logs: Array, background: Array, names: Sequence[str]) -> dict[str, Any]:
    """Per variable, over the samples that the well measures; gaps are not scored."""
    scores: dict[str, Any] = {}
    for index, name in enumerate(names):
        known = np.isfinite(logs[:, index])
        scores[name] = dict.fromkeys(("mae", "background_mae", "coverage80")) | {"samples": 0}
        if known.any():
            truth = logs[known, index].astype(bands.dtype)  # So that an exact log is covered.
            low, median, high = bands[:, known, index]
            scores[name] = {
                "mae": float(np.abs(median - truth).mean()),
                "background_mae": float(np.abs(background[known, index] - truth).mean()),
                "coverage80": float(np.mean((low <= truth) & (truth <= high))),
                "samples": int(known.sum()),
            }
    return scores


def against_gaussian(sampled: Sampled) -> summary.Comparison | None:
    """The mean quantile loss of p10, median and p90, in prior sds, at wells not conditioned on."""
    job, model = sampled.job, sampled.model
    survey, posterior = sampled.survey, job.folder.store.open("summary")
    wells = [well for well in survey.wells if not well.condition]
    if not wells or not model.prior.gamma.any():
        return None
    sd, exact = model.prior.sd * model.marginals.sd, Exact.of(survey, model)

    def losses(bands: list[Array]) -> Array:
        errors = (
            np.concatenate([w.logs - b for w, b in zip(wells, bands, strict=True)], axis=1) / sd
        )
        loss = np.maximum(_LEVELS * errors, (_LEVELS - 1) * errors).mean(axis=0)
        return np.nanmean(loss[np.isfinite(loss).any(axis=1)], axis=1)

    skew = losses([_stored_bands(posterior, well) for well in wells])
    gaussian = losses([_gaussian_bands(exact, well) for well in wells])
    blocks = [
        part.mean() for part in np.array_split(skew - gaussian, max(2, len(skew) // _BLOCK_SAMPLES))
    ]
    stderr = np.std(blocks, ddof=1) / np.sqrt(len(blocks))
    return summary.Comparison(skew_loss=skew.mean(), gaussian_loss=gaussian.mean(), stderr=stderr)
