"""`bigcsn map`: a property's mean, or a net thickness, over an interval, with its uncertainty."""

import operator
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bigcsn import checks, parallel, volumes
from bigcsn.arrays import Array
from bigcsn.errors import ConvergenceWarning, InputError
from bigcsn.files.grid import Grid
from bigcsn.files.rasters import write_irap
from bigcsn.files.table import write_csv
from bigcsn.inversion.export.interval import Interval, Limit, grid_of, traces_within
from bigcsn.inversion.export.properties import Cells, file_stems, parse_condition, property_name
from bigcsn.inversion.export.results import Results
from bigcsn.sampling.summary import QUANTILES
from bigcsn.seismic.cell_laws import Limits
from bigcsn.seismic.rock.contrasts import patchiness
from bigcsn.seismic.rock.realizations import FaciesRealizations
from bigcsn.seismic.variables import UNITS
from bigcsn.volumes import Block

_FACIES_REALIZATIONS = 100  # They give p10 and p90 to about 0.17 sd.
_FEW_REALIZATIONS = 20  # With fewer, p10 and p90 are next to the extremes.


def map_interval(
    results: str | Path,
    out: str | Path | None = None,
    *,
    means: Sequence[str] = (),
    nets: Sequence[str] = (),
    top: Limit = None,
    base: Limit = None,
    area: str | Path | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Map an interval of an inversion, write the maps as CSV and Irap grids, and return them.

    Each map has p10, median and p90 over realizations, under a name such as `mean_vp`, `net_sand_m` or
    `net_sand_ms`. `NAME_over_area` has its mean over the area in each realization, and for a cube with
    coordinates, `net_sand_m3` has the volume.

    Args:
        results: The folder of a finished inversion.
        out: The folder to write to; by default `maps` inside `results`. Files of the same names are
            replaced.
        means: Properties to average over the interval, as in `export`.
        nets: Facies, or conditions such as "vp_vs < 1.8", whose net thickness to map, in metres and
            in two-way ms. With no means either, every facies.
        top: A two-way time in ms, or a horizon's file. By default the top of the window.
        base: Likewise.
        area: A table of a polygon's corners, as x and y or as inline and crossline. By default the
            area is that of the live traces.
        progress: Whether to show a progress bar.
    """
    run = Results.open(results)
    geometry = run.groups["geometry"].drop_dims("byte", errors="ignore").load()
    interval = Interval.of(geometry, run.groups["summary"]["time"].values, top, base)
    mapper = _Mapper(run, interval, traces_within(geometry, area), *_wanted(run, means, nets))
    folder = run.folder / "maps" if out is None else checks.local_path("out", out)
    if warning := run.summary.diagnostics.warning:
        warnings.warn(warning, ConvergenceWarning, stacklevel=2)
    for warning in (*interval.warnings, *mapper.warnings):
        warnings.warn(warning, stacklevel=2)
    maps, grid = mapper.compute(geometry, parallel.Execution(progress=progress)), grid_of(geometry)
    if grid.lattice is not None:
        steps = np.diff([grid.inlines[:2], grid.crosslines[:2]]) * grid.lattice[:2] * grid.unit_m
        area_m2 = abs(np.linalg.det(steps)) * mapper.inside.sum()
        for name in [name for name in maps if str(name).endswith("_m_over_area")]:
            volume = maps[name] * area_m2
            maps[str(name).removesuffix("_over_area") + "3"] = volume.assign_attrs(unit="m3")
    maps.attrs["files"] = [str(path) for path in _write(folder, maps, geometry, grid)]
    return maps


def _wanted(
    run: Results, means: Sequence[str], nets: Sequence[str]
) -> tuple[list[str], dict[str, Limits], dict[str, int]]:
    """Give the properties; and by the names of their maps, the conditions and the facies' indices."""
    means, nets = ([each] if isinstance(each, str) else list(each) for each in (means, nets))
    names = run.groups["facies"]["facies"].values.tolist() if "facies" in run.groups else []
    if not (means or nets or names):
        raise InputError(
            'nothing to map; ask for a mean, such as vp, or a net, such as "vp_vs < 1.8"'
        )
    conditions, facies = {}, {}
    for net in map(str, nets if means or nets else names):
        if net in names:
            facies[file_stems("net_", names)[names.index(net)]] = names.index(net)
        elif "<" in net or ">" in net:
            limits, words = parse_condition(net)
            conditions[f"net_{words.replace(' ', '_')}"] = limits
        else:
            known = (
                f"one of {', '.join(map(repr, names))}, or "
                if names
                else "[facies] in the project, or "
            )
            raise InputError(
                f"net is {net!r}, and this run has no such facies; give {known}a condition"
            )
    if (means or conditions) and not run.posterior.count:
        raise InputError(
            f"{run.store.path} has no draws, and means and conditions are mapped over those; invert "
            "with --draws auto"
        )
    return list(map(property_name, means)), conditions, facies


@dataclass(frozen=True, eq=False)
class _Mapper:
    run: Results
    interval: Interval
    inside: Array
    means: list[str]
    conditions: dict[str, Limits]
    facies: dict[str, int]

    @property
    def warnings(self) -> list[str]:
        count = self.run.posterior.count
        warning = (
            f"The store has {count} realizations, so the maps' p10 and p90 are rough. Invert with more "
            "--draws for finer ones."
        )
        return [warning] if (self.means or self.conditions) and count < _FEW_REALIZATIONS else []

    def compute(self, geometry: xr.Dataset, execution: parallel.Execution) -> xr.Dataset:
        lateral, jobs = self.inside.shape, []
        if self.means or self.conditions:
            jobs += [(self._of_draws, block) for block in self.run.posterior.draw_blocks()]
        if self.facies:
            _ = self._realizations  # Once, and not in every thread.
            jobs += [(self._of_facies, block) for block in volumes.blocks(lateral)]
        tasks = [parallel.task(operator.call, parallel.shared(job), block) for job, block in jobs]
        maps: dict[str, Array] = {}
        sums: dict[str, Any] = {}
        for (_, block), found in zip(jobs, parallel.run(tasks, execution, "Mapping"), strict=True):
            for name, (quantiles, totals) in found.items():
                maps.setdefault(name, np.empty((len(QUANTILES), *lateral)))[:, *block] = quantiles
                sums[name] = sums.get(name, 0) + totals
        dims, dataset = geometry["live"].dims, xr.Dataset(coords=geometry["live"].coords)
        dataset.coords["statistic"] = list(QUANTILES)
        for name, values in maps.items():
            is_mean = name.startswith("mean_")
            unit = {
                "unit": UNITS[name.removeprefix("mean_")] if is_mean else name.rpartition("_")[2]
            }
            counted = (
                self.inside & (self.interval.base_ms > self.interval.top_ms)
                if is_mean
                else self.inside
            )
            axis = "facies_realization" if name.rpartition("_")[0] in self.facies else "realization"
            dataset[name] = ("statistic", *dims), values, unit
            dataset[f"{name}_over_area"] = axis, sums[name] / max(counted.sum(), 1), unit
        return dataset.assign_coords(
            top_ms=(dims, self.interval.top_ms), base_ms=(dims, self.interval.base_ms)
        )

    def _reduced(self, block: Block, found: dict[str, Array]) -> dict[str, tuple[Array, Array]]:
        """Reduce (realization, *block) to quantiles, and to each realization's sum over the area."""
        levels = list(QUANTILES.values())
        return {
            # Weibull's quantiles hold their level however few the realizations are.
            name: (
                np.quantile(values, levels, axis=0, method="weibull"),
                np.nansum(values[:, self.inside[block]], axis=1),
            )
            for name, values in found.items()
        }

    def _of_draws(self, block: Block) -> dict[str, tuple[Array, Array]]:
        draws, durations = self.run.posterior.draws(block), self.interval.durations_ms(block)
        gross = np.where(durations.any(axis=-1), durations.sum(axis=-1), np.nan)
        found: dict[str, Array] = {}
        for name in self.means:
            found[f"mean_{name}"] = (draws.values(name) * durations).sum(axis=-1) / gross
        for name, limits in self.conditions.items():
            found |= _thicknesses(name, draws.meeting(limits) * durations, draws.values("vp"))
        return self._reduced(block, found)

    @cached_property
    def _realizations(self) -> FaciesRealizations:
        ages, groups = self.run.store.array("relative_time_ms", "r", "layers"), self.run.groups
        interval_ms = self.interval.times_ms[1] - self.interval.times_ms[0]
        span = float(ages[..., 0].min() / interval_ms), float(ages[..., -1].max() / interval_ms)
        paths = [
            groups["wells"][f"{axis}_index"].values for axis in groups["geometry"]["live"].dims
        ]
        wells = np.transpose(paths)[len(self.interval.times_ms) // 2]
        seed = self.run.summary.settings.seed
        return FaciesRealizations(self.inside.shape, span, wells, interval_ms, seed)

    def _of_facies(self, block: Block) -> dict[str, tuple[Array, Array]]:
        stored, durations = (
            Cells(self.run.posterior, block).stored,
            self.interval.durations_ms(block),
        )
        interval_ms = self._realizations.interval_ms
        found: dict[str, Array] = {}
        ages, vp = (
            stored("layers", "relative_time_ms") / interval_ms,
            np.exp(stored("summary", "log_vp", 0)),
        )
        for name, index in self.facies.items():
            probability = stored("facies", "probability", index)
            logged_ms = interval_ms * np.nansum(self.run.groups["facies"]["log"].values[index])
            unsure = 1 - stored("facies", "trust") * (1 - patchiness(logged_ms))
            drawn = self._realizations.draw(_FACIES_REALIZATIONS, block, ages, probability, unsure)
            each = [_thicknesses(name, there * durations, vp) for there in drawn]
            found |= {key: np.array([one[key] for one in each]) for key in each[0]}
        return self._reduced(block, found)


def _thicknesses(name: str, durations_ms: Array, vp: Array) -> dict[str, Array]:
    return {
        f"{name}_m": (durations_ms * vp).sum(axis=-1) / 2000,
        f"{name}_ms": durations_ms.sum(axis=-1),
    }


def _write(folder: Path, maps: xr.Dataset, geometry: xr.Dataset, grid: Grid) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    live, written = geometry["live"], []
    places = {
        name: geometry[name].broadcast_like(live).values.ravel().round(3).tolist()
        for name in (*grid.lines, "x", "y")
    }
    places |= {name: maps[name].values.ravel().round(2).tolist() for name in ("top_ms", "base_ms")}
    places["live"] = live.values.ravel().astype(int).tolist()
    for name, array in maps.items():
        written.append(folder / f"{name}.csv")
        if "statistic" not in array.dims:
            write_csv(
                written[-1], {"realization": range(len(array)), str(name): array.values.tolist()}
            )
            continue
        rows = dict(zip(QUANTILES, array.values, strict=True))
        write_csv(
            written[-1], places | {key: row.ravel().astype(np.float32) for key, row in rows.items()}
        )
        for key, row in rows.items() if grid.lattice is not None else ():
            written.append(folder / f"{name}_{key}.irap")
            write_irap(written[-1], row, grid.coordinates)
    return written
