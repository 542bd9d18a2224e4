"""The parameters of a change, from a few patches of a survey: where it changes most, and a usual one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, linalg, ndimage

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.lapse.matching import summed
from bigcsn.seismic.lapse.model import ChangeModel
from bigcsn.seismic.lapse.solver import ROUNDS, Pair, Solution, Solver
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.stacks import AVO_DEGREES

_USUAL_RATE, _USUAL_SCALE, _SCALES = 0.02, 0.06, (0.03, 0.3)
_STEADY_MS = 200.0  # The noise changes no faster with time, and a reservoir is thinner.
# A difference so long and so many times the usual one is no noise.
_QUIET_MS, _QUIET_POWERS = 16.0, 3.0
_LAG_MS, _WHITE_SHARE = 48.0, 0.02  # The sd of the taper on the noise's covariance, and its floor.
_LEAST_NOISE = 1e-4  # Of the base's power.
_TRACES_SDS = (0.0, 0.7, 1.0, 1.5, 2.0)
# Of the ratio beforehand; and the changed cells that the usual counts for.
_SHEAR_SD, _HELD_CELLS = 0.5, 30.0
# The share of the change that must have the other sign, for a stated one to be wrong.
_CONTRARY = 0.65
_NOTABLE_SHARE = 0.002  # Of a patch's cells, that must have changed for that to be said.


@dataclass(frozen=True, eq=False)
class Learned:
    """A `model`; the noise's rms over the base's; and whether the stated sign is `contradicted`."""

    model: ChangeModel
    nrms: float
    contradicted: bool


def learn(
    pairs: Sequence[Pair], forward: Forward, interval_ms: float, reach: int, signs: Array
) -> Learned:
    """Fit them by turns with the patches' changes. `signs` marks those allowed, of (up, down)."""
    base = np.concatenate([pair.base for pair in pairs]).astype(float)
    sizes = (
        np.sqrt(np.sum(base**2, axis=(0, 1)) / np.count_nonzero(base, axis=(0, 1)).clip(1)) + 1e-30
    )
    rates = np.full((2, len(pairs[0].rocks)), _USUAL_RATE)
    model = ChangeModel(forward, interval_ms, sizes, reach, rates, _USUAL_SCALE, np.empty(0))
    solvers = [Solver(pair, replace(model, rates=rates * signs[:, None])) for pair in pairs]
    raw = [solver.difference(solver.first_shifts()) for solver in solvers]
    model, quiet = _quiet(model, raw)
    sd, nrms = _best_smoothing(solvers, raw, quiet)
    smooth = [solver.smoothed(*own, sd) for solver, own in zip(solvers, raw, strict=True)]
    model = replace(model, traces_sd=sd, noise=_noise(model, smooth, quiet))
    model = replace(model, scale=_first_scale(model, smooth, quiet))
    contradicted = not signs.all() and _contradicts(solvers[0].under(model), 1 if signs[0] else -1)
    model = replace(model, rates=rates * signs[:, None])
    found: Sequence[Solution | None] = [None] * len(pairs)
    for _ in range(ROUNDS):
        solvers = [solver.under(model) for solver in solvers]
        found = solutions = [one.improved(own) for one, own in zip(solvers, found, strict=True)]
        model = _refitted(solvers, solutions)
        parallel.advance()
    return Learned(model, nrms, contradicted)


def _contradicts(either: Solver, sign: int) -> bool:
    """Tell whether a patch that may change either way does so mostly against a sign."""
    law = either.improved(either.improved(None)).law
    changes = law.mean[law.chances.sum(axis=0) > 0.5]
    contrary = np.sum(changes[sign * changes < 0] ** 2)
    return bool(
        contrary > _CONTRARY * changes @ changes and len(changes) > _NOTABLE_SHARE * law.sd.size
    )


