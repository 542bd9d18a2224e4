"""What the compiled Hamiltonian steps need of a Kronecker basis and its probit factors."""

from typing import NamedTuple

import numpy as np

from bigcsn.arrays import Array
from bigcsn.factors import Probit
from bigcsn.gaussian.eigen import BasisFrame


class Walls(NamedTuple):
    """In single precision, and for coordinates that count from the centre.

    A variable with no gamma exerts no force, so `last` has only the other rows of the last axis's
    basis: the rotations alone, which are exact, then carry that variable. `leading` has the other
    bases end to end. The force that a rotation leaves out is the walls', plus `slack` times the
    coordinates, less `load`.
    """

    leading: Array
    sizes: Array
    last: Array
    scale: Array
    gain: Array
    offset: Array
    slack: Array
    load: Array

    @classmethod
    def of(cls, frame: BasisFrame, factor: Probit, centre: Array) -> "Walls":
        scale, bases = frame.single
        *leading, last = bases or [np.ones((1, 1), np.float32)]
        gain = factor.gain.reshape(-1, len(last)).T
        offset = (factor.offset + factor.gain * frame.expand(centre)).reshape(-1, len(last)).T
        rows = gain.any(axis=1) | ~gain.any()
        vectors = gain[rows], offset[rows], 1 - frame.stiffness, frame.stiffness * centre
        return cls(
            np.concatenate([scale[:0], *leading], axis=None),
            np.array([len(basis) for basis in leading], dtype=np.intp),
            np.ascontiguousarray(last[rows]),
            scale,
            *(vector.astype(np.float32, order="C").reshape(-1) for vector in vectors),
        )
