"""The store's groups of facies and rock, and that from which its earths are drawn."""

import hashlib
import io
import shutil
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bigcsn import volumes
from bigcsn.arrays import Array
from bigcsn.inversion.checkpoint.record import packed
from bigcsn.inversion.plan.job import Job
from bigcsn.sampling.summary import QUANTILES, STATISTICS
from bigcsn.seismic.blind_test import Prediction
from bigcsn.seismic.earth.cells import Classification
from bigcsn.seismic.earth.earths import water_saturation
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.rock import learning
from bigcsn.seismic.rock.classifier import Classifier
from bigcsn.seismic.rock.gathering import study_of
from bigcsn.seismic.rock.study import POROSITY, SATURATION, RockLogs, Study
from bigcsn.seismic.variables import ROCK
from bigcsn.seismic.wells.timed_logs import TimedLogs
from bigcsn.store import Store
from bigcsn.volumes import Block, BlockCache

FORMAT_VERSION = 1  # Of the group `earth`.
KNOWN_STATISTICS = STATISTICS[: 2 + len(QUANTILES)]


@dataclass(frozen=True, eq=False)
class EarthAtWells:
    """The wells' logs on the samples, and what is predicted with each `left_out`. NaN is unknown.

    Facies are (well, time, facies). `rock` is (property, well, time), and has the statistics second if
    it is predicted.
    """

    classifier: Classifier
    facies: Array
    facies_left_out: Array
    rock: Array
    rock_left_out: Array

    @classmethod
    def of(
        cls, problem: Problem, classifier: Classifier, blind: Sequence[Prediction | None]
    ) -> "EarthAtWells":
        study = classifier.model.study
        blind = blind[: len(problem.wells)]
        cells = len(blind), study.geometry.grid[-1]
        facies, facies_left_out = np.full((2, *cells, len(study.stated.facies)), np.nan)
        rock_left_out = np.full((len(ROCK), len(STATISTICS), *cells), np.nan)
        for index, (well, prediction) in enumerate(zip(problem.wells, blind, strict=True)):
            if well.facies is not None:
                facies[index] = well.facies
            if prediction and prediction.facies is not None:
                facies_left_out[index] = prediction.facies
            if prediction and prediction.rock is not None:
                rock_left_out[:, : len(KNOWN_STATISTICS), index] = prediction.rock
        rock = np.stack(
            [sampled_rock(well.logs, study.geometry.times_ms) for well in study.wells], axis=1
        )
        return cls(classifier, facies, facies_left_out, rock, rock_left_out)


def sampled_rock(logs: RockLogs, times_ms: Array) -> Array:
    """Average the porosity on some samples, and the water saturation by pore volume."""
    porosity, saturation = logs.values[:, POROSITY], logs.values[:, SATURATION]
    pores = porosity if np.isfinite(porosity).any() else np.ones(len(porosity))
    curves = np.column_stack([porosity, pores * saturation, pores + 0 * saturation])
    mean, filled, both = TimedLogs(logs.times_ms, curves).sampled(times_ms).T
    return np.array([mean, water_saturation(filled, both)])


def write_earth(
    job: Job, problem: Problem, blind: Sequence[Prediction | None]
) -> EarthAtWells | None:
    """Keep what earths are drawn from, and classify every cell if the project names facies or rock."""
    store, done = job.folder.store, BlockCache(job.run.done_marks, job.execution)
    if (study := study_of(problem, job.inputs.rock)) is None:
        return None
    # The rock is no part of what a resumed run must keep, so blocks of another must not count.
    mark = "facies" + hashlib.sha256(_as_bytes(study)).hexdigest()[:12]
    done.discard("facies*", but=mark)
    if not study.stated.classified:
        done.once(mark, lambda: _create_earth(job, (study, None, learning.Lasting.usual(1))))
        return None
    with job.execution.stage("Learning the rock", 1):
        found, sample = Classification.of(problem, study)
        classifier, lasting = found.classifier, learning.lasting(found.classifier, sample)
    wells = EarthAtWells.of(problem, classifier, blind)

    def create() -> None:
        _create_earth(job, (study, classifier.contacts, lasting))
        _create_cells(job, study, wells)

    done.once(mark, create)
    # Workers get no untied wells, but need all that the kriging has worked out.
    cells = _Cells(store, Classification(problem.portable, classifier))
    done.each(mark, cells.write, volumes.blocks(problem.geometry.lateral), "Facies")
    return wells


