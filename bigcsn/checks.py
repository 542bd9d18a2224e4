"""Argument checks. They run before compiled code does, which trusts its input."""

import numbers
import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn import memory
from bigcsn.arrays import Array
from bigcsn.errors import InputError


def whole_number(name: str, value: Any, *, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}; give a whole number of at least {least}")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < float(value) < np.inf
    ):
        raise InputError(f"{name} is {value!r}; give a number above 0")
    return float(value)


def seed_or_fresh(seed: Any) -> int:
    """The seed, or a new one from the operating system for None."""
    if seed is None:
        return int(np.random.default_rng().integers(2**53))
    return whole_number("seed", seed, least=0)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} is {value!r}; choose from {', '.join(map(repr, options))}")
    return value


def real_array(name: str, value: Any) -> Array:
    """A float64 copy, with masked entries as NaN."""
    try:
        if not np.iscomplexobj(value):
            return np.array(np.ma.filled(np.ma.asarray(value, dtype=float), np.nan))
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} is not a regular array of real numbers; give numbers only")


def finite_array(name: str, value: Any) -> Array:
    array = real_array(name, value)
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity; give finite numbers")
    return array


def broadcast(name: str, value: Any, shape: tuple[int, ...], meaning: str) -> Array:
    """Finite numbers spread over `shape`; `meaning` says in words what would fit."""
    array = finite_array(name, value)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(f"{name} has shape {array.shape}; give {meaning}") from None


def covariance_matrix(name: str, value: Any, *, singular: bool = False) -> Array:
    """A symmetric positive definite matrix, or semidefinite if `singular`; a number counts as 1 x 1."""
    matrix = np.atleast_2d(finite_array(name, value))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise InputError(f"{name} has shape {np.shape(value)}; give a square covariance matrix")
    if (np.diag(matrix) <= 0).any():
        raise InputError(f"{name} is not positive definite; give variances above 0")
    scale = np.sqrt(np.diag(matrix))
    correlation = matrix / scale / scale[:, None]
    if np.abs(correlation - correlation.T).max() > 1e-8:
        raise InputError(f"{name} is not symmetric; make entry [i, j] equal entry [j, i]")
    if singular:
        correlation += 1e-9 * np.eye(len(matrix))
    try:
        # Rounding can let an exactly singular matrix through with a pivot near zero.
        definite = np.diag(np.linalg.cholesky(correlation)).min() > 1e-7
    except np.linalg.LinAlgError:
        definite = False
    if not definite:
        raise InputError(
            f"{name} is not positive definite; weaken its correlations or add to its diagonal"
        )
    return (matrix + matrix.T) / 2


def skewness_parameter(name: str, value: Any) -> Array:
    gamma = finite_array(name, value)
    if (np.abs(gamma) >= 1).any():
        raise InputError(f"{name} is {gamma.tolist()}; give values strictly between -1 and 1")
    return gamma


def local_path(name: str, value: Any) -> Path:
    """Where to write. A URL would become a folder named after its scheme."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} is {value!r}; give a path")
    if scheme := re.match(r"([A-Za-z][\w+.-]+):(/|:\w)", str(value).replace("\\", "/")):
        raise InputError(
            f"{name} is a URL ({scheme[1]}://), and only folders are supported; give a path, on a "
            "mount if it is a bucket"
        )
    return Path(value)


def size_text(size_bytes: float) -> str:
    """Write a size in the unit that suits it."""
    for unit, each in (("GB", 1e9), ("MB", 1e6)):
        if size_bytes >= each:
            return f"{size_bytes / each:,.{2 if size_bytes < 10 * each else 0}f} {unit}"
    return f"{max(size_bytes, 0) / 1e3:.0f} kB"


def require_memory(size_bytes: float, purpose: str, remedy: str) -> None:
    """Refuse at once what would otherwise swap or be killed."""
    available = memory.free_bytes()
    if size_bytes > available:
        raise InputError(
            f"{purpose} needs {size_text(size_bytes)} of memory and "
            f"{size_text(available)} is free; {remedy}"
        )
