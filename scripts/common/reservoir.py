"""Surveys of a known reservoir, whose sands come and go between the wells, as a user's files.

The earth is a faulted ridge of thin beds. Sands are lenses or belts, with velocities that fall with
porosity and clay (Han et al., 1986), and oil or gas above a flat contact. Nothing here uses the model.
"""

import copy
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from bigcsn.arrays import Array
from bigcsn.files.las import write_las
from bigcsn.files.segy.writer import write_segy
from bigcsn.files.table import write_csv
from bigcsn.seismic.synthetic import ricker
from common.flaws import Flaws, delayed

FACIES = "shale", "brine sand", "oil sand", "limestone"
ANGLES = {"near": 10, "mid": 21, "far": 32}
BIN_M, ORIGIN, ELEVATION_M = 25, (500_000, 6_500_000), 30.0
_ZONES = {"seal": 170, "Upper": 52, "Barrier": 14, "Lower": 44, "Floor": 170}  # In beds.
_BED_M, _FIRST_M, _INTERVAL_MS, _MARGIN = 1.6, 1950.0, 4, 25


@dataclass(frozen=True)
class Monitor:
    """A later survey, after "water" has swept oil, "gas" has pushed brine aside, or "nothing" has happened.

    A share of the base's noise is `repeated`. The rest is how its processing differs.
    """

    after: str = "water"
    repeated: float = 0.9
    scale: float = 1.0
    phase_degrees: float = 0.0
    delay_ms: float = 0.0
    peak_share: float = 1.0

    @classmethod
    def fresh(cls, seed: int, after: str) -> "Monitor":
        ends = {"repeated": (0.5, 0.95), "scale": (0.5, 2), "phase_degrees": (-40, 40)}
        ends |= {"delay_ms": (-8, 8), "peak_share": (0.9, 1.1)}
        random = np.random.default_rng([seed, 5])
        return cls(after, **{name: random.uniform(*own) for name, own in ends.items()})


@dataclass(frozen=True)
class Reservoir:
    """A well is an inline and a crossline from 0, at the top of the beds, and an inclination in degrees.

    `softness` scales the sands' velocities. `steepness` is how much faster the overburden is where it is
    thicker, from 0 for not at all to 1 for as fast as the rock below. `step_m` lowers the contact beyond
    the middle crossline. The noise is over the signal's rms. With a `monitor`, lapse.toml is written too.
    """

    wells: tuple[tuple[int, int, float], ...]
    seed: int = 0
    lateral: tuple[int, int] = (44, 52)
    samples: int = 76
    sand_share: float = 0.3
    belts: bool = False
    softness: float = 0.92
    steepness: float = 0.3
    step_m: float = 0.0
    peak_hz: float = 30.0
    phase_degrees: float = 0.0
    noise: float = 0.4
    flaws: Flaws = field(default_factory=Flaws)
    monitor: Monitor | None = None

    @classmethod
    def fresh(cls, seed: int) -> "Reservoir":
        """Draw every setting, with two to five wells."""
        random, wells = np.random.default_rng([seed, 1]), []
        for _ in range(random.integers(2, 6)):
            places = random.integers(4, np.subtract(cls.lateral, 4), (6, 2))
            apart = [
                min((np.hypot(*(one - well[:2])) for well in wells), default=0) for one in places
            ]
            wells.append((*places[np.argmax(apart)].tolist(), 0.0))
        ranges = {
            "sand_share": (0.2, 0.45), "softness": (0.84, 1.0), "steepness": (0, 0.6),
            "peak_hz": (24, 38), "phase_degrees": (-30, 30), "noise": (0.25, 0.6),
        }  # fmt: skip
        settings = {name: random.uniform(*ends) for name, ends in ranges.items()}
        return cls(tuple(wells), seed, belts=random.random() < 0.5, **settings)


