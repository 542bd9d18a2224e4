"""What was learned of the rock, and how well it predicts porosity and saturation at wells left out."""

import numpy as np

from bigcsn.arrays import Array
from bigcsn.inversion.assess import summary
from bigcsn.inversion.assess.verdict import by_gain
from bigcsn.inversion.earth import EarthAtWells
from bigcsn.sampling.summary import QUANTILES
from bigcsn.seismic.posterior import BANDS
from bigcsn.seismic.rock.model import EarthModel
from bigcsn.seismic.rock.study import ELASTIC_VALUES, POROSITY, SATURATION
from bigcsn.seismic.variables import ROCK

_PRECISION = 1e-3  # Of a log. A band that misses by less holds it.
QUESTION = "Does the porosity beat the wells' mean?"


def described(wells: EarthAtWells) -> summary.Rock:
    model, contacts = wells.classifier.model, wells.classifier.contacts
    levels = np.array([*QUANTILES.values()])
    scores = {
        name: score(*one) for name, *one in zip(ROCK, wells.rock, wells.rock_left_out, strict=True)
    }
    proportions = wells.classifier.proportions
    ages = proportions.levels
    seen = np.array([well.ages[model.study.window] for well in model.study.wells])
    inside = (ages >= seen.min()) & (ages <= seen.max())
    return summary.Rock(
        rocks=[_rock(model, index) for index in range(len(model.rocks))],
        zones=[
            summary.Zone(name=name, proportions=proportions.table[own].mean(axis=0).tolist())
            for index, name in enumerate(model.zones.names)
            if (own := inside & (proportions.zones == index)).any()
        ],
        contacts=[
            summary.Contact(
                name=one.name, stated=one.stated, depth_m=one.quantiles(levels).tolist()
            )
            for one in (contacts.each if contacts else ())
        ],
        left_out={name: found for name, found in scores.items() if found},
    )


def _rock(model: EarthModel, index: int) -> summary.RockType:
    physics, weights = model.physics, model.blocked.shares[..., index]
    typical = physics.typical[index]
    known = {
        POROSITY: typical[POROSITY],
        SATURATION: 1 - typical[SATURATION] - physics.fluid[index, SATURATION],
    }
    porosity, water = (
        float(np.clip(one, 0, 1)) if model.study.has(at) else None for at, one in known.items()
    )
    return summary.RockType(
        name=model.rock_names[index],
        logged_ms=weights.sum() * model.blocked.interval_ms,
        elastic=np.exp(typical[ELASTIC_VALUES]).tolist(),
        trend_per_km=physics.trends[index, ELASTIC_VALUES].tolist(),
        fluid_effect=physics.fluid[index, ELASTIC_VALUES].tolist(),
        porosity=porosity,
        porosity_doubt=None if porosity is None else physics.doubt[index, POROSITY],
        water_saturation=water,
    )


def score(logged: Array, predicted: Array) -> summary.RockScores | None:
    """Score (statistic, well, time) predictions of (well, time) logs, beside the other wells' mean."""
    sums, counts = np.nansum(logged, axis=1), np.isfinite(logged).sum(axis=1)
    others = (sums.sum() - sums) / np.where(counts.sum() > counts, counts.sum() - counts, np.nan)
    before = np.broadcast_to(others[:, None], logged.shape)
    if not (known := np.isfinite(logged + predicted[0] + before)).any():
        return None
    truth, (low, median, high) = logged[known], predicted[BANDS][:, known]
    variance = np.mean((before[known] - truth) ** 2)
    return summary.RockScores(
        samples=known.sum(),
        mae=np.abs(median - truth).mean(),
        wells_mean_mae=np.abs(before[known] - truth).mean(),
        skill=1 - np.mean((predicted[0, known] - truth) ** 2) / variance
        if variance > 1e-12
        else None,
        coverage80=np.mean((low - _PRECISION <= truth) & (truth <= high + _PRECISION)),
    )


def answer(scores: summary.RockScores | None) -> summary.Answer:
    if scores is None or scores.skill is None:
        detail = (
            "That takes two wells on the survey with a porosity log, so that one can be left out."
        )
        return summary.Answer(question=QUESTION, answer="untested", detail=detail)
    detail = (
        f"At wells left out in turn its skill is {scores.skill:.2f}, where 0 is no better and 1 is perfect. "
        f"Its error is {scores.mae:.3f} where that of the mean is {scores.wells_mean_mae:.3f}, and the 80% "
        f"band holds {scores.coverage80:.0%} of {scores.samples:,} samples."
    )
    return summary.Answer(question=QUESTION, answer=by_gain(scores.skill), detail=detail)
