"""`bigcsn fit` and `bigcsn predict`: from samples to a fit, and from a fit to maps."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn import parallel
from bigcsn.errors import InputError
from bigcsn.fields.gridding import Grid
from bigcsn.files.spatial import Samples, Targets
from bigcsn.fitting.result import Fit
from bigcsn.mapping import field_maps, point_maps
from bigcsn.mapping.choice import Choice, observed_of
from bigcsn.mapping.choosing import Wishes, study
from bigcsn.mapping.gridded import Gridded, beside, grid_of
from bigcsn.mapping.outputs import Request
from bigcsn.mapping.places import Projection, grid_around, on_grid
from bigcsn.points.posterior import Posterior


@dataclass(frozen=True)
class Settings:
    """With `stated`, the arguments of `fit`, the skew field alone is fitted."""

    cell: Sequence[float] | None = None
    bounds: Sequence[float] | None = None
    wishes: Wishes = field(default_factory=Wishes)
    stated: dict[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class Mapper:
    """Samples and their fit, ready to map. There is no `choice` where the skew field was stated."""

    samples: Samples
    projection: Projection
    grid: Grid
    fit: Fit
    choice: Choice | None = None
    posterior: Posterior | None = None

    @classmethod
    def fitted(
        cls,
        samples: Samples,
        settings: Settings,
        targets: Targets | None,
        execution: parallel.Execution,
    ) -> "Mapper":
        samples, grid = grid_around(samples, Projection.of(samples), settings.cell, settings.bounds)
        projection = Projection.of(samples)
        alone = settings.stated is not None or settings.wishes.model == "skew"
        if alone and targets is not None and settings.bounds is None:
            grid = grid.widened(beside(grid, projection, targets.points))
        if settings.stated is not None:
            data = Gridded.of(samples, projection, grid)
            _say(data, execution)
            return cls(samples, projection, grid, data.fit(**settings.stated))
        _say(f"{_counted(samples)}; the maps have {grid}", execution)
        found = study(samples, projection, grid, settings.wishes, execution)
        return cls(samples, projection, grid, found.fit, found.choice, found.posterior)

    @classmethod
    def restored(
        cls,
        samples: Samples,
        fit: Fit,
        source: Path,
        settings: Settings,
        execution: parallel.Execution,
    ) -> "Mapper":
        grid = grid_of(fit)
        if (len(fit.shape), np.size(fit.params["gamma"])) != (
            samples.points.shape[1],
            len(samples.value_names),
        ):
            raise InputError(
                f"{samples.source} has other axes or variables than the fit; choose the same columns"
            )
        samples, regridded = (
            on_grid(samples, grid),
            settings.cell is not None or settings.bounds is not None,
        )
        choice = Choice.from_dict(fit.mapping, source) if fit.mapping else None
        if regridded and (choice is None or choice.chosen == "skew"):
            raise InputError(
                "a skew field holds on its own grid alone; leave out --cell and --bounds, or fit again"
            )
        if choice is None:
            projection = Projection.of(samples)
            _say(Gridded.of(samples, projection, grid), execution)
            return cls(samples, projection, grid, fit)
        choice.require_suited(samples)
        if regridded:
            ends = (
                [axis[[0, -1]] for axis in grid.axes]
                if settings.bounds is None
                else settings.bounds
            )
            cell = grid.spacing if settings.cell is None else settings.cell
            grid = grid_around(
                replace(samples, indexed=False),
                choice.projection,
                np.ravel(cell).tolist(),
                np.ravel(ends).tolist(),
            )[1]
        _say(f"{_counted(samples)}; the maps have {grid}", execution)
        observed = observed_of(samples, choice.projection)
        posterior = Posterior.of(choice.model, observed, settings.wishes.seed, execution)
        return cls(samples, choice.projection, grid, fit, choice, posterior)

    def __str__(self) -> str:
        if self.choice is None:
            return str(self.fit)
        return (
            f"{self.choice}\nThe skew field. {self.fit}"
            if self.choice.chosen == "skew"
            else str(self.choice)
        )

    def choice_for(self, targets: Sequence[Targets]) -> Choice | None:
        """The skew field gives way where it has no cell."""
        choice = self.choice
        if choice is None or choice.chosen != "skew":
            return choice
        points = np.vstack([self.samples.points, *(one.points for one in targets)])
        if (
            self.grid.holds(beside(self.grid, self.projection, points)).all()
            and not self.samples.censored.any()
        ):
            return choice
        reason = "The skew field was preferred, but some points are off its grid, or censored."
        return replace(choice, chosen=choice.best, reason=reason)

    def write(
        self, tables: dict[str, Targets], request: Request, execution: parallel.Execution
    ) -> None:
        choice = self.choice_for(list(tables.values()))
        if choice is None or self.posterior is None or choice.chosen == "skew":
            field_maps.predict(
                self.samples, self.projection, self.fit, choice, tables, request, execution
            )
            return
        if choice is not self.choice:
            _say(f"Mapping with {choice.title(choice.chosen)}. {choice.reason}", execution)
        point_maps.predict(
            self.samples, self.posterior, choice, self.grid, tables, request, execution
        )


def _counted(samples: Samples) -> str:
    censored, empty = samples.censored.sum(), samples.empty.sum()
    parts = [f"{len(samples.points) - empty:,} values of {samples.value_names[0]}"]
    parts += [f"{censored:,} of them censored"] * bool(censored) + [f"and {empty:,} empty"] * bool(
        empty
    )
    return ", ".join(parts)


def _say(text: object, execution: parallel.Execution) -> None:
    if execution.progress:
        print(text, flush=True)
