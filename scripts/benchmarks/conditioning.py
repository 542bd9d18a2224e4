"""What flaws in the stacks cost with and without conditioning, and what conditioning costs without flaws."""

import shutil
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import segyio

import bigcsn
from benchmarks import blind
from benchmarks.reservoir import given_surveys
from bigcsn.inversion.assess.summary import Conditioning
from bigcsn.parallel import CORES
from common import known_earth
from common.cubes import statistic
from common.flaws import Flaws, attenuated
from common.measuring import Targets
from common.reservoir import Reservoir, write_survey
from common.reservoir_scores import blind_traces, facies_skill, held
from common.studies import DATA

FRESH_SEEDS = range(1101, 1107)  # The defaults were chosen on seeds below 1,000.
STEPS = ("faults", "align", "balance", "attenuation", "varying_noise")
# Each flaw alone and large, with the step that is for it.
ALONE = {
    "align": Flaws(lag_ms=5),
    "balance": Flaws(dimming=0.55),
    "varying_noise": Flaws(noisier=3),
    "faults": Flaws(muted=0.5, clipped=0.01, spikes=20),
}
Job = tuple[Reservoir | Path, tuple[str, ...]]


def scored(job: Job) -> tuple[float, float, float, float, bool]:
    """Give the skill, the error in ln Vp, the coverage of it and of ln Vs, and if anything was done."""
    survey, off = job
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        folder, out = Path(scratch) / "survey", Path(scratch) / "results"
        shutil.copytree(survey, folder) if isinstance(survey, Path) else write_survey(
            survey, folder
        )
        with (folder / "rock.toml").open("a", encoding="utf-8") as file:
            file.write("\n[conditioning]\n" + "".join(f"{step} = false\n" for step in off))
        summary = bigcsn.invert(folder / "rock.toml", out, prior="gaussian", draws=0)
        truth = dict(np.load(folder / "truth.npz"))
        cells = truth["inside"] & blind_traces(truth)[..., None]
        bands = np.array([statistic(out, name)[cells] for name in ("p10", "median", "p90")])
        inside = held(bands, truth["earth"][cells], 0).mean(axis=0)
        done = Conditioning(**summary["conditioning"])
        error = np.abs(bands[1] - truth["earth"][cells])[:, 0].mean()
        return facies_skill(out, truth), error, inside[0], inside[1], "nothing" not in done.steps[0]


def table(title: str, jobs: list[Job]) -> np.ndarray:
    with ProcessPoolExecutor(CORES, get_context("spawn")) as pool:
        rows = np.array(list(pool.map(scored, jobs)))
    skill, error, vp, vs, done = rows.mean(axis=0)
    print(
        f"  {title:<28} skill {skill:.3f} {rows[:, 0].round(2)}, error in ln Vp {error:.4f}, bands hold "
        f"{vp:.2f} and {vs:.2f}, conditioned {done:.0%}",
        flush=True,
    )
    return rows


def known_earths(targets: Targets) -> None:
    if surveys := given_surveys():
        print("Given:", *(path.name for path in surveys))
        table("as they are", [(path, ()) for path in surveys])
    sound = [Reservoir.fresh(seed) for seed in FRESH_SEEDS]
    flawed = [replace(own, flaws=Flaws.fresh(own.seed)) for own in sound]
    best = table("no flaws", [(own, ()) for own in sound])
    plain = table("no flaws, not conditioned", [(own, STEPS) for own in sound])
    mended = table("flawed", [(own, ()) for own in flawed])
    table("flawed, not conditioned", [(own, STEPS) for own in flawed])
    targets.check("skill that the flaws cost", np.mean(best[:, 0] - mended[:, 0]), most=0.05)
    for name, share in zip(("ln Vp", "ln Vs"), mended[:, 2:4].mean(axis=0), strict=True):
        targets.check(f"share of {name} in the band, with flaws", share, 0.7, 0.9)
    targets.check(
        "skill that conditioning costs without flaws", np.mean(plain[:, 0] - best[:, 0]), most=0.01
    )
    targets.check("surveys without flaws on which it did anything", best[:, 4].sum(), most=0)
    for step, flaws in ALONE.items():
        surveys = [replace(own, flaws=flaws) for own in sound[:2]]
        on, off = (
            table(f"{step} {state}", [(own, steps) for own in surveys])
            for state, steps in (("on", ()), ("off", (step,)))
        )
        targets.check(
            f"error in ln Vp with {step}, over that without",
            on[:, 1].mean() / off[:, 1].mean(),
            most=1,
        )


def attenuation(targets: Targets) -> None:
    """The reservoirs are too short to show a Q, so this is on 800 ms of Marmousi2."""
    errors = []
    for name, wanted in product(
        ("gentle", "anticline"), ("", "conditioning.attenuation = false\n")
    ):
        with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
            truth = known_earth.write_survey(
                blind.SURVEYS[name], blind.MARMOUSI, folder := Path(scratch) / name
            )
            for path in folder.glob("*.sgy"):
                with segyio.open(path, "r+", ignore_geometry=True) as file:
                    file.trace = attenuated(file.trace.raw[:][None, ..., None], 40)[
                        0, ..., 0
                    ].astype("f4", order="C")
            text = (project := folder / "project.toml").read_text(encoding="utf-8")
            project.write_text(wanted + text, encoding="utf-8")
            quality = blind.invert(project, folder / "out", draws=0)["conditioning"]["quality"]
            bands = blind.stored_bands(folder / "out")
            errors.append(
                blind.score(f"{name}, Q of 40 as {quality}", bands, truth, blind.SURVEYS[name])[0][
                    0
                ]
            )
    targets.check(
        "error in ln Vp with attenuation, over that without",
        sum(errors[::2]) / sum(errors[1::2]),
        most=1,
    )


def late_far_stack(targets: Targets) -> None:
    found = []
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        shutil.copytree(
            DATA / "torosa1", folder := Path(scratch) / "survey", copy_function=shutil.copyfile
        )
        for name in ("as delivered", "8 ms late"):
            summary = bigcsn.invert(
                folder / "minimal.toml", Path(scratch) / name, prior="gaussian", draws=0
            )
            tie, far = summary["wells"]["Torosa-1"]["tie"], summary["conditioning"]["stacks"][-1]
            found.append([far["delay_ms"], *tie["phase_degrees"]])
            print(f"  Torosa-1, far stack {name}: {far}, {tie}")
            with segyio.open(folder / "far.sgy", "r+", ignore_geometry=True) as file:
                file.trace = np.roll(file.trace.raw[:], 2, axis=1)
    targets.check("ms by which the far stack is found late", found[1][0], 7, 9)
    targets.check(
        "most degrees by which a phase changes",
        np.abs(np.diff(found, axis=0)[0, 1:]).max(),
        most=10,
    )


def run(targets: Targets) -> None:
    known_earths(targets)
    attenuation(targets)
    late_far_stack(targets)
