"""The tables and keys of the project file. docs/project-file.md describes every key."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from bigcsn.files import limits
from bigcsn.files.conditions import comparisons
from bigcsn.files.key_types import (
    LOWER,
    THREE,
    Angle,
    Byte,
    Column,
    File,
    Gamma,
    Keys,
    LateralRanges,
    Line,
    Lines,
    Positive,
    Range,
    SampleFormat,
    ShortByte,
    Time,
    Volume,
    Window,
    as_file_table,
    as_list,
    ascending,
    beside_project,
    covariance,
)

OTHERWISE = "else"  # The cut-off of the facies that takes all other rock.
POSITIONS = (("inline", "crossline"), ("cdp",), ("x", "y"))


class Overrides(Keys):
    """What a SEG-Y file's headers misstate or omit."""

    sample_format: Annotated[SampleFormat, LOWER] | None = None
    interval_ms: Annotated[float, Field(ge=0.001, le=1000)] | None = None
    start_ms: Time | None = None
    coordinate_unit: Annotated[Literal["m", "ft"], LOWER] | None = None


class Stack(Overrides):
    file: File
    monitor: File | None = None
    angle: Angle | None = None
    angles: Annotated[list[Angle], AfterValidator(ascending)] | None = None
    wavelet: File | None = None
    scale_wavelet: bool = False

    @model_validator(mode="after")
    def _has_angle(self) -> "Stack":
        if self.angle is None and self.angles is None:
            raise ValueError("angle is missing; add it, or angles = [first, last] for gathers")
        return self


class HeaderBytes(Keys):
    inline: ShortByte | None = None
    crossline: ShortByte | None = None
    cdp: ShortByte | None = None
    x: Byte | None = None
    y: Byte | None = None
    angle: ShortByte | None = None
    coordinates: Annotated[Literal["integer", "ieee", "ibm"], LOWER] | None = None
    scalar: Annotated[int, Field(ge=-10_000, le=10_000)] | None = None


class Seismic(Overrides):
    stacks: Annotated[list[Stack], Field(min_length=1)]
    time_ms: Window | None = None
    inlines: Lines | None = None
    crosslines: Lines | None = None
    cdps: Lines | None = None
    bytes: HeaderBytes = HeaderBytes()
    domain: Annotated[Literal["time"], LOWER] | None = None


class Horizon(Keys):
    file: File
    time: Column | None = None
    window_ms: Window | None = None


class Curves(Keys):
    depth: Column | None = None
    vp: Column | None = None
    vs: Column | None = None
    density: Column | None = None
    facies: Column | None = None
    porosity: Column | None = None
    water_saturation: Column | None = None


class Units(Keys):
    depth: str | None = None
    vp: str | None = None
    vs: str | None = None
    density: str | None = None


class TimeDepth(Keys):
    file: File
    depth: Column | None = None
    time: Column | None = None
    depth_kind: Annotated[Literal["md", "tvd", "tvdss"], LOWER] | None = None
    depth_unit: str | None = None
    time_unit: str | None = None
    one_way: bool | None = None


def _tops(value: Any, info: ValidationInfo) -> Path | dict[str, float]:
    if not isinstance(value, dict):
        return beside_project(value, info)
    if not all(
        type(depth) in (int, float) and abs(depth) < limits.DEPTH_M for depth in value.values()
    ):
        raise ValueError(
            'give a file, or names and measured depths, as in { "Top Hugin" = 3120.5 }'
        )
    return value


class LoggedWell(Keys):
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
    time_depth: Annotated[TimeDepth, BeforeValidator(as_file_table)] | None = None
    inline: Line | None = None
    crossline: Line | None = None
    cdp: Line | None = None
    x: float | None = None
    y: float | None = None
    shift_ms: Time | None = None
    condition: bool = False
    error: Annotated[list[Range], BeforeValidator(as_list)] | None = None
    tie_window_ms: Window | None = None
    gives: Annotated[Literal["both", "wavelet", "background", "neither"], LOWER] = "both"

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
        if tuple(self.position) not in ((), *POSITIONS):
            raise ValueError("give one position: inline and crossline, or cdp, or x and y")
        if self.error is not None and (not self.condition or len(self.error) not in (1, 3)):
            raise ValueError("error needs condition = true, and one number or three")
        if self.condition and not self.gives_background:
            raise ValueError(
                f"a well that gives {self.gives!r} cannot be conditioned on; change one"
            )
        return self


class TraceTie(Keys):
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


class Conditioning(Keys):
    faults: bool = True
    align: bool | None = None
    balance: bool | None = None
    attenuation: Annotated[float | bool, PlainValidator(_attenuation)] | None = None
    varying_noise: bool | None = None


class Background(Keys):
    model: Annotated[Literal["lowpass", "linear"], LOWER] = "lowpass"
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


class Layers(Keys):
    from_seismic: bool = True
    horizons: Annotated[list[File], BeforeValidator(as_list)] = Field(default_factory=list)
    tops: Annotated[list[str], BeforeValidator(as_list)] | None = None


class Prior(Keys):
    gamma: Annotated[list[Gamma], THREE] | None = None
    cov: Annotated[list[list[float]], THREE, AfterValidator(covariance)] | None = None
    mu: Annotated[list[float], THREE] | None = None
    range_traces: LateralRanges | None = None
    range_ms: Range | None = None


class Noise(Keys):
    model: Annotated[Literal["wavelet", "exponential"], LOWER] = "wavelet"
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


class Fit(Keys):
    method: Annotated[Literal["moments", "wells", "joint"], LOWER] = "moments"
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


class Sampling(Keys):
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


class Facies(Keys):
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


class Fluid(Keys):
    modulus_gpa: Annotated[float, Field(ge=0.001, le=5)]
    density: Annotated[float, Field(ge=0.01, le=1.5)]


def _fluid(value: Any) -> Any:
    usual = {"oil": (1.0, 0.8), "gas": (0.06, 0.2)}
    if not isinstance(value, str):
        return value
    if value.strip().lower() not in usual:
        raise ValueError('give "oil", "gas", or { modulus_gpa = 1.0, density = 0.8 }')
    return dict(zip(Fluid.model_fields, usual[value.strip().lower()], strict=True))


class Contact(Keys):
    depth_m: float | None = None
    sd_m: Annotated[float, Field(ge=0, le=500)] | None = None
    area: File | None = None
    zones: Names | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> "Contact":
        if self.sd_m is not None and self.depth_m is None:
            raise ValueError("sd_m needs depth_m; add it, or let the wells give both")
        return self


class Rock(Keys):
    porosity: Column | None = None
    water_saturation: Column | None = None
    hydrocarbon: Annotated[Fluid, BeforeValidator(_fluid)] | None = None
    brine: Fluid = Fluid(modulus_gpa=2.7, density=1.03)
    mineral_gpa: Annotated[float, Field(ge=10, le=120)] = 37.0
    contacts: Annotated[list[Contact], BeforeValidator(as_list)] = Field(default_factory=list)
    wells: list[LoggedWell] = Field(default_factory=list)


class Depth(Keys):
    velocity_sd_percent: Annotated[float, Field(ge=0, le=20)] | None = None
    range_m: Annotated[float, Field(ge=10, le=1e6)] | None = None
    pick_sd_ms: Annotated[float, Field(ge=0, le=100)] = 1.0


class Change(Keys):
    p_impedance: Annotated[Literal["up", "down"], LOWER] | None = None
    size: Annotated[float, Field(gt=0, le=1)] = 0.02


class Parameters(Keys):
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