def _quiet(
    model: ChangeModel, raw: Sequence[tuple[Array, Array]]
) -> tuple[ChangeModel, list[Array]]:
    """Find how loud the noise is at each time, and mark the samples whose difference is noise."""
    sd = _QUIET_MS / model.interval_ms
    known = np.concatenate([seen > 0 for _, seen in raw])
    powers = on.smoothed(
        np.concatenate([summed(difference, model.sizes) for difference, _ in raw]) ** 2, sd
    )
    powers /= np.maximum(on.smoothed(known, sd), 0.1)
    counts, times = known.sum(axis=0), np.arange(known.shape[1])
    usual = np.sort(np.where(known, powers, np.inf), axis=0)[counts // 3, times]
    usual = (
        np.interp(times, times[counts > 0], usual[counts > 0]) + 1e-12
        if counts.any()
        else 1 + 0.0 * times
    )
    usual = ndimage.median_filter(
        usual, 2 * round(_STEADY_MS / model.interval_ms / 2) + 1, mode="reflect"
    )
    usual = ndimage.gaussian_filter1d(usual, 2 * sd)
    powers = powers / usual
    loud = on.smoothed(powers > _QUIET_POWERS * np.median(np.append(powers[known], 0)), sd)
    quiet = np.split(known & (loud < 0.2), np.cumsum([len(seen) for _, seen in raw])[:-1])
    return replace(model, loudness=np.sqrt(usual / usual.mean())), quiet


def _best_smoothing(
    solvers: Sequence[Solver], raw: Sequence[tuple[Array, Array]], quiet: Sequence[Array]
) -> tuple[float, float]:
    """Choose the lateral sd with the least error where there is signal, by Stein's (1981) estimate of it.

    Give the noise's rms over the base's too.
    """
    sizes, calm = solvers[0].model.sizes, np.concatenate(quiet)
    loud = np.concatenate([seen > 0 for _, seen in raw]) & ~calm
    risks, rough = [], np.concatenate([difference for difference, _ in raw]) / sizes
    for sd in _TRACES_SDS:
        smooth = (
            np.concatenate([one.smoothed(*own, sd) for one, own in zip(solvers, raw, strict=True)])
            / sizes
        )
        kept = np.sum(rough[calm] * smooth[calm]) / max(calm.sum(), 1)
        risks.append(np.sum((rough - smooth)[loud] ** 2) / max(loud.sum(), 1) + 2 * kept)
    return _TRACES_SDS[int(np.argmin(risks))], float(np.sqrt(risks[0] / 2 / len(sizes)))


def _noise(model: ChangeModel, differences: Sequence[Array], quiet: Sequence[Array]) -> Array:
    """Give the covariance of the quiet samples, over (lag, stack, stack)."""
    weights = on.smoothed(np.concatenate(quiet), 1.5)
    samples = weights.shape[1]
    parts = fft.rfft(
        np.concatenate(differences) / model.sizes * (weights / model.loudness)[..., None],
        2 * samples,
        axis=1,
    )
    spectra = np.einsum("nfa,nfb->fab", parts, parts.conj(), optimize=True)
    lags = np.arange(1 - samples, samples)
    found = fft.irfft(spectra, axis=0)[lags] / max(np.sum(weights**2), 1)
    found *= np.exp(-((lags * model.interval_ms / _LAG_MS) ** 2) / 2)[:, None, None]
    found[samples - 1] += np.diag(_WHITE_SHARE * np.diag(found[samples - 1]) + _LEAST_NOISE)
    return found * np.outer(model.sizes, model.sizes)


def _first_scale(model: ChangeModel, differences: Sequence[Array], quiet: Sequence[Array]) -> float:
    """Give the size of changes in a third of the cells that would make the loud samples as loud."""
    loud = (np.concatenate(differences) / model.sizes)[~np.concatenate(quiet)]
    response = model.response(model.shear).reshape(model.forward.samples, len(model.sizes), -1)
    power = np.mean(np.sum(response**2, axis=-1) / model.sizes**2)
    return float(np.clip(np.sqrt(3 * np.sum(loud**2) / max(loud.size, 1) / power), *_SCALES))


def _refitted(solvers: Sequence[Solver], solutions: Sequence[Solution]) -> ChangeModel:
    model = solvers[0].model
    changed = sum(
        np.tensordot(
            own.law.chances / np.maximum(one.by_rock(), 1e-9), one.pair.rocks, ((1, 2), (1, 2))
        )
        for one, own in zip(solvers, solutions, strict=True)
    )
    cells = np.sum([one.pair.rocks.sum(axis=(1, 2), dtype=float) for one in solvers], axis=0)
    counts = model.rates * changed
    overall = counts.sum(axis=1, keepdims=True) / cells.sum()
    rates = (counts + _HELD_CELLS * overall) / (cells + _HELD_CELLS) + 1e-4 * (model.rates > 0)
    # Noise makes many cells a little likely, and those would shrink the scale.
    chances = np.concatenate([own.law.chances.sum(axis=0) for own in solutions])
    squares = np.vdot(chances, np.concatenate([own.law.moments[1] for own in solutions]))
    count = np.vdot(chances, chances)
    scale = np.sqrt((squares + _HELD_CELLS * _USUAL_SCALE**2) / (count + _HELD_CELLS))
    return replace(
        model,
        rates=np.minimum(rates, 0.5),
        scale=float(np.clip(scale, *_SCALES)),
        shear=_shear(model, solutions),
    )


def _shear(model: ChangeModel, solutions: Sequence[Solution]) -> float:
    """Fit how S-impedance follows P-impedance, from how the difference grows with angle."""
    if np.ptp(model.forward.angles_degrees) < AVO_DEGREES:
        return model.shear
    changes = np.concatenate([own.law.mean for own in solutions]).astype(float)
    differences = np.concatenate([own.warped.difference for own in solutions]).reshape(
        len(changes), -1
    )
    parts = np.array([model.response(0), model.response(1) - model.response(0)])
    noise, moments = linalg.cho_factor(model.noise_cov), changes.T @ changes
    white = [linalg.cho_solve(noise, one) for one in parts]
    squares = np.array([[np.vdot(one.T @ other, moments) for other in white] for one in parts])
    products = np.array([np.vdot(one, differences.T @ changes) for one in white])
    # The change's own size is fitted too. Neighbours share their noise, so a patch counts as a few traces.
    held = len(changes) / len(solutions) / 10 / _SHEAR_SD**2 * np.eye(2)
    size, shear = np.linalg.solve(squares + held, products + held @ [1, ChangeModel.shear])
    return float(np.clip(shear / max(size, 0.5), -1, 2))
