"""log Z by the three methods, beside a dense Genz, SciPy and R's mvtnorm."""

import sys
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import bigcsn
from bigcsn.inversion.demo import SLEIPNER
from common.measuring import (
    Targets,
    dense_genz,
    dense_latent_covariance,
    peak_memory_gb,
    run_r,
    timed,
)

BASE = {"ranges": (3, 3), "gamma": 0.975}
PAPER = {"ranges": (3.37, 13.76), "gamma": SLEIPNER.gamma.tolist(), "cov": SLEIPNER.cov.tolist()}
# With log Z from independent long runs, whose standard errors are 0.002, 0.01, 0.02 and 0.06.
CASES: list[tuple[dict[str, Any], float]] = [
    (BASE | {"shape": (10, 10)}, -10.966),
    (BASE | {"shape": (30, 30)}, -70.835),
    (BASE | {"shape": (50, 50)}, -182.675),
    (PAPER | {"shape": (41, 125)}, -277.09),
]
# Dimensions. SciPy sets no limit, but had not finished 900 after eight minutes.
MVTNORM_MOST, SCIPY_MOST = 1000, 100
MVTNORM = """
size <- sqrt(length(latent)); set.seed(0); loadNamespace("mvtnorm") -> package
seconds <- system.time(p <- mvtnorm::pmvnorm(upper = rep(0, size), corr = matrix(latent, size)))
result <- c(log(p), seconds[["elapsed"]])
"""


def show(name: str, value: float, truth: float, seconds: float, note: str = "") -> None:
    print(f"  {name:<11} {value - truth:+8.2f} off in {seconds:6.2f} s  {note}", flush=True)


def compare(targets: Targets, case: dict[str, Any], truth: float) -> None:
    cov, field, largest = dense_latent_covariance(**case), bigcsn.SkewField(**case), "cov" in case
    print(f"q = {len(cov):,}, log Z = {truth}")
    results = {}
    for method in ("smc", "ep", "genz"):
        results[method] = found, seconds = timed(partial(field.log_normalizer, method, seed=0))
        show(method, found.value, truth, seconds, f"standard error {found.stderr:.2f}")
        if largest:
            code = f"import bigcsn; bigcsn.SkewField(**{case}).log_normalizer({method!r})"
            memory = peak_memory_gb([sys.executable, "-W", "ignore", "-c", code])[0]
            targets.check(f"GB for {method}", memory, most=1)
    if len(cov) <= SCIPY_MOST:
        normal = stats.multivariate_normal(cov=cov, seed=0)
        value, seconds = timed(lambda: normal.logcdf(np.zeros(len(cov))))
        show("SciPy", value, truth, seconds)
    if len(cov) <= MVTNORM_MOST:
        value, seconds = run_r(MVTNORM, latent=cov)
        show("mvtnorm", value, truth, seconds)
    value, dense_seconds = timed(lambda: dense_genz(cov, 10_000, -1.8, seed=0))
    show("dense Genz", value, truth, dense_seconds, "N = 10,000")
    if largest:
        found, seconds = results["smc"]
        targets.check("error of smc", abs(found.value - truth), most=0.3)
        targets.check("standard error of smc", found.stderr, most=0.1)
        targets.check("speed of smc over dense Genz", dense_seconds / seconds, least=30)


def run(targets: Targets) -> None:
    for method in ("smc", "ep", "genz"):  # Loads the compiled kernels.
        bigcsn.SkewField((4, 5), **PAPER).log_normalizer(method, seed=0)
    for case, truth in CASES:
        compare(targets, case, truth)
