"""`bigcsn prognosis`: what a planned well would meet, in each of many earths."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from bigcsn import checks, parallel, volumes, whole
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.las import write_las
from bigcsn.files.planned_path import STEP_M, PlannedPath, read_planned_path
from bigcsn.files.table import write_csv
from bigcsn.inversion.export.decisions import add_to_report
from bigcsn.inversion.export.map_files import write_warnings
from bigcsn.inversion.export.properties import file_stems, parse_condition
from bigcsn.inversion.export.results import Results
from bigcsn.inversion.export.stored_earth import StoredEarth, realization_numbers
from bigcsn.inversion.export.sums import depth_at
from bigcsn.report import decisions
from bigcsn.sampling.summary import QUANTILES, band_of
from bigcsn.seismic.earth.earths import Earths
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.rock.study import POROSITY
from bigcsn.seismic.variables import DEPTH, ROCK, UNITS, UNKNOWNS
from bigcsn.volumes import Block

_TILE = 8  # The path is drawn in squares of so many lines.
_MET = 0.5  # A row or a top is reported if at least this share of the earths has it.
PAY = "pay"


def prognosis(
    results: str | Path,
    path: str | Path,
    out: str | Path | None = None,
    *,
    head: Sequence[float] | None = None,
    elevation_m: float | None = None,
    pay: str | None = None,
    realizations: int | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Predict the logs, facies, tops and net pay of a planned well; write them, and return them.

    Logs such as `vp` and `porosity` have p10, median and p90 along the measured depth `md`, and `facies`
    has probabilities. `top_md` and `top_tvdss` are by `top`. `net_md` is along the hole and `net_tvd`
    vertical, by `net`. All are in metres. The files are LAS, CSV and a picture, named after the path's.

    Args:
        results: The folder of a finished inversion.
        path: A table of X, Y and TVDSS, or of line numbers and TVDSS, with or without MD. Or a survey of
            MD, inclination and azimuth.
        out: The folder to write to; by default `prognosis` inside `results`.
        head: The wellhead's x and y, for a path that has none.
        elevation_m: The height of the path's zero depth above sea level.
        pay: A facies, or a condition such as "porosity > 0.1 and water_saturation < 0.5". By default it
            is reservoir rock that holds hydrocarbon.
        realizations: How many earths to draw; by default 100.
        progress: Whether to show a progress bar.
    """
    run, numbers = Results.open(results), realization_numbers(realizations)
    folder = run.folder / "prognosis" if out is None else checks.local_path("out", out)
    start = None if head is None else checks.broadcast("head", head, (2,), "its x and y")
    height_m = (
        None
        if elevation_m is None
        else float(checks.broadcast("elevation_m", elevation_m, (), "a number"))
    )
    planned = read_planned_path(Path(path), run.grid, start, height_m)
    earth = StoredEarth.open(run, "a prognosis")
    study = earth.model.study
    names = [
        *UNKNOWNS,
        "vp_vs",
        *(name for index, name in enumerate(ROCK) if study.has(POROSITY + index)),
    ]
    nets, used = _nets(earth, pay)
    earth.require(used := [*names, *used, DEPTH, "facies"], "a prognosis")
    if not (inside := run.grid.contains(planned.indices)).any():
        raise InputError(f"{path} is off the survey ({run.grid.describe()}); check its coordinates")
    cells = np.floor(planned.indices[inside] + 0.5).astype(int).T
    traces = np.full(len(inside), -1)
    traces[inside] = np.ravel_multi_index(tuple(cells), run.grid.shape)
    with parallel.one_thread():
        found = _Drilling(earth, planned, traces, numbers, names, nets).summary(
            Path(path), parallel.Execution(progress=progress)
        )
    said = [*planned.warnings, *earth.warnings(used)]
    first, last = found["tvdss"].values.min(), found["tvdss"].values.max()
    if np.any(
        ~inside
        & (planned.below_sea_m >= first - 5 * STEP_M)
        & (planned.below_sea_m <= last + 5 * STEP_M)
    ):
        said.append(
            "The path leaves the survey at the depth of the window. Tops and nets are of the rest of it."
        )
    for warning in said:
        warnings.warn(warning, stacklevel=2)
    found.attrs["warnings"] = said
    found.attrs["files"] = [str(one) for one in _write(found, folder, Path(path).stem, run)]
    add_to_report(run.folder, [decisions.of_prognosis(found, Path(path).stem)])
    return found


