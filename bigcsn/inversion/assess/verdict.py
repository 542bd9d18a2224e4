"""The questions to ask of every run. Each answer is "yes", "no", "unclear" or "untested"."""

from collections.abc import Sequence

import numpy as np

from bigcsn.inversion.assess.summary import (
    Answer,
    Comparison,
    Diagnostics,
    Reply,
    Scores,
    Well,
)
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.stacks import AVO_DEGREES
from bigcsn.seismic.ties.site import GOOD_TIE, POOR_TIE

_CALIBRATED = (0.70, 0.92)  # Shares inside 80% bands. Too wide does less harm than too narrow.
_ONE_WELL_COVERED = 0.6  # One short log may fall so far below 80% by chance.
# Of an error, that a prediction must take off to count. Less either way is chance.
_CLEAR_GAIN = 0.05
_DENSITY_DEGREES = 40  # The angle from which stacks tell density.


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
        "seismic": (
            "Does the seismic add to the background between wells?",
            *_seismic(wells, problem),
        ),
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
    # A part that was chosen because it ties cannot vouch for the tie.
    chosen = any(well.tie.whole_correlation is not None for well in wells.values())
    worst = min(*means.values(), POOR_TIE if chosen else 1)
    listing = ", ".join(
        f"{mean:.2f} at {name}"
        + (f" ({choices[2:]})" if (choices := wells[name].tie.choices) else "")
        for name, mean in means.items()
    )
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


def _resolved(tests: Sequence[Scores], problem: Problem) -> list[str]:
    """Name the properties that the stacks' angles can tell, of those that some well measures."""
    angles = problem.stacks.angles_degrees
    measured = {name for test in tests for name in test.measured}
    if np.ptp(angles) < AVO_DEGREES:
        return (
            ["log_p_impedance" if "log_p_impedance" in measured else "log_vp"] if measured else []
        )
    names = ["log_vp", "log_vs", *["log_density"] * bool(angles.max() >= _DENSITY_DEGREES)]
    return [name for name in names if name in measured]


def _pooled(tests: Sequence[Scores], figure: str, problem: Problem) -> dict[str, float]:
    """Average a figure over all the samples that are scored, for each property that is resolved."""
    pooled = {}
    for name in _resolved(tests, problem):
        scores = [test.measured[name] for test in tests if name in test.measured]
        values = [getattr(score, figure) for score in scores]
        pooled[name] = float(np.average(values, weights=[score.samples for score in scores]))
    return pooled


def _calibrated(wells: dict[str, Well], problem: Problem) -> tuple[Reply, str]:
    def listed(shares: dict[str, float]) -> str:
        return ", ".join(f"{share:.0%} of {name}" for name, share in shares.items())

    tests = {name: well.left_out for name, well in wells.items() if well.left_out}
    if shares := _pooled([*tests.values()], "coverage80", problem):
        low, high = _CALIBRATED
        answer: Reply = "yes" if all(low <= share <= high for share in shares.values()) else "no"
        detail = f"The 80% bands hold {listed(shares)} at wells left out in turn; "
        detail += f"{low:.0%} to {high:.0%} passes."
        for name, test in tests.items() if len(tests) > 1 else ():
            own = _pooled([test], "coverage80", problem)
            if few := {key: share for key, share in own.items() if share < _ONE_WELL_COVERED}:
                detail += f" At {name} they hold only {listed(few)}."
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
    if shares := _pooled(
        [well for well in wells.values() if not well.conditioned], "coverage80", problem
    ):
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


def _gains(tests: Sequence[Scores], problem: Problem) -> dict[str, float]:
    errors, before = _pooled(tests, "mae", problem), _pooled(tests, "background_mae", problem)
    return {name: 1 - errors[name] / max(before[name], 1e-12) for name in errors}


def _seismic(wells: dict[str, Well], problem: Problem) -> tuple[Reply, str]:
    def listed(gains: dict[str, float]) -> str:
        return ", ".join(
            f"{abs(share):.0%} {'below' if share >= 0 else 'above'} it in {name}"
            for name, share in gains.items()
        )

    tests = {name: well.left_out for name, well in wells.items() if well.left_out}
    if not (gains := _gains([*tests.values()], problem)):
        return "untested", "That takes two wells or more, so that one can be left out."
    (headline, gain), against = next(iter(gains.items())), []
    answer = by_gain(gain)
    detail = f"Against the background's error at wells left out in turn, the result's is {listed(gains)}."
    for name, test in tests.items():
        own = _gains([test], problem).get(headline, gain)
        if own * gain < 0 and abs(own - gain) > 2 * _CLEAR_GAIN:
            against.append(f" At {name} it is {listed({headline: own})}.")
    return "unclear" if 2 * len(against) >= len(tests) else answer, detail + "".join(against)
