"""What each file of a folder is, by its content."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bigcsn.errors import InputError
from bigcsn.files import checkshots, limits, units
from bigcsn.files.depths import MEASURED_DEPTH
from bigcsn.files.deviation import X_NAMES, Y_NAMES, is_path
from bigcsn.files.las import read_curves
from bigcsn.files.logs import PHYSICAL, usual_curves
from bigcsn.files.rasters import is_binary_raster, read_raster
from bigcsn.files.rock_curves import USUAL_NAMES
from bigcsn.files.segy.layout import is_segy
from bigcsn.files.table import Table
from bigcsn.files.tops import tops_columns
from bigcsn.files.well_rows import well_names
from bigcsn.inversion.checkpoint.folder import STORE

_DEEPEST = 3  # Folders within folders.
_NEVER_DATA = frozenset((".toml", ".md", ".pdf", ".png", ".jpg", ".html", ".json", ".py", ".npz"))
_ROWS_OF_A_LOG = 20  # A table with fewer is of checkshots or of wellheads.
FACIES_NAMES = ("facies", "lithofacies", "lithology", "lith", "litho", "lfc")
HEAD_NAMES = ("name", "well", "well name", "wellbore", "uwi")


@dataclass
class Sorted:
    """A table may serve twice, as logs with a time curve do. `unused` has the reasons.

    `logs` have a sonic, and `curves` are further logs with none.
    """

    seismic: list[Path] = field(default_factory=list)
    logs: list[Table] = field(default_factory=list)
    curves: list[Table] = field(default_factory=list)
    times: list[Table] = field(default_factory=list)
    paths: list[Table] = field(default_factory=list)
    heads: list[Table] = field(default_factory=list)
    tops: list[Table] = field(default_factory=list)
    wavelets: list[Path] = field(default_factory=list)
    surfaces: list[Path] = field(default_factory=list)
    unused: dict[Path, str] = field(default_factory=dict)

    @classmethod
    def of(cls, folder: Path) -> "Sorted":
        found = cls()
        for path in list(_files(folder)):
            try:
                found._add(path, path.relative_to(folder).as_posix())
            except (InputError, OSError) as error:
                found.refuse(path, error)
        # Checkshots may list their positions, but a path of its own has more of them.
        found.paths.sort(key=lambda table: table in found.times)
        return found

    def refuse(self, path: Path, error: Exception) -> None:
        self.unused[path] = str(error).removeprefix(str(path)).lstrip(":, ")

    def _add(self, path: Path, name: str) -> None:
        if re.search(r"[\\\0-\x1f\ud800-\udfff]", name):
            self.unused[path] = "a project file cannot hold its name; rename it"
        elif not is_binary_raster(path) and is_segy(path):
            self.seismic.append(path)
        elif read_raster(path):
            self.surfaces.append(path)
        elif not self._add_table(read_curves(path)):
            self.unused[path] = "it holds no sonic log, times, path, tops, horizon or wavelet"

    def _add_table(self, table: Table) -> bool:
        named = any(table.names)
        if _is_wavelet(table):
            self.wavelets.append(table.path)
        elif _is_heads(table):
            self.heads.append(table)
        elif (kind := self._of_a_well(table)) is not None:
            kind.append(table)
            self.times += [table] * bool(checkshots.time_columns(table))
        elif checkshots.time_columns(table) and _has_depth(table):
            self.times.append(table)
            self.paths += [table] * is_path(table)
        elif is_path(table) or (not named and _is_bare_path(table)):
            self.paths.append(table)
        elif not named and _is_bare_checkshots(table):
            self.times.append(table)
        elif len(table.numeric) > 1 and not table.find(MEASURED_DEPTH[:2]):
            self.surfaces.append(table.path)  # If its picks lie on the survey.
        else:
            return False
        return True

    def _of_a_well(self, table: Table) -> list[Table] | None:
        """Give the list that a table of logs, of other curves or of tops belongs in."""
        if _is_log(table):
            return self.logs
        if _has_curves(table):
            return self.curves
        return self.tops if tops_columns(table) else None


def _files(folder: Path) -> Iterator[Path]:
    count = 0
    for parent, folders, names in os.walk(folder):
        here = Path(parent)
        results = STORE in folders
        deep = results or len(here.relative_to(folder).parts) >= _DEEPEST
        folders[:] = sorted(
            name for name in folders if not (deep or name[0] in "._" or name.endswith(".zarr"))
        )
        count += len(names)
        limits.require(folder, count, limits.FOLDER_FILES, "files", "give the survey's own folder")
        for path in (here / name for name in sorted(names) if name[0] != "."):
            wanted = path.suffix.lower() not in _NEVER_DATA and (here == folder or not results)
            if wanted and path.is_file() and path.stem.upper() not in ("LICENSE", "README"):
                yield path


def _is_log(table: Table) -> bool:
    """Tell logs from checkshots, which may list velocities too but have few rows or a time."""
    slow = [i for i in table.numeric if units.standard_unit(table.units[i]) in units.SLOWNESS]
    sonic = set(usual_curves(table, "vp") + slow) & set(table.numeric)
    if not sonic or len(table.values) < _ROWS_OF_A_LOG:
        return False
    depths = table.values[:, (table.find(MEASURED_DEPTH) or [0])[0]]
    steps = np.abs(np.diff(depths[np.isfinite(depths)]))
    dense = bool(len(steps) and np.median(steps) < 4)
    return dense or bool(usual_curves(table, "density")) or not checkshots.time_columns(table)


def useful_curves(table: Table) -> set[str]:
    """Name the kinds of log that a table has."""
    kinds = {kind: usual_curves(table, kind) for kind in PHYSICAL}
    kinds |= {kind: table.find(names) for kind, names in USUAL_NAMES.items()}
    kinds["facies"] = table.find(FACIES_NAMES)
    return {kind for kind, columns in kinds.items() if set(columns) & set(table.numeric)}


def _has_curves(table: Table) -> bool:
    long = table.find(MEASURED_DEPTH) and len(table.values) >= _ROWS_OF_A_LOG
    return bool(long and useful_curves(table) - {"vp"} and not tops_columns(table))


def _has_depth(table: Table) -> bool:
    """Z beside x and y is a horizon's."""
    depths = set(checkshots.depth_columns(table))
    return bool(depths - set(table.find(["Z"]) if table.find(X_NAMES) else ()))


