"""The project file. docs/project-file.md describes every key."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from bigcsn import checks
from bigcsn.errors import InputError
from bigcsn.files import limits
from bigcsn.files.conditions import comparisons
from bigcsn.files.text import read_text

OPEN = "?"  # A value that the user has still to fill in.
OTHERWISE = "else"  # The cut-off of the facies that takes all other rock.
_POSITIONS = (("inline", "crossline"), ("cdp",), ("x", "y"))


def _beside_project(name: Any, info: ValidationInfo) -> Path:
    if not isinstance(name, str):
        raise ValueError("give a file name in quotes")
    if re.search(r"[\0-\x1f]", name):  # "data\near.sgy" holds a line break.
        raise ValueError("a backslash in double quotes is an escape; write the path with /")
    # Unlike Path's, this leaves a name that merely starts with a tilde as it is.
    return Path(info.context or ".") / os.path.expanduser(name.replace("\\", "/"))


def _ascending(pair: list[Any]) -> list[Any]:
    if len(pair) != 2 or pair[0] > pair[1]:
        raise ValueError("give [first, last], with the smaller first")
    return pair


def _covariance(rows: list[list[float]]) -> list[list[float]]:
    checks.covariance_matrix("the matrix", rows)
    return rows


def as_list(value: object) -> list[Any]:
    """Return the items of a key that may hold one value or a list of them."""
    return value if isinstance(value, list) else [value]


def _as_file_table(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


def _file_or_number(value: Any, info: ValidationInfo) -> Path | float:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return _beside_project(value, info)


def _column(value: Any) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("give a name in quotes, or a column number")
    return value


_LOWER = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
File = Annotated[Path, BeforeValidator(_beside_project)]
Positive = Annotated[float, Field(gt=0)]
Range = Annotated[float, Field(ge=0, le=1e5)]
Gamma = Annotated[float, Field(gt=-1, lt=1)]
LateralRanges = Annotated[list[Range], BeforeValidator(as_list), Field(min_length=1, max_length=2)]
Line = Annotated[int, Field(ge=-(2**31), lt=2**31)]
Time = Annotated[float, Field(ge=-1e5, le=1e5)]
Lines = Annotated[list[Line], AfterValidator(_ascending)]
Window = Annotated[list[Time], AfterValidator(_ascending)]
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
_THREE = Field(min_length=3, max_length=3)


class Table(BaseModel):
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


AnyTable = TypeVar("AnyTable", bound=Table)


class Overrides(Table):
    """What a SEG-Y file's headers misstate or omit."""

    sample_format: Annotated[SampleFormat, _LOWER] | None = None
    interval_ms: Annotated[float, Field(ge=0.001, le=1000)] | None = None
    start_ms: Time | None = None
    coordinate_unit: Annotated[Literal["m", "ft"], _LOWER] | None = None


class Stack(Overrides):
    file: File
    monitor: File | None = None
    angle: Angle | None = None
    angles: Annotated[list[Angle], AfterValidator(_ascending)] | None = None
    wavelet: File | None = None
    scale_wavelet: bool = False

    @model_validator(mode="after")
    def _has_angle(self) -> "Stack":
        if self.angle is None and self.angles is None:
            raise ValueError("angle is missing; add it, or angles = [first, last] for gathers")
        return self


class HeaderBytes(Table):
    inline: ShortByte | None = None
    crossline: ShortByte | None = None
    cdp: ShortByte | None = None
    x: Byte | None = None
    y: Byte | None = None
    angle: ShortByte | None = None
    coordinates: Annotated[Literal["integer", "ieee", "ibm"], _LOWER] | None = None
    scalar: Annotated[int, Field(ge=-10_000, le=10_000)] | None = None


class Seismic(Overrides):
    stacks: Annotated[list[Stack], Field(min_length=1)]
    time_ms: Window | None = None
    inlines: Lines | None = None
    crosslines: Lines | None = None
    cdps: Lines | None = None
    bytes: HeaderBytes = HeaderBytes()
    domain: Annotated[Literal["time"], _LOWER] | None = None


class Horizon(Table):
    file: File
    time: Column | None = None
    window_ms: Window | None = None


class Curves(Table):
    depth: Column | None = None
    vp: Column | None = None
    vs: Column | None = None
    density: Column | None = None
    facies: Column | None = None
    porosity: Column | None = None
    water_saturation: Column | None = None


class Units(Table):
    depth: str | None = None
    vp: str | None = None
    vs: str | None = None
    density: str | None = None


class TimeDepth(Table):
    file: File
    depth: Column | None = None
    time: Column | None = None
    depth_kind: Annotated[Literal["md", "tvd", "tvdss"], _LOWER] | None = None
    depth_unit: str | None = None
    time_unit: str | None = None
    one_way: bool | None = None


