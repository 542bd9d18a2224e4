"""A finished run's earths: opened from its store, and drawn a few traces at a time."""

import io
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from bigcsn import checks, parallel, volumes
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.inversion.checkpoint.record import unpacked
from bigcsn.inversion.earth import FORMAT_VERSION
from bigcsn.inversion.export.older_facies import older_study
from bigcsn.inversion.export.results import Results
from bigcsn.seismic.earth.patch import Patch
from bigcsn.seismic.earth.realizer import Realizer
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.missing_samples import MISSING
from bigcsn.seismic.rock.learning import Lasting
from bigcsn.seismic.rock.model import EarthModel
from bigcsn.seismic.rock.study import POROSITY
from bigcsn.seismic.variables import CHANGE, DEPTH, ROCK
from bigcsn.volumes import Block, BlockCache

REALIZATIONS = 100  # They give p10 and p90 to about 0.17 sd.
_VALUES_AT_ONCE = 500_000  # Cells times rocks, in one patch.
_REMEDY = "invert again with --resume, which keeps the draws"
Found = TypeVar("Found")


def realization_numbers(count: int | None) -> Array:
    return np.arange(
        checks.whole_number("realizations", REALIZATIONS if count is None else count, least=1)
    )


@dataclass(frozen=True, eq=False)
class StoredEarth:
    """The earths of a `run`. An `older` store has facies alone, with no depths."""

    run: Results
    realizer: Realizer
    older: bool

    @classmethod
    def open(cls, run: Results, wanted: str) -> "StoredEarth":
        """Open them, or say that what is `wanted` needs them."""
        seed = run.summary.settings.seed
        if "earth" not in run.groups:
            if "facies" not in run.groups:
                remedy = (
                    _REMEDY
                    if "measured_depth_m" in run.groups.get("wells", ())
                    else "invert a project with wells"
                )
                raise InputError(
                    f"{wanted} needs the wells' depths, which {run.store.path} lacks; {remedy}"
                )
            model = EarthModel.of(older_study(run))
            return cls(run, Realizer(model, None, Lasting.usual(len(model.rocks)), seed), True)
        if run.groups["earth"].attrs["format_version"] > FORMAT_VERSION:
            raise InputError(f"{run.store.path} was written by a newer bigcsn; upgrade")
        try:
            buffer = io.BytesIO(content := run.store.array("model", "r", "earth")[:].tobytes())
            arrays = {"tree": np.load(buffer)}
            while buffer.tell() < len(content):
                arrays[f"array{len(arrays) - 1}"] = np.load(buffer)
        except (ValueError, EOFError):
            raise InputError(
                f"{run.store.path} has lost some of its results; copy it again in full"
            ) from None
        study, *learned = unpacked(arrays, BlockCache())
        return cls(run, Realizer(EarthModel.of(study), learned[0], learned[1], seed), False)

    @property
    def model(self) -> EarthModel:
        return self.realizer.model

    @property
    def lateral(self) -> tuple[int, ...]:
        return self.model.study.geometry.lateral

    def require(self, names: Sequence[str], wanted: str) -> None:
        """Refuse properties that these earths do not have."""
        if CHANGE in names:
            raise InputError(
                f"{wanted} is of earths, which have no change; export or map that by itself"
            )
        if self.older and DEPTH in names:
            raise InputError(
                f"{wanted} needs the wells' depths, which {self.run.store.path} lacks; {_REMEDY}"
            )
        for index, name in enumerate(ROCK):
            if name in names and not self.model.study.has(POROSITY + index):
                raise InputError(
                    f"{wanted} needs {name}; set rock.{name} in the project, and {_REMEDY}"
                )

    def doubts(self, names: Sequence[str]) -> list[str]:
        """Say what the model leaves unsure of results that are made from these properties, or "facies"."""
        found = self.model.notes if {*names} & {"facies", *ROCK} else ()
        return [*found, *(self.model.study.stated.doubts if DEPTH in names else ())]

    def warnings(self, names: Sequence[str]) -> list[str]:
        """Say that, and what the blind test does."""
        return self.run.doubts(names) + self.doubts(names)

    def blocks(self, whole: Block | None = None) -> list[Block]:
        """Cut the survey, or a part of it, into blocks that make one patch each."""
        whole = whole or tuple(slice(0, size) for size in self.lateral)
        shape = volumes.extent(whole)
        each = self.model.study.geometry.grid[-1] * (len(self.model.rocks) + 2)
        side = max((_VALUES_AT_ONCE / each) ** (1 / len(shape)), 4)
        sides = [math.ceil(size / math.ceil(size / side)) for size in shape]
        return [volumes.shifted(part, whole) for part in volumes.blocks(shape, sides)]

    def each(
        self,
        work: Callable[[Block], Found],
        blocks: Sequence[Block],
        label: str,
        execution: parallel.Execution,
    ) -> list[Found]:
        _ = self.realizer.update, self.realizer.scales  # Once, and not in every thread.
        shared = parallel.shared(work)
        return parallel.run(
            [parallel.task(operator.call, shared, one) for one in blocks], execution, label
        )

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        places = {
            "ages": ("layers", "relative_time_ms"),
            "amplitudes": ("observed_data", "amplitude"),
        }
        if self.older:
            places["shares"] = "facies", "probability"
        elif self.model.study.stated.classified:
            places |= {"shares": ("earth", "share"), "doubt": ("earth", "doubt")}
        return places

    def _read(self, name: str, block: Block) -> Array:
        """Read (trace, time, ...) of a block, or (rock, trace, time)."""
        group, array = self._arrays[name]
        if name == "amplitudes":
            values = self.run.store.array(array, "r", group)[block]
            live = self.run.groups["geometry"]["live"].values[block].astype(bool)
            values[np.isnan(values) & live[..., None, None]] = MISSING
            return values.reshape(-1, *values.shape[-2:])
        leading = (slice(None),) * (name == "shares")
        values = self.run.posterior.read(group, array, *leading, *block)
        return values.reshape(*values.shape[: len(leading)], -1, values.shape[-1])

    def ages(self, block: Block) -> Array:
        geometry = self.model.study.geometry
        return on.rising(
            (self._read("ages", block).astype(float) - geometry.times_ms[0]) / geometry.interval_ms,
            1e-3,
        )

    def patch(self, block: Block) -> Patch:
        """Prepare a block, which may skip lines."""
        traces, ages = volumes.flat_traces(block, self.lateral), self.ages(block)
        doubt = (
            self._read("doubt", block)
            if "doubt" in self._arrays
            else np.zeros(ages.shape, np.float32)
        )
        shares = (
            self._read("shares", block) if "shares" in self._arrays else np.ones((1, *ages.shape))
        )
        lines = [
            np.unique(line) for line in np.unravel_index(traces, self.model.study.geometry.cube)
        ]
        expected = self.model.expected(traces, ages, doubt)
        return Patch(self.realizer, lines, expected, shares, self._read("amplitudes", block))

    def surface_ms(self, index: int) -> tuple[Array, Array]:
        """Give a surface's true two-way times, and what the wells' tops added to them."""
        study, zones = self.model.study, self.model.zones
        geometry, found = study.geometry, np.empty((2, *self.lateral))
        for block in volumes.blocks(self.lateral):
            ages, points = self.ages(block), study.points[volumes.flat_traces(block, self.lateral)]
            places = [
                on.located(zones.ages[[index]], own) for own in (zones.honoured(points, ages), ages)
            ]
            found[:, *block] = geometry.interval_ms * np.reshape(
                places, (2, *volumes.extent(block))
            )
        return geometry.times_ms[0] + geometry.delays_ms.reshape(self.lateral) + found[0], found[
            0
        ] - found[1]
