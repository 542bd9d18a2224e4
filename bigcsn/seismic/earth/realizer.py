"""What all the earths of a survey share: the scales of their fields, and the doubts that hold throughout."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from bigcsn.arrays import Array
from bigcsn.seismic.earth.fields import Scale, normals
from bigcsn.seismic.layers.field import lateral_ranges
from bigcsn.seismic.rock.contacts import Contacts
from bigcsn.seismic.rock.learning import SHIFTS, Lasting
from bigcsn.seismic.rock.model import EarthModel
from bigcsn.seismic.rock.scatter import single
from bigcsn.seismic.rock.study import POROSITY, VALUES

LOCAL = "beds between the wells"
DOUBTS = (*SHIFTS, "contact", "overburden", LOCAL)  # All that differs from one earth to the next.
BEDS, SCATTER, NOISE, OVERBURDEN, PICKS, _WHOLE = range(6)  # Kinds of random numbers.
# The hidden field of the beds has parts with these sds in ms. The last two last from well to well.
_BED_MS, _BODY_MS, _ZONE_MS = 2.5, 15.0, 100.0
_FAR_BEDS = 0.03  # The variance of single beds that do.
# What the seismic resolves well errs bed by bed. The share that it leaves, to this power, goes to bodies
# and to zones by these factors; but single beds keep some.
_POWER, _BODIES, _ZONES, _MOST_ZONES, _LEAST_BEDS = 2.5, 0.8, 1.8, 0.75, 0.1
_REACH_SDS = 1.4  # The time over which a thresholded field stays alike, over its correlation's sd.
_NEAR_SCATTER = 0.5  # The share of the quick scatter that changes within a few traces.


@dataclass(frozen=True, eq=False)
class Realizer:
    """All that the realizations of a survey share."""

    model: EarthModel
    contacts: Contacts | None
    lasting: Lasting
    seed: int

    @cached_property
    def values(self) -> int:
        """How many of the values the wells have anything to say of."""
        return VALUES if self.model.has_rock else POROSITY

    @cached_property
    def noise_root(self) -> Array:
        """Turns white noise into a trace's, from the right."""
        return linalg.cholesky(self.model.study.trace.noise_cov)

    @cached_property
    def update(self) -> Array:
        """Turns a trace's elastic values and white noise into what the gain makes of their seismic.

        Rows and columns run through one variable or stack after another.
        """
        trace, gain = self.model.study.trace, self.model.scatter.gain.astype(float)
        parts = trace.forward.matrix.T @ gain, self.noise_root @ gain
        samples = trace.forward.samples
        by_variable = (
            one.reshape(samples, -1, samples, POROSITY).transpose(1, 0, 3, 2) for one in parts
        )
        return single(np.concatenate([one.reshape(-1, samples * POROSITY) for one in by_variable]))

    @cached_property
    def scales(self) -> dict[int, list[Scale]]:
        """The parts of each kind of field."""
        model, study = self.model, self.model.study
        geometry, long = study.geometry, np.array(study.geometry.cube) > 1

        def lateral(lengths: Array | float) -> tuple[float, float]:
            inlines, crosslines = (np.resize(lengths, 2) * long).tolist()
            return inlines, crosslines

        heads = np.unravel_index(
            [well.path[len(well.path) // 2] for well in study.wells], geometry.lateral
        )
        far_traces, interval_ms = lateral_ranges(np.transpose(heads))[0], geometry.interval_ms
        near, far = lateral(np.minimum(study.seismic_range_traces, far_traces)), lateral(far_traces)
        # A Gaussian correlation stands in for an exponential one of about that range.
        fast, slow, share = model.blocked.in_time
        quick = max(0.9 * fast, 0.55)
        left = self.lasting.unresolved**_POWER
        own, zones = _BED_MS / interval_ms, min(_ZONES * left, _MOST_ZONES)
        # Thick beds are missed whole, so the bodies get at least what makes cells err together as far.
        wanted = (self.lasting.reach_ms / _REACH_SDS - _BED_MS - zones * _ZONE_MS / 2) / _BODY_MS
        bodies = min(max(_BODIES * left, wanted), 1 - _LEAST_BEDS - zones)
        beds = (
            ((own, 1 - _FAR_BEDS - bodies - zones), (_BODY_MS / interval_ms, bodies)),
            ((own, _FAR_BEDS), (_ZONE_MS / interval_ms, zones)),
        )
        scatter = (
            ((quick, _NEAR_SCATTER * (1 - share)),),
            ((quick, (1 - _NEAR_SCATTER) * (1 - share)), (0.9 * slow, share)),
        )
        return {
            BEDS: [Scale(near, beds[0]), Scale(far, beds[1])],
            SCATTER: [Scale(near, scatter[0]), Scale(far, scatter[1])],
            NOISE: [Scale(near, ((0, 1),))],
            OVERBURDEN: [Scale(lateral(0.6 * model.depth.overburden.range_traces), ((0, 1),))],
            PICKS: [Scale(near, ((0, 1),))],
        }

    def whole(
        self, doubt: str, numbers: Array, count: int, doubts: Collection[str] = DOUBTS
    ) -> Array:
        """Draw so many normals that hold for a whole earth, over (those, realization); or 0 if it is off."""
        keys = _WHOLE, DOUBTS.index(doubt), numbers
        return normals(self.seed, keys, 0, count).T * (doubt in doubts)

    def contacts_m(self, numbers: Array, doubts: Collection[str] = DOUBTS) -> Array:
        """Give each contact's depth, over (contact, realization)."""
        each = self.contacts.each if self.contacts else ()
        levels = special.ndtr(self.whole("contact", numbers, len(each) + 1, doubts))
        return np.array(
            [one.quantiles(own) for one, own in zip(each, levels, strict=False)], np.float32
        )
