"""The most that any input may hold, each well above what real files do. docs/formats.md lists them."""

from bigcsn.errors import InputError

PROJECT_BYTES = 2_000_000
TEXT_BYTES = 1_000_000_000
NESTING = 32
LINES = 8_000_000
LINE_CHARACTERS = 1_000_000
HEADER_LINES = 20_000
COLUMNS = 50_000
GRID_CELLS = 50_000_000
MAP_POINTS = 5_000_000
TRACES = 200_000_000
DEPTH_M = 20_000
FOLDER_FILES = 5_000
FACIES = 30


def require(source: object, count: float, most: int, things: str, remedy: str) -> None:
    if count > most:
        raise InputError(
            f"{source}: {count:,.0f} {things}, and at most {most:,} are read; {remedy}"
        )
