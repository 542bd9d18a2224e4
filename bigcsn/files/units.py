"""Units as files spell them, and their sizes in bigcsn's: m, ms, m/s and g/cm3."""

import re
import unicodedata

FOOT = 0.3048
METRES = {"m": 1.0, "ft": FOOT, "km": 1000.0}
MILLISECONDS = {"ms": 1.0, "s": 1000.0}
LONGEST_SECONDS = 20  # No seismic record is longer, so larger times are in ms.
VELOCITY = {"m/s": 1.0, "km/s": 1000.0, "ft/s": FOOT, "kft/s": 1000 * FOOT}
SLOWNESS = {"us/ft": 1 / FOOT, "us/m": 1.0}  # In us/m.
DENSITY = {"g/cm3": 1.0, "kg/m3": 1e-3}
DEGREES = {"deg": 1.0, "rad": 57.29577951308232}

_SPELLINGS = {
    "m": "meter meters metre metres mtr",
    "ft": "f feet foot",
    "s": "sec secs second seconds",
    "ms": "msec msecs millisecond milliseconds",
    "us": "usec microsec microsecond microseconds",
    "g": "gm gr",
    "kg": "k",
    "cm3": "cc c3",
    "deg": "degree degrees dega °",
    "rad": "radian radians",
}
_WORDS = {other: word for word, others in _SPELLINGS.items() for other in others.split()}
# A unit may name its datum, as in "m RKB", "ftMD", "m below MSL" or "ms TWT".
_DATUM = re.compile(
    r"^(ms(?:ec)?|s(?:ec)?|m|ft?|feet|met(?:re|er)s)"
    r"((?:[\s_,(\[]{0,3}(?:below|from|md|ahd?|tvd|ss|sd|b?r?kb|b?rt|b?df|b?gl|[ab]?msl|bsl|srd|[to]wt)[)\]]?){1,4})$"
)
_WHOLES = {"uspf": "us/ft", "usft": "us/ft", "gcc": "g/cm3", "mps": "m/s", "kg/m": "kg/m3"}


def standard_unit(unit: str) -> str:
    """The spelling that the tables above use."""
    unit = unicodedata.normalize("NFKC", unit).lower().replace("\u03bc", "u")
    unit = unit.strip()
    if unit not in ("msl", "mss", "md") and (with_datum := _DATUM.match(unit)):
        unit = with_datum[1]
    unit = "m" if unit == "mss" else unit
    unit = "/".join(
        _WORDS.get(part, part) for part in re.sub(r"[\s^.*()\[\]]", "", unit).split("/")
    )
    return _WHOLES.get(unit, unit)


def datum_of(unit: str) -> str | None:
    """ "tvdss", "tvd", "md", "owt" or "twt", if the unit says which."""
    found = _DATUM.match(unit.strip().lower())
    words = found[2] if found else ""
    if unit.strip().lower() == "mss" or re.search("ss|sd|sl|srd", words):
        return "tvdss"
    return next((kind for kind in ("tvd", "md", "owt", "twt") if kind in words), None)


def is_unit(text: str) -> bool:
    return standard_unit(text) in METRES | MILLISECONDS | VELOCITY | SLOWNESS | DENSITY | DEGREES


def unit_in(description: str) -> str:
    """Find the one unit that a description names, as "Depth in feet", "Sonic (us/m)" or "82 ft" does."""
    words = re.findall(
        r"(?:\bin |[(\[,]|^[\d.]+(?![\d.]))\s*([^\s()\[\],;]+)(?=\s*[)\]]|\s|$)"
        r"|\b(\S+/\S+|feet|met(?:re|er)s)\b",
        description[:200].lower(),
    )
    units = {standard_unit(one or other) for one, other in words} - {"s", "deg", "rad"}
    units = set(filter(is_unit, units))
    return units.pop() if len(units) == 1 else ""


def datum_in(description: str) -> str | None:
    """Give "tvdss" or "tvd", if a depth's description says that it is vertical."""
    text = description.lower()
    if re.search(r"\bmd\b|measured(?! (from|below|rel))", text):
        return None
    if re.search(
        r"tvd ?(ss|msl)|sub ?-?sea|(below|from|to|[:=]) *(mean )?(sea.?level|msl|srd)", text
    ):
        return "tvdss"
    return "tvd" if re.search(r"\btvd|true vertical", text) else None


def weighed(claims: dict[str, str]) -> tuple[str, str]:
    """Choose among the units that parts of a file give one thing: the first. Say so if they disagree."""
    stated = {source: unit for source, unit in claims.items() if unit}
    known = {source: standard_unit(unit) for source, unit in stated.items() if is_unit(unit)}
    doubt = ", ".join(f"{unit} by {source}" for source, unit in known.items())
    return next(iter(stated.values()), ""), doubt * (len(set(known.values())) > 1)
