"""The 3,200 bytes of text that start a file, and what they let on."""

import re
from pathlib import Path

TEXT_BYTES = 3200
_DEPTH_DOMAIN = re.compile(
    r"depth[ -]domain|domain\W+depth|(?:^C ?\d*|\s\s|[,;:])\s*depth min\b"
    r"|\b(z|vertical)[ -]units?\W+(m|ft|met|feet)(re|er|\b)"
    r"|\b(z|vertical)[ -](axis|scale)\W+(depth|tvd)"
    r"|sampl\w+ (interval|rate|increment|step)\W+([\d.]+ ?|in )?(m|ft|metres|meters|feet)\b(?! ?(/|s))",
    re.IGNORECASE,
)
_LINE_NAMES = {
    "inline": r"\b(?:in|i)[ _-]?line|\bil\b",
    "crossline": r"\b(?:cross|x)[ _-]?line|\bxl\b",
}


def decoded(raw: bytes) -> str:
    """From EBCDIC or ASCII."""
    return re.sub(
        r"[^ -~]", " ", raw.decode("cp037" if raw.count(0x40) > raw.count(0x20) else "latin-1")
    )


def text_header(path: Path) -> list[str]:
    """The forty lines."""
    with path.open("rb") as file:
        text = decoded(file.read(TEXT_BYTES))
    return [text[first : first + 80].rstrip() for first in range(0, TEXT_BYTES, 80)]


def sign_of_depth(path: Path, interval_ms: float) -> str | None:
    """Why the vertical axis looks like depth, if it does, though no trace is flagged so."""
    for line in text_header(path):
        if found := _DEPTH_DOMAIN.search(line):
            return (
                f"its text header says {line[max(found.start(), 3) : found.end()].strip(' ,;:')!r}"
            )
    return None if 0.1 <= interval_ms < 10 else f"its samples would be {interval_ms:g} ms apart"


def hinted_bytes(path: Path) -> dict[str, set[int]]:
    """The numbers that follow "inline", and "crossline". Some may be their bytes."""
    lines = [line[3:].lower() for line in text_header(path)]
    return {
        key: {
            int(found[1])
            for line in lines
            for found in re.finditer(rf"(?:{name})\D{{0,40}}(\d+)", line)
        }
        for key, name in _LINE_NAMES.items()
    }
