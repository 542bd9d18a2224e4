"""The report's entries from `map` and `prognosis`. They are kept beside it, so that it can be drawn again."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from markupsafe import Markup

from bigcsn import whole
from bigcsn.inversion.checkpoint.folder import REPORT, SUMMARY
from bigcsn.report.decisions import Entry
from bigcsn.report.page import filled, with_decisions

KEPT, FORMAT_VERSION = "report-entries.json", 1
_MOST_BYTES = 1_100_000  # Of all entries. The oldest give way.


def _run_mark(folder: Path) -> str:
    return hashlib.sha256((folder / SUMMARY).read_bytes()).hexdigest()


def _kept(folder: Path) -> list[Entry]:
    """Give the entries of this run. Those of another, or of a damaged file, are as none."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        content = json.loads((folder / KEPT).read_bytes())
        if (content["format_version"], content["run"]) == (FORMAT_VERSION, _run_mark(folder)):
            return [Entry(**one) for one in content["entries"]]
    return []


def section_of(folder: Path) -> Markup:
    return filled("decisions.html", entries=_kept(folder))


def add_to_report(folder: Path, new: Sequence[Entry]) -> None:
    """Put these entries first in the report, which is otherwise left as it is.

    Results that cannot be written to can still be mapped, into another folder.
    """
    taken = {(one.title, one.about) for one in new}
    entries = [*new, *(one for one in _kept(folder) if (one.title, one.about) not in taken)]
    while len(section := filled("decisions.html", entries=entries)) > _MOST_BYTES:
        entries.pop()
    content = {
        "format_version": FORMAT_VERSION,
        "run": _run_mark(folder),
        "entries": list(map(vars, entries)),
    }
    with suppress(OSError, UnicodeError):
        whole.write(folder / KEPT, json.dumps(content, separators=(",", ":")))
        page = (folder / REPORT).read_text(encoding="utf-8")
        whole.write(folder / REPORT, with_decisions(page, section))