def _nets(
    earth: StoredEarth, pay: str | None
) -> tuple[dict[str, Callable[[Earths], Array]], list[str]]:
    """Give each facies' share of a cell by its name, then that of pay; and the properties that this takes."""

    def share(index: int) -> Callable[[Earths], Array]:
        return lambda earths: earths.facies[index]

    names, rocks = earth.model.study.stated.facies, earth.model.reservoirs
    nets = {name: share(index) for index, name in enumerate(names)}
    label = f"{PAY} rock" if PAY in names else PAY
    if pay in nets:
        return nets | {label: nets[pay]}, []
    if pay is not None:
        if not {"<", ">"} & {*str(pay)}:
            listing = f"one of {', '.join(map(repr, names))}, or " * bool(names)
            raise InputError(
                f"pay is {pay!r}, and this run has no such facies; give {listing}a condition"
            )
        limits = parse_condition(str(pay))[0]
        return nets | {label: lambda earths: earths.meeting(limits)}, [*limits]
    if len(rocks) and PAY not in names:
        nets[label] = lambda earths: earths.above * earths.shares[rocks].sum(axis=0)
    return nets, []


@dataclass(frozen=True, eq=False)
class _Drilling:
    """A path through the earths with these `numbers`. Each row is in one of the flat `traces`, or -1."""

    earth: StoredEarth
    path: PlannedPath
    traces: Array
    numbers: Array
    names: list[str]
    nets: dict[str, Callable[[Earths], Array]]

    def _blocks(self) -> list[Block]:
        cells = np.transpose(
            np.unravel_index(np.unique(self.traces[self.traces >= 0]), self.earth.lateral)
        )
        tiles = np.unique(cells // _TILE, axis=0)
        groups = (cells[(cells // _TILE == tile).all(axis=1)] for tile in tiles)
        return [
            tuple(slice(int(own.min()), int(own.max()) + 1) for own in group.T) for group in groups
        ]

    def _met(self, block: Block) -> tuple[Array, Array]:
        """Give a block's rows, and (curve, realization, row): logs, time, nets, then the tops' depths."""
        own = volumes.flat_traces(block, self.earth.lateral)
        patch = self.earth.patch(block)
        model = self.earth.model
        rows, geometry = np.flatnonzero(np.isin(self.traces, own)), model.study.geometry
        columns = np.searchsorted(own, self.traces[rows])
        depths_m = self.path.below_sea_m[rows]
        found = []
        surfaces = on.located(model.zones.ages, patch.expected.ages) + 0.5
        for some, earths in patch.batches(self.numbers):
            places = np.empty((len(some), len(rows)))
            for (index, _), column in (
                (pair, column) for pair in enumerate(some) for column in np.unique(columns)
            ):
                edges_m, at = earths.edges_m[index, column], columns == column
                places[index, at] = np.interp(
                    depths_m[at], edges_m, np.arange(len(edges_m)), np.nan, np.nan
                )
            cells = (
                np.arange(len(some))[:, None],
                columns,
                np.nan_to_num(places).astype(int).clip(0, geometry.grid[-1] - 1),
            )
            curves = [earths.values(name)[cells] + 0 * places for name in self.names]
            curves.append(
                geometry.times_ms[0]
                + geometry.delays_ms.flat[own[columns]]
                + geometry.interval_ms * (places - 0.5)
            )
            curves += [net(earths)[cells] + 0 * places for net in self.nets.values()]
            for index, edges in enumerate(surfaces.T):
                curves.append(
                    depth_at(earths.edges_m, (edges + patch.mispicks(some, index))[..., None])[
                        :, columns, 0
                    ]
                )
            levels_m = self.earth.realizer.contacts_m(some)
            if (which := patch.expected.contacts) is not None:
                curves.append(
                    np.where(np.isnan(places), np.nan, levels_m[which[cells[1:]], cells[0]])
                )
            found.append(np.array(curves, np.float32))
        return rows, np.concatenate(found, axis=1)

    def summary(self, source: Path, execution: parallel.Execution) -> xr.Dataset:
        parts = self.earth.each(self._met, self._blocks(), "Drilling", execution)
        path = self.path
        model = self.earth.model
        curves = np.full((*parts[0][1].shape[:2], len(self.traces)), np.nan, np.float32)
        for rows, own in parts:
            curves[..., rows] = own
        logs, nets, tops = np.split(curves, np.cumsum([len(self.names) + 1, len(self.nets)]))
        if not (rows := np.flatnonzero(np.isfinite(logs[0]).mean(axis=0) >= _MET)).size:
            depths_m = path.below_sea_m[self.traces >= 0]
            raise InputError(
                f"{source} is on the survey from {depths_m.min():.0f} to {depths_m.max():.0f} m below "
                "sea level, which is outside the inverted window; check its depths and their unit"
            )
        shown = slice(rows[0], rows[-1] + 1)
        found = xr.Dataset(
            coords={
                "statistic": [*QUANTILES],
                "md": path.measured_m[shown],
                "tvdss": ("md", path.below_sea_m[shown]),
            }
        )
        for name, values in zip([*self.names, "twt"], logs, strict=True):
            found[name] = (
                ("statistic", "md"),
                _band_where_met(values[:, shown]),
                {"unit": UNITS.get(name, "ms")},
            )
        counts = np.isfinite(logs[0, :, shown]).sum(axis=0)
        chances = np.nansum(nets[..., shown], axis=1) / np.where(counts, counts, np.nan)
        found.coords["net"], facies = np.array([*self.nets], object), len(model.study.stated.facies)
        found["probability"] = ("net", "md"), chances
        found.attrs["facies"] = facies
        for name, steps_m in (
            ("net_md", STEP_M),
            ("net_tvd", np.abs(np.gradient(path.below_sea_m))),
        ):
            found[name] = ("statistic", "net"), band_of(np.nansum(nets * steps_m, axis=-1).T)
        crossings = np.array(
            [[self._crossing(path.below_sea_m - own) for own in top] for top in tops]
        ).reshape(-1, len(self.numbers))
        labels = np.array(
            [*(surface.name for surface in model.zones.surfaces), "contact"][: len(tops)], object
        )
        met = np.isfinite(crossings).mean(axis=1)
        found.coords["top"], crossings = labels[met >= _MET], crossings[met >= _MET].T
        found["top_md"] = ("statistic", "top"), _band_where_met(crossings)
        found["top_tvdss"] = (
            ("statistic", "top"),
            _band_where_met(np.interp(crossings, path.measured_m, path.below_sea_m)),
        )
        found["top_met"] = "top", met[met >= _MET]
        return found

    def _crossing(self, under_m: Array) -> float:
        """Find the measured depth at which the hole first goes under a surface, or NaN."""
        if not len(rows := np.flatnonzero((under_m[:-1] < 0) & (under_m[1:] >= 0))):
            return np.nan
        return float(
            np.interp(
                0, under_m[rows[0] : rows[0] + 2], self.path.measured_m[rows[0] : rows[0] + 2]
            )
        )


def _band_where_met(values: Array) -> Array:
    """Give the band of (realization, column) values over those that are not NaN, where most are not."""
    found = np.full((len(QUANTILES), values.shape[1]), np.nan)
    counts = np.isfinite(values).sum(axis=0)
    ordered = np.sort(values, axis=0)
    for count in np.unique(counts[counts >= _MET * len(values)]):
        found[:, counts == count] = band_of(ordered[:count, counts == count])
    return found


def _write(found: xr.Dataset, folder: Path, name: str, run: Results) -> list[Path]:
    from bigcsn.report import well_plan  # Matplotlib is slow to import.

    folder.mkdir(parents=True, exist_ok=True)
    curves = {"md": ("m", found["md"].values), "tvdss": ("m", found["tvdss"].values)}
    for key, array in found.items():
        if array.dims == ("statistic", "md"):
            curves |= {
                f"{key}_{level}": (array.attrs["unit"], row)
                for level, row in zip(QUANTILES, array.values, strict=True)
            }
    stems = file_stems("probability_", found["net"].values.tolist())
    curves |= {
        stem: ("", row) for stem, row in zip(stems, found["probability"].values, strict=True)
    }
    paths = [
        folder / f"{name}_{end}"
        for end in ("logs.las", "logs.csv", "tops.csv", "nets.csv", "plan.png")
    ]
    origin = f"Prognosis from {run.summary.title}{' (SYNTHETIC)' * run.summary.synthetic}"
    mnemonics = {"DEPT" if key == "md" else key.upper(): curve for key, curve in curves.items()}
    write_las(
        paths[0], name, mnemonics, " ".join(". ".join([origin, *found.attrs["warnings"]]).split())
    )
    write_csv(
        paths[1],
        {
            f"{key} ({unit})" if unit else key: own.astype(np.float32)
            for key, (unit, own) in curves.items()
        },
    )
    for path, axis, kinds in ((paths[2], "top", ("md", "tvdss")), (paths[3], "net", ("md", "tvd"))):
        table = {axis: found[axis].values.tolist()}
        for kind in kinds:
            table |= {
                f"{kind}_{level}_m": row.round(2)
                for level, row in zip(QUANTILES, found[f"{axis}_{kind}"].values, strict=True)
            }
        write_csv(
            path, table | ({"share_of_earths": found["top_met"].values} if axis == "top" else {})
        )
    with whole.replacing(paths[4]) as unfinished:
        well_plan.figure(found, f"{name}: {origin}").savefig(unfinished, format="png", dpi=110)
    return paths + write_warnings(folder / f"{name}.txt", found.attrs["warnings"])
