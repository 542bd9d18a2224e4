"""`FieldRegressor`: the maps' model as an estimator of scikit-learn."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from bigcsn import checks, parallel
from bigcsn.arrays import Array
from bigcsn.deferred import extra
from bigcsn.errors import InputError
from bigcsn.files.columns import COORDINATES
from bigcsn.files.features import is_geographic_frame
from bigcsn.files.table import plain_name
from bigcsn.mapping.frames import Given, samples_from
from bigcsn.mapping.interface import PointFit
from bigcsn.mapping.mapper import fit_samples
from bigcsn.mapping.options import FitOptions
from bigcsn.mapping.region import lay_out

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils import validation

    _BASES: Any = RegressorMixin, BaseEstimator
except ImportError:  # The name must exist without the extra, for `from bigcsn import *`.
    _BASES = ()

_FEWEST_SAMPLES = 4  # And one for each covariate. A fold of a search may be small.


class FieldRegressor(*_BASES):  # type: ignore[misc]
    """The model of `fit_points`, for pipelines and `cross_val_score`. It needs `bigcsn[sklearn]`.

    Every column of X that is neither a coordinate nor one of the `others` is a covariate. In a data
    frame those may be text or categories. After `fit`, `fit_` is the `PointFit`.

    Args:
        coordinates: The names or positions of their columns. By default a GeoDataFrame's geometry,
            or x, y and z or the like, or else the first two columns.
        others: The names or positions of variables to co-krige with, which may be NaN.
        model, tied, noise: As for `fit_points`.
        random_state: The seed; None takes a fresh one.
    """

    def __init__(
        self,
        coordinates: Sequence[str | int] | None = None,
        *,
        others: Sequence[str | int] = (),
        model: str = "auto",
        tied: bool = False,
        noise: float | None = None,
        random_state: Any = 0,
    ) -> None:
        extra("sklearn", "sklearn", "FieldRegressor")
        self.coordinates, self.others, self.model = coordinates, others, model
        self.tied, self.noise, self.random_state = tied, noise, random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = bool(len(self.others))
        return tags

    def fit(self, X: Any, y: Any) -> "FieldRegressor":
        """Fit to the values `y`, which may be censored text such as "<0.5"."""
        columns = self._columns(X, y, reset=True)
        y = validation.column_or_1d(y, warn=True)
        if y.dtype.kind not in "OU":
            validation.assert_all_finite(y, input_name="y")
        validation.check_consistent_length(validation.indexable(X)[0], y)
        if len(y) < _FEWEST_SAMPLES:
            raise InputError(
                f"X has n_samples={len(y)}, too few to fit; give at least {_FEWEST_SAMPLES}"
            )
        placed = is_geographic_frame(X)
        names = [name for name in columns if not placed or name != X.geometry.name]
        usual = max(
            ([one for one in names if plain_name(one) in kind] for kind in COORDINATES), key=len
        )
        coordinates = usual if placed or len(usual) > 1 else names[:2]
        if self.coordinates is not None:
            coordinates = _named(self.coordinates, names, "coordinates")
        others = _named(self.others, names, "others")
        # One that is constant in this fold tells nothing.
        covariates = [
            one for one in names if one not in coordinates + others and len(set(columns[one])) > 1
        ]
        seed = self.random_state
        seed = seed.randint(2**31) if hasattr(seed, "randint") else checks.seed_or_fresh(seed)
        options = FitOptions(
            self.model,
            tied=bool(self.tied),
            noise=self.noise,
            seed=seed,
            skew_if_scattered=False,
            fewest_samples=_FEWEST_SAMPLES,
        )
        samples = samples_from(columns, Given(y, coordinates, covariates, others=others))
        for warning in samples.warnings:
            warnings.warn(warning, stacklevel=2)
        self.fit_ = PointFit(fit_samples(lay_out(samples, options), options, parallel.THREADS))
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Give the mean of a new sample at each row, and with `return_std` its sd too."""
        mean, sd = self._statistics(X, (), ("mean", "sd")).T
        return (mean, sd) if return_std else mean

    def predict_quantiles(self, X: Any, quantiles: Sequence[float] = (0.1, 0.5, 0.9)) -> Array:
        """Give the quantiles of a new sample, as (row, quantile)."""
        levels = checks.finite_array("quantiles", quantiles).ravel().tolist()
        return self._statistics(X, levels, [f"p{100 * level:g}" for level in levels])

    def _statistics(self, X: Any, quantiles: Sequence[float], names: Sequence[str]) -> Array:
        validation.check_is_fitted(self)
        found = self.fit_.predict(self._columns(X, reset=False), quantiles=quantiles)
        return np.column_stack([found[name] for name in names])

    def _columns(self, X: Any, y: Any = "no_validation", *, reset: bool) -> Any:
        """Check X as scikit-learn does, and give it by its columns' names."""
        if y is None:
            validation.validate_data(self, X, y)  # It raises the error that callers expect.
        if hasattr(X, "columns"):
            validation.validate_data(self, X, reset=reset, skip_check_array=True)
            if is_geographic_frame(X):
                return X
            columns = [X[key] for key in X.columns]
        else:
            finite = "allow-nan" if len(self.others) else True
            columns = list(
                validation.validate_data(
                    self, X, reset=reset, dtype=float, ensure_all_finite=finite
                ).T
            )
        names = getattr(self, "feature_names_in_", [f"x{index}" for index in range(len(columns))])
        return dict(zip(names, columns, strict=True))


def _named(keys: Sequence[str | int], names: list[str], argument: str) -> list[str]:
    known: dict[Any, str] = {**dict(enumerate(names)), **{name: name for name in names}}
    keys = [keys] if isinstance(keys, str) else keys
    for key in keys:
        if key not in known:
            raise InputError(
                f"{argument} has {key!r}, which is no column of X; choose from {', '.join(names):.200}"
            )
    return [known[key] for key in keys]