class _Earth:
    """Arrays are over (inline, crossline, bed)."""

    def __init__(self, own: Reservoir) -> None:
        self._random = np.random.default_rng(own.seed)
        self._shape = (*own.lateral, sum(_ZONES.values()))
        self.starts = dict(zip(_ZONES, np.cumsum([0, *_ZONES.values()]), strict=False))
        across, along = np.meshgrid(*(np.linspace(-1, 1, n) for n in own.lateral), indexing="ij")
        relief = (
            45 * across**2
            + 20 * along**2
            + 8 * along
            + 14 * (along > 0)
            - 9 * (across - along > 0.9)
        )
        swelling = [self._field(14, 14, 0, beds=1)[..., 0] for _ in _ZONES]
        logs = np.repeat(
            np.dstack(swelling) * [0.03, 0.14, 0.25, 0.14, 0.03], [*_ZONES.values()], -1
        )
        self.thickness_m = _BED_M * np.exp(logs)
        self.edges_m = np.cumsum(np.dstack([_FIRST_M + relief, self.thickness_m]), axis=-1)
        depth_m = self.edges_m[..., 1:] - self.thickness_m / 2

        sand = np.zeros(self._shape, bool)
        for zone, share in (("Upper", own.sand_share), ("Lower", 0.8 * own.sand_share + 0.1)):
            beds = slice(self.starts[zone], self.starts[zone] + _ZONES[zone])
            sand[..., beds] = (self._belts if own.belts else self._lenses)(_ZONES[zone], share)
        lime = ~sand & (self._field(20, 20, 1.2) > 2.0)
        contact_m = np.quantile(depth_m[sand], self._random.uniform(0.3, 0.55))
        self.contact_m = contact_m + own.step_m * (along > 0)
        height_m = self.contact_m[..., None] - depth_m
        self.facies = sand * (1 + (height_m > 0)) + 3 * lime
        km, clay = (depth_m - 2300) / 1000, np.clip(0.12 + 0.05 * self._texture(), 0, 0.3)
        porosity = np.clip(0.27 - 0.1 * km - 0.2 * clay + 0.028 * self._texture(), 0.08, 0.36)
        self.porosity = np.select([sand, lime], [porosity, 0.02], 0.04)
        self.water = np.where(
            self.facies == 2, 0.14 + clay + 0.4 * np.exp(-np.abs(height_m) / 3), 1
        )
        self.clay = np.select([sand, lime], [clay, 0.05], 0.7)
        vp = 2950 * np.exp(0.22 * km + 0.035 * self._texture())
        vs = (0.77 * vp - 870) * np.exp(0.035 * self._texture())
        shale = np.stack([vp, vs, 0.325 * vp**0.25 * np.exp(0.01 * self._texture())], axis=-1)
        shale[lime] *= 1.35, 1.6, 1.07
        rock = np.where(sand[..., None], _sand(porosity, clay, self.water, own.softness), shale)
        self.rock = np.log(rock)
        velocity = 2250 * (1 + 0.005 * self._field(16, 16, 0, beds=1)[..., 0])
        first_ms = 2000 * (_FIRST_M / velocity + relief / (2250 + 500 * own.steepness))
        self.edges_ms = np.cumsum(np.dstack([first_ms, 2000 * self.thickness_m / rock[..., 0]]), -1)

    def later(self, own: Reservoir, after: str) -> "_Earth":
        """Give it after a front has crossed part of the field. Gas rises to the top of each zone."""
        other, depth_m = copy.copy(self), self.edges_m[..., 1:] - self.thickness_m / 2
        front = np.clip(0.5 + self._field(12, 12, 0, beds=1), 0, 1.5)
        if after == "water":
            reached = (self.facies == 2) & (depth_m > self.contact_m[..., None] - 22 * front)
        else:
            wet = self.facies == 1
            reached = (
                wet & (np.cumsum(wet * self.thickness_m, axis=-1) < 14 * front) & (after == "gas")
            )
        water, fluid = (0.75, (0.7, 0.73)) if after == "water" else (0.6, (0.08, 0.25))
        rock = _sand(
            self.porosity[reached], self.clay[reached], np.array(water), own.softness, fluid
        )
        other.rock = self.rock.copy()
        other.rock[reached] = np.log(rock)
        steps_ms = 2000 * self.thickness_m / np.exp(other.rock[..., 0])
        other.edges_ms = np.cumsum(np.dstack([self.edges_ms[..., 0], steps_ms]), -1)
        return other

    def _field(self, *sds: float, beds: int | None = None) -> Array:
        """Draw a Gaussian field of variance 1 by filtering white noise, on a larger grid that wraps."""
        shape = (*self._shape[:2], beds or self._shape[2])
        wider = [size + int(2.5 * sd) for size, sd in zip(shape, sds, strict=True)]
        field = self._random.standard_normal(wider, np.float32)
        for axis, (size, sd) in enumerate(zip(shape, sds, strict=True)):
            if sd:
                weights = ndimage.gaussian_filter1d(
                    np.eye(wider[axis], dtype="f4"), sd, mode="wrap"
                )[:size]
                weights /= np.linalg.norm(weights[0])
                field = np.moveaxis(np.tensordot(weights, field, (1, axis)), 0, axis)
        return field

    def _texture(self) -> Array:
        return (
            0.5 * self._field(25, 25, 14)
            + 0.7 * self._field(16, 16, 2)
            + 0.5 * self._field(4, 4, 1)
        )

    def _belts(self, beds: int, share: float) -> Array:
        sds = self._random.permutation([4.0, 13.0])
        field = self._field(*sds, 3.5, beds=beds) + 0.25 * self._field(2, 2, 1, beds=beds)
        return field > np.quantile(field, 1 - share)

    def _lenses(self, beds: int, share: float) -> Array:
        shape, random = (*self._shape[:2], beds), self._random
        sand, (i, j, k) = np.zeros(shape, bool), np.ogrid[: shape[0], : shape[1], : shape[2]]
        while sand.mean() < share:
            centre = random.uniform(-6, np.add(shape, 6))
            turn = np.exp(1j * random.uniform(0, np.pi))
            apart = turn * (i - centre[0] + 1j * (j - centre[1]))
            radius = (apart.real / random.uniform(10, 24)) ** 2 + (
                apart.imag / random.uniform(5, 10)
            ) ** 2
            sand |= np.abs(k - centre[2]) < random.uniform(2, 8) * (1 - radius)
        return sand

    def averages(self, values: Array, bounds_ms: Array) -> Array:
        """Average (inline, crossline, bed, curve) between rising times. The end beds have no end."""
        edges_ms = self.edges_ms.copy()
        edges_ms[..., 0], edges_ms[..., -1] = 0, 9000
        sums = np.cumsum(np.insert(values * np.diff(edges_ms)[..., None], 0, 0, axis=2), axis=2)
        found = [
            [np.interp(bounds_ms, edges_ms[trace], curve) for curve in sums[trace].T]
            for trace in np.ndindex(values.shape[:2])
        ]
        return np.swapaxes(np.diff(found) / np.diff(bounds_ms), 1, 2).reshape(
            *values.shape[:2], -1, values.shape[3]
        )


