"""Four questions to ask of a run. Each answer is "yes", "no", "unclear" or "untested"."""

import numpy as np

from bigcsn.inversion.assess.summary import Answer, Comparison, Diagnostics, Reply, Scores, Well
from bigcsn.inversion.read.validation import POOR_TIE
from bigcsn.seismic.forward import VARIABLES

_GOOD_TIE = 0.7
_CALIBRATED = (0.70, 0.92)


def verdict(
    diagnostics: Diagnostics, wells: dict[str, Well], comparison: Comparison | None
) -> dict[str, Answer]:
    answers = {
        "converged": ("Have the chains converged?", *_converged(diagnostics)),
        "tie": ("Is the tie good?", *_tie(wells)),
        "skew": ("Is the skew prior better than a Gaussian one?", *_skew(comparison)),
        "calibrated": ("Are the intervals calibrated?", *_calibrated(wells)),
    }
    return {
        key: Answer(question=question, answer=answer, detail=detail)
        for key, (question, answer, detail) in answers.items()
    }


def _converged(diagnostics: Diagnostics) -> tuple[Reply, str]:
    if diagnostics.exact:
        return "yes", "The posterior is Gaussian, so its draws are exact and independent."
    if diagnostics.max_rhat is None:
        return "unclear", "They are too short to tell."
    return "yes" if diagnostics.converged else "no", (
        "The worst R-hat is {max_rhat:.3f}; the effective size is {median_ess:,.0f} in the median "
        "cell and {min_ess:,.0f} in the slowest.".format(**dict(diagnostics))
    )


def _tie(wells: dict[str, Well]) -> tuple[Reply, str]:
    if not wells:
        return "untested", "There is no well."
    means = {name: np.mean(well.tie.correlation) for name, well in wells.items()}
    worst = min(means.values())
    listing = ", ".join(f"{mean:.2f} at {name}" for name, mean in means.items())
    answer: Reply = "yes" if worst >= _GOOD_TIE else "no" if worst < POOR_TIE else "unclear"
    return answer, f"The mean correlation is {listing}; {_GOOD_TIE} or more is good."


def _skew(comparison: Comparison | None) -> tuple[Reply, str]:
    if comparison is None:
        return "untested", "That takes a skew prior, and a well that is not conditioned on."
    gain, stderr = comparison.gaussian_loss - comparison.skew_loss, comparison.stderr
    answer: Reply = "unclear" if abs(gain) <= 2 * stderr else "yes" if gain > 0 else "no"
    return answer, (
        "At the wells its quantile loss is {skew_loss:.3f}, and that of a Gaussian prior with the same "
        "moments {gaussian_loss:.3f}. Lower is better; the difference has a standard error of "
        "{stderr:.3f}.".format(**dict(comparison))
    )


def _calibrated(wells: dict[str, Well]) -> tuple[Reply, str]:
    tests: list[Scores] = [well.left_out for well in wells.values() if well.left_out]
    where = "at wells left out in turn"
    if not tests:
        tests = [well for well in wells.values() if not well.conditioned]
        where = "at the well, which also shaped the model"
    if not tests:
        return "untested", "That takes a well that is not conditioned on, or several wells."
    shares = {}
    for name in VARIABLES:
        if scores := [test.measured[name] for test in tests if name in test.measured]:
            counts = [score.samples for score in scores]
            shares[name] = np.average([score.coverage80 or 0 for score in scores], weights=counts)
    low, high = _CALIBRATED
    listing = ", ".join(f"{share:.0%} of {name}" for name, share in shares.items())
    answer: Reply = "yes" if all(low <= share <= high for share in shares.values()) else "no"
    return answer, f"The 80% bands hold {listing} {where}; {low:.0%} to {high:.0%} passes."
