"""The content of summary.json. docs/outputs.md describes every key."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from bigcsn.seismic.variables import VARIABLES

FORMAT_VERSION = 1
SCORED = ("log_p_impedance", *VARIABLES)  # The first that a run has is its headline.
Reply = Literal["yes", "no", "unclear", "untested"]


class Record(BaseModel):
    """A field that is never set is left out of the file."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    def as_dict(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)


class Tiles(Record):
    count: int
    core: list[int]
    window: list[int]


class Answer(Record):
    question: str
    answer: Reply
    detail: str

    def __str__(self) -> str:
        return f"{self.question} {self.answer.capitalize()}. {self.detail}"


class Diagnostics(Record):
    converged: bool
    exact: bool
    acceptance: float
    steps_per_draw: float
    max_rhat: float | None
    share_rhat_below_1_01: float | None
    min_ess: float | None
    median_ess: float | None
    min_tail_ess: float | None
    warning: str | None
    monte_carlo_error: float | None = None
    summed_draws: int | None = None
    sweeps: int | None = None


class Tie(Record):
    shift_ms: float
    polarity: int
    phase_degrees: list[float]
    correlation: list[float]
    stretch_ms: float = 0.0
    velocity_change_percent: float = 0.0
    moved: list[int] | None = None
    window_ms: list[float] | None = None
    whole_correlation: float | None = None

    @property
    def choices(self) -> str:
        """Where it is not of the whole logs at the stated place, in words that follow a comma."""
        moved = (
            ", moved by {:+d} inlines and {:+d} crosslines".format(*self.moved)
            if self.moved
            else ""
        )
        return moved + (
            ", from {:g} to {:g} ms alone".format(*self.window_ms) if self.window_ms else ""
        )

    def __str__(self) -> str:
        stretch = f" and stretch up to {self.stretch_ms:g} ms ({self.velocity_change_percent:g}% in velocity)"
        return (
            f"shift {self.shift_ms:+g} ms{stretch if self.stretch_ms else ''}, an impedance increase is a "
            f"{'peak' if self.polarity > 0 else 'trough'}, phase "
            f"{' / '.join(f'{round(phase):+d}' for phase in self.phase_degrees)} degrees, "
            f"correlation {' / '.join(f'{value:.2f}' for value in self.correlation)}{self.choices}"
        )


class Score(Record):
    mae: float | None
    background_mae: float | None
    coverage80: float | None
    samples: int
    prior_coverage80: float | None = None


class Scores(Record):
    log_p_impedance: Score | None = None
    log_vp: Score
    log_vs: Score
    log_density: Score

    @property
    def measured(self) -> dict[str, Score]:
        """The scores of the variables that the well has a log of."""
        scores = {name: getattr(self, name) for name in SCORED}
        return {name: score for name, score in scores.items() if score and score.samples}


class Well(Scores):
    conditioned: bool
    tie: Tie
    gives: str = "both"
    left_out: Scores | None = None


class Comparison(Record):
    skew_loss: float
    gaussian_loss: float
    stderr: float


class Prior(Record):
    gamma: list[float]
    cov: list[list[float]]
    range_traces: list[float]
    range_ms: float
    mu: list[float] | None = None


class Noise(Record):
    model: str
    sd: list[float]
    range_traces: list[float]
    range_stacks: float
    white_share: float | None = None
    range_ms: float | None = None


class Moments(Record):
    mean_less_background: list[float] | None = None
    sd: list[float]
    skewness: list[float]
    range_traces: list[float] | None = None
    range_ms: float


class Background(Record):
    error_sd: list[float]
    high_cut_hz: float | None = None
    range_traces: float | None = None
    along_layers: float | None = None
    compaction: float | None = None


class Layers(Record):
    range_traces: list[float]
    mean_doubt: float


class WaveletDoubt(Record):
    scale_sd: float
    phase_sd_degrees: float
    band_widening: float


class Parameters(Record):
    """The values that the run used.

    `prior` and `noise` use the project file's keys and units, so they can be pasted there.
    """

    prior: Prior
    noise: Noise
    prior_moments: Moments
    log_moments: Moments | None = None
    background: Background | None = None
    layers: Layers | None = None
    wavelet_doubt: WaveletDoubt | None = None


class Bin(Record):
    stated: float
    observed: float
    samples: int


class FaciesScores(Record):
    """How well facies are predicted at the wells.

    `confusion` is over (true, likeliest) facies, and `reliability` has each facies' bins.
    """

    samples: int
    brier: float
    proportions_brier: float
    skill: float | None
    confusion: list[list[int]]
    reliability: list[list[Bin]]