def _is_heads(table: Table) -> bool:
    """Tell whether a table has a row for each well, with its place."""
    placed = (table.find(X_NAMES) and table.find(Y_NAMES)) or table.find(("inline", "cdp"))
    labels = [table.words[index] for index in table.find(HEAD_NAMES) if index in table.words]
    return bool(placed and labels and len(set(labels[0])) == len(labels[0]))


def _is_wavelet(table: Table) -> bool:
    if len(table.numeric) != 2 or not 5 <= len(table.values) <= 4001 or well_names(table):
        return False
    times, amplitudes = table.values[:, table.numeric].T
    steps = np.diff(times)
    even = np.ptp(steps) <= 0.02 * np.abs(steps).max()
    return bool(
        even and amplitudes.min() < 0 < amplitudes.max() and np.abs(times).min() <= abs(steps[0])
    )


def _is_bare_path(table: Table) -> bool:
    """Depth, inclination and azimuth; or x, y, vertical and measured depth."""
    columns = table.values[:, table.numeric].T
    if len(columns) == 4:
        reach = np.hypot(*np.diff(columns[:2]))
        rises, along = np.abs(np.diff(columns[2])), np.diff(columns[3])
        return bool(len(along) and np.allclose(np.hypot(reach, rises), along, rtol=0.1, atol=0.5))
    if len(columns) != 3 or columns.shape[1] < 2:
        return False
    along, inclination, azimuth = columns
    rising = np.mean(np.diff(along) > 0) > 0.8 and np.ptp(along) > 200
    return bool(
        rising
        and np.nanmin(inclination) >= 0
        and np.nanmax(inclination) <= 120
        and np.nanmax(np.abs(azimuth)) <= 360
    )


def _is_bare_checkshots(table: Table) -> bool:
    """Tell whether two columns rise together, at a velocity that rock could have in some units."""
    pairs = np.abs(table.values[:, table.numeric])
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    if pairs.shape[1] != 2 or len(pairs) < 2 or not np.ptp(pairs, axis=0).all():
        return False
    return bool(
        np.corrcoef(pairs.T)[0, 1] > 0.95
        and np.ptp(pairs, axis=0).min() > 0.01 * pairs.max(axis=0).min()
    )
