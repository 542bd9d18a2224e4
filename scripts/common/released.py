"""An earlier release, as something to run beside this one."""

import io
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

FIRST, SECOND = "f7d05a7", "131bd9a"  # The releases' commits.
CURRENT = [sys.executable, "-m", "bigcsn"]


@contextmanager
def released_command(commit: str = FIRST) -> Iterator[list[str]]:
    """What stands for `bigcsn`. Both versions run the demo first, so that no compiling is timed."""
    with TemporaryDirectory() as folder:
        archive = ["git", "-C", str(Path(__file__).parents[2]), "archive", commit, "bigcsn"]
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(archive))) as files:
            files.extractall(folder, filter="data")
        command = ["env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", "bigcsn"]
        for name, words in (("old", command), ("new", CURRENT)):
            demo = [*words, "demo", "--draws", "20", "--out", f"{folder}/{name}"]
            subprocess.run(demo, check=True, capture_output=True)
        yield command
