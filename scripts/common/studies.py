"""What the studies share: their options, their cluster, and where their figures go."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import bigcsn
from bigcsn import parallel
from bigcsn.arrays import Array

ROOT = Path(__file__).resolve().parents[2]
FIGURES = ROOT / "docs" / "figures"
DATA = Path(os.environ.get("BIGCSN_DATA", ROOT.parent / "shared" / "data"))
BASE_CASE = {"mu": 0.0, "cov": 1.0, "gamma": 0.975, "ranges": 3.0}
LABELS = {"mu": "μ", "cov": "σ²", "gamma": "γ", "ranges": "d"}  # noqa: RUF001


@contextmanager
def study(description: str | None, **counts: int) -> Iterator[tuple[argparse.Namespace, Any]]:
    """The parsed options, among them the given `counts`, and a Dask client."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=FIGURES, help="folder for the figures")
    parser.add_argument("--workers", type=int, default=parallel.CORES)
    parser.add_argument("--scheduler", help="the address of a running Dask scheduler")
    for name, default in counts.items():
        parser.add_argument(f"--{name}", type=int, default=default, help="default: %(default)s")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    with parallel.cluster(options.workers, options.scheduler) as client, parallel.one_thread():
        yield options, client


def panels(
    rows: int, columns: int, width: float = 3.0, height: float = 2.3, **sharing: Any
) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=90)
    print(f"Wrote {path.name}", flush=True)


def base_case_fields(side: int, count: int, seed: int) -> Array:
    """Every eighth draw of the chains, by when they have forgotten the one before."""
    field = bigcsn.SkewField((side, side), **BASE_CASE)  # type: ignore[arg-type]
    draws = field.sample(max(2 * count, 500), seed=seed)["field"].values
    return draws.reshape(-1, side, side)[::8][:count]


def first_entries(params: dict[str, Any]) -> Array:
    """mu, cov, gamma and the tied range."""
    return np.array([np.ravel(params[name])[0] for name in BASE_CASE])
