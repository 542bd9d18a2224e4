"""Expectation propagation beside long chains: on Torosa-1 with every gamma at 0.9, and the paper's case."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import bigcsn
from bigcsn.inversion import demo
from common.cubes import statistic
from common.measuring import Targets, timed
from common.studies import DATA

_PRECISION = "precision = 0.05"  # In sds, of the chains' percentiles. Their means are better still.


def projects(folder: Path) -> Iterator[Path]:
    project = demo.write_survey(folder / "paper")
    project.write_text(f"{project.read_text()}{_PRECISION}\n")
    yield project
    text, own = (DATA / "torosa1" / "minimal.toml").read_text(), folder / "Torosa-1"
    own.mkdir()
    for path in (DATA / "torosa1").iterdir():
        (own / path.name).symlink_to(path.resolve())
    (own / "skew.toml").write_text(
        f"{text}\n[prior]\ngamma = [0.9, 0.9, 0.9]\n[sampling]\n{_PRECISION}\n"
    )
    yield own / "skew.toml"


def run(targets: Targets) -> None:
    warnings.simplefilter("ignore", UserWarning)  # Torosa-1's logs contradict that gamma.
    with tempfile.TemporaryDirectory() as folder:
        for project in projects(Path(folder)):
            found = []
            for draws in ("auto", 0):
                out = project.parent / str(draws)
                seconds = timed(
                    lambda p=project, o=out, d=draws: bigcsn.invert(p, o, draws=d, chains=2)
                )[1]
                print(f"{project.parent.name}, --draws {draws}: {seconds:.0f} s")
                found.append(
                    np.array([statistic(out, name) for name in ("mean", "sd", "p10", "p90")])
                )
            errors = ((found[1] - found[0]) / found[0][1]).reshape(4, -1, found[0].shape[-1])
            mean, sd, *ends = np.sqrt(np.mean(errors**2, axis=1))
            print(
                f"  rms in sds: mean {mean.round(3)}, sd {sd.round(3)}, p10 and p90 {np.round(ends, 3)}"
            )
            targets.check("the worst variable's means", mean.max(), most=0.1)
            targets.check("and sds", sd.max(), most=0.1)
