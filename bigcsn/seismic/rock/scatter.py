"""How a rock's values stray from its physics: what the wells tell of that, and the seismic."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import exponential_correlation
from bigcsn.seismic.rock.blocked import Blocked
from bigcsn.seismic.rock.carrying import BLURS_MS, INDEPENDENT_MS, Fading, Reach, blurred
from bigcsn.seismic.rock.study import ELASTIC_VALUES, POROSITY, VALUES, Study

_SLOW = int(np.searchsorted(BLURS_MS, 50))  # The blur that leaves a trend, which may carry further.
_USUAL_TREND, _USUAL_DETAIL = Fading(0.5, 1.0), Fading(1.0, 0.8)  # Where no well can be left out.
_USUAL_LEFT = 0.5  # Of the scatter's variance, that the wells then leave in a typical trace.
# So many independent samples at wells left out count as much as what is expected.
_HELD_TESTS = 10.0


@dataclass(frozen=True, eq=False)
class Scatter:
    """The wells' scores are carried as a trend and as detail, each as far as the `tests` support."""

    study: Study
    blocked: Blocked
    tests: list[tuple[int, Reach]]

    def _on_survey(self, values: Array) -> Array:
        return values[: len(self.study.wells), : len(self.study.long_ms)]

    @cached_property
    def _scores(self) -> Array:
        scores = self._on_survey(self.blocked.filled_scores)
        return blurred(scores.reshape(*scores.shape[:2], -1), self.blocked.interval_ms)

    @cached_property
    def _known(self) -> Array:
        known = np.dstack([self.blocked.known, self.blocked.labelled])
        return blurred(self._on_survey(known), self.blocked.interval_ms)

    @cached_property
    def _kept(self) -> Array:
        """The share of each value's variance that each blur keeps."""
        powers = np.square(self._scores).reshape(*self._scores.shape[:3], -1, VALUES)
        totals = np.einsum("wbsrv,wsr->bv", powers, self._on_survey(self.blocked.shares)) + 1e-9
        return np.minimum.accumulate(totals / totals[0]).astype(np.float32)

    def _errors(self, index: int, scores: Array) -> tuple[Array, Array]:
        """Give the squared errors of predicted scores at a well, and their weights: (time, value)."""
        window = self.study.window
        errors = (
            scores.reshape(-1, *self.blocked.scores.shape[2:]) - self.blocked.scores[index, window]
        )
        weights = self.blocked.shares[index, window, :, None] * np.isfinite(errors)
        return np.nansum(weights * errors**2, axis=1), weights.sum(axis=1)

    @cached_property
    def _fadings(self) -> tuple[Fading, Fading]:
        """Those of the trend and of the detail."""
        trends = [reach.mean(self._scores, _SLOW) for _, reach in self.tests]

        def score(trend: Fading, detail: Fading | None) -> float:
            squares = count = 1e-9
            for (index, reach), slow in zip(self.tests, trends, strict=True):
                errors, weights = self._errors(index, self._joined(reach, slow, trend, detail))
                squares = squares + errors[:, ELASTIC_VALUES].sum()
                count = count + weights[:, 0].sum()
            return float(-count * self.blocked.interval_ms / INDEPENDENT_MS * np.log(squares))

        if not self.tests:
            return _USUAL_TREND, _USUAL_DETAIL
        trend = Fading.fitted(lambda own: score(own, None), _USUAL_TREND)
        return trend, Fading.fitted(lambda own: score(trend, own), _USUAL_DETAIL)

    def _joined(self, reach: Reach, slow: Array, trend: Fading, detail: Fading | None) -> Array:
        found = reach.trust(trend)[..., None] * slow
        if detail is not None:
            blur = np.minimum(reach.blur(detail), _SLOW)
            found += reach.trust(detail)[..., None] * (reach.mean(self._scores, blur) - slow)
        return found

    def _carried(self, reach: Reach) -> tuple[Array, Array, Array]:
        """Give the scores, the variance that they have left, and how far each value is known."""
        (trend, detail), kept = self._fadings, self._kept
        scores = self._joined(reach, reach.mean(self._scores, _SLOW), trend, detail)
        blur = np.minimum(reach.blur(detail), _SLOW)
        known = np.minimum(reach.mean(self._known, blur), 1)
        told = reach.trust(trend)[..., None] ** 2 * kept[_SLOW]
        told += reach.trust(detail)[..., None] ** 2 * (kept - kept[_SLOW])[blur]
        return scores, np.maximum(1 - told * known[..., :VALUES], 0), known

    @cached_property
    def _calibration(self) -> tuple[Array, Array]:
        """For each value: a factor on the variance that is left, and that variance in a typical trace."""
        if not self.tests:
            return np.ones(VALUES, np.float32), np.full(VALUES, _USUAL_LEFT)
        squares, expected, counts = np.full((3, VALUES), 1e-9)
        for index, reach in self.tests:
            scores, left, _ = self._carried(reach)
            errors, weights = self._errors(index, scores)
            squares, counts = squares + errors.sum(axis=0), counts + weights.sum(axis=0)
            expected = expected + (weights * left[:, 0]).sum(axis=0)
        tests = counts * self.blocked.interval_ms / INDEPENDENT_MS
        factors = np.clip(squares / expected, 0.01, 4) ** (tests / (tests + _HELD_TESTS))
        return factors.astype(np.float32), np.clip(factors * expected / counts, 0.01, 2)

    def carried(self, reach: Reach) -> tuple[Array, Array, Array]:
        """Give each rock's rests by (trace, time, rock, value), and the sd that each score has left.

        The third is 1 in a well for each value that it logs, and then for its facies.
        """
        scores, left, known = self._carried(reach)
        rests = scores.reshape(*left.shape[:2], -1, VALUES)
        for rock, root in enumerate(self.blocked.roots.astype(np.float32)):
            rests[:, :, rock] = rests[:, :, rock] @ root.T
        return rests, np.sqrt(left * self._calibration[0]), known * (1 - reach.away[..., None])

    def _cov(self, left: Array) -> Array:
        """Give the covariance of a trace's elastic rests, if each score has so much variance `left`."""
        (fast, slow, share), samples = self.blocked.in_time, self.study.geometry.grid[-1]
        in_time = (1 - share) * exponential_correlation(samples, fast)
        in_time += share * exponential_correlation(samples, slow)
        proportions = self.blocked.shares.sum(axis=(0, 1))
        roots = self.blocked.roots[:, ELASTIC_VALUES]
        weights = np.outer(proportions / proportions.sum(), left)
        return np.kron(in_time, np.einsum("rk,rvk,rwk->vw", weights, roots, roots))

    def whitener(
        self, trusting: bool, seen: Array | slice = slice(None), excess: float = 0
    ) -> Array:
        """Give S^-1 G, where S is the covariance of a trace's seismic given its rocks.

        Unless it is `trusting` it takes no credit for the wells: where they mislead, the misfit would pass
        for another rock. Only the `seen` values count, and the noise's variance has a share `excess` more.
        """
        trace = self.study.trace
        cov = self.cov if trusting else self._cov(np.maximum(self._calibration[1], 1))
        matrix, found = trace.forward.matrix[seen], np.zeros(trace.forward.matrix.shape)
        if len(matrix):
            total = matrix @ cov @ matrix.T + (1 + excess) * trace.noise_cov[seen][:, seen]
            found[seen] = linalg.solve(total, matrix, assume_a="pos")
        return found

    @cached_property
    def cov(self) -> Array:
        """That of a typical trace."""
        return self._cov(self._calibration[1])

    @cached_property
    def gain(self) -> Array:
        """What turns a trace's residual seismic into a change of its elastic values, from the right."""
        return single(self.whitener(True) @ self.cov)

    @cached_property
    def following(self) -> Array:
        """How porosity and saturation follow such a change, over (rock, those two, variable)."""
        roots = self.blocked.roots
        slopes = roots[:, POROSITY:, :POROSITY] @ np.linalg.inv(roots[:, :POROSITY, :POROSITY])
        return slopes.astype(np.float32)

    @cached_property
    def rock_sd(self) -> Array:
        """The sd of porosity and saturation for each sd of their scores, less what the seismic resolves."""
        middle = POROSITY * (self.study.geometry.grid[-1] // 2) + np.arange(POROSITY)
        resolved = self.gain[:, middle].T @ self.study.trace.forward.matrix @ self.cov[:, middle]
        told = np.einsum("rpv,vw,rpw->rp", self.following, resolved, self.following)
        squares = np.square(self.blocked.roots[:, POROSITY:])
        left = np.clip(1 - told / (squares @ self._calibration[1]), 0.25, 1)
        return np.sqrt(left * squares.sum(axis=-1))


def single(matrix: Array) -> Array:
    """Round to single precision, without the entries whose products would be subnormal and slow."""
    return (matrix * (np.abs(matrix) > 1e-12 * np.abs(matrix).max())).astype(np.float32)
