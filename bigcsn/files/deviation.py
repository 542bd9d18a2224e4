"""A well's path: a survey of depth, inclination and azimuth, or a list of positions."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import units as known
from bigcsn.files.depths import BELOW_DATUM, BELOW_SEA, MEASURED_DEPTH, kind_of, require_depths
from bigcsn.files.las import read_curves
from bigcsn.files.naming import owners
from bigcsn.files.table import Table
from bigcsn.seismic.wells import trajectory

_INCLINATION = ("INC", "INCL", "Inclination", "DEV", "DEVI", "Deviation", "Angle")
_TRUE_AZIMUTH = ("AZIM_TN", "AZI_TN", "Azimuth true", "True azimuth", "AZI true")
_AZIMUTH = (
    "AZIM_GN",
    "Azimuth grid",
    "Grid azimuth",
    "AZI",
    "AZIM",
    "Azimuth",
    "AZ",
    "HAZI",
    *_TRUE_AZIMUTH,
)
_EAST = (
    "DX",
    "EW",
    "X offset",
    "X offset EW",
    "East offset",
    "E offset",
    "DEPARTURE EW",
    "XOFF",
    "EWDEV",
)
_NORTH = (
    "DY",
    "NS",
    "Y offset",
    "Y offset NS",
    "North offset",
    "N offset",
    "DEPARTURE NS",
    "YOFF",
    "NSDEV",
)
X_NAMES = ("X", "Easting", "East", "X coord", "UTM X", "UTM E", "Map X", "X location", "Surface X")
Y_NAMES = (
    "Y",
    "Northing",
    "North",
    "Y coord",
    "UTM Y",
    "UTM N",
    "Map Y",
    "Y location",
    "Surface Y",
)
_ON_A_MAP = 20_000  # No well reaches so far from its head, so larger values are coordinates.
_NOTABLE_M = 25.0
_MOST_TURN = 30.0  # Degrees, from true or magnetic north to a map's.


@dataclass(frozen=True, eq=False)
class WellPath:
    """`stations` are rows of MD in m, inclination and azimuth; `positions`, of MD, east, north and down.

    With both, the first position is where a survey that starts deep is tied in. Positions are in m
    from the wellhead; or, if `tied_to_map`, from `origin`. That is the map's x and y of the
    wellhead or the tie-in, if the file gives them. `elevation_m` is that of its zero depth, and
    `map_unit_m` the size of its map's unit, if it shows one.
    """

    stations: Array | None
    positions: Array | None
    choice: str
    origin: Array | None = None
    tied_to_map: bool = False
    elevation_m: float | None = None
    warnings: list[str] = field(default_factory=list)
    map_unit_m: float | None = None
    owners: dict[Path, str] = field(default_factory=dict)

    @property
    def end_m(self) -> float:
        rows = self.positions if self.stations is None else self.stations
        assert rows is not None
        return float(rows[-1, 0])

    def offsets(self, depths_m: Array) -> Array:
        """(east, north, down) at measured depths."""
        if self.stations is not None:
            start = None if self.positions is None else self.positions[0, 1:]
            return trajectory.offsets(self.stations, depths_m, start)
        assert self.positions is not None
        return trajectory.between_positions(self.positions, depths_m)


def is_path(table: Table) -> bool:
    """By its columns' names."""
    placed = any(
        table.find(east) and table.find(north)
        for east, north in ((_EAST, _NORTH), (X_NAMES, Y_NAMES))
    )
    surveyed = table.find(_INCLINATION) and (table.find(_AZIMUTH) or len(table.numeric) % 3 == 0)
    return bool(
        table.find(MEASURED_DEPTH)
        and (surveyed or (placed and table.find(BELOW_DATUM + BELOW_SEA)))
    )


