"""The store's group `change`: what a monitor says has changed since the base."""

import hashlib
import shutil
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from bigcsn import volumes
from bigcsn.arrays import Array
from bigcsn.inversion.plan.job import Job
from bigcsn.sampling.summary import STATISTICS
from bigcsn.seismic.lapse.solver import ROUNDS
from bigcsn.seismic.lapse.survey import Lapse
from bigcsn.seismic.problem import Problem
from bigcsn.store import Store
from bigcsn.volumes import Block, BlockCache

GROUP, FORMAT_VERSION = "change", 1
LAW = ("rising", "falling", "location", "sd")  # The axis `parameter` of its array `law`.
_CUBES = ("probability", "time_shift_ms", "difference")
_MAPS = ("thickness_ms", "last_shift_ms")


@dataclass(frozen=True, eq=False)
class Changed:
    """A survey's `lapse`; the share of its cells that have `likely` changed, and its largest time shift."""

    lapse: Lapse
    likely: float
    most_shift_ms: float


def write_change(job: Job, problem: Problem) -> Changed | None:
    """Solve every block that is not marked as done. That is in this process, which alone reads the files."""
    store, done = job.folder.store, BlockCache(job.run.done_marks, job.execution).here
    if (vintages := job.inputs.vintages) is None:
        done.discard("change*")
        shutil.rmtree(store.path / GROUP, ignore_errors=True)
        return None
    with job.execution.stage("Matching the monitor", 2 + 4 * ROUNDS):
        lapse = Lapse(problem, vintages, partial(_rocks, job, _horizons(job)))
        model = lapse.learned.model
    # The monitor is no part of what a resumed run must keep, so blocks of another must not count.
    parts = model.rates, model.noise, [vintages.size]
    mark = (
        "change"
        + hashlib.sha256(b"".join(np.array(one).tobytes() for one in parts)).hexdigest()[:12]
    )
    done.discard("change*", but=mark)
    blocks = lapse.blocks()
    done.once(mark, lambda: _create(job, volumes.extent(blocks[0]), vintages.size))
    likely, seen, most_ms = np.transpose(
        done.each(mark, partial(_write, store, lapse), blocks, "Change", ROUNDS)
    )
    return Changed(
        lapse, likely.sum() / max(seen.sum(), 1), float(most_ms[np.abs(most_ms).argmax()])
    )


def _horizons(job: Job) -> Array:
    """Give the picked horizons in samples, over (horizon, *lateral). A gap takes the nearest pick."""
    found = []
    for horizon in job.inputs.guides.horizons:
        nearest = ndimage.distance_transform_edt(np.isnan(horizon.samples), None, False, True)
        found.append(horizon.samples[tuple(nearest)])
    return np.sort(np.reshape(found, (-1, *job.survey.geometry.lateral)), axis=0)


def _rocks(job: Job, horizons: Array, block: Block) -> Array:
    """Give the kinds of rock that may change at rates of their own: facies, or else rocks, or else zones."""
    store = job.folder.store
    for group, name in (("facies", "probability"), ("earth", "share")):
        if (store.path / group / name).exists():
            return store.array(name, "r", group)[:, *block]
    above = np.clip(horizons[:, *block, None] + 0.5 - np.arange(job.survey.geometry.grid[-1]), 0, 1)
    ends = np.zeros((1, *above.shape[1:]))
    return np.diff(above, axis=0, prepend=ends, append=ends + 1)


def _create(job: Job, block: tuple[int, ...], size: float) -> None:
    store, layout = job.folder.store, job.run.layout
    labels = {"statistic": np.array(STATISTICS, object), "parameter": np.array(LAW, object)}
    attributes = {"format_version": FORMAT_VERSION, "size": size}
    store.add_group(GROUP, {}, {**labels, **layout.coordinates}, attributes)
    sizes = dict(list(layout.sizes.items())[:-1])
    for name in _MAPS:
        store.add_array(GROUP, name, sizes, block, "float32", layout.scalars)
    leading: dict[str, dict[str, int]] = {name: {} for name in _CUBES}
    leading |= {"log_p_impedance": {"statistic": len(STATISTICS)}, "law": {"parameter": len(LAW)}}
    for name, own in leading.items():
        chunks = (*(1 for _ in own), *block, layout.shape[-1])
        store.add_array(GROUP, name, {**own, **layout.sizes}, chunks, "float32", layout.scalars)


def _write(store: Store, lapse: Lapse, block: Block) -> Array:
    """Write a block. Count its cells that have likely changed and are seen, and give its largest shift."""
    found, size = lapse.change(block), lapse.vintages.size
    law, statistics = found.law, found.law.summary()
    store.put(GROUP, "log_p_impedance", (slice(len(statistics)), *block), statistics)
    store.put(GROUP, "law", (slice(None), *block), np.array([*law.chances, law.location, law.sd]))
    probability = law.beyond(size, 1) + law.beyond(size, -1)
    for name, values in zip(_CUBES, (probability, found.shifts_ms, found.difference), strict=True):
        store.put(GROUP, name, block, values)
    shifts_ms, seen = np.nan_to_num(found.shifts_ms), np.isfinite(probability)
    last = seen.shape[-1] - 1 - seen[..., ::-1].argmax(axis=-1, keepdims=True)
    thickness_ms = np.nansum(probability, axis=-1) * lapse.problem.geometry.interval_ms
    for name, values in zip(
        _MAPS, (thickness_ms, np.take_along_axis(shifts_ms, last, -1)[..., 0]), strict=True
    ):
        store.put(GROUP, name, block, np.where(seen.any(axis=-1), values, np.nan))
    ends = np.quantile(shifts_ms[..., ::4], [0.002, 0.998])
    return np.array([np.sum(probability > 0.5), seen.sum(), max(ends, key=abs)])
