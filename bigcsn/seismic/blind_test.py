"""The blind test: each well is predicted by solving the user's own problem without it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.seismic.earth.cells import Classification
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.rock.gathering import study_of
from bigcsn.seismic.rock.study import StatedRock
from bigcsn.seismic.solve import solve

_LONG_TRACE = 400  # Samples. With fewer, the steps are short ones in Python.
_USUAL_STEPS, _STEPS_PER_WELL = 10, 3  # That posing one problem counts for the progress bar.


@dataclass(frozen=True, eq=False)
class Prediction:
    """What the other wells and the seismic say along one well.

    `background` is (time, variable), and `bands` are as a `Posterior` gives them. If other wells teach
    them, `facies` is (time, facies), and `rock` is as `Classified` has it, over time.
    """

    background: Array
    bands: Array
    facies: Array | None = None
    rock: Array | None = None


def predict(
    problem: Problem, index: int, names: Sequence[str], stated: StatedRock | None = None
) -> Prediction | None:
    """Predict these properties along one well, unless the others cannot pose a problem.

    Chains for every well would cost as many runs. So a skew prior is fitted, and then the Gaussian
    one with its moments is solved in its place.
    """
    if index == 0 and len(problem.wells) == 1:
        return None
    try:
        with parallel.paced(1, _USUAL_STEPS + _STEPS_PER_WELL * len(problem.wells)):
            blind = problem.without(index, rough=True)
    except InputError:
        return None
    well, facies, rock = problem.survey.all_wells[index], None, None
    if stated and stated.classified and (study := study_of(blind, stated)) and study.is_taught:
        found = Classification.of(blind, study)[0].cells(well.block)
        facies = np.transpose(found.facies[:, *well.cells_in_block]) if stated.facies else None
        rock = found.rock[:, :, *well.cells_in_block] if len(found.rock) else None
    return Prediction(
        blind.background.mean[well.cells], solve(blind).bands(well, names), facies, rock
    )


def blind_test(
    problem: Problem,
    names: Sequence[str],
    stated: StatedRock | None = None,
    execution: parallel.Execution = parallel.THREADS,
) -> list[Prediction | None]:
    """Predict each well in turn. A lone well cannot be left out."""
    if (count := len(problem.survey.all_wells)) < 2:
        return [None] * count
    if problem.survey.layers is not None and problem.survey.wells:
        problem.survey.between_wells  # noqa: B018 (all wells are matched before any subset)
    shared, keys = parallel.shared(problem), parallel.shared(stated)
    tasks = [parallel.task(predict, shared, index, names, keys) for index in range(count)]
    serial = problem.geometry.grid[-1] < _LONG_TRACE and not (stated and stated.classified)
    return parallel.run(tasks, execution.here, "Blind test", count, serial=serial)
