"""Skew-Gaussian random fields on large grids, and Bayesian seismic AVO inversion with them.

The names in `__all__` are the public interface. Every submodule but `avo` is private.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from bigcsn.errors import ConvergenceWarning, InputError

if TYPE_CHECKING:
    from bigcsn import avo
    from bigcsn.csn.covariance import Kronecker
    from bigcsn.csn.distribution import CSN
    from bigcsn.csn.orthant import log_orthant
    from bigcsn.csn.truncated import sample_truncated
    from bigcsn.fields.field import SkewField
    from bigcsn.fitting.fit import fit
    from bigcsn.fitting.result import Fit
    from bigcsn.inversion.export.maps import map_interval
    from bigcsn.inversion.export.prognosis import prognosis
    from bigcsn.inversion.export.report import plot, write_report
    from bigcsn.inversion.export.volumes import export
    from bigcsn.inversion.pipeline import invert
    from bigcsn.mapping.interface import PointFit, fit_points
    from bigcsn.mapping.regressor import FieldRegressor
    from bigcsn.normalisers.estimate import Estimate

__version__ = version("bigcsn")
__all__ = [
    "CSN",
    "ConvergenceWarning",
    "Estimate",
    "FieldRegressor",
    "Fit",
    "InputError",
    "Kronecker",
    "PointFit",
    "SkewField",
    "avo",
    "export",
    "fit",
    "fit_points",
    "invert",
    "log_orthant",
    "map_interval",
    "plot",
    "prognosis",
    "sample_truncated",
    "write_report",
]

# Imported on first use, so that `bigcsn --help` does not wait for numba and Dask.
_MODULES = {
    "CSN": "bigcsn.csn.distribution",
    "Estimate": "bigcsn.normalisers.estimate",
    "FieldRegressor": "bigcsn.mapping.regressor",
    "Fit": "bigcsn.fitting.result",
    "fit": "bigcsn.fitting.fit",
    "fit_points": "bigcsn.mapping.interface",
    "PointFit": "bigcsn.mapping.interface",
    "Kronecker": "bigcsn.csn.covariance",
    "log_orthant": "bigcsn.csn.orthant",
    "sample_truncated": "bigcsn.csn.truncated",
    "SkewField": "bigcsn.fields.field",
    "export": "bigcsn.inversion.export.volumes",
    "invert": "bigcsn.inversion.pipeline",
    "map_interval": "bigcsn.inversion.export.maps",
    "prognosis": "bigcsn.inversion.export.prognosis",
    "plot": "bigcsn.inversion.export.report",
    "write_report": "bigcsn.inversion.export.report",
}


def __getattr__(name: str) -> Any:
    if name == "avo":
        return import_module("bigcsn.avo")
    if name not in _MODULES:
        raise AttributeError(f"module 'bigcsn' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