class Facies(Record):
    names: list[str]
    proportions: list[float]
    distrust: float
    blur: float
    seismic_weight: float
    left_out: FaciesScores | None


class RockType(Record):
    """`elastic` is Vp, Vs and density with water. The trend and the effect are of their logarithms."""

    name: str
    logged_ms: float
    elastic: list[float]
    trend_per_km: list[float]
    fluid_effect: list[float]
    porosity: float | None
    porosity_doubt: float | None
    water_saturation: float | None


class Zone(Record):
    name: str
    proportions: list[float]


class Contact(Record):
    name: str
    stated: bool
    depth_m: list[float]


class RockScores(Record):
    samples: int
    mae: float
    wells_mean_mae: float
    skill: float | None
    coverage80: float


class Rock(Record):
    rocks: list[RockType]
    zones: list[Zone]
    contacts: list[Contact]
    left_out: dict[str, RockScores]


class ConditionedStack(Record):
    """Its shifts have a mean of `delay_ms`. The rest are counts of samples."""

    name: str
    delay_ms: float
    shift_sd_ms: float
    spikes: int
    clipped: int
    muted: int


class Conditioning(Record):
    """`gain` and `noise` are the least and the most over the typical level. `quality` is Q."""

    stacks: list[ConditionedStack]
    gain: list[float] | None
    quality: float | None
    noise: list[float] | None

    @property
    def steps(self) -> list[str]:
        """What was done, in sentences."""
        found = []
        for one in (one for one in self.stacks if one.delay_ms or one.shift_sd_ms):
            varying = f", varying by {one.shift_sd_ms:.1f} ms" if one.shift_sd_ms else ""
            found.append(
                f"{one.name} lags the nearest stack by {one.delay_ms:.1f} ms{varying}, and is aligned."
            )
        if self.gain:
            words = "The amplitudes are {:.2f} to {:.2f} times the typical at all times, and are balanced."
            found.append(words.format(*self.gain))
        if self.quality:
            found.append(
                f"The wavelets lose their high end with time, as at a Q of {self.quality:.0f}."
            )
        if self.noise:
            words = "The noise is {:.2f} to {:.2f} times the typical, and noisier traces count for less."
            found.append(words.format(*self.noise))
        if faulty := sum(one.spikes + one.clipped + one.muted for one in self.stacks):
            found.append(
                f"{faulty:,} faulty sample{'s are' if faulty > 1 else ' is'} taken as missing."
            )
        return found or ["It found nothing to mend, and the stacks are used as they came."]


class Residuals(Record):
    """Their rms over the data's, and their correlation with the data."""

    size: float
    expected_size: float
    likeness: float
    expected_likeness: float
    far_off_share: float


class Monitor(Record):
    name: str
    scale: float
    phase_degrees: float
    delay_ms: float


class Change(Record):
    """`typical` is a changed cell's rms, and `shear_ratio` the change of ln S-impedance over that of P."""

    sign: str | None
    contradicted: bool
    size: float
    likely_share: float
    typical: float
    shear_ratio: float | None
    most_shift_ms: float
    nrms: float
    gain: list[float] | None
    monitors: list[Monitor]

    def __str__(self) -> str:
        verb = {"up": "risen", "down": "fallen"}.get(self.sign or "", "changed")
        return (
            f"The impedance has likely {verb} by over {100 * self.size:g}% in {self.likely_share:.1%} of the "
            f"cells. Time shifts reach {self.most_shift_ms:+g} ms. In unchanged rock the surveys differ by "
            f"{self.nrms:.0%} of their rms."
        )


class Options(Record):
    prior: str
    method: str
    fit: str
    draws: int
    chains: int
    seed: int
    thin: int
    memory_gb: float | None
    store_gb: float | None
    bigcsn: str
    precision: float | None = None


class Summary(Record):
    format_version: int
    title: str
    synthetic: bool
    grid: dict[str, int]
    unknowns: int
    tiles: Tiles
    verdict: dict[str, Answer]
    warnings: list[str]
    notes: list[str]
    choices: list[str]
    diagnostics: Diagnostics
    wells: dict[str, Well]
    skew_against_gaussian: Comparison | None
    parameters: Parameters
    settings: Options
    versions: dict[str, str]
    project: str | None
    post_stack: bool = False
    facies: Facies | None = None
    rock: Rock | None = None
    conditioning: Conditioning | None = None
    residuals: Residuals | None = None
    change: Change | None = None
