"""The one place where bytes become text."""

import codecs
from pathlib import Path

from bigcsn import checks
from bigcsn.errors import InputError
from bigcsn.files import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK = "a workbook or an archive; save the sheet as CSV"
_NETCDF = "NetCDF or HDF5; convert it to Zarr, GeoTIFF or CSV"
# Files that are told by their first bytes, and what to do with each.
_NOT_TEXT = {
    b"PK\x03\x04": _WORKBOOK,
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
    b"\x1f\x8b": "compressed; unpack it first",
    b"\xfd7zXZ": "compressed; unpack it first",
    b"CDF\x01": _NETCDF,
    b"CDF\x02": _NETCDF,
    b"\x89HDF": _NETCDF,
    b"DSBB": "a binary Surfer grid; save it as an ASCII one",
    b"DSRB": "a binary Surfer grid; save it as an ASCII one",
    b"PAR1\x15": "Parquet; save it as CSV",
    b"%PDF": "a PDF; ask for the table as CSV",
}


def require_file(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path}: no such file; check the name and the folder")
    if path.stat().st_size == 0:
        raise InputError(f"{path}: the file is empty; copy or export it again")


def read_text(path: Path, most_bytes: int = limits.TEXT_BYTES) -> str:
    """By its byte-order mark, else as UTF-8, else as Windows-1252; with plain line ends."""
    require_file(path)
    limits.require(
        path,
        path.stat().st_size,
        most_bytes,
        "bytes",
        "see that it is the right file, or cut it down",
    )
    checks.require_memory(5 * path.stat().st_size, f"reading {path}", "cut it down")
    raw = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and len(raw) % 2 == 0:
        # UTF-16 without a mark: in Latin text every other byte is zero.
        for name, high_bytes in (("utf-16-le", raw[1::2]), ("utf-16-be", raw[::2])):
            if high_bytes.count(0) > 0.9 * len(high_bytes):
                encoding = name
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    for start, remedy in _NOT_TEXT.items():
        if raw.startswith(start):
            raise InputError(f"{path}: this is {remedy}")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file; save it as UTF-8 text")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    limits.require(path, text.count("\n"), limits.LINES, "lines", "thin it, or cut it down")
    return text.replace("\ufeff", "").rstrip("\x1a")
