"""report.html: one file that needs nothing else to open, and stays small enough to send."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from bigcsn import whole
from bigcsn.report.labels import rounded
from bigcsn.report.viewer import Cube

MOST_BYTES = 23_000_000
_LONGEST_TEXT = 100_000
_DATA = "<!-- The viewer's data -->"  # Users' text is escaped, so it cannot pass for this.


def _plain(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_plain, value))}]"
    return rounded(value) if isinstance(value, float) else str(value)


def _clipped(value: Any) -> Any:
    long = isinstance(value, str) and not isinstance(value, Markup) and len(value) > _LONGEST_TEXT
    return value[:_LONGEST_TEXT] + " ..." if long else value


def _json(value: Any) -> Markup:
    return htmlsafe_json_dumps(value, separators=(",", ":"), allow_nan=False)


def render(path: Path, template: str, cube: Cube, **values: Any) -> None:
    """Fill a template. Everything is escaped, so users' text stays text.

    The viewer gets the room that the rest leaves.
    """
    loader = jinja2.PackageLoader("bigcsn.report")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, finalize=_clipped
    )
    environment.filters |= {"plain": _plain, "json": _json}

    def source(names: Sequence[str]) -> Markup:
        return Markup("\n".join(loader.get_source(environment, name)[0] for name in names))

    page = environment.get_template(template).render(
        plotly=Markup(get_plotlyjs()), source=source, **values
    )
    data = _json(cube.packed(max(MOST_BYTES - len(page.encode()), 1)))
    whole.write(path, page.replace(_DATA, str(data), 1))
