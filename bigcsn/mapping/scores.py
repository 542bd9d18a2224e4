"""Leave-one-out cross-validation of any map model, by proper scores (Gneiting and Raftery, 2007)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.mapping.model import MapModel
from bigcsn.points.mixture import Mixture
from bigcsn.points.observed import Observed

LEVELS = (np.arange(19) + 0.5) / 19  # Of the quantiles that stand for a law in its CRPS.
_MOST_SCORED = 5000  # Samples. More would take long, and barely sharpen a comparison.
_LEAST_PROBABILITY = 0.01  # Kriged indicators stray outside 0 to 1, and are held this far inside.


def crps(quantiles: Array, truth: Array) -> Array:
    """Give each target's continuous ranked probability score: twice its mean quantile loss at LEVELS."""
    return 2 * np.mean(((truth < quantiles) - LEVELS[:, None]) * (quantiles - truth), axis=0)


@dataclass(frozen=True, eq=False)
class Scores:
    """How well each sample was predicted.

    `losses` are the CRPS; if any sample is censored they are minus the log score, and there are no
    `errors` of the mean. `ranks` are the probability integral transform: the predicted probability
    of a lower value, drawn at random within a censored one's interval. Calibrated, it is uniform.
    """

    losses: Array
    log_scores: Array
    errors: Array | None
    ranks: Array

    @classmethod
    def of(cls, law: Mixture, observed: Observed, binary: bool = False) -> "Scores":
        """Score a law at these samples. For `binary` ones its mean is the chance of a 1."""
        shares, truth = np.random.default_rng(0).random(len(observed)), observed.lower
        if binary:
            least = 0 if law.scale.kind == "presence" else _LEAST_PROBABILITY
            chance = np.clip(law.mean_and_sd()[0], least, 1 - least)
            likelihoods = np.where(truth > 0, chance, 1 - chance)
            ranks = truth * (1 - chance) + shares * likelihoods
            logs = np.log(np.maximum(likelihoods, 1e-300))
            return cls((chance - truth) ** 2, logs, chance - truth, ranks)
        lows, highs = law.scale.limits(observed)
        low, high = law.cdf(np.array([lows, highs]))
        logs, ranks = law.log_likelihood(lows, highs), low + shares * (high - low)
        if not observed.measured.all():
            return cls(-logs, logs, None, ranks)
        losses, errors = crps(law.quantiles(LEVELS), truth), law.mean_and_sd()[0] - truth
        return cls(losses, logs, errors, ranks)

    def as_dict(self) -> dict[str, Any]:
        return {
            "crps": None if self.errors is None else float(self.losses.mean()),
            "rmse": None if self.errors is None else float(np.sqrt(np.mean(self.errors**2))),
            "log_score": float(self.log_scores.mean()),
            "coverage80": float(np.mean(np.abs(self.ranks - 0.5) <= 0.4)),
            "below": np.mean(self.ranks <= LEVELS[:, None], axis=1).tolist(),
        }


def scored_rows(count: int) -> Array:
    """Choose which of so many samples to leave out. Every model gets the same ones."""
    return np.sort(np.random.default_rng(0).permutation(count)[:_MOST_SCORED])


def cross_validate(model: MapModel, observed: Observed) -> Scores:
    """Score the model's prediction of each sample from those at other places.

    What point estimates gain from having seen the sample is taken back, as in Akaike (1974).
    """
    rows, penalty = scored_rows(len(observed)), model.point_estimates / len(observed)
    with parallel.one_thread():
        raw = Scores.of(model.leave_one_out(rows), observed[rows], observed.is_binary)
    errors = None if raw.errors is None else raw.errors * np.exp(penalty)
    return Scores(raw.losses * np.exp(penalty), raw.log_scores - penalty, errors, raw.ranks)
