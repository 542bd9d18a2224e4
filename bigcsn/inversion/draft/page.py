"""A project file as it is written: tables of values, each of them known, guessed or open."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bigcsn.errors import OpenChoice
from bigcsn.files.project_reader import OPEN


@dataclass(frozen=True)
class Line:
    """One that is not `active` is a comment, for the user to take up."""

    value: Any
    remark: str = ""
    active: bool = True


@dataclass
class Section:
    """One table of a drafted project file, with its comments and open questions.

    `subject` names it to the user. `trials` stand in for open values while files are tried.
    """

    heading: str
    subject: str = ""
    lines: dict[str, Line] = field(default_factory=dict)
    trials: dict[str, Any] = field(default_factory=dict)

    def put(self, key: str, value: Any, remark: str = "") -> None:
        self.lines[key] = Line(value, remark)

    def guess(self, key: str, value: Any, reason: str) -> None:
        self.put(key, value, f"GUESS: {reason}")

    def ask(self, key: str, hint: str) -> None:
        self.put(key, OPEN, hint)

    def offer(self, key: str, value: Any, remark: str) -> None:
        self.lines[key] = Line(value, remark, active=False)

    def ask_about(self, choice: OpenChoice) -> bool:
        """Note a question for the user, and tell whether reading can go on with values on trial."""
        fresh = not set(choice.keys) & set(self.trials)
        for key in choice.keys:
            self.ask(key, str(choice).split(": ", 1)[-1])
        self.trials |= dict(zip(choice.keys, choice.trial, strict=False))
        return fresh and bool(choice.trial)

    @property
    def content(self) -> dict[str, Any]:
        """Give the table as TOML would be read, with the trial values and without the open ones."""
        values = {key: line.value for key, line in self.lines.items() if line.active}
        nested: dict[str, Any] = {}
        for key, value in (values | self.trials).items():
            if value != OPEN:
                table, _, name = key.rpartition(".")
                inner = nested.setdefault(table, {}) if table else nested
                inner[name] = _plain(value)
        return nested

    def text(self, folder: Path) -> str:
        rows = [self.heading]
        for key, line in self.lines.items():
            # A table of a file alone is written as that file.
            if key.endswith(".file") and sum(k.startswith(key[:-4]) for k in self.lines) == 1:
                key = key.removesuffix(".file")
            row = f"{'' if line.active else '# '}{key} = {_toml(line.value, folder)}"
            rows.append(f"{row}  {comment(line.remark)}" if line.remark else row)
        return "\n".join(rows)


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_plain, value))
    return str(value) if isinstance(value, Path) else value


def comment(text: str) -> str:
    """Make text a TOML comment. A file's name must not end the line, and so start a key."""
    return "# " + re.sub(r"[\0-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", " ", text)


def _toml(value: Any, folder: Path) -> str:
    if isinstance(value, list):
        return f"[{', '.join(_toml(item, folder) for item in value)}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(item, folder)}' for key, item in value.items())} }}"
    if isinstance(value, Path):
        name = value.relative_to(folder).as_posix()
        value = f"./{name}" if name.startswith("~") or name == OPEN else name
    if isinstance(value, float):
        return f"{value:.10g}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
