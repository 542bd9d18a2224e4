"""report.html: one file that needs nothing else to open, and stays small enough to send."""

import re
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from bigcsn import whole
from bigcsn.report.labels import rounded, with_symbols
from bigcsn.report.meanings import meaning
from bigcsn.report.viewer import Cube, deflated

# A report of up to so many cells can be mailed. Each limit leaves room for what is added later.
SMALL_CELLS, SMALL_BYTES, MOST_BYTES = 3_000_000, 8_700_000, 23_000_000
_LONGEST_TEXT = 100_000
_DATA = "<!-- The viewer's data -->"  # Users' text is escaped, so it cannot pass for this.
_DECISIONS = re.compile(r"(?s)<!-- Decisions -->.*?<!-- End of decisions -->")
# In order of need.
_MODULES = "page saving charts cube controls marks beside section pointer viewer"


def _plain(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_plain, value))}]"
    return rounded(value) if isinstance(value, float) else str(value)


def _clipped(value: Any) -> Any:
    long = isinstance(value, str) and not isinstance(value, Markup) and len(value) > _LONGEST_TEXT
    return value[:_LONGEST_TEXT] + " ..." if long else value


def _json(value: Any) -> Markup:
    return htmlsafe_json_dumps(value, separators=(",", ":"), allow_nan=False)


@cache
def _scripts() -> dict[str, Markup]:
    """Give Plotly, and our modules joined into one. A page that is one file cannot import them."""
    folder = resources.files("bigcsn.report") / "scripts"
    text = "\n".join((folder / f"{name}.js").read_text("utf-8") for name in _MODULES.split())
    joined = re.sub(r"(?m)^import [^;]*;\n|^export ", "", text)
    return {"plotly": Markup(deflated(get_plotlyjs().encode())), "script": Markup(joined)}


def filled(template: str, **values: Any) -> Markup:
    """Fill a template. Everything is escaped, so users' text stays text."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bigcsn.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_clipped,
    )
    environment.filters |= {"plain": _plain, "json": _json, "symbols": with_symbols}
    return Markup(environment.get_template(template).render(meaning=meaning, **values))


def render(path: Path, template: str, cube: Cube, **values: Any) -> None:
    """Write a report. The viewer gets the room that the rest leaves, however many decisions it has."""
    page = str(filled(template, **_scripts(), **values))
    most = SMALL_BYTES if cube.cells <= SMALL_CELLS else MOST_BYTES
    room = most - len(with_decisions(page, "").encode())
    whole.write(path, page.replace(_DATA, str(_json(cube.packed(max(room, 1)))), 1))


def with_decisions(page: str, section: str) -> str:
    """Give a page with its section of decisions replaced, if it has one."""
    return _DECISIONS.sub(
        lambda _: f"<!-- Decisions -->{section}<!-- End of decisions -->", page, 1
    )
