"""Hamiltonian steps. Arrays are flat; the state is in double precision."""

import math
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels.compiler import kernel
from bigcsn.kernels.probit import slopes


@kernel
def rotate(
    position: Array, momentum: Array, centre: Array, cosine: float, sine: float, rounded: Array
) -> None:
    """Move exactly as a standard normal about `centre` would; `rounded` gets the new position."""
    for index in range(position.size):
        offset = position[index] - centre[index]
        moved = centre[index] + cosine * offset + sine * momentum[index]
        momentum[index] = cosine * momentum[index] - sine * offset
        position[index] = moved
        rounded[index] = moved


@kernel
def kick(
    momentum: Array, position: Array, centre: Array, stiffness: Array, pull: Array, step: float
) -> None:
    """Apply the force that the rotation leaves out: the target's, less the standard normal's."""
    for index in range(position.size):
        spring = (1.0 - stiffness[index]) * position[index] - centre[index]
        momentum[index] += step * (pull[index] + spring)


@kernel
def _to_walls(walls: Any, modes: Array, values: Array, spare: Array) -> tuple[Array, Array]:
    """From `modes` to the cells that have a wall. Returns the array that has them, and then the other.

    The last axis comes first, as it leaves the others less to do. Each of those then moves from first
    to last, so the cells end in the order (last axis, other axes).
    """
    count, size = walls.last.shape
    np.dot(modes.reshape(-1, size), walls.last.T, values.reshape(-1, count))
    first = 0
    for size in walls.sizes:
        factor = walls.leading[first : first + size * size].reshape(size, size)
        np.dot(values.reshape(size, -1).T, factor.T, spare.reshape(-1, size))
        values, spare, first = spare, values, first + size * size
    return values, spare


@kernel
def _from_walls(walls: Any, values: Array, spare: Array, modes: Array) -> None:
    """The transpose of `_to_walls`."""
    stop = len(walls.leading)
    for size in walls.sizes[::-1]:
        factor = walls.leading[stop - size * size : stop].reshape(size, size)
        np.dot(factor.T, values.reshape(-1, size).T, spare.reshape(size, -1))
        values, spare, stop = spare, values, stop - size * size
    count, size = walls.last.shape
    np.dot(values.reshape(-1, count), walls.last, modes.reshape(-1, size))


@kernel
def probit_trajectory(
    position: Array, momentum: Array, centre: Array, walls: Any, angles: Array, impulses: Array
) -> None:
    """Rotations by `angles`, with a kick between each two, for probit factors in a Kronecker basis.

    There is one pass over the coordinates between two gradients.
    """
    modes, scale = np.empty_like(walls.scale), walls.scale
    values, spare = np.empty_like(walls.gain), np.empty_like(walls.gain)
    cosine, sine = math.cos(angles[0]), math.sin(angles[0])
    for index in range(modes.size):  # Until the end, positions count from the centre.
        away = position[index] - centre[index]
        position[index] = cosine * away + sine * momentum[index]
        momentum[index] = cosine * momentum[index] - sine * away
        modes[index] = scale[index] * np.float32(position[index])
    for step in range(len(impulses)):
        values, spare = _to_walls(walls, modes, values, spare)
        slopes(values, walls.gain, walls.offset, spare)
        _from_walls(walls, spare, values, modes)
        cosine, sine, impulse = (
            math.cos(angles[step + 1]),
            math.sin(angles[step + 1]),
            impulses[step],
        )
        for index in range(modes.size):
            away = position[index]
            force = scale[index] * modes[index] + walls.slack[index] * np.float32(away)
            kicked = momentum[index] + impulse * (force - walls.load[index])
            position[index] = moved = cosine * away + sine * kicked
            momentum[index] = cosine * kicked - sine * away
            modes[index] = scale[index] * np.float32(moved)
    for index in range(modes.size):
        position[index] += centre[index]
