"""Hamiltonian Monte Carlo that solves the Gaussian part of the dynamics exactly.

In a frame's coordinates the target is close to a standard normal about some centre, whose
dynamics are a rotation. A step rotates, kicks with the rest of the force, and rotates again. Only
the non-Gaussian rest limits the step, so the step does not shrink with the number of cells as
leapfrog's does.

The kicks take their matrix products in single precision. Any force that depends on the position
alone keeps the step reversible and its volume, and the accept test is in double precision, so the
draws are exact.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.factors import Factor, Probit
from bigcsn.gaussian.eigen import BasisFrame
from bigcsn.gaussian.frame import Frame
from bigcsn.kernels import dynamics
from bigcsn.sampling.transition import Move, State
from bigcsn.sampling.walls import Walls

# A quarter turn makes a Gaussian draw independent of the last. Varying it avoids resonances.
_DURATION = (1.3, 2.3)
# Where many cells touch their walls the tuned step is unstable, and a chain would stay there. So now
# and then a trajectory takes more steps, up to this many more for each one.
_CAUTION = 1.0
_MOST_STEPS = 513
# Shares of a round: the turn before each kick, and the kicks. The three stages are those of Blanes,
# Casas and Sanz-Serna (2014). They are far more accurate and a little less stable, so they pay only
# where the errors of very many walls add up.
_PLAIN = (1.0,), (1.0,)
_STAGED = (0.23776, 0.38112, 0.38112), (0.296195, 0.40761, 0.296195)
_MANY_WALLS = 100_000
# With so many, their errors hold the step far inside its stable range. If the mass is right too, a
# trajectory needs no caution, and can keep nearer to the duration that mixes best.
STEADY_DURATION = (1.55, 2.25)


def has_many_walls(factor: Factor) -> bool:
    return isinstance(factor, Probit) and int(np.count_nonzero(factor.gain)) > _MANY_WALLS


def _schedule(step: float, steps: int, *, staged: bool) -> tuple[Array, Array]:
    """The angles of the rotations, and the impulses of the kicks between them."""
    turns, kicks = _STAGED if staged else _PLAIN
    rounds = math.ceil(steps / len(kicks))
    length = step * steps / rounds
    angles = np.append(np.tile(turns, rounds), turns[0] / 2)
    angles[0] /= 2
    return length * angles, length * np.tile(kicks, rounds)


@dataclass(frozen=True, eq=False)
class Point(State):
    """A state with its coordinates in the frame.

    Minus its log density is `normal`, the part of a standard normal about the centre, plus `excess`.
    """

    coordinates: Array
    normal: float
    excess: float


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """The transition. `factor` takes deviations; `step` is an angle in radians.

    A `strength` below 1 weakens the excess over the standard normal, for annealing. A
    `leniency` above 1 divides the energy error in the accept test, so the draws are not exact. A
    `steady` one takes the `STEADY_DURATION`.
    """

    frame: Frame
    factor: Factor
    centre: Array
    step: float
    strength: float = 1.0
    leniency: float = 1.0
    steady: bool = False

    def point(self, coordinates: Array) -> Point:
        deviation = self.frame.expand(coordinates)
        quadratic = coordinates @ (self.frame.stiffness * coordinates)
        if self.frame.absorbed is not None:
            quadratic -= deviation @ (self.frame.absorbed * deviation)
        potential = quadratic / 2 - self._log_factor(deviation)
        offset = coordinates - self.centre
        normal = float(offset @ offset) / 2
        return Point(deviation, coordinates, normal, float(potential) - normal)

    def _log_factor(self, deviation: Array) -> float:
        if self._bare is None:
            return self.factor.log_values(deviation).sum()
        cells, walls, rest = self._bare
        return walls.log_values(deviation[cells]).sum() + rest

    @cached_property
    def _bare(self) -> tuple[Array, Probit, float] | None:
        """If most cells have no wall: those that do, their factor, and the others' constant."""
        if not isinstance(self.factor, Probit):
            return None
        gain, offset = self.factor.gain, self.factor.offset
        if 2 * len(cells := np.flatnonzero(gain)) > len(gain):
            return None
        return cells, Probit(gain[cells], offset[cells]), special.log_ndtr(offset[gain == 0]).sum()

    def _energy(self, point: Point, momentum: Array) -> float:
        return point.normal + self.strength * point.excess + float(momentum @ momentum) / 2

    def pull(self, deviation: Array) -> Array:
        """The gradient of the log density in the frame, but for -stiffness * coordinates."""
        slopes = self.factor.slopes(deviation)
        if self.frame.absorbed is not None:
            slopes += self.frame.absorbed * deviation
        return self.frame.contract(slopes)

    def newton(self, point: Point) -> Array:
        """Coordinates plus gradient: unbiased for the mean, and exact where the frame is."""
        return (1 - self.frame.stiffness) * point.coordinates + self.pull(point.deviation)

    def with_step(self, step: float) -> "Hamiltonian":
        """Unlike `replace`, this keeps what has been worked out."""
        other = replace(self, step=step)
        vars(other).update(_walls=self._walls, _is_staged=self._is_staged, _bare=self._bare)
        return other

    @cached_property
    def _walls(self) -> Walls | None:
        """For the usual case, which runs whole in one kernel and leaves the GIL to the other chains."""
        if isinstance(self.frame, BasisFrame) and isinstance(self.factor, Probit):
            return Walls.of(self.frame, self.factor, self.centre)
        return None

    @cached_property
    def _is_staged(self) -> bool:
        return has_many_walls(self.factor)

    def integrate(self, position: Array, momentum: Array, step: float, steps: int) -> None:
        """Advance both in place, for one gradient per step."""
        angles, impulses = _schedule(step, steps, staged=self._is_staged)
        impulses *= self.strength
        if self._walls is not None:
            dynamics.probit_trajectory(
                position, momentum, self.centre, self._walls, angles, impulses
            )
        else:
            self._integrate_by_parts(position, momentum, angles, impulses)

    def _integrate_by_parts(
        self, position: Array, momentum: Array, angles: Array, impulses: Array
    ) -> None:
        rounded = np.empty(len(position), dtype=np.float32)
        for angle, impulse in zip(angles, [*impulses, None], strict=True):
            dynamics.rotate(
                position, momentum, self.centre, math.cos(angle), math.sin(angle), rounded
            )
            if impulse is not None:
                pull = self.pull(self.frame.expand(rounded))
                dynamics.kick(momentum, position, self.centre, self.frame.stiffness, pull, impulse)
                self.frame.constrain(momentum)

    def advance(self, start: Point, random: np.random.Generator) -> tuple[Point, Move]:
        duration = random.uniform(*(STEADY_DURATION if self.steady else _DURATION))
        caution = 0 if self.steady else _CAUTION * random.random() ** 4
        steps = math.ceil(duration / self.step * (1 + caution))
        steps += -steps % len(_STAGED[1]) * self._is_staged
        position = start.coordinates.copy()
        momentum = random.standard_normal(len(position))
        self.frame.constrain(momentum)
        energy = self._energy(start, momentum)
        # An unstable trajectory overflows, and is rejected like any other bad one.
        with np.errstate(over="ignore", invalid="ignore"):
            self.integrate(position, momentum, duration / steps, min(steps, _MOST_STEPS))
            end = self.point(position)
            gain = (energy - self._energy(end, momentum)) / self.leniency
        acceptance = math.exp(min(gain, 0)) if math.isfinite(gain) else 0.0
        move = Move(acceptance, min(steps, _MOST_STEPS), -gain * self.leniency)
        return (end if random.random() < acceptance else start), move
