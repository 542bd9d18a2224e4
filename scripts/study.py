"""Repeat one of the studies of docs/paper.md: python scripts/study.py NAME [its options]"""

import runpy
import sys
from pathlib import Path

STUDIES = sorted(path.stem for path in (Path(__file__).parent / "paper").glob("*.py"))

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in STUDIES:
        sys.exit(f"{__doc__}\nNAME is one of {', '.join(STUDIES)}.")
    runpy.run_module(f"paper.{sys.argv.pop(1)}", run_name="__main__", alter_sys=True)
