"""What the benchmarks share: timing, memory, verdicts, and the dense Genz that they compare with."""

import functools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy import linalg, special

from bigcsn.arrays import Array

BIGCSN = [sys.executable, "-m", "bigcsn"]


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start


def fastest(call: Callable[[], Any], repeats: int = 5) -> tuple[Any, float]:
    """For calls so short that one timing would be mostly noise."""
    return min((timed(call) for _ in range(repeats)), key=lambda pair: pair[1])


def run_r(code: str, **vectors: Any) -> Array:
    """Run R code, on one thread, with these variables set; return its vector `result`."""
    with tempfile.TemporaryDirectory() as folder:
        lines = []
        for name, value in vectors.items():
            np.asarray(value, dtype=float).tofile(Path(folder) / name)
            lines.append(f'{name} <- readBin("{name}", "double", {np.size(value)})')
        lines += [code, 'writeBin(as.double(result), "result")']
        (Path(folder) / "job.R").write_text("\n".join(lines), encoding="utf-8")
        single = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        subprocess.run(["Rscript", "job.R"], cwd=folder, env=single, check=True)
        return np.fromfile(Path(folder) / "result")


def peak_memory_gb(command: Sequence[Any], *, quiet: bool = False) -> tuple[float, float]:
    """Run a command; the peak resident memory of all its processes together, and of the largest."""
    sink = subprocess.DEVNULL if quiet else None
    process = psutil.Popen([str(word) for word in command], stdout=sink, stderr=sink)
    total = largest = 0
    while process.poll() is None:
        try:
            sizes = [one.memory_info().rss for one in (process, *process.children(recursive=True))]
        except psutil.Error:
            continue
        total, largest = max(total, sum(sizes)), max(largest, *sizes)
        time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return total / 1e9, largest / 1e9


class Targets:
    """Prints each figure beside its bounds, and exits with 1 if any is outside."""

    def __init__(self) -> None:
        self._missed = False

    def check(self, name: str, value: float, least: float = -np.inf, most: float = np.inf) -> None:
        met = least <= value <= most
        self._missed |= not met
        bounds = [
            f"{word} {bound:g}"
            for word, bound in (("at least", least), ("at most", most))
            if np.isfinite(bound)
        ]
        print(
            f"{'met   ' if met else 'MISSED'} {name}: {value:.4g} ({', '.join(bounds)})", flush=True
        )

    def miss(self, reason: str) -> None:
        self._missed = True
        print(f"MISSED {reason}", flush=True)

    def exit(self) -> None:
        sys.exit(int(self._missed))


def dense_latent_covariance(
    shape: Sequence[int], ranges: Sequence[float], gamma: Any, cov: Any = 1.0
) -> Array:
    gamma, cov = np.atleast_1d(gamma), np.atleast_2d(cov)
    loading = gamma / np.sqrt(np.diag(cov))
    axes = [
        linalg.toeplitz(np.exp(-np.arange(size) / length))
        for size, length in zip(shape, ranges, strict=True)
    ]
    matrix = functools.reduce(np.kron, [*axes, cov * np.outer(loading, loading)])
    np.fill_diagonal(matrix, 1)
    return matrix


def dense_genz(cov: Array, draws: int, shift: float, seed: int) -> float:
    """log P(N(0, cov) <= 0) as Appendix B has it, for a unit diagonal. It overwrites `cov`.

    It is as fast as libraries make it: LAPACK's Cholesky, and all draws advanced together by
    matrix products on two levels of blocks.
    """
    root = linalg.cholesky(cov.T, overwrite_a=True, check_finite=False).T
    random, size = np.random.default_rng(seed), len(root)
    moved = linalg.solve_triangular(root, np.full(size, shift), lower=True, check_finite=False)
    innovations, log_weights = np.empty((size, draws)), np.full(draws, -moved @ moved / 2)
    for outer in range(0, size, 256):
        panel = slice(outer, outer + 256)
        innovations[panel] = shift + root[panel, :outer] @ innovations[:outer]
        for inner in range(outer, min(outer + 256, size), 16):
            block = slice(inner, inner + 16)
            innovations[block] += root[block, outer:inner] @ innovations[outer:inner]
            for row in range(inner, min(inner + 16, size)):
                mean = innovations[row] + root[row, inner:row] @ innovations[inner:row]
                probability = np.maximum(special.ndtr(-mean / root[row, row]), 1e-290)
                innovations[row] = special.ndtri(probability * random.random(draws))
                log_weights += np.log(probability)
    return float(special.logsumexp(log_weights - moved @ innovations) - np.log(draws))
