"""How a Hamiltonian chain reaches the bulk and tunes itself. Nothing adapts afterwards."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bigcsn.arrays import Array
from bigcsn.sampling.hmc import STEADY_DURATION, Hamiltonian, Point
from bigcsn.target import Target

# Transitions per window. The frame and centre are renewed before each; the last sets the step.
_WINDOWS = (4, 6, 10, 20, 30, 40)
_BRIEF_WINDOWS = 3  # Enough to reach the bulk, with a rough step.
_SHORT_WINDOWS, _SHORT_STRIDE = (3, 3, 5, 19), 2.0
WARM_UP_DRAWS = sum(_SHORT_WINDOWS)
_ACCEPTANCE = 0.9  # Higher than is usual: near a wall the step fails abruptly.
_FIRST_STEP, _STEP_BOUNDS = 0.1, (1e-7, 1.5)
# The mass takes this share of the factors' mean curvature. The whole would overrate a wall that a
# cell seldom touches, and slow the cells that are far from one.
_SHARE = 0.35
# On the way to the bulk every cell adds to the energy error with the same sign. On a large grid that
# would shrink the step for most of the warm-up, so the brief windows judge the error of so many cells.
# That leaves the step untuned, so it starts at a smaller size only where tuning follows.
_LARGE_SIZE, _MIDDLING_SIZE, _JUDGED_CELLS = 200_000, 10_000, 300
# Among many walls a smooth mode feels their mean curvature, so the mass takes more of it.
_STEADY_SHARE = 0.7
# From near the bulk: all of them, and those that enter it. The others tell the step to within a tenth.
NEAR_DRAWS, _SETTLING_DRAWS = 20, 5
# The rms error in the energy that gives `_ACCEPTANCE`, the power of the step that it goes as, and an
# error that only an unstable step makes.
_ENERGY_ERROR, _ERROR_ORDER, _UNSTABLE_ERROR = 0.25, 2.5, 20.0


class Tuning(NamedTuple):
    """All that a transition is built from. It is in cells, so it holds in any eigenbasis."""

    curvature: Array
    mean: Array
    step: float
    steady: bool = False

    def transition(self, target: Target) -> Hamiltonian:
        frame = target.gaussian.frame((_STEADY_SHARE if self.steady else _SHARE) * self.curvature)
        centre = frame.locate(self.mean)
        return Hamiltonian(frame, target.centred_factor, centre, self.step, steady=self.steady)


def warm_up(
    target: Target, random: np.random.Generator, *, brief: bool = False
) -> tuple[Hamiltonian, Point]:
    """A tuned transition, and a point of the bulk from which to start it."""
    windows = _WINDOWS[:_BRIEF_WINDOWS] if brief else _WINDOWS
    lenient_above = _LARGE_SIZE if brief else _MIDDLING_SIZE
    return _tune(target, np.zeros(target.gaussian.size), random, windows, lenient_above)[:2]


def tune_from(
    target: Target, guess: Array, random: np.random.Generator, step_done: Callable[[], None]
) -> tuple[Point, Tuning]:
    """A short warm-up from a good `guess` of the mean deviation, and what builds its transition."""
    return _tune(target, guess, random, _SHORT_WINDOWS, _MIDDLING_SIZE, step_done)[1:]


def tune_near(
    target: Target,
    mean: Array,
    curvature: Array,
    random: np.random.Generator,
    step_done: Callable[[], None],
) -> tuple[Point, Tuning]:
    """Tune for many walls, whose `curvature` and the `mean` deviation are nearly known. Only the step is not.

    The error in the energy is then normal, so its size tells the step in far fewer draws than the
    acceptance does.
    """
    tuning = Tuning(curvature, mean, _FIRST_STEP, steady=True)
    transition, step = tuning.transition(target), _FIRST_STEP
    transition.frame.constrain(away := random.standard_normal(len(transition.centre)))
    point, scaled = transition.point(transition.centre + away), []
    for done in range(NEAR_DRAWS):
        judged = transition.with_step(step)
        if done < _SETTLING_DRAWS:
            judged = replace(judged, leniency=len(mean) / _JUDGED_CELLS)
        point, move = judged.advance(point, random)
        if not abs(move.error) < _UNSTABLE_ERROR * judged.leniency:
            step /= 2
        elif done >= _SETTLING_DRAWS:
            scaled.append(move.error * move.steps**_ERROR_ORDER)
            steps = (np.sqrt(np.mean(np.square(scaled))) / _ENERGY_ERROR) ** (1 / _ERROR_ORDER)
            # A trajectory rounds its steps up, by one and a half on average.
            step = min(np.mean(STEADY_DURATION) / max(steps - 1.5, 1), 1.5 * step)
        step_done()
    return point, tuning._replace(step=float(step))


def _tune(
    target: Target,
    start: Array,
    random: np.random.Generator,
    windows: tuple[int, ...],
    lenient_above: float,
    step_done: Callable[[], None] = lambda: None,
) -> tuple[Hamiltonian, Point, Tuning]:
    deviation = mean = start
    curvature, step = target.centred_factor.curvatures(deviation), _FIRST_STEP
    # A short warm-up must find its step in one window, so it moves in larger strides.
    stride = _SHORT_STRIDE if windows is _SHORT_WINDOWS else 1.0
    for window, length in enumerate(windows):
        tuning = Tuning(curvature, mean, step)
        transition = tuning.transition(target)
        point = transition.point(transition.frame.locate(deviation))
        lenient = window < _BRIEF_WINDOWS and len(deviation) > lenient_above
        judged = (
            replace(transition, leniency=len(deviation) / _JUDGED_CELLS) if lenient else transition
        )
        point, step, mean, curvature = _run_window(judged, point, length, random, stride, step_done)
        if lenient and window == len(windows) - 1:
            # An exact step shrinks as the size's fourth root.
            step *= min(1, _LARGE_SIZE / len(deviation)) ** 0.25
        deviation = point.deviation
    transition = replace(transition, step=step, centre=transition.frame.locate(mean))
    return transition, transition.point(point.coordinates), Tuning(tuning.curvature, mean, step)


def _run_window(
    transition: Hamiltonian,
    point: Point,
    length: int,
    random: np.random.Generator,
    stride: float,
    step_done: Callable[[], None],
) -> tuple[Point, float, Array, Array]:
    """The last point, the step, and the target's mean and mean curvature as seen on the way."""
    frame = transition.frame
    centre, curvature = np.zeros_like(point.coordinates), np.zeros_like(point.deviation)
    log_steps = [math.log(transition.step)]
    for done in range(length):
        point, move = transition.with_step(math.exp(log_steps[-1])).advance(point, random)
        change = max(stride * (move.acceptance - _ACCEPTANCE), -_ACCEPTANCE) / math.sqrt(
            1 + done / 2
        )
        if transition.leniency > 1:  # Not yet tuning: back off for a bad move, and return at once.
            change = min(
                math.copysign(math.log(2), move.acceptance - 0.5),
                math.log(_FIRST_STEP) - log_steps[-1],
            )
        log_steps.append(float(np.clip(log_steps[-1] + change, *np.log(_STEP_BOUNDS))))
        centre += transition.newton(point) / length
        curvature += transition.factor.curvatures(point.deviation) / length
        step_done()
    frame.constrain(centre)
    return point, math.exp(np.mean(log_steps[length // 2 :])), frame.expand(centre), curvature
