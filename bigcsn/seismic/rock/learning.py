"""What wells left out and a sample of the seismic teach a classifier, and how far its totals may be off."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.seismic.missing_samples import MISSING
from bigcsn.seismic.rock.carrying import INDEPENDENT_MS, Fading
from bigcsn.seismic.rock.chains import BedChains
from bigcsn.seismic.rock.classifier import Classifier
from bigcsn.seismic.rock.model import EarthModel, Expected, middles
from bigcsn.seismic.rock.study import ELASTIC_VALUES

SHIFTS = ("proportions", "wavelets", "rock physics")  # The doubts that move every cell's facies.
_USUAL_FADING = Fading(1.0, 0.8)
_WEIGHTS, _USUAL_WEIGHT, _WEIGHT_LOG_SD = np.array([0.2, 0.4, 0.8, 1.3]), 0.9, 0.4
_TEST_CHAINS = 16  # At a well left out, for each weight.
_ROUNDS, _MOST_WELLS = 2, 30  # Of learning the proportions; and what a whole survey is worth.
# A contact's log odds gain so much for each m of rock that the seismic puts on the right side of it,
# in a typical trace. However sure the seismic is, they gain no more than the second.
_ODDS_PER_M, _MOST_ODDS = 4.0, 5.0
_KNOWN_M, _MARGIN_M = 4.0, 10.0  # A contact that the wells hold so closely is left alone.
_ODDS_SD = 0.5  # Of the log odds of a rock in one well, against the whole field's.
_LEAST_CONTRAST_SD = 0.06  # As a share of it, for all that the model leaves out.
_ALONE = 4.5  # Traces that may be averaged before a body's error shrinks, as those of a line are.

Sight = Callable[[Array], tuple[Array, Array, Array]]  # Flat traces' ages, doubts and amplitudes.


@dataclass(frozen=True, eq=False)
class Lasting:
    """The errors of facies that do not average out.

    `shifts` is how far one sd of each of the `SHIFTS` moves each rock's normal score, over (doubt, rock).
    `unresolved` is the share of the facies' variance that the seismic leaves, and `reach_ms` the
    time over which a trace's cells err together.
    """

    shifts: Array
    unresolved: float
    reach_ms: float = 0.0

    @classmethod
    def usual(cls, rocks: int) -> "Lasting":
        return cls(np.full((len(SHIFTS), rocks), 0.1), 0.5)


@dataclass(frozen=True, eq=False)
class Sample:
    """Some traces spread over the survey, which stand for it."""

    expected: Expected
    amplitudes: Array

    @classmethod
    def of(cls, model: EarthModel, traces: Array, sight: Sight) -> "Sample":
        ages, doubt, amplitudes = sight(traces)
        return cls(model.expected(traces, ages, doubt), amplitudes)

    def shares(
        self,
        classifier: Classifier,
        prior: Array,
        means: Array,
        beds_ms: Array | None = None,
        scale: float = 1.0,
    ) -> Array:
        amplitudes = np.where(self.amplitudes == MISSING, MISSING, scale * self.amplitudes)
        parts = self.expected.traces, amplitudes, prior, means, self.expected.traces
        return classifier.chains.shares(*parts, weight=classifier.weight, effort=2, beds_ms=beds_ms)


def learn(model: EarthModel, sample: Sample, sight: Sight) -> Classifier:
    wells = model.wells_proportions(list(range(len(model.study.wells))))
    found = Classifier(BedChains(model), wells, _USUAL_FADING, _USUAL_WEIGHT, model.contacts)
    if len(model.rocks) > 1 and any(model.labelled[index].any() for index, _ in model.tests):
        found = replace(found, fading=_fading(model))
        found = replace(found, weight=_weight(found, sight))
    found, expected = _with_contacts(found, sample), sample.expected
    # Traces a range apart are worth a well each, though they share the model's errors.
    study = model.study
    spans = np.array(study.geometry.lateral) / np.maximum(study.seismic_range_traces, 1)
    worth = min(np.prod(np.maximum(spans / 2, 1)), _MOST_WELLS) * min(found.weight, 1)
    for _ in range(_ROUNDS if len(model.rocks) > 1 else 0):
        shares = sample.shares(found, found.prior(expected), found.elastic(expected))
        found = replace(found, proportions=wells.taught(expected.ages, shares, worth / len(shares)))
    return found


def _log_score(model: EarthModel, index: int, chances: Array) -> float:
    window = model.study.window
    truth = model.logged_shares[index, window] * model.labelled[index, window, None]
    return float(np.sum(truth * np.log(chances))) * model.blocked.interval_ms / INDEPENDENT_MS


def _fading(model: EarthModel) -> Fading:
    """Fit how far beds carry, by how the other wells predict each one's facies."""
    study, tests = model.study, []
    for index, reach in model.tests:
        ages = study.wells[index].ages[study.window, None]
        tests.append((index, reach, model.wells_proportions(list(reach.wells)).at(ages)))

    def score(fading: Fading) -> float:
        return sum(
            _log_score(model, i, model.prior(reach, own, fading)[:, 0]) for i, reach, own in tests
        )

    return Fading.fitted(score, _USUAL_FADING)


