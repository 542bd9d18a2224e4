"""Run the tutorials' code as it is written, in order and in one new folder.

With --pictures, the pictures that they draw replace those of the manual.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

TUTORIALS = Path(__file__).resolve().parent.parent / "docs" / "tutorials"


def run(page: Path, folder: Path) -> list[Path]:
    """Gives its pictures."""
    text = page.read_text(encoding="utf-8")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", text, re.S):
        command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        subprocess.run(
            command, cwd=folder, env=os.environ | {"PATH": path, "MPLBACKEND": "agg"}, check=True
        )
    pictures = [folder / name for name in re.findall(r"!\[.*?\]\((.*?)\)", text)]
    if not pictures or not all(map(Path.exists, pictures)):
        sys.exit(f"{page.name} does not draw its picture")
    return pictures


def main() -> None:
    if sys.argv[1:] not in ([], ["--pictures"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        for page in sorted(TUTORIALS.glob("*.md")):
            print(f"== {page.name}", flush=True)
            for picture in run(page, Path(folder)):
                if sys.argv[1:]:
                    shutil.copy(picture, TUTORIALS)


if __name__ == "__main__":
    main()
