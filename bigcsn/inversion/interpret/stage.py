"""Facies, where the project asks for them.

They rest on each trace's Gaussian inversion under either prior, since wells left out calibrate that one.
"""

import hashlib
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bigcsn import volumes
from bigcsn.arrays import Array
from bigcsn.inversion.assess import summary
from bigcsn.inversion.assess.stage import Assessed
from bigcsn.inversion.interpret import scores
from bigcsn.inversion.model.background import carrier_of
from bigcsn.inversion.run.stage import Sampled
from bigcsn.seismic.facies.classifier import Classifier
from bigcsn.seismic.single_trace import SingleTrace
from bigcsn.seismic.survey import Survey
from bigcsn.store import Store
from bigcsn.volumes import Block

_VALUES_AT_ONCE = 300_000


def interpret(assessed: Assessed) -> Assessed:
    sampled, found = assessed.sampled, assessed.summary
    inputs, model = sampled.job.inputs, sampled.model
    if not inputs.facies:
        return assessed
    if sampled.layers is None:
        note = "Facies need the layers, which an earlier bigcsn did not find. Invert into a new folder."
        return replace(
            assessed, summary=found.model_copy(update={"warnings": [*found.warnings, note]})
        )
    having = [index for index, well in enumerate(inputs.long_wells) if well.facies is not None]
    carrier = carrier_of(
        replace(inputs, long_wells=tuple(inputs.long_wells[i] for i in having)), sampled.layers
    )
    prior = model.marginals.twin(model.prior)
    plain = Classifier(carrier, SingleTrace.of(sampled.survey, prior, model.noise), prior.cov)
    moves = [
        None if (blind := assessed.left_out[i]) is None else blind[1] - blind[0] for i in having
    ]

    shape = len(inputs.long_wells), len(inputs.axes.times_ms), len(inputs.facies)
    shares, predicted, before = np.full((3, *shape), np.nan)
    for index in having:
        shares[index] = np.asarray((well := inputs.long_wells[index]).facies)[well.window]
    for place, (index, own) in enumerate(zip(having, moves, strict=True)):
        others = np.nansum(np.delete(shares, index, axis=0), axis=(0, 1))
        if own is not None and others.any():
            blind_to = plain.without(place).calibrated(moves[:place] + moves[place + 1 :])
            evidence = blind_to.along(inputs.long_wells[index], own)
            predicted[index] = evidence.probabilities(blind_to.tuning)
            before[index] = others / others.sum()
    rows = [values.reshape(-1, shape[-1]) for values in (predicted, shares, before)]
    tested = scores.score(*rows) if np.isfinite(rows[0] + rows[1]).any() else None

    classifier = plain.calibrated(moves)
    _write(sampled, classifier, shares, predicted)
    facies = summary.Facies(
        names=list(inputs.facies),
        proportions=(np.nansum(shares, axis=(0, 1)) / np.nansum(shares)).tolist(),
        distrust=classifier.tuning.distrust,
        blur=classifier.tuning.blur,
        seismic_weight=classifier.tuning.weight,
        left_out=tested,
    )
    verdict = found.verdict | {"facies": scores.answer(tested)}
    return replace(
        assessed, summary=found.model_copy(update={"facies": facies, "verdict": verdict})
    )


def _write(sampled: Sampled, classifier: Classifier, shares: Array, predicted: Array) -> None:
    job, survey = sampled.job, sampled.survey
    store, layout, names = job.folder.store, job.layout, job.inputs.facies
    ledger, lateral = job.folder.ledger(job.execution), survey.grid[:-1]

    def create(_: Block) -> tuple[Array]:
        along = "facies", "well", "time"
        logs = {
            "log": (along, np.moveaxis(shares, -1, 0)),
            "left_out": (along, np.moveaxis(predicted, -1, 0)),
        }
        labels = {"facies": names, "well": [well.name for well in survey.wells]}
        coordinates = {axis: np.array(texts, dtype=object) for axis, texts in labels.items()}
        store.add_group("facies", xr.Dataset(logs, coordinates | dict(layout.coordinates)))
        chunks = (1, *volumes.block_shape(lateral), survey.grid[-1])
        sizes = {"facies": len(names), **layout.sizes}
        store.add_array("facies", "probability", sizes, chunks, "float32", layout.scalars)
        store.add_array("facies", "trust", layout.sizes, chunks[1:], "float32", layout.scalars)
        return (np.empty(0),)

    # Facies are no part of what a resumed run must keep, so blocks of other ones must not count.
    mark = "facies" + hashlib.sha256(repr(names).encode() + shares.tobytes()).hexdigest()[:12]
    ledger.discard("facies*", but=mark)
    ledger.here.parts((mark,), create, [()])
    cells = _Cells(store, survey, classifier, sampled.model.offset)
    ledger.parts((mark,), cells.write, volumes.blocks(lateral), "Facies")


@dataclass(frozen=True, eq=False)
class _Cells:
    store: Store
    survey: Survey
    classifier: Classifier
    offset: Array

    def write(self, block: Block) -> tuple[Array]:
        survey, classifier, lateral = self.survey, self.classifier, self.survey.grid[:-1]
        traces, rows = volumes.standing_for(block, survey.live)
        step = max(1, _VALUES_AT_ONCE // (survey.grid[-1] * len(classifier.carrier.wells)))
        parts, trusts = [], []
        for some in np.split(traces, range(step, len(traces), step)):
            background, amplitudes = (
                volumes.traces_of(one, lateral, some)
                for one in (survey.background_volume, survey.amplitudes)
            )
            moves = classifier.trace.mean(background + self.offset, amplitudes) - background
            moves[~survey.live.ravel()[some]] = np.nan
            evidence = classifier.evidence(some, moves)
            parts.append(evidence.probabilities(classifier.tuning))
            trusts.append(evidence.trust(classifier.tuning))
        found = np.moveaxis(np.concatenate(parts, dtype=np.float32)[rows], -1, 0)
        self.store.array("probability", "r+", "facies")[:, *block] = found
        self.store.array("trust", "r+", "facies")[block] = np.concatenate(trusts)[rows]
        return (np.empty(0),)
