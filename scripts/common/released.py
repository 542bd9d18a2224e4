"""An earlier release, as something to run beside this one."""

import compileall
import io
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

SECOND = "131bd9a"  # The second release's commit.
CURRENT = [sys.executable, "-m", "bigcsn"]


@contextmanager
def released_command(commit: str, *, warm: bool = True) -> Iterator[list[str]]:
    """Give what stands for `bigcsn`. If `warm`, both versions first compile their kernels."""
    with TemporaryDirectory() as folder:
        archive = ["git", "-C", str(Path(__file__).parents[2]), "archive", commit, "bigcsn"]
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(archive))) as files:
            files.extractall(folder, filter="data")
        command = ["env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", "bigcsn"]
        for package in (Path(folder), Path(__file__).parents[2]):  # As an install has them.
            compileall.compile_dir(package / "bigcsn", quiet=1)
        for name, words in (("old", command), ("new", CURRENT)) * warm:
            demo = [*words, "demo", "--draws", "20", "--out", f"{folder}/{name}"]
            subprocess.run(demo, check=True, capture_output=True)
        yield command
