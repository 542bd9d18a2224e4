"""How well a model predicts samples that it has not seen."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.points.mixture import Mixture
from bigcsn.points.observed import Observed

LEVELS = (np.arange(19) + 0.5) / 19
_LEAST_PROBABILITY = 0.01  # Kriged indicators leave 0 to 1, and are held so far inside.


def crps(quantiles: Array, truth: Array) -> Array:
    """For each target, from its quantiles at LEVELS: twice their mean loss."""
    return 2 * np.mean(((truth < quantiles) - LEVELS[:, None]) * (quantiles - truth), axis=0)


@dataclass(frozen=True, eq=False)
class Scores:
    """Per sample. `losses` are minus the log score if any sample is censored, and else the CRPS.

    `ranks` are the probabilities of a lower value, spread at random over an interval; a calibrated
    model's are uniform.
    """

    losses: Array
    log_scores: Array
    errors: Array | None
    ranks: Array

    @classmethod
    def of(cls, law: Mixture, observed: Observed, *, binary: bool, floor: bool) -> "Scores":
        """With `floor`, the law's part below 0 counts as 0."""
        shares, truth = np.random.default_rng(0).random(len(observed)), observed.lower
        if binary:
            chance = law.mean_and_sd()[0]
            held = (
                chance
                if law.scale.kind == "presence"
                else np.clip(chance, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
            )
            likelihoods = np.where(truth > 0, held, 1 - held)
            ranks = truth * (1 - held) + shares * likelihoods
            return cls(
                (held - truth) ** 2, np.log(np.maximum(likelihoods, 1e-300)), held - truth, ranks
            )
        law = replace(law, scale=replace(law.scale, floor=floor))
        lows, highs = law.scale.limits(observed)
        low, high = law.below(np.array([lows, highs]))
        logs, ranks = law.log_likelihood(lows, highs), low + shares * (high - low)
        if not observed.measured.all():
            return cls(-logs, logs, None, ranks)
        return cls(crps(law.quantiles(LEVELS), truth), logs, law.mean_and_sd()[0] - truth, ranks)

    def charged(self, parameters_per_sample: float) -> "Scores":
        """For a fit whose parameters saw the samples: by Akaike's estimate of what that gains."""
        factor = np.exp(parameters_per_sample)
        errors = None if self.errors is None else self.errors * factor
        return Scores(
            self.losses * factor, self.log_scores - parameters_per_sample, errors, self.ranks
        )

    def lead_over(self, other: "Scores") -> float:
        """By how many standard errors its loss is the lower."""
        gains = other.losses - self.losses
        return float(gains.mean() / max(gains.std() / np.sqrt(len(gains)), 1e-300))

    def as_dict(self) -> dict[str, Any]:
        return {
            "crps": None if self.errors is None else float(self.losses.mean()),
            "rmse": None if self.errors is None else float(np.sqrt(np.mean(self.errors**2))),
            "log_score": float(self.log_scores.mean()),
            "coverage80": float(np.mean(np.abs(self.ranks - 0.5) <= 0.4)),
            "below": np.mean(self.ranks <= LEVELS[:, None], axis=1).tolist(),
        }
