"""Write docs/api.md from the docstrings of the public names."""

import inspect
import re
import textwrap
from pathlib import Path
from typing import Any

import bigcsn

PAGE = Path(__file__).resolve().parent.parent / "docs" / "api.md"
_PREFACE = """\
# The API

<!-- Written by scripts/api_page.py from the docstrings. -->

These names are public, and keep working in later releases; every other module is private.

- `seed=`: the same seed gives the same result, whatever runs it. `None` takes a fresh one.
- `client=`: a `distributed.Client` to run on. Without one, work runs in threads and starts no process.
- `**options` are those of the same object's `log_normalizer`.
"""
SECTIONS = {
    "Inversion, from files": [
        "invert",
        "export",
        "map_interval",
        "prognosis",
        "write_report",
        "plot",
    ],
    "Inversion, on arrays": ["avo", *(f"avo.{name}" for name in bigcsn.avo.__all__)],
    "Maps from points": ["fit_points", "PointFit", "FieldRegressor"],
    "Fields": ["SkewField", "Estimate", "fit", "Fit"],
    "Your own covariance, and the general distribution": [
        "log_orthant",
        "sample_truncated",
        "Kronecker",
        "CSN",
    ],
    "Errors and warnings": ["InputError", "ConvergenceWarning"],
}
_NOT_CALLED = ("Fit", "PointFit", "InputError", "ConvergenceWarning")


def _signature(value: Any) -> str:
    parameters = inspect.signature(value).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return str(inspect.Signature(bare))


def _markdown(docstring: str) -> str:
    """Google's sections become lists."""
    text = re.sub(r"(?m)^(Args|Attributes|Returns|Raises):\n", "", docstring)
    text = re.sub(r"(?m)^ {4}(\*{0,2}\w+(?:, \w+)*): ", r"- `\1`: ", text)
    return re.sub(r"(?m)^ {8}", "  ", text).replace("(*", "(\\*")


def _entry(name: str, value: Any, level: int) -> str:
    parts = [f"{'#' * level} `{name}`"]
    if callable(value) and name not in _NOT_CALLED:
        call = textwrap.fill(name + _signature(value), width=88, subsequent_indent="    ")
        parts.append(f"```python\n{call}\n```")
    parts += [_markdown(inspect.getdoc(value) or "")] if value.__doc__ else []
    if inspect.isclass(value):
        fields = inspect.get_annotations(value)
        members = (
            member
            for member in vars(value)
            # scikit-learn adds the `set_*_request` methods, and documents them.
            if member[0] != "_" and member not in fields and not member.endswith("_request")
        )
        parts += [
            _entry(f"{name}.{member}", getattr(value, member), level + 1) for member in members
        ]
    return "\n\n".join(parts)


def text() -> str:
    parts = [_PREFACE.rstrip()]
    for title, names in SECTIONS.items():
        parts.append(f"## {title}")
        for name in names:
            owner, _, last = name.rpartition(".")
            parts.append(_entry(name, getattr(bigcsn.avo if owner else bigcsn, last), 3))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
