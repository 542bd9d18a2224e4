"""Set up a virtual environment and run the demo or the tests in it. Needs only Python.

python3 scripts/run.py demo [options of `bigcsn demo`]
python3 scripts/run.py test [options of pytest]
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
JOBS = {
    "demo": ("", ["-m", "bigcsn", "demo"]),
    "test": ("[test]", ["-m", "pytest", "--numprocesses", "2", "--dist", "worksteal"]),
}


def environment(job: str, extras: str) -> Path:
    """The interpreter of the job's environment, which is built anew when its inputs change."""
    folder = ROOT / f".venv-{job}"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    inputs = (ROOT / "pyproject.toml").read_bytes() + f"{sys.version}{ROOT}".encode()
    stamp = folder / hashlib.sha256(inputs).hexdigest()
    if not stamp.exists():
        print(f"Installing bigcsn into {folder.name}", flush=True)
        venv.create(folder, with_pip=True, clear=True)
        install = [str(python), "-m", "pip", "install", "--quiet", "--editable", f".{extras}"]
        if subprocess.call(install, cwd=ROOT):
            sys.exit("pip could not install bigcsn; its message is above")
        stamp.touch()
    return python


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this script runs before pip can check)
        sys.exit("bigcsn needs Python 3.11 or newer")
    if len(sys.argv) < 2 or sys.argv[1] not in JOBS:
        sys.exit(__doc__)
    job = sys.argv[1]
    extras, command = JOBS[job]
    python = environment(job, extras)
    return subprocess.call([python, *command, *sys.argv[2:]], cwd=ROOT if job == "test" else None)


if __name__ == "__main__":
    sys.exit(main())
