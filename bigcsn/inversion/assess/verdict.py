"""The questions to ask of every run. Each answer is "yes", "no", "unclear" or "untested"."""

from collections.abc import Sequence

import numpy as np

from bigcsn.inversion.assess.summary import Answer, Comparison, Diagnostics, Reply, Scores, Well
from bigcsn.seismic.forward import IMPEDANCE, VARIABLES
from bigcsn.seismic.tie import GOOD_TIE, POOR_TIE

_CALIBRATED = (0.70, 0.92)
_CLEAR_GAIN = 0.05


def verdict(
    diagnostics: Diagnostics, wells: dict[str, Well], comparison: Comparison | None, assumption: str
) -> dict[str, Answer]:
    answers = {
        "converged": ("Have the chains converged?", *_converged(diagnostics)),
        "tie": ("Is the tie good?", *_tie(wells)),
        "skew": ("Is the skew prior better than a Gaussian one?", *_skew(comparison)),
        "calibrated": ("Are the intervals calibrated?", *_calibrated(wells, assumption)),
        "seismic": ("Does the seismic add to the background between wells?", *_seismic(wells)),
    }
    return {
        key: Answer(question=question, answer=answer, detail=detail)
        for key, (question, answer, detail) in answers.items()
    }


def _converged(diagnostics: Diagnostics) -> tuple[Reply, str]:
    error = diagnostics.monte_carlo_error
    if diagnostics.exact and error is not None:
        return "yes", "The posterior is Gaussian, so its summary is exact and needs no chains."
    if diagnostics.exact:
        return "yes", "The posterior is Gaussian, so its draws are exact and independent."
    if diagnostics.max_rhat is None:
        return "unclear", "They are too short to tell."
    return "yes" if diagnostics.converged else "no", (
        "The worst R-hat is {max_rhat:.3f}; the effective size is {median_ess:,.0f} in the median "
        "cell and {min_ess:,.0f} in the slowest.".format(**dict(diagnostics))
        + (f" In 95% of cells, p10, median and p90 are good to {error:.2g} sd." if error else "")
    )


def _tie(wells: dict[str, Well]) -> tuple[Reply, str]:
    if not wells:
        return "untested", "There is no well."
    means = {name: np.mean(well.tie.correlation) for name, well in wells.items()}
    worst = min(means.values())
    listing = ", ".join(f"{mean:.2f} at {name}" for name, mean in means.items())
    answer: Reply = "yes" if worst >= GOOD_TIE else "no" if worst < POOR_TIE else "unclear"
    return answer, f"The mean correlation is {listing}; {GOOD_TIE} or more is good."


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


def _pooled(tests: Sequence[Scores], figure: str) -> dict[str, float]:
    """By variable, over all the samples that are scored."""
    pooled = {}
    for name in (IMPEDANCE, *VARIABLES):
        if scores := [test.measured[name] for test in tests if name in test.measured]:
            values = [getattr(score, figure) for score in scores]
            pooled[name] = float(np.average(values, weights=[score.samples for score in scores]))
    return pooled


def _calibrated(wells: dict[str, Well], assumption: str) -> tuple[Reply, str]:
    def listed(shares: dict[str, float]) -> str:
        return ", ".join(f"{share:.0%} of {name}" for name, share in shares.items())

    if shares := _pooled([well.left_out for well in wells.values() if well.left_out], "coverage80"):
        low, high = _CALIBRATED
        answer: Reply = "yes" if all(low <= share <= high for share in shares.values()) else "no"
        return (
            answer,
            f"The 80% bands hold {listed(shares)} at wells left out in turn; {low:.0%} to {high:.0%} passes.",
        )
    having = ("no well", "one well", "such short logs")[min(len(wells), 2)]
    detail = f"With {having} nothing was tested. The bands assume {assumption}."
    if shares := _pooled([well for well in wells.values() if not well.conditioned], "coverage80"):
        detail += f" At the well, which shaped the model, the 80% bands hold {listed(shares)}."
    return "untested", detail


def _seismic(wells: dict[str, Well]) -> tuple[Reply, str]:
    tests = [well.left_out for well in wells.values() if well.left_out]
    if not tests:
        return "untested", "That takes two wells or more, so that one can be left out."
    errors, before = _pooled(tests, "mae"), _pooled(tests, "background_mae")
    gains = {name: 1 - errors[name] / max(before[name], 1e-12) for name in errors}
    gain = next(iter(gains.values()))
    listing = ", ".join(
        f"{abs(share):.0%} {'below' if share >= 0 else 'above'} it in {name}"
        for name, share in gains.items()
    )
    answer: Reply = "unclear" if abs(gain) < _CLEAR_GAIN else "yes" if gain > 0 else "no"
    return (
        answer,
        f"Against the background's error at wells left out in turn, the result's is {listing}.",
    )
