"""Write a file whole or not at all, so that a full disk or Ctrl-C never leaves a part of one."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a path to write to. The file takes the place of `path` only if the block ends well."""
    if Path(path).exists() and not Path(path).is_file():  # A pipe or a device cannot be replaced.
        yield Path(path)
        return
    final = Path(path).resolve()
    unfinished = final.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        yield unfinished
        unfinished.replace(final)
    except OSError as error:
        if error.errno and error.filename in (None, str(unfinished)):
            error.filename = str(path)
        raise
    finally:
        unfinished.unlink(missing_ok=True)


def write(path: str | Path, content: str | bytes) -> None:
    """Write bytes, or text as UTF-8."""
    with replacing(path) as unfinished:
        unfinished.write_bytes(content.encode() if isinstance(content, str) else content)
