"""How a monitor was matched, and what it shows."""

import numpy as np

from bigcsn.inversion.assess import summary
from bigcsn.inversion.assess.conditioning import span
from bigcsn.inversion.change import Changed
from bigcsn.seismic.stacks import AVO_DEGREES

_UNLIKE = 0.9  # Unrelated seismic gives 1.2 to 1.4, and a poor repeat 0.6.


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
    learned, vintages, said = found.lapse.learned, found.lapse.vintages, []
    if learned.nrms > _UNLIKE:
        said.append(
            f"{', '.join(vintages.names)}: the monitor differs from the base by {learned.nrms:.0%} of "
            "its rms even in unchanged rock, so little can be seen. Check that both are of one place."
        )
    if learned.contradicted:
        said.append(
            f'change.p_impedance is "{vintages.sign}", but the data show mostly the opposite. Check it, '
            "which survey is the monitor, and tie.polarity; or leave the key out."
        )
    return said
