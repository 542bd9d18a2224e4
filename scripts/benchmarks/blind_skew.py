"""The five surveys of `blind` under the skew prior, and the layers' share of the time."""

import tempfile
import warnings
from pathlib import Path

from benchmarks.blind import MARMOUSI, SURVEYS, invert, require_coverage, score, stored_bands
from bigcsn import parallel
from bigcsn.inversion.posing import pose_in_memory
from bigcsn.inversion.read.from_files import read_files
from common.known_earth import write_survey
from common.measuring import Targets, timed


def run(targets: Targets) -> None:
    warnings.simplefilter("ignore", UserWarning)  # Unclear ties are part of these data.
    for name, earth in SURVEYS.items():
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch) / name
            truth, project = write_survey(earth, MARMOUSI, folder), folder / "project.toml"
            summary, seconds = timed(
                lambda f=folder: invert(f / "project.toml", f / "out", prior="skew", draws=100)
            )
            print(f"  gamma {summary['parameters']['prior']['gamma']}, {seconds:.0f} s")
            require_coverage(
                targets, name, score(name, stored_bands(folder / "out"), truth, earth)[1]
            )
            # The default run has ten times these draws, so its share is less still.
            if name == "dome":
                inputs = read_files(project)
                with parallel.one_thread():
                    part = timed(lambda inputs=inputs: pose_in_memory(inputs, skew=False))[1]
                targets.check(
                    f"layers and background, {part:.1f} s, over the run", part / seconds, most=1 / 3
                )