def read_deviation(
    path: Path, depth_unit: str, well: str = "", elevation_m: float | None = None
) -> WellPath:
    """A depth with no unit is taken to be in `depth_unit`, that of the logs."""
    table = read_curves(path, well, "inclinometry")
    if (
        not any(table.names)
        and len(table.numeric) == 4
        and np.nanmin(np.abs(table.values[:, table.numeric[:2]])) > _ON_A_MAP
    ):
        # OpendTect's track.
        names = dict(zip(table.numeric, ("X", "Y", "TVDSS", "MD"), strict=True))
        table = replace(
            table, names=tuple(names.get(index, "") for index in range(len(table.names)))
        )
    blocks = _blocks(table)
    depth = blocks[0][0] if blocks else next(iter(table.find(MEASURED_DEPTH)), None)
    listed = (
        None
        if depth is None or len(blocks) > 1
        else _Listed.of(table, depth, depth_unit, elevation_m)
    )
    if blocks:
        found = _surveyed(table, blocks, depth_unit, listed)
    elif listed is not None and listed.lateral is not None and listed.down is not None:
        found = _positioned(table, listed)
    else:
        raise InputError(
            f"{path}: it has neither a survey nor positions that can be told apart; name the columns MD, INC "
            "and AZI, or MD, X, Y and TVD"
        )
    choice = "; ".join([*table.notes, found.choice])
    map_unit_m = listed.map_unit_m if listed else None
    return replace(found, choice=choice, map_unit_m=map_unit_m, owners=owners(table))


@dataclass(frozen=True, eq=False)
class _Listed:
    """Where the file itself puts its rows, by rising MD and in m. `down` is below the zero depth.

    If the `lateral` positions were on the map, they are now from the first, which is the `origin`.
    """

    along: Array
    lateral: Array | None
    down: Array | None
    origin: Array | None
    elevation_m: float | None
    map_unit_m: float | None = None

    @classmethod
    def of(
        cls, table: Table, depth: int, depth_unit: str, elevation_m: float | None
    ) -> "_Listed | None":
        unit = known.standard_unit(table.units[depth] or depth_unit)
        along = _scaled(table, depth, known.METRES, unit)
        require_depths(table, along)
        pairs = [
            table.find(east)[:1] + table.find(north)[:1]
            for east, north in ((X_NAMES, Y_NAMES), (_EAST, _NORTH))
        ]
        pair = next(
            (pair for pair in pairs if len(pair) == 2 and not set(pair) & set(table.faults)), []
        )
        vertical = [
            index for index in table.find(BELOW_DATUM + BELOW_SEA) if index not in table.faults
        ][:1]
        columns = np.column_stack([along, *(table.column(index, ()) for index in pair + vertical)])
        columns = columns[np.isfinite(columns).all(axis=1)]
        columns = columns[np.unique(columns[:, 0], return_index=True)[1]]
        if len(columns) < 2:
            return None
        along, lateral, down, origin, sea, shown = columns[:, 0], None, None, None, None, None
        if vertical:
            down = columns[:, -1] * known.METRES.get(
                known.standard_unit(table.units[vertical[0]]), known.METRES[unit]
            )
            down = down if down[-1] >= down[0] else -down  # Elevations.
            if kind_of(table, vertical[0]) == "tvdss":
                # A hole is taken as vertical above its first row, unless the elevation is known.
                sea = (
                    float(along[0] - down[0])
                    if elevation_m is None or along[0] < _NOTABLE_M
                    else elevation_m
                )
                down = down + sea
        if pair:
            lateral = columns[:, 1:3]
            if np.abs(lateral[0]).max() > _ON_A_MAP:
                origin, lateral = lateral[0], lateral - lateral[0]
            stated = known.METRES.get(known.standard_unit(table.units[pair[0]]))
            sizes = [stated] if stated else [known.METRES[unit], 1.0, known.FOOT]
            reach = np.linalg.norm(np.diff(lateral, axis=0), axis=1)
            rise = np.diff(along if down is None else down)
            # A map may be in another unit than the depths. The hole's own length tells.
            misses = [
                abs(np.hypot(size * reach, rise).sum() - np.ptp(along)) * (down is not None)
                for size in sizes
            ]
            fitting = [
                size for size, miss in zip(sizes, misses, strict=True) if miss <= min(misses) + 1
            ]
            lateral = lateral * fitting[0]
            shown = fitting[0] if origin is not None and len(set(fitting)) == 1 else None
        return cls(along, lateral, down, origin, sea if along[0] < _NOTABLE_M else None, shown)


