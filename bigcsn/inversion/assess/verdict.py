"""The questions to ask of every run. Each answer is "yes", "no", "unclear" or "untested"."""

from collections.abc import Sequence

import numpy as np

from bigcsn.inversion.assess.summary import (
    SCORED,
    Answer,
    Comparison,
    Diagnostics,
    Reply,
    Scores,
    Well,
)
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.ties.site import GOOD_TIE, POOR_TIE

_CALIBRATED = (0.70, 0.92)  # Shares inside 80% bands. Too wide does less harm than too narrow.
_CLEAR_GAIN = (
    0.05  # Of an error, that a prediction must take off to count. Less either way is chance.
)


def verdict(
    diagnostics: Diagnostics,
    wells: dict[str, Well],
    comparison: Comparison | None,
    problem: Problem,
) -> dict[str, Answer]:
    answers = {
        "converged": ("Have the chains converged?", *_converged(diagnostics)),
        "tie": ("Is the tie good?", *_tie(wells)),
        "skew": ("Is the skew prior better than a Gaussian one?", *_skew(comparison)),
        "calibrated": ("Are the intervals calibrated?", *_calibrated(wells, problem)),
        "seismic": ("Does the seismic add to the background between wells?", *_seismic(wells)),
    }
    return {
        key: Answer(question=question, answer=answer, detail=detail)
        for key, (question, answer, detail) in answers.items()
    }


def by_gain(gain: float) -> Reply:
    return "unclear" if abs(gain) < _CLEAR_GAIN else "yes" if gain > 0 else "no"


def _converged(diagnostics: Diagnostics) -> tuple[Reply, str]:
    error = diagnostics.monte_carlo_error
    if diagnostics.sweeps:
        reached = "settled in" if diagnostics.converged else "has not settled after"
        return "yes" if diagnostics.converged else "no", (
            "There are none. Expectation propagation, which is an approximation, "
            f"{reached} {diagnostics.sweeps} sweeps."
        )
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
    """Average a figure by property, over all the samples that are scored."""
    pooled = {}
    for name in SCORED:
        if scores := [test.measured[name] for test in tests if name in test.measured]:
            values = [getattr(score, figure) for score in scores]
            pooled[name] = float(np.average(values, weights=[score.samples for score in scores]))
    return pooled


def _calibrated(wells: dict[str, Well], problem: Problem) -> tuple[Reply, str]:
    def listed(shares: dict[str, float]) -> str:
        return ", ".join(f"{share:.0%} of {name}" for name, share in shares.items())

    if shares := _pooled([well.left_out for well in wells.values() if well.left_out], "coverage80"):
        low, high = _CALIBRATED
        answer: Reply = "yes" if all(low <= share <= high for share in shares.values()) else "no"
        detail = f"The 80% bands hold {listed(shares)} at wells left out in turn; "
        detail += f"{low:.0%} to {high:.0%} passes."
        if problem.prior.is_skew:
            detail += " There the Gaussian prior with the same moments stands in for the skew one."
        if problem.survey.given and problem.survey.is_made_from_wells:
            answer = "unclear" if answer == "yes" else answer
            detail += (
                " The given background has each well in it, so this is a test of another: its traces "
                "at the other wells, kriged at equal time."
            )
        return answer, detail
    having = ("no well", "one well", "such short logs")[min(len(wells), 2)]
    detail = f"With {having} nothing was tested. The bands assume {_assumption(problem)}."
    if shares := _pooled([well for well in wells.values() if not well.conditioned], "coverage80"):
        detail += f" At the well, which shaped the model, the 80% bands hold {listed(shares)}."
    return "untested", detail


def _assumption(problem: Problem) -> str:
    """Say what sets the bands where no well tests them."""
    if problem.background.error is None:
        return "that the earth strays from the background as far everywhere as the prior says"
    if problem.survey.stated.background.error_sd is not None:
        return "that the background is off by the stated background.error_sd"
    return (
        "that the background's error is a share of the logs' own spread, which grows with distance, "
        "with the layers' relief, and as their seismic grows unlike the well's; background.error_sd "
        "sets another size"
    )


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
    return (
        by_gain(gain),
        f"Against the background's error at wells left out in turn, the result's is {listing}.",
    )