def _sand(
    porosity: Array,
    clay: Array,
    water: Array,
    softness: float,
    other: tuple[float, float] = (0.7, 0.73),
) -> Array:
    """Give Vp, Vs and density, by Gassmann's equation for the `other` fluid's modulus in GPa and density."""
    vp = softness * (5.59 - 6.93 * porosity - 2.18 * clay)
    vs = softness * (3.52 - 4.91 * porosity - 1.89 * clay)
    wet, mineral = 2.65 - 1.62 * porosity, 36.0
    shear, bulk = wet * vs**2, wet * (vp**2 - 4 * vs**2 / 3)
    brine, fluid = 2.6, 1 / (water / 2.6 + (1 - water) / other[0])
    ratio = (
        bulk / (mineral - bulk) + (fluid / (mineral - fluid) - brine / (mineral - brine)) / porosity
    )
    density = wet - (1.03 - other[1]) * porosity * (1 - water)
    moduli = mineral * ratio / (1 + ratio) + 4 * shear / 3, shear
    return np.stack([*(1000 * np.sqrt(one / density) for one in moduli), density], axis=-1)


def _stacks(
    own: Reservoir, earth: _Earth, times_ms: Array, monitor: Monitor = Monitor(repeated=1)
) -> Array:
    """Shoot Aki and Richards' reflections at every ms, and add noise as wide in band."""
    fine = earth.averages(earth.rock, np.arange(times_ms[0] - 1, times_ms[-1] + 2))
    vp, vs, density = np.moveaxis(np.diff(fine, axis=2), -1, 0)[..., None]
    sine = np.sin(np.radians([*ANGLES.values()])) ** 2
    shear = 4 * sine * np.exp(2 * (fine[..., 1:, [1]] - fine[..., 1:, [0]]))
    reflections = vp / (2 - 2 * sine) - shear * vs + (1 - shear) / 2 * density
    turn = np.exp(1j * np.radians(own.phase_degrees + monitor.phase_degrees))
    wavelet = np.real(turn * signal.hilbert(ricker(own.peak_hz * monitor.peak_share, 1, 100)))
    clean = signal.oaconvolve(reflections, wavelet[None, None, :, None], "same", axes=2)[
        :, :, ::_INTERVAL_MS
    ]
    noise, fresh = np.random.default_rng([own.seed, 2]).standard_normal((2, *clean.shape))
    noise = monitor.repeated * noise + np.sqrt(1 - monitor.repeated**2) * fresh
    noise = ndimage.gaussian_filter(
        ndimage.convolve1d(noise, wavelet[::_INTERVAL_MS], 2), 1.3, axes=(0, 1)
    )
    noise *= own.noise * clean.std() / noise.std()
    found = own.flaws.applied(clean, noise, np.array([*ANGLES.values()]), _INTERVAL_MS, own.seed)
    return 1e4 * monitor.scale * delayed(found, monitor.delay_ms / _INTERVAL_MS)


