"""The public interface as plain data, and what a later one has broken of it.

`python tests/released/interface.py` prints the record of the bigcsn that is installed.
"""

import argparse
import dataclasses
import inspect
import json
import typing

import pydantic

import bigcsn
from bigcsn.cli import _parser
from bigcsn.files.project import Project

REQUIRED = "required"


def _arguments(function):
    """By name: the position, if it has one, and the default."""
    return {
        one.name: {
            "position": index if one.kind == one.POSITIONAL_OR_KEYWORD else None,
            "default": repr(one.default) if one.default is not one.empty else REQUIRED,
        }
        if one.kind != one.VAR_KEYWORD
        else {}
        for index, one in enumerate(inspect.signature(function).parameters.values())
    }


def _names():
    found = {}
    for prefix, module in (("", bigcsn), ("avo.", bigcsn.avo)):
        for name in sorted(set(module.__all__) - {"avo"}):
            value = getattr(module, name)
            # A Fit comes from `fit` or `Fit.load`; its constructor is not public.
            made = name == "Fit" or (inspect.isclass(value) and issubclass(value, Exception))
            found[prefix + name] = {} if made else _arguments(value)
            if inspect.isclass(value):
                fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
                for member in sorted({*vars(value), *(field.name for field in fields)}):
                    if member[0] != "_":
                        part = getattr(value, member, None)
                        routine = inspect.isroutine(part) and callable(part)
                        found[f"{prefix}{name}.{member}"] = _arguments(part) if routine else {}
    return found


def _flags():
    (commands,) = (a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        command: {
            flag: {
                "default": REQUIRED if action.required else repr(action.default),
                "values": action.nargs,
                "choices": dict.fromkeys(action.choices or (), True),
            }
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for command, parser in commands.choices.items()
    }


def _keys(kind):
    """Nested as the tables are, with each word that a key may be set to."""
    if typing.get_origin(kind) is typing.Literal:
        return {f"= {word}": True for word in typing.get_args(kind)}
    if parts := typing.get_args(kind):
        return {key: value for part in parts for key, value in _keys(part).items()}
    if not (inspect.isclass(kind) and issubclass(kind, pydantic.BaseModel)):
        return {}
    return {
        key: _keys(field.annotation) | ({"default": REQUIRED} if field.is_required() else {})
        for key, field in kind.model_fields.items()
    }


def record():
    return {"names": _names(), "flags": _flags(), "keys": _keys(Project)}


def breaks(released, now, path=""):
    """What is gone or changed, and what is newly required. Anything else may be added."""
    if not isinstance(released, dict):
        return [] if released in (now, REQUIRED) else [f"{path} was {released} and is {now}"]
    found = [
        f"{path} {key} is newly required"
        for key, value in now.items()
        if key not in released
        and (value == REQUIRED or (isinstance(value, dict) and value.get("default") == REQUIRED))
    ]
    for key, value in released.items():
        if key in now:
            found += breaks(value, now[key], f"{path} {key}")
        elif value != REQUIRED:
            found.append(f"{path} {key} is gone")
    return found


if __name__ == "__main__":
    print(json.dumps(record(), separators=(",", ":")))
