"""Whether a survey's x and y are in metres or in feet, from all that its file says."""

import re
from collections.abc import Sequence

from bigcsn.arrays import Array

_FLAGS = {1: "m", 2: "ft"}  # The binary header's measurement system.
_NAMES = {"m": "metres", "ft": "feet"}
_SUBJECT = re.compile(
    r"\b(x ?[/,&-]? ?y|coord\w*|map|horizontal|grid|bin|projection|state ?plane|measurement|units?)\b"
)
_OTHER_SUBJECT = re.compile(r"\b(z|vertical|depth|elevation|velocit\w+|datum|offsets?)\b")
_WORDS = {"ft": r"\b(feet|foot|ft|ftus|usft)\b(?! ?/)", "m": r"\b(met(re|er)s?|m)\b(?! ?/)"}
_FEET_STEP, _LEAST_FEET = 13.75, 40  # Bins in feet divide a mile: 41.25, 55, 82.5, 110, 165.
_PLAUSIBLE_BIN = 1.0, 1000.0


def _said(text: Sequence[str]) -> str | None:
    """Give the unit that a text header names for the map, if it names one alone."""
    phrases = [one for line in text for one in re.split(r"\s{3,}|;", line[3:].lower())]
    about = [one for one in phrases if _SUBJECT.search(one) and not _OTHER_SUBJECT.search(one)]
    units = [unit for unit, words in _WORDS.items() if any(re.search(words, one) for one in about)]
    return units[0] if len(units) == 1 else None


def _suits_feet(bins: Array) -> bool:
    steps = bins / _FEET_STEP
    return bool(len(bins) and bins.min() > _LEAST_FEET and abs(steps - steps.round()).max() < 0.005)


def map_unit(flag: int, text: Sequence[str], bins: Array) -> tuple[str, list[str]]:
    """Weigh the binary header's `flag`, the text header and the bins' sides. Give the unit, and any doubts.

    Many writers flag metres whatever the truth, so that flag yields to the other two together.
    """
    flagged, said, feet = _FLAGS.get(flag), _said(text), _suits_feet(bins)
    size = " by ".join(f"{one:.4g}" for one in bins)
    unit, cause = flagged or said or "m", ""
    if flagged and said and flagged != said:
        unit = "ft" if feet else flagged
        cause = f"its binary header says {_NAMES[flagged]} and its text header {_NAMES[said]}"
    elif feet and not (flagged or said):
        unit, cause = "ft", f"it states no unit, and bins of {size} are usual in feet"
    elif feet and unit == "m" and not said:
        cause = f"its binary header says metres, but bins of {size} are usual in feet"
    doubts = [
        f"{cause}; x and y are taken as {_NAMES[unit]}. If they are not, set seismic.coordinate_unit."
    ] * bool(cause)
    if len(bins) and not _PLAUSIBLE_BIN[0] <= bins.min() <= _PLAUSIBLE_BIN[1]:
        doubts.append(
            f"its traces would be {size} {_NAMES[unit]} apart. If the scalar of x and y is wrong, set "
            "seismic.bytes.scalar."
        )
    return unit, doubts