def _write_well(folder: Path, name: str, earth: _Earth, well: tuple[int, int, float]) -> list[str]:
    """Write logs with porosity in percent, checkshots, tops and any path; and give the well's keys."""
    (inline, head, degrees), random = well, np.random.default_rng([*map(int, well)])
    # The hole is straight, and leans towards higher crosslines.
    slope = np.tan(np.radians(degrees))
    below_sea_m = np.arange(_FIRST_M, earth.edges_m[..., -1].min(), 0.3)
    columns = np.floor(head + slope * (below_sea_m - _FIRST_M) / BIN_M + 0.5).astype(int)
    beds = np.sum(earth.edges_m[inline, columns] <= below_sea_m[:, None], axis=1) - 1
    below_sea_m, columns, beds = (one[beds >= 0] for one in (below_sea_m, columns, beds))
    cells, measured_m = (inline, columns, beds), (below_sea_m + ELEVATION_M) * np.hypot(1, slope)
    vp, vs, density = np.exp(
        earth.rock[cells] + random.normal(0, [0.012, 0.02, 0.005], (len(beds), 3))
    ).T
    curves = {
        "DEPT": ("m", measured_m),
        "VP": ("m/s", vp),
        "VS": ("m/s", vs),
        "RHOB": ("g/cm3", density),
    }
    curves |= {"PHIE": ("%", 100 * earth.porosity[cells]), "SW": ("v/v", earth.water[cells])}
    curves |= {"VSH": ("v/v", earth.clay[cells]), "FACIES": ("", 1.0 + earth.facies[cells])}
    write_las(folder / f"{name}.las", name, curves, "SYNTHETIC")
    shots = np.r_[0 : len(beds) : 130, -1]
    times_ms = [
        np.interp(
            below_sea_m[i], earth.edges_m[inline, columns[i]], earth.edges_ms[inline, columns[i]]
        )
        for i in shots
    ]
    write_csv(folder / f"{name}_shots.csv", {"MD (m)": measured_m[shots], "TWT (ms)": times_ms})
    tops = {
        zone: measured_m[np.argmax(beds >= first)] - 0.15
        for zone, first in earth.starts.items()
        if first
    }
    write_csv(folder / f"{name}_tops.csv", {"top": [*tops], "MD (m)": [*tops.values()]})
    x = ORIGIN[0] + BIN_M * head - slope * (_FIRST_M + ELEVATION_M)
    keys = [
        f'name = "{name}"',
        f'logs = "{name}.las"',
        f'time_depth = "{name}_shots.csv"',
        f'tops = "{name}_tops.csv"',
    ]
    keys += [f"elevation_m = {ELEVATION_M}", f"x = {x:.1f}", f"y = {ORIGIN[1] + BIN_M * inline}"]
    if degrees:
        write_csv(
            folder / f"{name}_path.csv",
            {"MD": [0, measured_m[-1]], "INC": [degrees] * 2, "AZI": [90] * 2},
        )
        keys.append(f'deviation = "{name}_path.csv"')
    return ["[[wells]]", *keys]


