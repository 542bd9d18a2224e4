"""Read a project file, and say in one line what is wrong with it."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import (
    ValidationError,
)

from bigcsn.errors import InputError
from bigcsn.files import limits
from bigcsn.files.key_types import Keys
from bigcsn.files.project import POSITIONS, Project
from bigcsn.files.text import read_text

OPEN = "?"  # A value that the user has still to fill in.
AnyKeys = TypeVar("AnyKeys", bound=Keys)


def read_project(path: Path) -> Project:
    # Text pasted from a page brings no-break spaces, which look right and are not TOML.
    text = re.sub(
        r"(?m)^[^\"'\n]+",
        lambda start: start[0].replace("\xa0", " "),
        read_text(path, limits.PROJECT_BYTES),
    )
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        remedy = "correct that line"
        if re.search("[\u201c\u201d\u2018\u2019]", text):
            remedy += ", and use straight quotes"
        elif "\\" in text:
            remedy += ", and write paths with / or in 'single quotes'"
        raise InputError(f"{path}: not valid TOML: {error}; {remedy}") from None
    except (ValueError, RecursionError):
        raise InputError(
            f"{path}: it holds a number of thousands of digits, or brackets nested hundreds deep; see "
            "that it is a project file"
        ) from None
    if unknown := list(_left_open(path, content)):
        raise InputError(
            f'{path}: fill in the values that are still "{OPEN}": {", ".join(unknown)}'
        )
    return validate(Project, content, str(path), path.parent)


def _left_open(path: Path, value: Any, key: str = "", depth: int = 0) -> Iterator[str]:
    """The keys that `bigcsn init` could not fill in. A position may be given by other keys than those."""
    limits.require(
        path, depth, limits.NESTING, "levels of tables and lists", "see that it is a project file"
    )
    if isinstance(value, dict):
        if any(set(keys) <= {name for name in value if value[name] != OPEN} for keys in POSITIONS):
            for name in [name for keys in POSITIONS for name in keys if value.get(name) == OPEN]:
                del value[name]
        for name, entry in value.items():
            yield from _left_open(path, entry, f"{key}.{name}".lstrip("."), depth + 1)
    elif isinstance(value, list):
        for number, entry in enumerate(value, start=1):
            yield from _left_open(path, entry, f"{key}[{number}]", depth + 1)
    elif value == OPEN and not key.endswith(("title", "name")):
        yield key


def validate(table: type[AnyKeys], content: Any, source: str, folder: Path = Path()) -> AnyKeys:
    """`source` names the file or argument in a complaint, and paths start from `folder`."""
    try:
        return table.model_validate(content, context=folder)
    except ValidationError as error:
        raise InputError(f"{source}: {_explain(error.errors()[0])}") from None


def _explain(problem: Any) -> str:
    """Pydantic's first complaint as one line, with entries counted from 1."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
    key = "".join(parts).lstrip(".")
    if problem["type"] == "missing":
        return f"{key} is missing; add it"
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}".removeprefix(": ")
    wanted = re.sub("^(Input|List|String|Value) ", "", problem["msg"])
    return f"{key} is {problem['input']!r:.60}; it {wanted}"