def _tops(value: Any, info: ValidationInfo) -> Path | dict[str, float]:
    if not isinstance(value, dict):
        return _beside_project(value, info)
    if not all(
        type(depth) in (int, float) and abs(depth) < limits.DEPTH_M for depth in value.values()
    ):
        raise ValueError(
            'give a file, or names and measured depths, as in { "Top Hugin" = 3120.5 }'
        )
    return value


class LoggedWell(Table):
    """A well that need not be on the survey."""

    name: Annotated[str, Field(min_length=1)]
    alias: str | None = None
    logs: Annotated[list[File], BeforeValidator(as_list), Field(min_length=1)]
    curves: Curves = Curves()
    units: Units = Units()
    deviation: File | None = None
    elevation_m: float | None = None
    tops: Annotated[Path | dict[str, float], PlainValidator(_tops)] | None = None


class Well(LoggedWell):
    time_depth: Annotated[TimeDepth, BeforeValidator(_as_file_table)] | None = None
    inline: Line | None = None
    crossline: Line | None = None
    cdp: Line | None = None
    x: float | None = None
    y: float | None = None
    shift_ms: Time | None = None
    condition: bool = False
    error: Annotated[list[Range], BeforeValidator(as_list)] | None = None
    tie_window_ms: Window | None = None
    gives: Annotated[Literal["both", "wavelet", "background", "neither"], _LOWER] = "both"

    @property
    def gives_wavelets(self) -> bool:
        return self.gives in ("both", "wavelet")

    @property
    def gives_background(self) -> bool:
        return self.gives in ("both", "background")

    @property
    def position(self) -> dict[str, float]:
        keys = ("inline", "crossline", "cdp", "x", "y")
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    @model_validator(mode="after")
    def _keys_agree(self) -> "Well":
        if tuple(self.position) not in ((), *_POSITIONS):
            raise ValueError("give one position: inline and crossline, or cdp, or x and y")
        if self.error is not None and (not self.condition or len(self.error) not in (1, 3)):
            raise ValueError("error needs condition = true, and one number or three")
        if self.condition and not self.gives_background:
            raise ValueError(
                f"a well that gives {self.gives!r} cannot be conditioned on; change one"
            )
        return self


class TraceTie(Table):
    """The keys of `[tie]` that one trace has a use for."""

    max_shift_ms: Annotated[float, Field(ge=0, le=500)] = 40.0
    max_stretch_ms: Annotated[float, Field(ge=0, le=100)] | None = None
    wavelet_ms: Annotated[float, Field(ge=20, le=1000)] = 160.0
    polarity: Literal[1, -1] | None = None
    phase_degrees: Annotated[float, Field(ge=-90, le=90)] | None = None


class Tie(TraceTie):
    window_ms: Window | None = None
    find_window: bool = True
    max_move_traces: Annotated[int, Field(ge=0, le=10)] | None = None


def _attenuation(value: Any) -> float | bool:
    if not isinstance(value, bool) and not (type(value) in (int, float) and 5 <= value <= 1e4):
        raise ValueError("give true, false, or a quality factor Q from 5 to 10000")
    return value if isinstance(value, bool) else float(value)


class Conditioning(Table):
    faults: bool = True
    align: bool | None = None
    balance: bool | None = None
    attenuation: Annotated[float | bool, PlainValidator(_attenuation)] | None = None
    varying_noise: bool | None = None


class Background(Table):
    model: Annotated[Literal["lowpass", "linear"], _LOWER] = "lowpass"
    high_cut_hz: Annotated[float, Field(ge=0.1)] = 6.0
    range_traces: Positive | None = None
    error_sd: Annotated[list[Range], BeforeValidator(as_list)] | None = None
    from_wells: bool = True
    vp: Volume | None = None
    vs: Volume | None = None
    density: Volume | None = None

    @model_validator(mode="after")
    def _one_source(self) -> "Background":
        volumes = {"vp", "vs", "density"}
        keys = self.model_fields_set - {"error_sd", "from_wells"}
        if keys & volumes and keys != volumes:
            raise ValueError(
                "give vp, vs and density together, and then no other key but error_sd and from_wells"
            )
        if self.error_sd is not None and len(self.error_sd) not in (1, 3):
            raise ValueError("error_sd needs one number or three")
        return self

    @property
    def stated_cut_hz(self) -> float | None:
        return self.high_cut_hz if "high_cut_hz" in self.model_fields_set else None


class Layers(Table):
    from_seismic: bool = True
    horizons: Annotated[list[File], BeforeValidator(as_list)] = Field(default_factory=list)
    tops: Annotated[list[str], BeforeValidator(as_list)] | None = None


