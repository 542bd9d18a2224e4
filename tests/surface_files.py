"""One tilted plane, 7 x 5 nodes of 50 m, in each format of horizons and grids."""

import numpy as np

COLUMNS, ROWS = np.indices((7, 5))
X, Y, TIMES = 450_000 + 50 * COLUMNS, 6_700_000 + 50 * ROWS, 2100.0 + 2 * ROWS + 3 * COLUMNS
HOLED = (COLUMNS == 3) & (ROWS == 2)


def _table(*columns):
    return "".join(
        " ".join(map(str, row)) + "\n" for row in np.column_stack([c[~HOLED] for c in columns])
    )


def _nodes(order, null, width):
    cells = [f"{value:.3f}" for value in order(np.where(HOLED, null, TIMES)).ravel()]
    return "".join(" ".join(cells[at : at + width]) + "\n" for at in range(0, len(cells), width))


GRIDS = {
    "Irap": "-996 5 50.0 50.0\n450000 450300 6700000 6700200\n7 0.0 450000 6700000\n0 0 0 0 0 0 0\n"
    + _nodes(np.transpose, 9999900, 6),
    "Irap, turned": "-996 7 50.0 50.0\n450300 450500 6700000 6700300\n5 90.0 450300 6700000\n0 0 0 0 0 0 0\n"
    + _nodes(lambda nodes: nodes[::-1], 9999900, 6),
    "ZMAP": "! A comment\n@top, GRID, 5\n15, -99999.0, , 3, 1\n"
    "5, 7, 450000, 450300, 6700000, 6700200\n0, 0, 0\n@\n"
    + _nodes(lambda nodes: nodes[:, ::-1], -99999, 5),
    "ESRI": "ncols 7\nnrows 5\nxllcorner 449975\nyllcorner 6699975\ncellsize 50\nNODATA_value -32768\n"
    + _nodes(lambda nodes: nodes.T[::-1], -32768, 7),
    "ZMAP, from RMS": "@top, GRID, 5\n15, -99999.0, , 3, 1\n5, 7, 450000, 450300, 6700000, 6700200\n"
    "0, 0, 0\n@\n+ Grid data starts after this line\n"
    + _nodes(lambda nodes: nodes[:, ::-1], -99999, 5),
    "CPS-3": 'FSASCI 0 1 "Computed" 0 1e+30\nFSATTR 0 0\nFSLIMI 450000 450300 6700000 6700200 2100 2126\n'
    "FSNROW 5 7\nFSXINC 50 50\n->MSMODL: Top 2\n" + _nodes(lambda nodes: nodes[:, ::-1], 1e30, 4),
    "Surfer": "DSAA\n7 5\n450000 450300\n6700000 6700200\n2100 2126\n"
    + _nodes(np.transpose, 1.70141e38, 7),
}
TABLES = {
    "EarthVision": "# Type: scattered data\n# Field: 1 x\n# Field: 2 y\n# Field: 3 z milliseconds\n"
    "# Field: 4 column\n# Field: 5 row\n# End:\n" + _table(X, Y, TIMES, COLUMNS + 1, ROWS + 1),
    "OpendTect": "# 1: X\n# 2: Y\n# 3: Inline\n# 4: Crossline\n# 5: Z\n# 6: Dip\n# - - -\n"
    + _table(X, Y, 101 + ROWS, 201 + COLUMNS, TIMES, 0.1 * ROWS),
    "unnamed, with an attribute": _table(101 + ROWS, 201 + COLUMNS, TIMES, 0.1 * ROWS - 0.2),
    "GSLIB": "A surface\n3\nx\ny\nz\n" + _table(X, Y, TIMES),
}
