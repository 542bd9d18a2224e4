"""How well the wells tie, and how well a posterior predicts their logs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.inversion.assess import summary
from bigcsn.inversion.groups import prior_bands
from bigcsn.sampling.summary import QUANTILES
from bigcsn.seismic.blind_test import Prediction
from bigcsn.seismic.posterior import Posterior
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.solve import solve
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.ties.wavelets import polarity_and_phases
from bigcsn.seismic.tiles import Tiling
from bigcsn.seismic.variables import UNKNOWNS, logarithm_of

_LEVELS = np.array(list(QUANTILES.values()))[:, None, None]
_BLOCK_SAMPLES = 10  # Neighbouring errors are alike, so the error bar counts blocks of them.


def scored_properties(survey: Survey) -> tuple[str, ...]:
    """Name the unknowns, and the impedance too if that is all that the seismic sees."""
    return UNKNOWNS + ("p_impedance",) * survey.stacks.post_stack


def ties(survey: Survey) -> dict[str, summary.Tie]:
    """Describe each well's tie, by its name."""
    polarity, phases = polarity_and_phases(survey.tie.wavelets)
    shifts_ms = survey.tie.shifts_ms or (0.0,) * len(survey.all_wells)
    found: dict[str, summary.Tie] = {}
    for well, match, shift_ms in zip(survey.all_wells, survey.tied_matches, shifts_ms, strict=True):
        added_ms = np.zeros(len(well.logs)) if well.corrections_ms is None else well.corrections_ms
        change = np.abs(np.gradient(added_ms, survey.geometry.interval_ms))
        placed, chosen = well.placement, dict[str, Any]()
        if any(placed.moved):
            chosen["moved"] = list(placed.moved)
        if window_ms := placed.stated_ms or placed.found_ms:
            chosen["window_ms"] = list(window_ms)
        if placed.found_ms:
            chosen["whole_correlation"] = np.mean(survey.matches[len(found)].correlations)
        found[well.name] = summary.Tie(
            shift_ms=shift_ms,
            polarity=polarity,
            phase_degrees=[round(phase, 1) + 0.0 for phase in phases],
            correlation=match.correlations,
            stretch_ms=round(np.abs(added_ms - shift_ms)[match.logged].max(), 1),
            velocity_change_percent=round(100 * change[match.logged].max(), 1),
            **chosen,
        )
    return found


def score_wells(
    problem: Problem, posterior: Posterior, blind: Sequence[Prediction | None], tiling: Tiling
) -> dict[str, summary.Well]:
    """Score the posterior at each well, and the prediction from which that well was left out."""
    names, tied, scores = scored_properties(problem.survey), ties(problem.survey), {}
    for well, predicted in zip(problem.survey.all_wells, blind, strict=True):
        background = problem.background.mean[well.cells]
        own = _scores(posterior.bands(well, names), well.logs, background, names)
        before = prior_bands(problem, tiling, well.block)[:, *well.cells_in_block]
        prior = _scores(before.astype(np.float32), well.logs, background, UNKNOWNS)
        for name, score in own.items():
            score["prior_coverage80"] = prior[name]["coverage80"] if name in prior else None
        if predicted:
            own["left_out"] = _scores(predicted.bands, well.logs, predicted.background, names)
        if not (well.gives_wavelets and well.gives_background):
            own["gives"] = ("neither", "wavelet", "background")[
                well.gives_wavelets + 2 * well.gives_background
            ]
        scores[well.name] = summary.Well(conditioned=well.condition, tie=tied[well.name], **own)
    return scores


def _scores(bands: Array, logs: Array, background: Array, names: Sequence[str]) -> dict[str, Any]:
    """Score each property over the samples that the well measures."""
    scores: dict[str, Any] = {}
    for index, name in enumerate(names):
        log, level = logarithm_of(name, logs), logarithm_of(name, background)
        known = np.isfinite(log)
        score: dict[str, Any] = dict.fromkeys(("mae", "background_mae", "coverage80"))
        if known.any():
            truth = log[known].astype(bands.dtype)  # So that an exact log is covered.
            low, median, high = bands[:, known, index]
            score["mae"] = float(np.abs(median - truth).mean())
            score["background_mae"] = float(np.abs(level[known] - truth).mean())
            score["coverage80"] = float(np.mean((low <= truth) & (truth <= high)))
        scores[f"log_{name}"] = score | {"samples": int(known.sum())}
    return scores


def against_gaussian(problem: Problem, posterior: Posterior) -> summary.Comparison | None:
    """Compare the mean quantile loss of p10, median and p90, in prior sds, at wells not conditioned on."""
    wells = [well for well in problem.survey.all_wells if not well.condition]
    if not wells or not problem.prior.is_skew:
        return None

    def losses(one: Posterior) -> Array:
        errors = np.concatenate([well.logs - one.bands(well, UNKNOWNS) for well in wells], axis=1)
        errors /= problem.gaussian.prior.sd
        loss = np.maximum(_LEVELS * errors, (_LEVELS - 1) * errors).mean(axis=0)
        return np.nanmean(loss[np.isfinite(loss).any(axis=1)], axis=1)

    skew, gaussian = losses(posterior), losses(solve(problem.gaussian))
    parts = np.array_split(skew - gaussian, max(2, len(skew) // _BLOCK_SAMPLES))
    stderr = np.std([part.mean() for part in parts], ddof=1) / np.sqrt(len(parts))
    return summary.Comparison(skew_loss=skew.mean(), gaussian_loss=gaussian.mean(), stderr=stderr)