def _positioned(table: Table, listed: _Listed) -> WellPath:
    positions = np.column_stack([listed.along, listed.lateral, listed.down])  # type: ignore[list-item]
    length_m = np.linalg.norm(np.diff(positions[:, 1:], axis=0), axis=1).sum()
    spanned_m = np.ptp(listed.along)
    if not 0.9 * spanned_m - 1 < length_m < 1.02 * spanned_m + 1:
        raise InputError(
            f"{table.path}: its positions are {length_m:,.0f} m apart along {spanned_m:,.0f} m of measured "
            "depth; check the columns' names and units"
        )
    first = np.diff(positions[:2], axis=0)[0]
    deep = (
        _lateral_doubt_m(listed.along[0], np.degrees(np.arctan2(np.hypot(*first[1:3]), first[3])))
        > _NOTABLE_M
    )
    choice = (
        f"the path has {len(positions)} positions, reaches {listed.along[-1]:,.0f} m and ends "
        f"{np.hypot(*positions[-1, 1:3]):,.0f} m from its start"
    )
    return WellPath(
        None,
        positions,
        choice,
        listed.origin,
        bool(deep and listed.origin is not None),
        listed.elevation_m,
    )


def _lateral_doubt_m(depth_m: float, inclination: float) -> float:
    """How far from the wellhead one arc would put a first station."""
    return float(depth_m * np.radians(inclination) / 2)


def _surveyed(
    table: Table, blocks: list[list[int]], depth_unit: str, listed: _Listed | None
) -> WellPath:
    sizes = (known.METRES, depth_unit), (known.DEGREES, "deg"), (known.DEGREES, "deg")
    parts = [
        np.column_stack(
            [_scaled(table, index, *size) for index, size in zip(block, sizes, strict=True)]
        )
        for block in blocks
    ]
    for part in parts:
        require_depths(table, part[:, 0])
    stations = np.concatenate(parts)
    stations[(stations[:, 1] == 0) & np.isnan(stations[:, 2]), 2] = 0  # Straight down has none.
    stations = stations[np.isfinite(stations).all(axis=1)]
    stations = stations[np.unique(stations[:, 0], return_index=True)[1]]
    _, inclination, azimuth = stations.T
    if len(stations) < 2 or (np.abs(inclination - 60) > 60).any() or np.abs(azimuth).max() > 360:
        raise InputError(
            f"{table.path}: these are not inclinations of 0 to 120 degrees and azimuths of up to 360; "
            "name the columns MD, INC and AZI"
        )
    choice = (
        f"the path has {len(stations)} stations (depth, inclination, azimuth: "
        f"{', '.join(map(table.label, blocks[0]))}), "
        f"reaches {stations[-1, 0]:,.0f} m and is inclined by up to {inclination.max():.0f} degrees"
    )
    if listed is None:
        listed = _Listed(stations[:, 0], None, None, None, None)
    found = WellPath(stations, None, choice, listed.origin, False, listed.elevation_m)
    lateral, down = listed.lateral, listed.down
    doubt_m = _lateral_doubt_m(*stations[0, :2])
    # It may have swung out and back to the vertical.
    if lateral is not None and listed.along[0] > 0:
        doubt_m = max(
            doubt_m,
            float(np.hypot(*lateral[0])) / 2,
            0 if down is None else listed.along[0] - down[0],
        )
    if doubt_m > _NOTABLE_M and lateral is not None and listed.along[0] == stations[0, 0]:
        start = [listed.along[0], *lateral[0], listed.along[0] if down is None else down[0]]
        tied = f"{choice}; it is tied in at {listed.along[0]:,.0f} m by its own positions"
        found = replace(
            found, positions=np.array([start]), choice=tied, tied_to_map=listed.origin is not None
        )
    elif doubt_m > _NOTABLE_M:
        found.warnings.append(
            f"the path starts at {stations[0, 0]:,.0f} m, inclined by {stations[0, 1]:.0f} degrees. One arc "
            f"from the surface is assumed, which puts that point some {doubt_m:,.0f} m from the wellhead. "
            "Add the stations above it, or columns DX, DY and TVD."
        )
    if down is not None:
        computed = found.offsets(listed.along)[:, 2]
        if (apart := abs(np.ptp(computed) - np.ptp(down))) > _NOTABLE_M + 0.01 * np.ptp(down):
            found.warnings.append(
                f"the path's angles and its vertical depths disagree by {apart:,.0f} m. Check their units."
            )
    if lateral is not None:
        return _turned(found, listed.along, lateral)
    reach_m = float(np.hypot(*found.offsets(stations[-1:, 0])[0, :2]))
    if blocks[0][2] in table.find(_TRUE_AZIMUTH) and np.radians(reach_m) > _NOTABLE_M / 3:
        found.warnings.append(
            "the path's azimuths are from true north, and are taken as from the map's. Each degree between "
            f"the two moves its end by {np.radians(reach_m):,.0f} m. Add columns X and Y, or grid azimuths."
        )
    return found


