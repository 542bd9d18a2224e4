"""What conditioning found and did, and what the residuals say."""

import numpy as np

from bigcsn.inversion.assess import summary
from bigcsn.inversion.groups import Totals
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.seismic.conditioning.faults import FAULTS
from bigcsn.seismic.conditioning.nodes import SmoothField
from bigcsn.seismic.survey import Survey

# Beyond which the residuals are not as expected.
_SIZE_RATIO, _LIKENESS_GAP, _FAR_OFF_SHARE = 1.5, 0.2, 0.03
QUESTION = "Are the residuals what the model expects?"


def described(inputs: Inputs, survey: Survey) -> summary.Conditioning | None:
    """Describe that of stacks which came from files."""
    if (done := survey.conditioning) is None or inputs.faults is None:
        return None
    stacks, counts = [], inputs.faults.sum(axis=0).tolist()
    for index, name in enumerate(inputs.stack_names):
        shifts_ms = np.zeros(1)
        if done.shifts_ms and (field := done.shifts_ms[index]):
            shifts_ms = field.down(
                field.lattice.traces((slice(None),) * 2), survey.geometry.times_ms
            )
        stacks.append(
            summary.ConditionedStack(
                name=name,
                delay_ms=round(float(shifts_ms.mean()), 2),
                shift_sd_ms=round(float(shifts_ms.std()), 2),
                **dict(zip(FAULTS, counts[index], strict=True)),
            )
        )
    attenuation = survey.tie.attenuation
    return summary.Conditioning(
        stacks=stacks,
        gain=span(done.gain),
        quality=None if attenuation is None else round(attenuation.quality, 1),
        noise=span(done.noise),
    )


def span(logarithm: SmoothField | None) -> list[float] | None:
    """Give nearly the least and the most of a factor."""
    if logarithm is None:
        return None
    return [round(float(np.exp(one)), 2) for one in np.quantile(logarithm.values, [0.01, 0.99])]


def residuals(totals: Totals) -> summary.Residuals:
    """Compare the residuals' sums over a survey with the model's."""
    data, seen, expected = (np.sqrt(max(one, 1e-300)) for one in totals.powers)
    return summary.Residuals(
        size=seen / data,
        expected_size=expected / data,
        likeness=totals.shared / seen / data,
        expected_likeness=totals.expected_likeness,
        far_off_share=totals.far_off_share,
    )


def answer(found: summary.Residuals) -> summary.Answer:
    ratio = found.size / max(found.expected_size, 1e-300)
    detail = (
        f"They are {found.size:.0%} of the data, where it expects {found.expected_size:.0%}. They correlate "
        f"with the data at {found.likeness:.2f}, where it expects {found.expected_likeness:.2f}, as the data "
        "hold the noise too."
    )
    faults = {
        "They are too large, so the bands are likely too narrow.": ratio > _SIZE_RATIO,
        "They are too small, so the seismic may be trusted too little.": ratio < 1 / _SIZE_RATIO,
        "They hold signal that the model leaves out.": found.likeness
        > found.expected_likeness + _LIKENESS_GAP,
        f"In {found.far_off_share:.0%} of the traces they are over twice as large as expected.": (
            found.far_off_share > _FAR_OFF_SHARE
        ),
    }
    said = [words for words, holds in faults.items() if holds]
    return summary.Answer(
        question=QUESTION, answer="no" if said else "yes", detail=" ".join([detail, *said])
    )
