"""One well's logs from several files: other curves over the same depths, or further runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.table import Table, plain_name
from bigcsn.files.units import standard_unit


def merged(
    tables: Sequence[Table], depth_columns: Sequence[int], depths_m: Sequence[Array]
) -> Table:
    """Give the first table with the others' curves, and with their rows beyond its own depths.

    A curve takes its nearest sample, so that codes stay whole. Where two files have it, the first counts.
    """
    first, depths = tables[0], depths_m[0]
    for own in depths_m[1:]:
        depths = np.append(depths, own[(own < np.nanmin(depths)) | (own > np.nanmax(depths))])
    added = len(depths) - len(first.values)
    names, units = list(first.names), list(first.units)
    columns = list(np.pad(first.values, ((0, added), (0, 0)), constant_values=np.nan).T)
    columns[depth_columns[0]], units[depth_columns[0]] = depths, "m"
    for table, depth, own in zip(tables[1:], depth_columns[1:], depths_m[1:], strict=True):
        rows = _nearest_rows(own, depths)
        for index in sorted(set(table.numeric) - {depth, *table.faults}):
            name, unit = table.names[index], table.units[index]
            values = np.where(rows < 0, np.nan, table.column(index)[rows])
            known = list(map(plain_name, names))
            if not name or plain_name(name) not in known:
                names, units, columns = [*names, name], [*units, unit], [*columns, values]
                continue
            same = known.index(plain_name(name))
            if standard_unit(units[same]) != standard_unit(unit):
                raise InputError(
                    f"{table.path}: {name} is in {unit or 'no unit'} here and in {units[same] or 'none'} "
                    f"in {first.path.name}; export them in one unit"
                )
            held = replace(first, values=columns[same][:, None], faults={}).column(0)
            columns[same] = np.where(np.isnan(held), values, held)
    files = " and ".join(table.path.name for table in tables)
    return replace(
        first,
        names=tuple(names),
        units=tuple(units),
        values=np.column_stack(columns),
        lines=np.pad(first.lines, (0, added), mode="edge"),
        words={index: [*cells, *[""] * added] for index, cells in first.words.items()},
        remarks={key: one for table in tables[::-1] for key, one in table.remarks.items()},
        notes=(*(note for table in tables for note in table.notes), f"the logs are from {files}"),
        cells={},
    )


def _nearest_rows(own: Array, depths: Array) -> Array:
    """Give the row of `own` that is nearest to each depth, or -1 if none is within its usual step."""
    order = np.argsort(own)[: np.isfinite(own).sum()]
    if len(order) < 2:
        return np.full(len(depths), -1)
    rows = order[np.searchsorted((own[order[1:]] + own[order[:-1]]) / 2, depths)]
    return np.where(np.abs(own[rows] - depths) <= np.median(np.diff(own[order])), rows, -1)
