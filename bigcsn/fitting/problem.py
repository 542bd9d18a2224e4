"""The arguments of `fit`, validated: the data, what is free, and how results are reported."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.fields.parameters import Parameters
from bigcsn.fitting.points import Points
from bigcsn.fitting.search import field_parameters
from bigcsn.fitting.space import ARTANH, LOG, Parameter, Space, Values, covariance
from bigcsn.gaussian.correlation import exponential_range
from bigcsn.sampling.skew_normal import skewness_of

_VALUES_PER_PARAMETER = 3
_FEWEST_VALUES = 10


def _partly_given(name: str, value: Any, count: int, each: str) -> Array:
    """NaN where the entry is None, and so to be estimated."""
    entries = np.array(value, dtype=object)
    free = entries == None  # noqa: E711 (entry by entry)
    numbers = checks.broadcast(
        name, np.where(free, 0, entries), (count,), f"one number, or one per {each}"
    )
    return np.where(free, np.nan, numbers)


@dataclass(frozen=True, eq=False)
class Problem:
    """The data are centred on `centre`, and ranges are in grid steps."""

    points: Points
    space: Space
    centre: Array
    spacing: Array
    multivariate: bool

    @classmethod
    def validate(
        cls, values: Any, multivariate: bool, spacing: Any, counts: Any, **given: Any
    ) -> "Problem":
        observed = checks.real_array("values", values)
        multivariate = bool(multivariate or np.ndim(given["gamma"]) or np.ndim(given["cov"]) == 2)
        weights = checks.broadcast("counts", counts, observed.shape, "one number, or one per value")
        if (weights[~np.isnan(observed)] <= 0).any():
            raise InputError(
                "counts is 0 or less in an observed cell; give how many points each value averages"
            )
        weights = np.where(np.isnan(observed), 1, weights)
        if not multivariate:
            observed, weights = observed[..., None], weights[..., None]
        if not 2 <= observed.ndim <= 4:
            raise InputError(
                f"values has shape {np.shape(values)}; give a grid of 1 to 3 axes, with "
                "multivariate=True if one more holds variables"
            )
        *grid, variables = observed.shape
        _require_variation(observed.reshape(-1, variables))
        centre, sd = (f(observed.reshape(-1, variables), axis=0) for f in (np.nanmean, np.nanstd))

        tied = isinstance(given["ranges"], str) and bool(
            checks.choice("ranges", given["ranges"], ["tied"])
        )
        ranges = _partly_given("ranges", None if tied else given["ranges"], len(grid), "axis")
        mu, gamma, nu, noise = (
            _partly_given(name, given[name], variables, "variable")
            for name in ("mu", "gamma", "nu", "noise")
        )
        if (noise < 0).any():
            raise InputError(
                "noise is negative; give a variance of 0 or more, or None to estimate it"
            )
        cov = 1.0 if given["cov"] is None else given["cov"]
        checked = Parameters.validate(
            grid, np.nan_to_num(ranges), np.nan_to_num(gamma), 0.0, cov, 0.0, spacing
        )
        steps = checked.spacing
        parameters = field_parameters(
            tuple(grid),
            sd,
            mu - centre,
            None if given["cov"] is None else checked.cov,
            gamma,
            np.where(gamma == 0, np.nan_to_num(nu), nu),
            ranges / steps,
        )
        parameters["ranges"] = replace(
            parameters["ranges"], tied=tied, unit=steps.min() / steps if tied else 1.0
        )
        space = Space(parameters | {"noise": Parameter(noise, LOG, (1e-4, 10), sd**2)})
        count = np.isfinite(observed).sum()
        if count < _VALUES_PER_PARAMETER * space.size:
            raise InputError(
                f"values has {count} numbers, too few for {space.size} parameters; give at least "
                f"{_VALUES_PER_PARAMETER * space.size}, or fix some parameters"
            )
        return cls(Points(observed - centre, weights), space, centre, steps, multivariate)

    def start(self) -> Values:
        """Moments, for the Gaussian fit to begin from."""
        observed = np.ma.masked_invalid(self.points.observed)
        variance = observed.reshape(-1, len(self.centre)).var(axis=0).filled()
        ranges = []
        for axis, size in enumerate(self.points.grid):
            jumps = np.diff(observed, axis=axis) ** 2 / variance
            enough = jumps.count() >= _FEWEST_VALUES
            ranges.append(
                max(exponential_range(1 - jumps.mean() / 2), 0.5) if enough else size / 10
            )
        zeros = np.zeros(len(variance))
        return {
            "mu": zeros,
            "variance": variance,
            "slants": np.zeros(len(self.space.parameters["slants"].given)),
            "gamma": zeros,
            "nu": zeros,
            "ranges": np.array(ranges),
            "noise": variance / 10,
        }

    @property
    def skewness(self) -> Array:
        columns = self.points.observed.reshape(-1, len(self.centre)).T
        return np.array([skewness_of(column[~np.isnan(column)]) for column in columns])

    def _reported(self, values: Values) -> Values:
        reported = {
            "mu": values["mu"] + self.centre,
            "cov": covariance(values),
            "gamma": values["gamma"],
            "ranges": values["ranges"] * self.spacing,
        }
        return reported | {
            name: values[name]
            for name in ("nu", "noise")
            if self.space.parameters[name].given.any()
        }

    def linked(self, values: Values) -> Array:
        """Every reported number in one vector, on the scale where its interval is symmetric."""
        flat = np.concatenate([entry.ravel() for entry in self._reported(values).values()])
        for link, chosen in self._links():
            flat[chosen] = link.forward(flat[chosen])
        return flat

    def unlinked(self, flat: Array) -> Array:
        flat = flat.copy()
        for link, chosen in self._links():
            flat[chosen] = link.inverse(np.clip(flat[chosen], -600, 600))
        return flat

    def _links(self) -> list[tuple[Any, Array]]:
        parameters, variables = self.space.parameters, len(self.centre)
        shapes = self._reported(self.space.values(np.zeros(self.space.size)))
        positive = {
            "cov": np.eye(variables, dtype=bool),
            "ranges": parameters["ranges"].free,
            "noise": parameters["noise"].free,
        }

        def mask(chosen: dict[str, Array]) -> Array:
            return np.concatenate(
                [
                    chosen.get(name, np.zeros(entry.shape, bool)).ravel()
                    for name, entry in shapes.items()
                ]
            )

        return [(LOG, mask(positive)), (ARTANH, mask({"gamma": np.ones(variables, bool)}))]

    def named(self, flat: Array) -> dict[str, Any]:
        """A vector like that of `linked`, as the user's dictionary."""
        shapes = self._reported(self.space.values(np.zeros(self.space.size)))
        parts = np.split(flat, np.cumsum([entry.size for entry in shapes.values()])[:-1])
        return {
            name: part.reshape(entry.shape)
            if self.multivariate or name == "ranges"
            else part.item()
            for (name, entry), part in zip(shapes.items(), parts, strict=True)
        }

    def params(self, values: Values) -> dict[str, Any]:
        return self.named(
            np.concatenate([entry.ravel() for entry in self._reported(values).values()])
        )


def _require_variation(columns: Array) -> None:
    if np.isinf(columns).any():
        raise InputError("values holds infinity; mark missing cells with NaN")
    for index, column in enumerate(columns.T):
        seen = column[~np.isnan(column)]
        name = f"variable {index} of values" if columns.shape[1] > 1 else "values"
        if len(seen) < _FEWEST_VALUES:
            raise InputError(
                f"{name} has {len(seen)} numbers, too few to fit; give at least {_FEWEST_VALUES}"
            )
        if np.ptp(seen) <= 1e-12 * np.abs(seen).max():
            raise InputError(f"{name} is constant, so there is nothing to fit; check the column")