class Prior(Table):
    gamma: Annotated[list[Gamma], _THREE] | None = None
    cov: Annotated[list[list[float]], _THREE, AfterValidator(_covariance)] | None = None
    mu: Annotated[list[float], _THREE] | None = None
    range_traces: LateralRanges | None = None
    range_ms: Range | None = None


class Noise(Table):
    model: Annotated[Literal["wavelet", "exponential"], _LOWER] = "wavelet"
    sd: Annotated[list[Positive], BeforeValidator(as_list)] | None = None
    range_traces: LateralRanges | None = None
    range_stacks: Range | None = None
    range_ms: Range | None = None
    white_share: Annotated[float, Field(ge=1e-6, le=1)] | None = None

    @model_validator(mode="after")
    def _keys_suit_model(self) -> "Noise":
        unused = "range_ms" if self.model == "wavelet" else "white_share"
        if getattr(self, unused) is not None:
            raise ValueError(
                f"{unused} has no effect on {self.model!r} noise; remove it or change model"
            )
        return self


class Fit(Table):
    method: Annotated[Literal["moments", "wells", "joint"], _LOWER] = "moments"
    traces: Annotated[int, Field(ge=0)] = 20

    @model_validator(mode="after")
    def _keys_suit_method(self) -> "Fit":
        if "traces" in self.model_fields_set and self.method != "joint":
            raise ValueError(
                f"traces has no effect on {self.method!r}; remove it or use method 'joint'"
            )
        return self


def _draws(value: Any) -> int | str:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    if isinstance(value, bool) or not isinstance(value, int) or value < 0:
        raise ValueError('give a whole number of at least 0, or "auto"')
    return value


class Sampling(Table):
    draws: Annotated[int | str, PlainValidator(_draws)] | None = None
    precision: Annotated[float, Field(ge=0.01, le=0.5)] = 0.1


def _names_by_code(value: Any) -> dict[int, str]:
    form = 'give codes and names, as in { 1 = "shale", 2 = "sand" }'
    if not isinstance(value, dict) or not all(
        re.fullmatch(r"[+-]?\d{1,15}", str(k)) for k in value
    ):
        raise ValueError(form)
    if not all(isinstance(name, str) and name.strip() for name in value.values()):
        raise ValueError(form)
    if not 2 <= len(set(value.values())) <= limits.FACIES:
        raise ValueError(f"give 2 to {limits.FACIES} different names; codes may share one")
    return {int(code): name for code, name in value.items()}


def _cutoffs(value: Any) -> dict[str, str]:
    if not isinstance(value, dict) or not all(isinstance(one, str) for one in value.values()):
        raise ValueError(
            f'give names and conditions, as in {{ sand = "VSH < 0.4", shale = "{OTHERWISE}" }}'
        )
    if not 2 <= len(value) <= limits.FACIES:
        raise ValueError(f'give 2 to {limits.FACIES} facies; the last may be "{OTHERWISE}"')
    *first, last = value.values()
    for condition in first if last == OTHERWISE else value.values():
        comparisons(condition)
    return value


class Facies(Table):
    curve: Column | None = None
    names: Annotated[dict[int, str], PlainValidator(_names_by_code)] | None = None
    cutoffs: Annotated[dict[str, str], PlainValidator(_cutoffs)] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> "Facies":
        if self.cutoffs and (self.names or self.curve is not None):
            raise ValueError("give curve and names, or cutoffs, but not both")
        for key in () if self.cutoffs else ("curve", "names"):
            if getattr(self, key) is None:
                raise ValueError(f"{key} is missing; add it, or give cutoffs")
        return self

    @property
    def by_code(self) -> dict[int, str]:
        """The facies' names. Those of cut-offs are numbered from 1."""
        return self.names or dict(enumerate(self.cutoffs or (), start=1))

    @property
    def classes(self) -> list[str]:
        return list(dict.fromkeys(self.by_code.values()))


Names = Annotated[list[str], BeforeValidator(as_list)]


class Fluid(Table):
    modulus_gpa: Annotated[float, Field(ge=0.001, le=5)]
    density: Annotated[float, Field(ge=0.01, le=1.5)]


def _fluid(value: Any) -> Any:
    usual = {"oil": (1.0, 0.8), "gas": (0.06, 0.2)}
    if not isinstance(value, str):
        return value
    if value.strip().lower() not in usual:
        raise ValueError('give "oil", "gas", or { modulus_gpa = 1.0, density = 0.8 }')
    return dict(zip(Fluid.model_fields, usual[value.strip().lower()], strict=True))