def _turned(path: WellPath, along_m: Array, lateral_m: Array) -> WellPath:
    """Hold a survey against the file's own positions. Its azimuths may be from another north than theirs."""
    assert path.stations is not None
    surveyed, listed = (
        (one - one[0]) @ [1, 1j] for one in (path.offsets(along_m)[:, :2], lateral_m)
    )
    turn = np.angle(np.vdot(surveyed, listed))
    before, after = (np.abs(surveyed * np.exp(1j * one) - listed).max() for one in (0, turn))
    if before > _NOTABLE_M / 5 and after < before / 3 and abs(np.degrees(turn)) < _MOST_TURN:
        stations = path.stations - [0, 0, np.degrees(turn)]
        said = f"its azimuths are turned by {-np.degrees(turn):+.1f} degrees, to agree with its positions"
        path, before = replace(path, stations=stations, choice=f"{path.choice}; {said}"), after
    if before > _NOTABLE_M + 0.01 * np.abs(listed).max():
        path.warnings.append(
            f"the path's angles and its positions disagree by {before:,.0f} m, and the angles are used. "
            "Check the azimuths and the units."
        )
    return path


def _blocks(table: Table) -> list[list[int]]:
    """The three columns; several times over where a listing is printed side by side. Or none."""
    depths, inclinations, azimuths = map(table.find, (MEASURED_DEPTH, _INCLINATION, _AZIMUTH))
    numeric = table.numeric
    triples = [numeric[first : first + 3] for first in range(0, len(numeric), 3)]
    in_order = len(numeric) % 3 == 0 and [triple[0] for triple in triples] == depths
    if depths and inclinations and azimuths and not (in_order and len(depths) > 1):
        return [[depths[0], inclinations[0], azimuths[0]]]
    if len(numeric) == 3 or in_order:
        for named, place in ((depths, 0), (inclinations, 1), (azimuths, 2)):
            if named and named != [triple[place] for triple in triples]:
                break
        else:
            if not table.find(BELOW_DATUM + BELOW_SEA + X_NAMES + _EAST):
                return triples
    return []


def _scaled(table: Table, index: int, sizes: dict[str, float], default: str) -> Array:
    unit = known.standard_unit(table.units[index] or default)
    if unit not in sizes:
        raise InputError(
            f"{table.path}: {table.label(index)} is in {unit!r}; give one of {', '.join(sizes)}"
        )
    return table.column(index) * sizes[unit]
