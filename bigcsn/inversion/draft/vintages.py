"""Which of a folder's stacks are later surveys of which others, by their names."""

import re
from collections.abc import Sequence
from pathlib import Path

_VINTAGE = re.compile(
    r"(?<![a-z])(?:(base(?:line)?)|(mon(?:itor)?|repeat))\d?(?![a-z])|(?<!\d)((?:19|20)\d\d)(?!\d)"
)


def monitors_of(paths: Sequence[Path]) -> dict[Path, list[Path]]:
    """Give each base's later surveys, in order. Their names differ only in a year, or a word for that."""
    alike: dict[str, list[tuple[tuple[int, str], Path]]] = {}
    for path in paths:
        name = path.stem.lower()
        marks = _VINTAGE.findall(name)
        order = (
            sum(bool(later) - bool(base) for base, later, _ in marks),
            "".join(year for *_, year in marks),
        )
        alike.setdefault(re.sub("[^a-z0-9]", "", _VINTAGE.sub("", name)), []).append((order, path))
    ordered = (sorted(own) for own in alike.values())
    return {
        own[0][1]: [path for _, path in own[1:]]
        for own in ordered
        if own[1:] and own[0][0] != own[1][0]
    }