def _weight(classifier: Classifier, sight: Sight) -> float:
    """Fit how much the seismic counts, by how it adds to that."""
    model, study = classifier.model, classifier.model.study
    odds = -((np.log(_WEIGHTS / _USUAL_WEIGHT) / _WEIGHT_LOG_SD) ** 2) / 2
    for index, reach in model.tests:
        well, others = study.wells[index], list(reach.wells)
        traces, rows = np.unique(well.path[study.window], return_inverse=True)
        ages, _, amplitudes = sight(traces)
        expected = model.expected(traces, ages, np.broadcast_to(well.doubt, ages.shape), others)
        blind = replace(classifier, proportions=model.wells_proportions(others))
        # A deviated well's cells stand in for one trace.
        cells = rows, np.arange(len(rows))
        parts = (one[cells] for one in (amplitudes, blind.prior(expected), blind.elastic(expected)))
        seismic, prior, means = (np.repeat(one[None], _TEST_CHAINS, axis=0) for one in parts)
        if not np.isfinite(seismic).all():
            continue
        for place, weight in enumerate(_WEIGHTS):
            drawn = blind.chains.shares(
                np.full(_TEST_CHAINS, traces[len(traces) // 2]),
                seismic,
                prior,
                means,
                np.arange(_TEST_CHAINS),
                weight=weight,
            )
            odds[place] += _log_score(
                model, index, (drawn.sum(axis=0) + prior[0]) / (_TEST_CHAINS + 1)
            )
    return float(np.exp(special.softmax(odds) @ np.log(_WEIGHTS)))


def _with_contacts(classifier: Classifier, sample: Sample) -> Classifier:
    """Where the wells leave a contact open, let the seismic choose each bed's fluid, and count the votes."""
    model, contacts, expected = classifier.model, classifier.contacts, sample.expected
    if contacts is None:
        return classifier
    ends = np.array([contact.quantiles(np.array([0.02, 0.98])) for contact in contacts.each])
    loose: Array = (np.diff(ends)[:, 0] > _KNOWN_M) & [
        not contact.stated for contact in contacts.each
    ]
    fluid = model.physics.fluid[:, ELASTIC_VALUES].astype(np.float32)
    rocks = np.flatnonzero(np.abs(fluid).max(axis=1) > 1e-3)
    if not (loose.any() and len(rocks)):
        return classifier
    depths_m, (low, high) = middles(expected.edges_m), np.moveaxis(ends[expected.contacts], -1, 0)
    unsure = loose[expected.contacts] & (depths_m > low - _MARGIN_M) & (depths_m < high + _MARGIN_M)
    above = np.where(unsure, 0.5, classifier.above(expected)).clip(1e-3, 1 - 1e-3)[..., None]
    prior, wet = classifier.prior(expected), expected.wet[..., ELASTIC_VALUES]
    split = np.dstack([prior, above * prior[..., rocks]])
    split[..., rocks] *= 1 - above
    means, beds_ms = np.dstack([wet, (wet + fluid)[:, :, rocks]]), model.blocked.beds_ms
    shares = sample.shares(classifier, split, means, np.r_[beds_ms, beds_ms[rocks]])
    shares, pay = shares[..., : len(fluid)], shares[..., len(fluid) :]
    votes = unsure * (pay - shares[..., rocks]).sum(axis=-1)
    shares[..., rocks] += pay
    edges_m = classifier.mean(expected, sample.amplitudes, shares).edges_m
    votes, depths_m, odds = votes * np.diff(edges_m), middles(edges_m), []
    for index, contact in enumerate(contacts.each):
        own: Array = np.asarray(expected.contacts) == index
        counted = np.histogram(depths_m[own], [-np.inf, *contact.depths_m], weights=votes[own])[0]
        gained = _ODDS_PER_M * np.cumsum(counted) / max(own.any(axis=1).sum(), 20)
        gained -= gained[contact.odds > contact.odds.max() - _MOST_ODDS].max()
        odds.append(loose[index] * _MOST_ODDS * np.tanh(gained / _MOST_ODDS))
    return replace(classifier, contacts=contacts.with_odds(odds))


def lasting(classifier: Classifier, sample: Sample) -> Lasting:
    """Classify the sample again with each of the `SHIFTS` two sds up, and two down."""
    model, expected = classifier.model, sample.expected
    if len(model.rocks) == 1:
        return Lasting.usual(1)
    prior, means = classifier.prior(expected), classifier.elastic(expected)
    commonest = prior.sum(axis=(0, 1)).argmax()
    contrasts = means - means[:, :, [commonest]]
    typical = np.sqrt(np.mean(contrasts**2, axis=(0, 1))) + 1e-6
    doubt = np.hypot(model.physics.doubt, model.physics.doubt[commonest])[:, ELASTIC_VALUES]
    contrast_sd = np.hypot(np.minimum(np.min(doubt / typical, axis=1), 0.3), _LEAST_CONTRAST_SD)
    odds_sd = _ODDS_SD / np.sqrt(len(model.study.wells)) * (np.arange(len(doubt)) != commonest)
    runs = []
    for sds in (2, -2):
        tilted = prior * np.exp(sds * odds_sd)
        runs.append(
            [
                sample.shares(classifier, tilted / tilted.sum(axis=-1, keepdims=True), means),
                sample.shares(classifier, prior, means, scale=np.exp(sds * model.study.scale_sd)),
                sample.shares(classifier, prior, means - sds * contrast_sd[:, None] * contrasts),
            ]
        )
    (up, down), variance = np.array(runs), np.sum(prior * (1 - prior))
    scores = special.ndtri(np.clip(np.mean([up, down], axis=(0, 1)), 1e-4, 1 - 1e-4))
    slopes = np.exp(-(scores**2) / 2).sum(axis=(0, 1)) / np.sqrt(2 * np.pi)
    # Two chains differ by twice the variance that the seismic leaves.
    unresolved = np.sum((up[0] - down[1]) ** 2 + (up[1] - down[0]) ** 2) / 4 / variance
    unresolved = float(min(unresolved, 1))
    shifts = np.abs((up - down).sum(axis=(1, 2))) / 4 / slopes
    shifts[0] *= np.sqrt(unresolved)  # The seismic has corrected the wells' proportions too.
    apart = (up - np.roll(down, 1, axis=0))[:, np.isfinite(sample.amplitudes[:, 0, 0])]
    reach = apart.sum(axis=2).var(axis=1).sum() / (apart.var(axis=1).sum() + 1e-9)
    # The neighbours that a trace is averaged with settle some of its thick bodies.
    reach *= min(_ALONE / classifier.averaged(model.study.geometry.lateral)[1], 1)
    return Lasting(shifts, unresolved, float(reach * model.blocked.interval_ms))