class Contact(Table):
    depth_m: float | None = None
    sd_m: Annotated[float, Field(ge=0, le=500)] | None = None
    area: File | None = None
    zones: Names | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> "Contact":
        if self.sd_m is not None and self.depth_m is None:
            raise ValueError("sd_m needs depth_m; add it, or let the wells give both")
        return self


class Rock(Table):
    porosity: Column | None = None
    water_saturation: Column | None = None
    hydrocarbon: Annotated[Fluid, BeforeValidator(_fluid)] | None = None
    brine: Fluid = Fluid(modulus_gpa=2.7, density=1.03)
    mineral_gpa: Annotated[float, Field(ge=10, le=120)] = 37.0
    contacts: Annotated[list[Contact], BeforeValidator(as_list)] = Field(default_factory=list)
    wells: list[LoggedWell] = Field(default_factory=list)


class Depth(Table):
    velocity_sd_percent: Annotated[float, Field(ge=0, le=20)] | None = None
    range_m: Annotated[float, Field(ge=10, le=1e6)] | None = None
    pick_sd_ms: Annotated[float, Field(ge=0, le=100)] = 1.0


class Change(Table):
    p_impedance: Annotated[Literal["up", "down"], _LOWER] | None = None
    size: Annotated[float, Field(gt=0, le=1)] = 0.02


class Parameters(Table):
    fit: Fit = Fit()
    prior: Prior = Prior()
    noise: Noise = Noise()
    background: Background = Background()
    layers: Layers = Layers()
    sampling: Sampling = Sampling()

    def needed_without_wells(self) -> list[str]:
        given = {
            "prior.cov": self.prior.cov,
            "prior.range_ms": self.prior.range_ms,
            "noise.sd": self.noise.sd,
        }
        return [key for key, value in given.items() if value is None]


class Project(Parameters):
    title: str | None = None
    synthetic: bool = False
    seismic: Seismic
    horizon: Horizon | None = None
    wells: list[Well] = Field(default_factory=list)
    tie: Tie = Tie()
    conditioning: Conditioning = Conditioning()
    facies: Facies | None = None
    rock: Rock | None = None
    depth: Depth = Depth()
    change: Change = Change()

    @model_validator(mode="after")
    def _tables_agree(self) -> "Project":
        logged = [*self.wells, *(self.rock.wells if self.rock else ())]
        if len({well.name for well in logged}) < len(logged):
            raise ValueError("two wells have the same name; give each its own")
        if not self.background.from_wells and self.background.vp is None:
            raise ValueError(
                "background.from_wells is for a given background; add vp, vs and density, or remove it"
            )
        if self.facies and not self.wells:
            raise ValueError("facies are learned from logs; add [[wells]], or remove [facies]")
        if self.rock and not self.wells:
            raise ValueError(
                "rock needs a well on the survey for its depths; add [[wells]], or remove [rock]"
            )
        if "change" in self.model_fields_set and not any(s.monitor for s in self.seismic.stacks):
            raise ValueError(
                "a change needs a later survey; give a stack its monitor, or remove [change]"
            )
        for what in ("wavelet", "background"):
            if self.wells and not any(well.gives in ("both", what) for well in self.wells):
                raise ValueError(f'no well gives the {what}; let one have gives = "both"')
        if self.horizon and self.seismic.time_ms:
            raise ValueError(
                "the window follows the horizon; replace time_ms with horizon.window_ms"
            )
        if not self.wells and (missing := self.needed_without_wells()):
            raise ValueError(
                f"with no [[wells]] nothing can be estimated; add {', '.join(missing)}"
            )
        return self

    def needed_without_wells(self) -> list[str]:
        window = "horizon.window_ms" if self.horizon else "seismic.time_ms"
        given = {
            window: self.horizon.window_ms if self.horizon else self.seismic.time_ms,
            "a wavelet at its true scale to each stack": all(
                stack.wavelet and not stack.scale_wavelet for stack in self.seismic.stacks
            )
            or None,
            "background.vp, vs and density": self.background.vp,
        }
        return [
            key for key, value in given.items() if value is None
        ] + super().needed_without_wells()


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
        if any(set(keys) <= {name for name in value if value[name] != OPEN} for keys in _POSITIONS):
            for name in [name for keys in _POSITIONS for name in keys if value.get(name) == OPEN]:
                del value[name]
        for name, entry in value.items():
            yield from _left_open(path, entry, f"{key}.{name}".lstrip("."), depth + 1)
    elif isinstance(value, list):
        for number, entry in enumerate(value, start=1):
            yield from _left_open(path, entry, f"{key}[{number}]", depth + 1)
    elif value == OPEN and not key.endswith(("title", "name")):
        yield key


def validate(table: type[AnyTable], content: Any, source: str, folder: Path = Path()) -> AnyTable:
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