def write_survey(own: Reservoir, folder: Path) -> dict[str, Array]:
    """Write plain.toml, and rock.toml with facies and rock; and give the truth, which truth.npz has too.

    Its cubes are over (inline, crossline, time, ...). `inside` marks the cells between the horizons, and
    `net_m` is each facies' thickness there.
    """
    folder.mkdir(parents=True, exist_ok=True)
    earth, (top, base) = (made := _Earth(own)), (made.starts[zone] for zone in ("Upper", "Floor"))
    first_ms = _INTERVAL_MS * round(
        (earth.edges_ms[..., [top, base]].mean()) / _INTERVAL_MS - own.samples / 2
    )
    times_ms = first_ms + _INTERVAL_MS * np.arange(-_MARGIN, own.samples + _MARGIN)
    stacks, (rows, columns) = _stacks(own, earth, times_ms), np.indices(own.lateral).reshape(2, -1)
    words = {
        189: rows + 1,
        193: columns + 1,
        181: ORIGIN[0] + BIN_M * columns,
        185: ORIGIN[1] + BIN_M * rows,
    }
    lines = ["synthetic = true", f"seismic.time_ms = {times_ms[[_MARGIN, -_MARGIN - 1]].tolist()}"]
    lines += ['layers.horizons = ["top.csv", "base.csv"]']
    for index, (name, degrees) in enumerate(ANGLES.items()):
        write_segy(
            folder / f"{name}.sgy",
            stacks[..., index].reshape(len(rows), -1),
            times_ms,
            words,
            ["SYNTHETIC"],
        )
        lines += ["[[seismic.stacks]]", f'file = "{name}.sgy"', f"angle = {degrees}"]
    for name, bed in (("top", top), ("base", base)):
        picks_ms = earth.edges_ms[..., bed] + earth._field(3, 3, 0, beds=1)[..., 0]
        write_csv(
            folder / f"{name}.csv",
            {"inline": rows + 1, "crossline": columns + 1, "TWT (ms)": picks_ms.ravel().round(2)},
        )
    for number, well in enumerate(own.wells, start=1):
        lines += _write_well(folder, f"W{number}", earth, well)
    (folder / "plain.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    names = ", ".join(f'{code} = "{name}"' for code, name in enumerate(FACIES, start=1))
    lines += [
        "[facies]",
        'curve = "FACIES"',
        f"names = {{ {names} }}",
        "[rock]",
        'porosity = "PHIE"',
        'water_saturation = "SW"',
    ]
    (folder / "rock.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")

    bounds_ms = first_ms + _INTERVAL_MS * (np.arange(own.samples + 1) - 0.5)
    shares = np.eye(len(FACIES))[earth.facies]
    cells = earth.averages(
        np.concatenate([earth.rock, shares, earth.porosity[..., None]], axis=-1), bounds_ms
    )
    truth = {
        "wells": np.array([well[:2] for well in own.wells]),
        "earth": cells[..., :3],
        "facies": cells[..., 3:-1],
        "porosity": cells[..., -1],
        "inside": (bounds_ms[1:] > earth.edges_ms[..., [top]])
        & (bounds_ms[:-1] < earth.edges_ms[..., [base]]),
        "net_m": (earth.thickness_m[..., None] * shares)[:, :, top:base].sum(axis=2),
        "top_m": earth.edges_m[..., top],
        "contact_m": earth.contact_m,
        "oil_m3": BIN_M**2 * np.sum(earth.thickness_m * earth.porosity * (1 - earth.water)),
    }
    if own.monitor is not None:
        later = earth.later(own, own.monitor.after)
        stacks = _stacks(own, later, times_ms, own.monitor).reshape(len(rows), len(times_ms), -1)
        for name, stack in zip(ANGLES, np.moveaxis(stacks, -1, 0), strict=True):
            write_segy(folder / f"monitor_{name}.sgy", stack, times_ms, words, ["SYNTHETIC"])
        text = re.sub(r'file = "(\w+.sgy)"', r'\g<0>\nmonitor = "monitor_\1"', "\n".join(lines))
        sign = "down" if own.monitor.after == "gas" else "up"
        (folder / "lapse.toml").write_text(
            f'{text}\n[change]\np_impedance = "{sign}"\n', encoding="utf-8"
        )
        truth["change"] = earth.averages(later.rock - earth.rock, bounds_ms)
    np.savez(folder / "truth.npz", **truth)
    return truth
