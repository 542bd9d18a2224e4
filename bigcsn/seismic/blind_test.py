"""The blind test: each well is predicted by solving the user's own problem without it."""

from collections.abc import Sequence
from dataclasses import dataclass

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.rock.classifier import Classifier, seismic_moves
from bigcsn.seismic.solve import solve

_LONG_TRACE = 400  # Samples. With fewer, the steps are short ones in Python.
_USUAL_STEPS, _STEPS_PER_WELL = 10, 3  # That posing one problem counts for the progress bar.


@dataclass(frozen=True, eq=False)
class Prediction:
    """What the other wells and the seismic say along one well.

    `background` and the seismic's `moves` from it are (time, variable). `bands` are as a `Posterior`
    gives them. `facies` is (time, facies), if both it and another well have such logs.
    """

    background: Array
    moves: Array
    bands: Array
    facies: Array | None


def predict(problem: Problem, index: int, names: Sequence[str]) -> Prediction | None:
    """Predict these properties along one well, unless the others are too short to pose a problem.

    Chains for every well would cost as many runs. So a skew prior is fitted, and then the Gaussian
    one with its moments is solved in its place.
    """
    try:
        with parallel.paced(1, _USUAL_STEPS + _STEPS_PER_WELL * len(problem.wells)):
            blind = problem.without(index, rough=True)
    except InputError:
        return None
    well, facies = problem.wells[index], None
    traces, cells = well.long.crossing
    moves = seismic_moves(blind, traces)[cells]
    if well.facies is not None and (classifier := Classifier.of(blind, _quick_moves(blind))):
        facies = classifier.along(well.long, moves).probabilities(classifier.tuning)
    return Prediction(
        blind.background.mean[well.cells], moves, solve(blind).bands(well, names), facies
    )


def _quick_moves(problem: Problem) -> list[Array | None]:
    """Give the moves at each well with it left out of the background alone.

    A blind test inside each blind test would pose a problem for every pair of wells.
    """
    survey = problem.survey
    if survey.layers is None or len(survey.wells) < 2:
        return [None] * len(survey.wells)
    between, found = survey.between_wells, []
    for test in between.left_out:
        blind = test.kriged.background(between.interpolation) if survey.is_made_from_wells else None
        found.append(test.along(seismic_moves(problem, test.kriged.traces, blind)))
    return [*found]


def blind_test(
    problem: Problem, names: Sequence[str], execution: parallel.Execution = parallel.THREADS
) -> list[Prediction | None]:
    """Predict each well in turn. A lone well cannot be left out."""
    if (count := len(problem.wells)) < 2:
        return [None] * count
    shared = parallel.shared(problem)
    tasks = [parallel.task(predict, shared, index, names) for index in range(count)]
    serial = problem.geometry.grid[-1] < _LONG_TRACE
    return parallel.run(tasks, execution.here, "Blind test", count, serial=serial)
