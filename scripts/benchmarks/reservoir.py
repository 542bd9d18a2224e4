"""Nets, porosity, depth and volumes on reservoirs with a known earth, and on real rock."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import bigcsn
from bigcsn.parallel import CORES
from common import volve_rock
from common.measuring import Targets
from common.reservoir import Reservoir, write_survey
from common.reservoir_scores import NETS, held, realism, score
from common.studies import DATA

FRESH_SEEDS = range(1001, 1025)  # The defaults were chosen on seeds below 1,000.


def given_surveys() -> list[Path]:
    """List the folders in `BIGCSN_SURVEYS`, which have the files that `write_survey` writes."""
    folder = os.environ.get("BIGCSN_SURVEYS")
    return sorted(path.parent for path in Path(folder).glob("*/rock.toml")) if folder else []


def scored(survey: Path | int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        folder = survey if isinstance(survey, Path) else Path(scratch)
        out = Path(scratch) / "results"
        if not isinstance(survey, Path):
            write_survey(Reservoir.fresh(survey), folder)
        bigcsn.invert(folder / "rock.toml", out, prior="gaussian", draws=0)
        misfit, along, level = realism(out, dict(np.load(folder / "truth.npz")))
        return score(folder, out) | {"misfit": misfit, "along layers": along, "along time": level}


def table(surveys: list) -> dict[str, np.ndarray]:
    """Score some surveys side by side, and give each figure over them."""
    with ProcessPoolExecutor(CORES, get_context("spawn")) as pool:
        rows = list(pool.map(scored, surveys))
    found = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    for name, values in found.items():
        each = values.round(2) if len(values) < 5 else f"{values.min():.2f} to {values.max():.2f}"
        print(f"  {name:<22} mean {values.mean():.3f}; {each}", flush=True)
    return found


def check(targets: Targets, found: dict[str, np.ndarray]) -> None:
    errors, usual = (
        np.sum([found[f"{start}{name} error"] for name in NETS], axis=0) for start in ("", "usual ")
    )
    targets.check(
        "the nets' error over that of the wells alone",
        np.exp(np.log(errors / usual).mean()),
        most=1,
    )
    nets = np.mean([found[f"{name} held"] for name in NETS])
    targets.check("blind traces with their net in the band", nets, 0.7, 0.9)
    for name in ("condition", "porosity", "depth"):
        targets.check(f"likewise for {name}", found[f"{name} held"].mean(), 0.7, 0.9)
    targets.check(
        "band of a net at wells, m", np.mean([found[f"{n} band at wells"] for n in NETS]), most=2
    )
    depth = np.exp(np.log(found["depth error"] / found["usual depth error"]).mean())
    targets.check("depth's error over that by the wells' velocities", depth, most=1)
    targets.check("an earth's misfit over the true earth's", found["misfit"].mean(), 0.8, 1.25)
    gain = found["along layers"] - found["along time"]
    targets.check("least likeness along the layers, less along time", gain.min(), least=0)


def real_rock(targets: Targets) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        log, mean, predictions = volve_rock.porosities(Path(scratch))
        known = np.isfinite(log)
        yield f"Volve, {known.sum()} samples: the wells' mean is off by {np.nanmean(abs(log - mean)):.3f}"
        for source, found in predictions.items():
            error = np.abs(found[3] - log)[known].mean()
            inside = held(found[2:], log, 0)[known].mean()
            yield f"  from {source}: {error:.3f}, and the band holds {inside:.0%}"
        bigcsn.invert(
            DATA / "torosa1" / "minimal.toml",
            out := Path(scratch) / "torosa",
            prior="gaussian",
            draws=50,
        )
        maps = bigcsn.map_interval(out, nets=["vp_vs < 1.8", "vp > 0"], top=2704, base=2830)
    levels = np.quantile(maps["net_vp_vs_below_1.8_m_over_area"], [0.1, 0.5, 0.9])
    gross = float(maps["net_vp_above_0_m_over_area"].mean())
    yield f"Torosa-1: of a shale of {gross:.0f} m with no Vs log, {levels.round()} m is net"
    targets.check("p10 of that net over the shale", levels[0] / gross, most=0.5)


def run(targets: Targets) -> None:
    if surveys := given_surveys():
        print("Given:", *(path.name for path in surveys))
        check(targets, table(surveys))
    print(f"{len(FRESH_SEEDS)} fresh surveys")
    found = table(list(FRESH_SEEDS))
    check(targets, found)
    targets.check("worst depth at a well's top, m", found["depth error at wells"].max(), most=1)
    inside = (found["volume p10"] <= 1) & (found["volume p90"] >= 1)
    targets.check("surveys with their volume in the band", inside.mean(), 0.65, 0.95)
    targets.check(
        "the median volume's typical error", np.median(np.abs(found["volume"] - 1)), most=0.12
    )
    print(*real_rock(targets), sep="\n")
