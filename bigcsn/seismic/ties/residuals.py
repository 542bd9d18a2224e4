"""The noise that makes the ties' residuals most likely."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.seismic.noise import Noise, in_blocks
from bigcsn.seismic.ties.match import Match

# Of the search. The sd is over the seismic's; ranges are in steps, from white to all but constant.
NOISE_LIMITS = {
    "sd": (1e-3, 10.0),
    "range_stacks": (0.1, 30.0),
    "range_samples": (0.1, 100.0),
    "white_share": (1e-3, 1.0),
}
# A longer window is cut into pieces that count as independent, since the cost is cubic in their length.
_LONGEST_PIECE = 160
_MOST_GROUPS = 12  # Of pieces with gaps of their own. So many fix the noise's sd to about 3%.
_LONGEST_STEP, _DIFFERENCE = 1.5, 1e-6  # In the parameters' logarithms.
_MOST_STEPS = 40
_SETTLED = 1e-3  # A gain in log likelihood that no result would show.
_LAST_GAIN = 0.01  # After a step that promised less, the next one would not show.


@dataclass(frozen=True, eq=False)
class _Group:
    """Pieces with the same gaps, which share a factorisation. Their `residuals` are columns."""

    live: Array
    unexplained: Array
    residuals: Array

    def _own(self, matrix: Array) -> Array:
        return matrix if self.live.all() else matrix[np.ix_(self.live, self.live)]

    def misfit(self, covariance: Array) -> tuple[float, Array]:
        """Give minus the log likelihood, and the root of the residuals' covariance."""
        root = linalg.cholesky(
            self._own(covariance) + self.unexplained, lower=True, check_finite=False
        )
        white = linalg.solve_triangular(root, self.residuals, lower=True, check_finite=False)
        return np.sum(white**2) / 2 + white.shape[1] * np.log(np.diag(root)).sum(), root

    def slopes(self, root: Array, changes: Sequence[Array]) -> tuple[Array, Array]:
        """Give the misfit's gradient and average information, for these changes of the covariance."""
        solved = linalg.cho_solve((root, True), self.residuals, check_finite=False)
        half = np.triu(linalg.lapack.dpotri(root, lower=True)[0].T)
        half[np.diag_indices(len(half))] /= 2
        own = list(map(self._own, changes))
        traces, moved = np.array([np.vdot(half, one) for one in own]), [one @ solved for one in own]
        white = linalg.solve_triangular(root, np.hstack(moved), lower=True, check_finite=False)
        rows = white.T.reshape(len(own), -1)
        return solved.shape[1] * traces - np.tensordot(moved, solved, 2) / 2, rows @ rows.T / 2


def fit_noise(
    matches: Sequence[Match], wavelets: tuple[Array, ...], start: Noise, free: Collection[str]
) -> Noise:
    """Set the `free` fields of `start`, by Newton steps with the average information as the curvature."""
    names = [name for name in NOISE_LIMITS if name in free]
    if not names or not matches:
        return start
    size = np.nanstd([match.seismic for match in matches], axis=(0, 1))
    limits = [np.outer(size if name == "sd" else 1, NOISE_LIMITS[name]) for name in names]
    (low, high), splits = np.log(np.concatenate(limits)).T, np.cumsum(list(map(len, limits)))[:-1]
    samples = len(matches[0].seismic) // math.ceil(len(matches[0].seismic) / _LONGEST_PIECE)
    groups = _groups(matches, samples)

    def noise_at(logarithms: Array) -> Noise:
        parts = zip(names, np.split(np.exp(logarithms), splits), strict=True)
        changes: dict = {name: part if name == "sd" else float(part[0]) for name, part in parts}
        return replace(start, **changes)

    def tried(logarithms: Array) -> tuple[float, list[Array]]:
        covariance = noise_at(logarithms).trace_covariance(wavelets, samples)
        misfits, roots = zip(*(group.misfit(covariance) for group in groups), strict=True)
        return sum(misfits), list(roots)

    place = (low + high) / 2
    if "sd" in names:
        rest = np.nanstd([match.seismic - match.synthetic for match in matches], axis=(0, 1))
        place[: len(size)] = np.log(np.clip(rest, *limits[0].T))
    misfit, roots = tried(place)
    for _ in range(_MOST_STEPS):
        near = [place, *(place + _DIFFERENCE * np.eye(len(place)))]
        here, *beside = (noise_at(one).by_lag(wavelets, samples) for one in near)
        changes = [in_blocks((one - here) / _DIFFERENCE) for one in beside]
        found = [group.slopes(root, changes) for group, root in zip(groups, roots, strict=True)]
        slope, curvature = (np.sum(each, axis=0) for each in zip(*found, strict=True))
        parallel.advance()
        held = np.where(slope > 0, place <= low, place >= high)
        slope, curvature = slope * ~held, curvature * np.outer(~held, ~held)
        # Where the likelihood is flat, this damping holds a step to the longest.
        step = -np.linalg.solve(curvature + np.diag(np.abs(slope) / _LONGEST_STEP + 1e-9), slope)
        promised = -slope @ step
        while -slope @ step > _SETTLED:
            if (better := tried(other := np.clip(place + step, low, high)))[0] < misfit:
                place, (misfit, roots) = other, better
                break
            step /= 3
        else:
            break
        if promised < _LAST_GAIN:
            break
    return noise_at(place)


def _groups(matches: Sequence[Match], samples: int) -> list[_Group]:
    pieces: dict[bytes, list[tuple[Array, Array]]] = {}
    for match in matches:
        residuals, rows = (
            (match.seismic - match.synthetic).ravel(),
            samples * match.seismic.shape[1],
        )
        for piece in (slice(end - rows, end) for end in range(rows, len(residuals) + 1, rows)):
            live, root = np.isfinite(residuals[piece]), match.unexplained[piece]
            if live.any():
                key = np.sum(root**2, axis=1).astype(np.float32).tobytes() + live.tobytes()
                pieces.setdefault(key, []).append((residuals[piece], root))
    # Those with the most samples that logs explain come first.
    ranked = sorted(pieces.values(), key=lambda alike: np.sum(alike[0][1] ** 2) / len(alike))
    groups = []
    for alike in ranked[:_MOST_GROUPS]:
        live = np.isfinite(alike[0][0])
        root, columns = alike[0][1][live], np.column_stack([residuals for residuals, _ in alike])
        groups.append(_Group(live, root @ root.T, columns[live]))
    return groups
