"""A survey's facies, porosity and saturation cell by cell, with no realizations."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bigcsn import volumes
from bigcsn.arrays import Array
from bigcsn.sampling.summary import QUANTILES
from bigcsn.seismic.earth.earths import water_saturation
from bigcsn.seismic.earth.shares import Thresholds
from bigcsn.seismic.layers.traces import batches
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.rock import learning
from bigcsn.seismic.rock.classifier import HALO, Classifier, MeanEarth
from bigcsn.seismic.rock.gathering import sight
from bigcsn.seismic.rock.model import EarthModel, Expected
from bigcsn.seismic.rock.study import POROSITY, Study
from bigcsn.volumes import Block

_SAMPLED_TRACES = 160  # They give a survey's proportions to about 3%.
_VALUES_AT_ONCE = 4_000_000  # Cells times rocks and wells, each with some 30 numbers.
_SCENARIOS = 35  # Of a cell. So many have p10, median and p90 among them.


@dataclass(frozen=True, eq=False)
class Classified:
    """Some cells' `shares` by rock and `facies` by name, over (those, *cells).

    `rock` is (porosity | water saturation, mean | sd | p10 | median | p90, *cells).
    """

    shares: Array
    facies: Array
    rock: Array
    trust: Array
    doubt: Array


@dataclass(frozen=True, eq=False)
class Classification:
    """A `problem` with the `classifier` that it teaches."""

    problem: Problem
    classifier: Classifier

    @classmethod
    def of(cls, problem: Problem, study: Study) -> tuple["Classification", learning.Sample]:
        """Learn it, and give the sample that it was learned from too."""
        model, seen = EarthModel.of(study), partial(sight, problem)
        sample = learning.Sample.of(
            model, volumes.spread_over(problem.stacks.live, _SAMPLED_TRACES), seen
        )
        return cls(problem, learning.learn(model, sample, seen)), sample

    def cells(self, block: Block) -> Classified:
        model, shape = self.classifier.model, volumes.extent(block)
        samples, each = self.problem.geometry.grid[-1], len(model.rocks) + len(model.study.wells)
        side = max(int((_VALUES_AT_ONCE / samples / each) ** (1 / len(shape))) - 2 * HALO, 2 * HALO)
        sides = [math.ceil(size / math.ceil(size / side)) for size in shape]
        wholes: list[Array] = []
        for part in volumes.blocks(shape, sides):
            found = self._part(volumes.shifted(part, block))
            wholes = wholes or [
                np.empty((*one.shape[: -1 - len(shape)], *shape, samples), np.float32)
                for one in found
            ]
            for whole, one in zip(wholes, found, strict=True):
                cells: Any = (..., *part, slice(None))
                whole[cells] = one
        return Classified(*wholes)

    def _part(self, block: Block) -> list[Array]:
        classifier = self.classifier
        model = self.classifier.model
        lateral = self.problem.geometry.lateral
        window = volumes.widened(block, [HALO] * len(block), lateral)
        traces, shape = volumes.flat_traces(window, lateral), volumes.extent(window)
        ages, doubt, amplitudes = sight(self.problem, traces)
        expected = model.expected(traces, ages, doubt)
        mean = classifier.mean(expected, amplitudes, classifier.shares(expected, amplitudes, shape))
        shares = np.moveaxis(mean.shares, -1, 0)
        facies = model.rocks.facies_shares(shares, mean.above)
        trust = expected.reach.trust(classifier.fading)
        found = shares, facies, rock_statistics(model, expected, mean), trust, doubt
        kept: Any = (..., *volumes.within(block, window), slice(None))
        return [one.reshape(*one.shape[:-2], *shape, ages.shape[1])[kept] for one in found]


def rock_statistics(model: EarthModel, expected: Expected, mean: MeanEarth) -> Array:
    """Summarise a Latin hypercube of each cell's earths. It is the same in all, so maps have no speckle."""
    if not model.has_rock:
        return np.empty((0, 2 + len(QUANTILES), *mean.above.shape), np.float32)
    rocks, random = len(model.rocks), np.random.default_rng(0)
    levels = (np.arange(_SCENARIOS, dtype=np.float32) + 0.5) / _SCENARIOS
    chances = np.array([random.permutation(levels) for _ in range(rocks + 2)])[..., None, None]
    sds = np.hypot(model.scatter.rock_sd, model.physics.doubt[:, POROSITY:]).astype(np.float32)
    scores, sds = special.ndtri(chances), sds[..., None, None, None]
    found = np.empty((2, 2 + len(QUANTILES), *mean.above.shape), np.float32)
    ranks = np.rint(np.array([*QUANTILES.values()]) * _SCENARIOS - 0.5).astype(int)
    for some in batches(len(mean.above), _SCENARIOS * mean.above.shape[1], 100_000):
        limits = Thresholds.of(
            np.moveaxis(mean.shares[some], -1, 0),
            model.order,
            1 - expected.labelled[some],
            np.diff(mean.edges_m[some]),
        )
        shares = limits.shares(
            scores[3:], np.zeros((rocks, _SCENARIOS)), np.zeros(rocks), _SCENARIOS
        )
        spread = np.moveaxis(expected.spread[some, :, POROSITY:], -1, 0)[:, None]
        own = np.moveaxis(mean.own[some], (2, 3), (0, 1))[:, :, None] + sds * (spread * scores[:2])
        pores = shares * np.clip(own, 0, 1, out=own)[:, 0]
        porosity, filled = pores.sum(axis=0), (pores * own[:, 1]).sum(axis=0)
        # In a well, a cell that the contact crosses is known to be so.
        unsure = 1 - expected.known[some, :, -1]
        filled *= mean.above[some] + unsure * ((chances[2] < mean.above[some]) - mean.above[some])
        for out, values in zip(found, (porosity, water_saturation(filled, porosity)), strict=True):
            ordered = np.sort(np.moveaxis(values, 0, -1).copy())
            out[:, some] = (
                values.mean(axis=0),
                values.std(axis=0),
                *np.moveaxis(ordered[..., ranks], -1, 0),
            )
    found[0, 0] = mean.values[..., POROSITY]
    return found
