"""How well facies probabilities predict the logs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.inversion.assess import summary
from bigcsn.inversion.assess.verdict import by_gain
from bigcsn.inversion.earth import EarthAtWells

_BINS, _FEWEST_IN_BIN = 5, 10  # Of stated probability, in the table of reliability.
QUESTION = "Do the facies probabilities beat the wells' proportions?"


def described(names: Sequence[str], wells: EarthAtWells) -> summary.Facies:
    """Describe a run's facies, and score each well left out against the others' proportions."""
    counts = np.nansum(wells.facies, axis=1, keepdims=True)
    others = counts.sum(axis=0) - counts
    before = np.broadcast_to(
        others / np.maximum(others.sum(axis=-1, keepdims=True), 1e-300), wells.facies.shape
    )
    rows = [
        values.reshape(-1, len(names)) for values in (wells.facies_left_out, wells.facies, before)
    ]
    overall = counts.sum(axis=(0, 1))
    if not overall.any():  # Only wells off the survey have facies.
        taught = np.concatenate([logs.facies for logs in wells.classifier.model.study.logs])
        overall = np.sum(taught == np.arange(len(names))[:, None], axis=1)
    return summary.Facies(
        names=list(names),
        proportions=(overall / overall.sum()).tolist(),
        distrust=wells.classifier.fading.distrust,
        blur=wells.classifier.fading.blur,
        seismic_weight=wells.classifier.weight,
        left_out=score(*rows) if np.isfinite(rows[0] + rows[1]).any() else None,
    )


def score(probabilities: Array, shares: Array, proportions: Array) -> summary.FaciesScores:
    """Give the Brier (1950) score of (sample, facies) arrays. The truth is the largest share."""
    known = np.isfinite(shares[:, 0] + probabilities[:, 0])
    stated, count = probabilities[known], shares.shape[1]
    truth = np.eye(count)[shares[known].argmax(axis=1)]
    brier, before = (np.sum((p - truth) ** 2, axis=1).mean() for p in (stated, proportions[known]))
    confusion = truth.T @ np.eye(count)[stated.argmax(axis=1)]
    reliability: list[Any] = []
    for own, seen in zip(stated.T, truth.T, strict=True):
        bins = np.minimum((own * _BINS).astype(int), _BINS - 1)
        groups = (bins == index for index in range(_BINS))
        reliability.append(
            [
                summary.Bin(stated=own[rows].mean(), observed=seen[rows].mean(), samples=rows.sum())
                for rows in groups
                if rows.sum() >= _FEWEST_IN_BIN
            ]
        )
    return summary.FaciesScores(
        samples=len(truth),
        brier=brier,
        proportions_brier=before,
        skill=1 - brier / before if before > 1e-9 else None,
        confusion=confusion.astype(int).tolist(),
        reliability=reliability,
    )


def answer(scores: summary.FaciesScores | None) -> summary.Answer:
    if scores is None or scores.skill is None:
        detail = (
            "That takes two wells or more with several facies, so that one can be left out. The "
            "probabilities assume that beds go on along the layers while their seismic stays alike."
        )
        return summary.Answer(question=QUESTION, answer="untested", detail=detail)
    detail = (
        f"At wells left out in turn their Brier skill is {scores.skill:.2f}, where 0 is no better and 1 is "
        f"perfect. The likeliest facies is right in {np.trace(scores.confusion) / scores.samples:.0%} of "
        f"{scores.samples:,} samples."
    )
    return summary.Answer(question=QUESTION, answer=by_gain(scores.skill), detail=detail)
