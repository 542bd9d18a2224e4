"""How a monitor was matched, and what it shows."""

import numpy as np

from bigcsn.inversion.assess import summary
from bigcsn.inversion.assess.conditioning import span
from bigcsn.inversion.change import Changed
from bigcsn.seismic.stacks import AVO_DEGREES


def described(found: Changed) -> summary.Change:
    vintages, matching, learned = found.lapse.vintages, found.lapse.matching, found.lapse.learned
    phases = np.angle(np.exp(1j * matching.phases), deg=True)
    rows = zip(vintages.names, matching.scales, phases, matching.delays_ms, strict=True)
    has_avo = np.ptp(learned.model.forward.angles_degrees) >= AVO_DEGREES
    return summary.Change(
        sign=vintages.sign,
        contradicted=learned.contradicted,
        size=vintages.size,
        likely_share=found.likely,
        typical=round(learned.model.scale, 4),
        shear_ratio=round(learned.model.shear, 2) if has_avo and found.likely else None,
        most_shift_ms=round(found.most_shift_ms, 1),
        nrms=round(learned.nrms, 3),
        gain=span(matching.gain),
        monitors=[
            summary.Monitor(
                name=name,
                scale=float(f"{scale:.4g}"),
                phase_degrees=round(phase, 1),
                delay_ms=round(delay, 2),
            )
            for name, scale, phase, delay in rows
        ],
    )


def warnings(found: Changed) -> list[str]:
    if not found.lapse.learned.contradicted:
        return []
    stated = found.lapse.vintages.sign
    return [
        f'change.p_impedance is "{stated}", but the data show mostly the opposite. Check it, which '
        "survey is the monitor, and tie.polarity; or leave the key out."
    ]
