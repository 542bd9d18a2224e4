"""Checks that need the data: what cannot be used, and what may not be as it was meant."""

from collections.abc import Iterator

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.ties.site import GOOD_TIE, POOR_TIE

_WRONG_GAIN = 2.5  # Of the seismic over the synthetic, or the reverse. Noise alone gives under 1.7.
_CLEAR_POLARITY = 2.0  # Log odds.
_END_OF_SEARCH = 0.9  # A shift of this share of the limit may really lie beyond it.
_FAULTS = (
    ("spikes", "If they are real, set conditioning.faults = false."),
    ("clipped peaks", "An export with no clipping would restore them."),
    ("a mute", "The bands are wider there."),
)


def check_parameters(survey: Survey, *, skew: bool) -> None:
    """Check what the project file's reader cannot, since it depends on the data or the run."""
    stated = survey.stated
    if np.any(stated.background.error_sd) and not survey.wells:
        raise InputError(
            "background.error_sd needs a well to grow away from; widen prior.cov instead"
        )
    if skew and "gamma" not in stated.prior and survey.logs is None:
        raise InputError(
            "with no wells the skewness is unknown; add prior.gamma, or use the Gaussian prior"
        )
    if stated.fit != "moments" and (survey.logs is None or survey.logs.assumed):
        raise InputError(
            f"fit.method {stated.fit!r} needs wells with Vp, Vs and density; use 'moments'"
        )


def require_live(survey: Survey, purpose: str) -> None:
    """Refuse missing traces, whose coordinates only Hamiltonian Monte Carlo and exact draws know."""
    if missing := np.sum(~survey.stacks.live):
        raise InputError(
            f"{purpose} cannot take missing traces, and there are {missing:,}; crop them away"
        )


def fault_warnings(inputs: Inputs) -> list[str]:
    """Name the faults in the traces that have been read so far."""
    stacks: list[tuple[str, Array]] = []
    found = []
    if inputs.faults is not None:
        stacks += zip(inputs.stack_names, np.swapaxes(inputs.faults, 0, 1), strict=True)
    if inputs.vintages is not None:
        stacks += zip(inputs.vintages.names, np.swapaxes(inputs.vintages.faults, 0, 1), strict=True)
    for name, faults in stacks:
        for words, counts in zip(_FAULTS, faults.T, strict=True):
            if total := int(counts.sum(dtype=int)):
                worst = np.unravel_index(counts.argmax(), inputs.axes.grid.shape)
                traces = int(np.count_nonzero(counts))
                found.append(
                    f"{name} has {words[0]} in {total:,} sample{'s' * (total > 1)} of {traces:,} "
                    f"trace{'s' * (traces > 1)}, most at {inputs.axes.grid.place(worst)}. Those are taken "
                    f"as missing. {words[1]}"
                )
    return found


def survey_warnings(survey: Survey) -> list[str]:
    """List those that are known before any long work."""
    found, logs = [*_search_doubts(survey), *_match_doubts(survey)], survey.logs
    if logs and logs.assumed and ("cov" not in survey.stated.prior or survey.given is None):
        found.append(
            f"No well measures enough of {' or '.join(logs.assumed)}, so its prior comes from Vp "
            "by rules of thumb for brine-filled clastics, and nothing checks the result. If you know "
            "better, give prior.cov and background volumes."
        )
    return found


def _search_doubts(survey: Survey) -> Iterator[str]:
    if survey.untied is None:
        return
    search = survey.untied.search
    for well, shift_ms in zip(search.wells, survey.tie.shifts_ms, strict=True):
        if (
            well.site.shift_ms is None
            and abs(shift_ms) > _END_OF_SEARCH * search.options.max_shift_ms
        ):
            yield (
                f"Well {well.site.name!r} needs a shift of {shift_ms:+g} ms, at the end of the search. "
                "Check its time-depth data and the seismic datum, or raise tie.max_shift_ms."
            )
    for own in survey.all_wells:
        if any(own.placement.moved):
            yield (
                "Well {!r} ties far better {:+d} inlines and {:+d} crosslines from its stated place, and is "
                "moved there. Check its position, or set tie.max_move_traces = 0."
            ).format(own.name, *own.placement.moved)
        if own.placement.found_ms:
            yield (
                "Well {!r} ties only from {:g} to {:g} ms, so that part alone gives the wavelets. Check its "
                "logs beyond, or set tie.find_window = false."
            ).format(own.name, *own.placement.found_ms)
    if survey.tie.polarity_margin < _CLEAR_POLARITY:
        yield (
            "The opposite polarity, with another shift, ties almost as well. Set tie.polarity from "
            "the processing report, or shift_ms from a known marker."
        )


def _match_doubts(survey: Survey) -> Iterator[str]:
    poor: list[str] = []
    unclear: list[str] = []
    mismatched = []
    for well, match in zip(survey.all_wells, survey.tied_matches, strict=True):
        correlation = np.mean(match.correlations)
        if correlation < GOOD_TIE:
            (poor if correlation < POOR_TIE else unclear).append(
                f"{well.name!r} (mean correlation {correlation:.2f})"
            )
        if correlation >= POOR_TIE and np.abs(np.log(match.gains)).max() > np.log(_WRONG_GAIN):
            gains = " / ".join(f"{gain:.2g}" for gain in match.gains)
            mismatched.append(f"{gains} times as strong as the synthetic at well {well.name!r}")
    if poor:
        yield (
            f"{'Wells' if poor[1:] else 'Well'} {', '.join(poor)} {'tie' if poor[1:] else 'ties'} poorly. "
            "Check position, time-depth data, shift_ms and the wavelets before trusting the result."
        )
    if unclear:
        yield (
            f"The tie is unclear at {', '.join(unclear)}. Check the time-depth data and the logs, and "
            "look at the tie in the report."
        )
    if mismatched:
        yield (
            f"The seismic is {', and '.join(mismatched)}. If the wavelets are not at their true scale, "
            "set scale_wavelet = true on each stack."
        )
