import platform
import re

import mpmath
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bigcsn.factors import Probit
from bigcsn.kernels import compiler, dynamics, particles, probit

mpmath.mp.dps = 60
POINTS = np.linspace(-40, 40, 641)


def apply(kernel, x):
    out = np.empty_like(x)
    kernel(x, np.ones_like(x), np.zeros_like(x), out)
    return out


def log_cdf(x):
    return mpmath.log1p(-mpmath.ncdf(-x)) if x > 0 else mpmath.log(mpmath.ncdf(x))


@pytest.mark.parametrize(
    ("real", "relative", "absolute"), [("f8", 1e-12, 1e-280), ("f4", 1e-5, 1e-25)]
)
@pytest.mark.parametrize(
    ("kernel", "exact"),
    [(probit.log_values, log_cdf), (probit.slopes, lambda x: mpmath.npdf(x) / mpmath.ncdf(x))],
)
def test_tails_match_mpmath(kernel, exact, real, relative, absolute):
    expected = [float(exact(mpmath.mpf(x))) for x in POINTS]
    np.testing.assert_allclose(apply(kernel, POINTS.astype(real)), expected, relative, absolute)


@pytest.mark.parametrize("uniform", [2.0**-54, 1e-5, 0.3, 0.5, 0.9, 1 - 1e-12])
def test_truncated_draws_invert_the_distribution(uniform):
    limits = np.append(POINTS[::8], [-300.0, 300.0])
    draws = np.empty_like(limits)
    probit.draws_below(limits, np.full_like(limits, uniform), draws)
    for limit, draw in zip(limits, draws, strict=True):
        gap = (mpmath.ncdf(draw) - uniform * mpmath.ncdf(limit)) / mpmath.npdf(draw)
        assert abs(gap) < 1e-12 * max(1, abs(draw))


@given(st.floats(allow_nan=False, allow_infinity=False), st.floats(2.0**-54, 1 - 2.0**-53))
def test_finite_input_gives_finite_output(x, uniform):
    x, draw = np.array([x]), np.empty(1)
    probit.draws_below(x, np.array([uniform]), draw)
    assert -np.inf < apply(probit.log_values, x)[0] <= 0
    assert 0 <= apply(probit.slopes, x)[0] < np.inf
    assert -np.inf < draw[0] <= x[0]


@pytest.mark.parametrize(("gain", "offset"), [(4.4, 0), (-2, 1), (0.3, -3), (11, -300), (0, 1)])
def test_tilted_moments_match_quadrature(gain, offset):
    from scipy import special

    factor, mean, variance = Probit([gain], [offset]), np.array([0.4]), np.array([1.7])
    x = np.linspace(-40, 40, 800_001)
    logs = special.log_ndtr(gain * x + offset) - (x - mean) ** 2 / 2 / variance
    weights = special.softmax(logs)
    centre = weights @ x
    spread = weights @ (x - centre) ** 2
    total = special.logsumexp(logs) + np.log(1e-4 / np.sqrt(2 * np.pi * 1.7))
    np.testing.assert_allclose(
        np.ravel(factor.tilted(mean, variance)), [total, centre, spread], 1e-7
    )
    skewness = weights @ (x - centre) ** 3 / spread**1.5
    assert factor.tilted_skewness(mean, variance)[0] == pytest.approx(skewness, abs=1e-5)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
@pytest.mark.parametrize(
    ("kernel", "kinds", "packed"),
    [
        (probit.slopes, "ffff", "ps"),
        (probit.log_values, "dddd", "pd"),
        (dynamics.rotate, "ddd..f", "pd"),
        (dynamics.kick, "ddddf.", "pd"),
        (particles._draw_skewed, "ffffff", "ps"),
        (particles._draw_innovations, "d.ddd", "pd"),
    ],
)
def test_inner_loops_are_vectorised(kernel, kinds, packed):
    # Cached code cannot be disassembled, so this compiles the kernel afresh with its own options.
    options = {k: v for k, v in kernel.targetoptions.items() if k != "nopython"}
    fresh = numba.njit(**options)(kernel.py_func)
    fresh(*(0.5 if kind == "." else np.full(64, 0.5, kind) for kind in kinds))
    assembly = fresh.inspect_asm(fresh.signatures[0]).split(".Lfunc_end0")[0]
    assert options["nogil"]
    assert len(re.findall(rf"(?:mul|fn?madd\d+){packed}\s", assembly)) >= 2
    assert not re.search(r"\b(exp|log|erfc?)f?\b", assembly)


def test_a_kernel_compiles_where_no_cache_can_be_written(monkeypatch):
    def refuse(self):
        raise RuntimeError("cannot cache function: no locator available")

    monkeypatch.setattr(numba.core.dispatcher.Dispatcher, "enable_caching", refuse)
    assert compiler.kernel(lambda x: 2 * x)(4) == 8