def _as_bytes(value: object) -> bytes:
    """Give the arrays of `packed` one after another, in NumPy's format."""
    buffer = io.BytesIO()
    for array in packed(value).values():
        np.save(buffer, array)
    return buffer.getvalue()


def _create_earth(job: Job, taught: tuple[object, ...]) -> None:
    store, layout = job.folder.store, job.run.layout
    for group in ("facies", "rock"):
        shutil.rmtree(store.path / group, ignore_errors=True)
    content = np.frombuffer(_as_bytes(taught), np.uint8)
    stated = job.inputs.rock
    counts = {"rock": stated.wanted, "horizons": len(stated.picks), "tops": len(stated.tops)}
    store.add_group("earth", {}, layout.coordinates, {"format_version": FORMAT_VERSION, **counts})
    store.add_array("earth", "model", {"model_byte": len(content)}, (len(content),), "uint8")
    store.array("model", "r+", "earth")[:] = content


def _create_cells(job: Job, study: Study, wells: EarthAtWells) -> None:
    store, layout, names = job.folder.store, job.run.layout, study.stated.facies
    chunk = (*volumes.block_shape(layout.shape[:-1]), layout.shape[-1])

    def add(group: str, name: str, **leading: int) -> None:
        chunks = (*(1 for _ in leading), *chunk)
        store.add_array(group, name, {**leading, **layout.sizes}, chunks, "float32", layout.scalars)

    def coordinates(**labels: Sequence[str]) -> dict[str, object]:
        labels["well"] = [well.logs.name for well in study.wells]
        texts = {axis: np.array(own, dtype=object) for axis, own in labels.items()}
        return {**texts, **layout.coordinates}

    add("earth", "share", rock_type=len(wells.classifier.model.rocks))
    add("earth", "doubt")
    if names:
        curves = {"log": wells.facies, "left_out": wells.facies_left_out}
        logs = {k: (("facies", "well", "time"), np.moveaxis(v, -1, 0)) for k, v in curves.items()}
        store.add_group("facies", logs, coordinates(facies=names))
        add("facies", "probability", facies=len(names))
        add("facies", "trust")
    if taught := _taught(study):
        arrays: dict[str, object] = {
            f"{ROCK[i]}_log": (("well", "time"), wells.rock[i]) for i in taught
        }
        axes = "statistic", "well", "time"
        arrays |= {f"{ROCK[i]}_left_out": (axes, wells.rock_left_out[i]) for i in taught}
        store.add_group("rock", arrays, coordinates(statistic=STATISTICS))
        for index in taught:
            add("rock", ROCK[index], statistic=len(STATISTICS))


def _taught(study: Study) -> list[int]:
    return [index for index in range(len(ROCK)) if study.has(POROSITY + index)]


@dataclass(frozen=True, eq=False)
class _Cells:
    store: Store
    classification: Classification

    def write(self, block: Block) -> None:
        found, study = self.classification.cells(block), self.classification.classifier.model.study
        self.store.array("share", "r+", "earth")[:, *block] = found.shares
        self.store.put("earth", "doubt", block, found.doubt)
        if study.stated.facies:
            self.store.array("probability", "r+", "facies")[:, *block] = found.facies
            self.store.put("facies", "trust", block, found.trust)
        for index in _taught(study):
            key = slice(len(KNOWN_STATISTICS)), *block
            self.store.put("rock", ROCK[index], key, found.rock[index])
