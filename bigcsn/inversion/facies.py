"""The store's group of facies: each one's probability in every cell, and at the wells left out."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bigcsn import volumes
from bigcsn.arrays import Array
from bigcsn.inversion.plan.job import Job
from bigcsn.seismic.blind_test import Prediction
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.rock.classifier import Classifier, Tuning, seismic_moves
from bigcsn.store import Store
from bigcsn.volumes import Block, BlockCache

_VALUES_AT_ONCE = 300_000  # Cells times wells, each with some 20 numbers.


@dataclass(frozen=True, eq=False)
class FaciesAtWells:
    """The `logged` shares and the probabilities `left_out`: (well, time, facies), NaN where unknown."""

    logged: Array
    left_out: Array
    tuning: Tuning


def write_facies(
    job: Job, problem: Problem, blind: Sequence[Prediction | None]
) -> FaciesAtWells | None:
    """Classify every cell, if the project names facies and the run has layers to carry them along."""
    if (
        classifier := Classifier.of(problem, [one.moves if one else None for one in blind])
    ) is None:
        return None
    store, layout, names = job.folder.store, job.run.layout, job.inputs.facies
    logged, left_out = np.full((2, len(blind), layout.shape[-1], len(names)), np.nan)
    for index, (well, prediction) in enumerate(zip(problem.wells, blind, strict=True)):
        if well.facies is not None:
            logged[index] = well.facies
        if prediction and prediction.facies is not None:
            left_out[index] = prediction.facies

    def create() -> None:
        curves = {"log": logged, "left_out": left_out}
        logs = {k: (("facies", "well", "time"), np.moveaxis(v, -1, 0)) for k, v in curves.items()}
        labels = {"facies": names, "well": [well.name for well in problem.wells]}
        coordinates = {axis: np.array(texts, dtype=object) for axis, texts in labels.items()}
        store.add_group("facies", logs, coordinates | dict(layout.coordinates))
        chunks = (1, *volumes.block_shape(layout.shape[:-1]), layout.shape[-1])
        sizes = {"facies": len(names), **layout.sizes}
        store.add_array("facies", "probability", sizes, chunks, "float32", layout.scalars)
        store.add_array("facies", "trust", layout.sizes, chunks[1:], "float32", layout.scalars)

    # Facies are no part of what a resumed run must keep, so blocks of other ones must not count.
    mark = "facies" + hashlib.sha256(repr(names).encode() + logged.tobytes()).hexdigest()[:12]
    done = BlockCache(job.run.done_marks, job.execution)
    done.discard("facies*", but=mark)
    done.once(mark, create)
    cells = _Cells(store, problem.portable, classifier)
    done.each(mark, cells.write, volumes.blocks(layout.shape[:-1]), "Facies")
    return FaciesAtWells(logged, left_out, classifier.tuning)


@dataclass(frozen=True, eq=False)
class _Cells:
    store: Store
    problem: Problem
    classifier: Classifier

    def write(self, block: Block) -> None:
        problem, classifier, parts, trusts = self.problem, self.classifier, [], []
        traces, rows = volumes.standing_for(block, problem.stacks.live)
        step = max(
            1, _VALUES_AT_ONCE // (problem.geometry.grid[-1] * len(classifier.kriging.wells))
        )
        for some in np.split(traces, range(step, len(traces), step)):
            evidence = classifier.evidence(some, seismic_moves(problem, some))
            parts.append(evidence.probabilities(classifier.tuning))
            trusts.append(evidence.trust(classifier.tuning))
        found = np.moveaxis(np.concatenate(parts, dtype=np.float32)[rows], -1, 0)
        self.store.array("probability", "r+", "facies")[:, *block] = found
        self.store.array("trust", "r+", "facies")[block] = np.concatenate(trusts)[rows]
