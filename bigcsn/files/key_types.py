"""The kinds of value that a project file's keys take, and the base of its tables."""

import difflib
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from bigcsn import checks


def beside_project(name: Any, info: ValidationInfo) -> Path:
    if not isinstance(name, str):
        raise ValueError("give a file name in quotes")
    if re.search(r"[\0-\x1f]", name):  # "data\near.sgy" holds a line break.
        raise ValueError("a backslash in double quotes is an escape; write the path with /")
    # Unlike Path's, this leaves a name that merely starts with a tilde as it is.
    return Path(info.context or ".") / os.path.expanduser(name.replace("\\", "/"))


def ascending(pair: list[Any]) -> list[Any]:
    if len(pair) != 2 or pair[0] > pair[1]:
        raise ValueError("give [first, last], with the smaller first")
    return pair


def covariance(rows: list[list[float]]) -> list[list[float]]:
    checks.covariance_matrix("the matrix", rows)
    return rows


def as_list(value: object) -> list[Any]:
    """Return the items of a key that may hold one value or a list of them."""
    return value if isinstance(value, list) else [value]


def as_file_table(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


def _file_or_number(value: Any, info: ValidationInfo) -> Path | float:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return beside_project(value, info)


def _column(value: Any) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("give a name in quotes, or a column number")
    return value


LOWER = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
File = Annotated[Path, BeforeValidator(beside_project)]
Positive = Annotated[float, Field(gt=0)]
Range = Annotated[float, Field(ge=0, le=1e5)]
Gamma = Annotated[float, Field(gt=-1, lt=1)]
LateralRanges = Annotated[list[Range], BeforeValidator(as_list), Field(min_length=1, max_length=2)]
Line = Annotated[int, Field(ge=-(2**31), lt=2**31)]
Time = Annotated[float, Field(ge=-1e5, le=1e5)]
Lines = Annotated[list[Line], AfterValidator(ascending)]
Window = Annotated[list[Time], AfterValidator(ascending)]
SampleFormat = Literal[
    "ibm", "ieee", "ieee64",
    "int8", "int16", "int24", "int32", "int64",
    "uint8", "uint16", "uint24", "uint32", "uint64"
]  # fmt: skip
Angle = Annotated[float, Field(ge=0, le=60)]
Byte = Annotated[int, Field(ge=1, le=237)]
ShortByte = Annotated[int, Field(ge=1, le=239)]  # Of a word that may have two bytes.
Column = Annotated[str | int, PlainValidator(_column)]
Volume = Annotated[Path | float, PlainValidator(_file_or_number)]
THREE = Field(min_length=3, max_length=3)


class Keys(BaseModel):
    """A table of TOML, whose keys may be in any letter case."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _reject_unknown_keys(cls, table: Any) -> Any:
        known = list(cls.model_fields)
        if not isinstance(table, dict):
            return table
        for key in table:
            if key.lower() not in known:
                near = difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.5)
                remedy = f"did you mean {near[0]!r}?" if near else f"use {', '.join(known)}"
                raise ValueError(f"unknown key {key!r}; {remedy}")
        lowered = {key.lower(): value for key, value in table.items()}
        if len(lowered) < len(table):
            raise ValueError("a key is given twice, in different letter case; remove one")
        return lowered
