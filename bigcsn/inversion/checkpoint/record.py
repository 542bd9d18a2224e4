"""The record from which a run resumes: its whole problem, with the wells tied and nothing left to estimate.

In the file, one JSON tree holds the dataclasses by their names and their fields' names. So a field
that is added needs a default, and one that is renamed needs a new format and a step in `older.py`.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.inversion.checkpoint.fingerprint import Fingerprint
from bigcsn.seismic.background.volume import Background, BackgroundError
from bigcsn.seismic.conditioning.faults import Amplitudes
from bigcsn.seismic.conditioning.model import Conditioning
from bigcsn.seismic.conditioning.nodes import SmoothField
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.geometry import Geometry
from bigcsn.seismic.layers.field import LayerField
from bigcsn.seismic.layers.lattice import Lattice
from bigcsn.seismic.layers.volume import Layers
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.moments import PriorMoments
from bigcsn.seismic.prior.parameters import Prior
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.rock.contacts import Contact, Contacts
from bigcsn.seismic.rock.learning import Lasting
from bigcsn.seismic.rock.study import RockLogs, StatedContact, StatedRock, Study, TiedLogs
from bigcsn.seismic.run import Plan
from bigcsn.seismic.stacks import Stacks
from bigcsn.seismic.stated import Stated, StatedBackground
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.ties.attenuation import Attenuation
from bigcsn.seismic.ties.search import Tie
from bigcsn.seismic.ties.stretch import Stretch
from bigcsn.seismic.tiles import Tiling
from bigcsn.seismic.trace import TraceModel
from bigcsn.seismic.wells.well import LongLogs, Placement, Well
from bigcsn.volumes import BlockCache, Volume


@dataclass(frozen=True, eq=False)
class Record:
    """What a checkpoint folder says of its run.

    `notes` are for the summary. One that is `migrated` from an older format is not yet saved.
    """

    fingerprint: Fingerprint
    plan: Plan
    problem: Problem
    notes: tuple[str, ...] = ()
    migrated: bool = False

    def beside(self, read: Survey) -> "Record":
        """Take from the files as they are now what a run may change: facies, and the wells to tie blind."""
        if (untied := read.untied) is None:
            return self
        kept, wells = self.problem.survey, []
        for index, well in enumerate(kept.all_wells):
            facies = untied.well(index, kept.tie, read.stacks, well.long.margin).long.facies
            wells.append(replace(well, long=replace(well.long, facies=facies)))
        survey = replace(kept, untied=untied).with_wells(wells)
        return replace(self, problem=replace(self.problem, survey=survey))


_STORED = (
    *(Record, Plan, Tiling, Problem, Prior, PriorMoments, Noise, Survey, Stacks, Geometry, Tie),
    *(Stretch, Well, LongLogs, Stated, StatedBackground, Background, BackgroundError),
    *(LayerField, Layers, Conditioning, Amplitudes, SmoothField, Lattice, Attenuation, Placement),
    # A store's group `earth` has these, and a format of its own.
    *(Study, TiedLogs, RockLogs, StatedRock, StatedContact, TraceModel, Forward, Contacts, Contact),
    Lasting,
)


def packed(value: Any) -> dict[str, Any]:
    """Turn a value into named arrays. A `Volume` must be in the cache, and is kept by its name there."""
    arrays: dict[str, Any] = {}

    def tree(part: Any) -> Any:
        if isinstance(part, np.ndarray):
            arrays[key := f"array{len(arrays)}"] = part
            return {"array": key}
        if isinstance(part, Volume):
            assert part.name is not None
            return {"volume": tree((part.name, part.lateral, part.live))}
        if is_dataclass(part):
            own = {field.name: getattr(part, field.name) for field in fields(part) if field.init}
            return {type(part).__name__: tree(own)}
        if isinstance(part, Mapping):
            return {"mapping": [[key, tree(item)] for key, item in part.items()]}
        if isinstance(part, tuple | list):
            return list(map(tree, part))
        return part.item() if isinstance(part, np.generic) else part

    return {"tree": json.dumps(tree(value)), **arrays}


def unpacked(arrays: Mapping[str, Array], cache: BlockCache) -> Any:
    """Undo `packed`. Every sequence comes back as a tuple."""
    classes: dict[str, Any] = {kind.__name__: kind for kind in _STORED}

    def value(part: Any) -> Any:
        if not isinstance(part, dict):
            return tuple(map(value, part)) if isinstance(part, list) else part
        ((kind, content),) = part.items()
        if kind == "array":
            return arrays[content]
        if kind == "volume":
            name, lateral, live = value(content)
            return replace(cache.open(name, lateral), live=live)
        return dict(value(content)) if kind == "mapping" else classes[kind](**value(content))

    return value(json.loads(str(arrays["tree"])))
