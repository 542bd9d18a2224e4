"""Each rock's share of each cell: the wells' beds along the layers, times the seismic's likelihood."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bigcsn.arrays import Array
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.rock.carrying import Fading
from bigcsn.seismic.rock.chains import BedChains
from bigcsn.seismic.rock.contacts import Contacts
from bigcsn.seismic.rock.model import EarthModel, Expected, middles
from bigcsn.seismic.rock.proportions import Proportions
from bigcsn.seismic.rock.study import ELASTIC_VALUES, POROSITY, SATURATION
from bigcsn.seismic.variables import VP

HALO = 4  # Traces around a block that its shares are smoothed with.
# The sd in traces of that smoothing: at most, and as a share of the seismic's lateral range.
_MOST_SMOOTHING, _SMOOTHING_SHARE = 1.2, 0.25
# Their say in the prior of a later chain, and their wider smoothing.
_NEIGHBOURS, _WIDER = 0.5, 1.6
_CHAINS = 14  # That a cell's shares are the mean of, counting its neighbours'. A line has twice.
_FIRST_SD_M, _LAST_SD_M = 4.0, 1.5  # Of a depth below the overburden, before the seismic and after.
_LEVEL_STEP = 0.5


@dataclass(frozen=True, eq=False)
class MeanEarth:
    """The mean of some traces' earths: `values` by (trace, time, value), and its depths.

    `own` has each rock's porosity and saturation, by (trace, time, rock, those two). `above` is the
    chance of being above the contact.
    """

    shares: Array
    values: Array
    own: Array
    edges_m: Array
    above: Array


@dataclass(frozen=True, eq=False)
class Classifier:
    """The seismic's log likelihood counts by the `weight`. `contacts` may know more than the model's."""

    chains: BedChains
    proportions: Proportions
    fading: Fading
    weight: float
    contacts: Contacts | None

    @property
    def model(self) -> EarthModel:
        return self.chains.model

    def prior(self, expected: Expected) -> Array:
        return self.model.prior(expected.reach, self.proportions.at(expected.ages), self.fading)

    def above(self, expected: Expected, edges_m: Array | None = None) -> Array:
        """Give the share of each cell that is likely above its contact: at these depths, or the first."""
        if self.contacts is None or expected.contacts is None:
            return np.ones(expected.ages.shape, np.float32)
        own_m = (_FIRST_SD_M if edges_m is None else _LAST_SD_M) * expected.reach.away
        edges_m = expected.edges_m if edges_m is None else edges_m
        variance = expected.columns.sd_m[:, None] ** 2 + own_m**2 + np.diff(edges_m) ** 2 / 12
        return self.contacts.above(expected.contacts, middles(edges_m), np.sqrt(variance + 1e-6))

    def elastic(self, expected: Expected) -> Array:
        """Give each rock's elastic values with its likely fluid, over (trace, time, rock, variable)."""
        fluid = self.model.physics.fluid[:, ELASTIC_VALUES].astype(np.float32)
        return expected.wet[..., ELASTIC_VALUES] + self.above(expected)[..., None, None] * fluid

    def averaged(self, shape: tuple[int, ...]) -> tuple[Array, float]:
        """Give the sds of the smoothing in a block of this lateral shape, and how many traces it averages."""
        ranges = np.array(self.model.study.seismic_range_traces) * (np.array(shape) > 1)
        sds = np.minimum(_SMOOTHING_SHARE * ranges, _MOST_SMOOTHING)
        return sds, float(np.prod(np.maximum(2 * np.sqrt(np.pi) * sds, 1)))

    def shares(self, expected: Expected, amplitudes: Array, shape: tuple[int, ...]) -> Array:
        """Classify a block of traces of this lateral shape, which wants a `HALO`.

        One chain gives little more than one draw, so those of neighbours along the layers are averaged,
        and later chains lean to what the neighbours found.
        """
        model, prior, means = self.model, self.prior(expected), self.elastic(expected)
        (sds, averaged), smoothing = self.averaged(shape), _AlongLayers(expected.ages, shape)
        is_line = np.count_nonzero(sds) < 2
        rounds = 2 * math.ceil(_CHAINS * (1 + is_line) / averaged / 2)
        total = 0 * prior
        leaning = prior
        for number in range(rounds):
            seeds = expected.traces + (number << 40)
            total += self.chains.shares(
                expected.traces,
                amplitudes,
                leaning,
                means,
                seeds,
                weight=self.weight,
                trusting=number % 2 == 1,
            )
            if number == 0 and averaged > 2:
                say = _NEIGHBOURS * (1 - 2 / averaged)
                leaning = prior + say * (smoothing(total, _WIDER * sds) - prior)
        return model.with_logs(expected.traces, smoothing(total / rounds, sds))

    def mean(self, expected: Expected, amplitudes: Array, shares: Array) -> MeanEarth:
        """Complete some shares with the values that the seismic then calls for."""
        model = self.model
        elastic = np.einsum("ntr,ntrv->ntv", shares, self.elastic(expected))
        residuals = np.nan_to_num(amplitudes - model.study.trace.forward.synthetic(elastic))
        residuals = model.study.data_errors.repaired(expected.traces, amplitudes, residuals)
        change = residuals.reshape(len(elastic), -1).astype(np.float32) @ model.scatter.gain
        change = change.reshape(elastic.shape) * (1 - expected.known[..., ELASTIC_VALUES])
        edges_m = expected.columns.edges_m(np.exp((elastic + change)[..., VP]))
        own = expected.wet[..., POROSITY:] + model.physics.fluid[:, POROSITY:].astype(np.float32)
        own += (change @ model.scatter.following.reshape(-1, POROSITY).T).reshape(own.shape)
        own, above = np.clip(own, 0, 1), self.above(expected, edges_m)
        pores = shares * own[..., 0]
        porosity, filled = pores.sum(axis=-1), above * (pores * own[..., 1]).sum(axis=-1)
        values = np.dstack([elastic + change, porosity, filled])
        values[..., SATURATION] /= np.maximum(porosity, 1e-6)
        return MeanEarth(shares, values, own, edges_m, above)


class _AlongLayers:
    """Smooths (trace, time, rock) shares sideways, on levels of equal age."""

    def __init__(self, ages: Array, shape: tuple[int, ...]) -> None:
        first = _LEVEL_STEP * np.floor(ages.min() / _LEVEL_STEP)
        levels = np.arange(first, ages.max() + 2 * _LEVEL_STEP, _LEVEL_STEP)
        self._places = on.located(levels, ages).astype(np.float32)
        self._levels, self._shape = ((ages - first) / _LEVEL_STEP).astype(np.float32), (*shape, -1)
        self._inside = (
            np.abs(self._places - np.clip(self._places, 0, ages.shape[1] - 1)) <= 1
        ).astype(np.float32)

    def __call__(self, shares: Array, sds: Array) -> Array:
        def smooth(flat: Array) -> Array:
            cube = (flat * self._inside).reshape(self._shape)
            return ndimage.gaussian_filter(cube, (*sds, 0), mode="constant", truncate=2.5).reshape(
                flat.shape
            )

        counts, found = np.maximum(smooth(self._inside), 1e-6), np.empty_like(shares)
        for rock in range(shares.shape[-1]):
            flat = on.read_at(np.ascontiguousarray(shares[..., rock]), self._places)
            found[..., rock] = on.read_at(smooth(flat) / counts, self._levels)
        return found / found.sum(axis=-1, keepdims=True)
