"""Checks that need the data: what cannot be used, and what may not be as it was meant."""

import numpy as np

from bigcsn.errors import InputError
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.tie import GOOD_TIE, POOR_TIE

_WRONG_GAIN = 2.5


def per_axis(key: str, ranges: list[float], survey: Survey) -> tuple[float, ...]:
    axes = len(survey.grid) - 1
    if len(ranges) > axes:
        raise InputError(f"{key} has two values and the survey is a 2D section; give one")
    return tuple(ranges * (axes // len(ranges)))


def check_parameters(inputs: Inputs, *, skew: bool) -> None:
    """What the project file's reader cannot check, since it depends on the data or the run."""
    for key, table in (("prior", inputs.given.prior), ("noise", inputs.given.noise)):
        if table.range_traces is not None:
            per_axis(f"{key}.range_traces", table.range_traces, inputs.survey)
    stacks = len(inputs.survey.wavelets)
    if inputs.given.noise.sd is not None and len(inputs.given.noise.sd) not in (1, stacks):
        raise InputError(f"noise.sd needs one number, or one for each of the {stacks} stacks")
    if any(inputs.given.background.error_sd or ()) and not inputs.survey.wells:
        raise InputError(
            "background.error_sd needs a well to grow away from; widen prior.cov instead"
        )
    if skew and inputs.given.prior.gamma is None and inputs.logs is None:
        raise InputError(
            "with no wells the skewness is unknown; add prior.gamma, or use the Gaussian prior"
        )
    if inputs.given.fit.method != "moments" and (inputs.logs is None or inputs.logs.assumed):
        raise InputError(
            f"fit.method {inputs.given.fit.method!r} needs wells with Vp, Vs and density; use 'moments'"
        )


def require_live(inputs: Inputs, purpose: str) -> None:
    """Missing traces add coordinates that only Hamiltonian Monte Carlo and exact draws know of."""
    if missing := np.sum(~inputs.survey.live):
        raise InputError(
            f"{purpose} cannot take missing traces, and there are {missing:,}; crop them away"
        )


def input_warnings(inputs: Inputs) -> list[str]:
    """Those that are known before any long work."""
    found = list(inputs.warnings)
    poor: list[str] = []
    unclear: list[str] = []
    mismatched = []
    for well, tie in zip(inputs.survey.wells, inputs.ties, strict=True):
        correlation = np.mean(tie.correlations)
        if correlation < GOOD_TIE:
            (poor if correlation < POOR_TIE else unclear).append(
                f"{well.name!r} (mean correlation {correlation:.2f})"
            )
        if correlation >= POOR_TIE and np.abs(np.log(tie.gains)).max() > np.log(_WRONG_GAIN):
            gains = " / ".join(f"{gain:.2g}" for gain in tie.gains)
            mismatched.append(f"{gains} times as strong as the synthetic at well {well.name!r}")
    if poor:
        found.append(
            f"{'Wells' if poor[1:] else 'Well'} {', '.join(poor)} {'tie' if poor[1:] else 'ties'} poorly. "
            "Check position, time-depth data, shift_ms and the wavelets before trusting the result."
        )
    if unclear:
        found.append(
            f"The tie is unclear at {', '.join(unclear)}. Check the time-depth data and the logs, and "
            "look at the tie in the report."
        )
    if mismatched:
        found.append(
            f"The seismic is {', and '.join(mismatched)}. If the wavelets are not at their true scale, "
            "set scale_wavelet = true on each stack."
        )
    if (
        inputs.logs
        and inputs.logs.assumed
        and (inputs.given.prior.cov is None or inputs.background_from)
    ):
        found.append(
            f"No well measures enough of {' or '.join(inputs.logs.assumed)}, so its prior comes from Vp "
            "by rules of thumb for brine-filled clastics, and nothing checks the result. If you know "
            "better, give prior.cov and background volumes."
        )
    return found
