"""What is amiss in the wells' facies logs."""

from collections.abc import Sequence

import numpy as np

from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.inversion.read.wells import PlacedWell
from bigcsn.seismic.rock.study import StatedRock
from bigcsn.seismic.wells.well import Well

FEWEST_SAMPLES = 5  # Of a facies, from which its rock can be learned.
_LISTED_CODES = 8  # A message names so many at most.


def facies_doubts(
    given: schema.Facies, wells: Sequence[PlacedWell], tied: Sequence[Well], rock: StatedRock
) -> list[str]:
    """List warnings, or raise an error if nothing can be learned."""
    taught = np.zeros(len(given.classes))
    for logs in rock.teachers:
        steps = np.gradient(logs.times_ms) / tied[0].long.interval_ms
        taught += (logs.facies == np.arange(len(taught))[:, None]) @ steps
    if all(well.codes is None for well in wells) and not taught.any():
        if given.cutoffs:
            raise InputError(
                "no well has all the curves that facies.cutoffs names; correct their names"
            )
        raise InputError(
            f"no well has values in a curve called {given.curve!r}; correct facies.curve, or give each "
            "well's curves.facies"
        )
    found = []
    for own in (well.given for well in wells if well.codes is None):
        lack = "lacks a curve of facies.cutoffs"
        if not given.cutoffs:
            lack = f"has no facies curve {own.curves.facies or given.curve!r}"
        found.append(
            f"Well {own.name!r} {lack}, so its facies are judged by its elastic logs. If it has a curve "
            "of facies by another name, set its curves.facies."
        )
    parts = [np.empty(0)]
    for well, sampled in zip(wells, tied, strict=True):
        if well.codes is not None and sampled.depths_m is not None:
            depths_m, inside_m = well.borehole.depths_m, sampled.depths_m
            parts.append(
                well.codes[(depths_m >= np.nanmin(inside_m)) & (depths_m <= np.nanmax(inside_m))]
            )
    codes = np.concatenate(parts)
    codes = codes[np.isfinite(codes)]
    unnamed = codes[~np.isin(codes, list(given.by_code))]
    listing = ", ".join(f"{code:.0f}" for code in np.unique(unnamed)[:_LISTED_CODES])
    listing += ", ..." * (len(np.unique(unnamed)) > _LISTED_CODES)
    counts = taught + sum(np.nansum(w.facies, axis=0) for w in tied if w.facies is not None)
    if np.sum(counts) < 2 * FEWEST_SAMPLES:
        cause = f"; the codes {listing} are not named" if len(unnamed) else ""
        raise InputError(
            f"the wells have {np.sum(counts):.0f} samples of the named facies in the window{cause}; "
            f"correct facies.{'cutoffs' if given.cutoffs else 'names'}, or widen the window"
        )
    if len(unnamed):
        found.append(
            f"The facies codes {listing} are not named, and are {len(unnamed) / len(codes):.0%} of the "
            "logs in the window. They are left out, so the probabilities assume one of the named "
            "facies. Add them to facies.names; codes may share a name."
        )
    return found + [
        f"The wells have {int(count)} samples of the facies {name!r} in the window, and {FEWEST_SAMPLES} "
        "are needed to learn its rock. Unless it is another with a different fluid, the seismic says "
        "little of it, so join it to a similar facies."
        for name, count in zip(given.classes, np.asarray(counts), strict=True)
        if count < FEWEST_SAMPLES
    ]
