"""A chain that keeps its place on disk, so that any process can carry it on to the same draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.parallel import advance, stream
from bigcsn.sampling import checkpoints, exact
from bigcsn.sampling.hmc import Point
from bigcsn.sampling.methods import PAPER_BLOCK
from bigcsn.sampling.metropolis import BlockSweep, burn_in
from bigcsn.sampling.transition import State, Transition
from bigcsn.sampling.warmup import Tuning, tune_from, tune_near
from bigcsn.target import Target

_SAME_PLACE = 1e-8  # In prior sds. More than rounding means that the eigenbasis is another.
_WARM_UP_STREAM = 2**29  # Apart from those of the chains, which are counted from 0.
PARTING_DRAWS = 8  # After which chains have forgotten that they began at one point.


class Keeper(Protocol):
    """What becomes of a chain's draws. It is flushed after `every` so many, and at the end."""

    every: int

    def start(self, centre: Array | None, saved: Mapping[str, Array]) -> None:
        """With a deviation near the mean, if one is known, and the checkpoint's arrays, if any."""

    def take(self, draw: int, deviation: Array) -> None: ...

    def flush(self) -> Mapping[str, Array]:
        """Write what is due, and give what the checkpoint must hold."""


@dataclass(frozen=True)
class Chain:
    """Random numbers are keyed by `seed`, `key` and the transition's number, so none are saved.

    A draw is every `thin`th transition. The chain writes only while the file `lease` exists: a
    task cannot be cancelled, and must not outlive the run that started it. Chains of one target
    share the warm-up in the file `warmed`.
    """

    path: Path
    warmed: Path
    lease: Path
    method: str
    seed: int
    key: tuple[int, ...]
    thin: int

    def moves(self) -> Array:
        """For each draw that is safely stored, its mean acceptance and its steps."""
        return self.saved("moves")["moves"] if self.path.exists() else np.empty((0, 2))

    def saved(self, *names: str) -> dict[str, Array]:
        return self._load(self.path, *names)

    @property
    def is_cold(self) -> bool:
        return self.method == "hmc" and not (self.path.exists() or self.warmed.exists())

    def warm_up(self, target: Target, mean: Array, curvature: Array | None = None) -> None:
        """For all chains of this target, from a guess of its `mean` deviation.

        It is shorter if the mean `curvature` of many walls is known too.
        """
        random = stream(self.seed, _WARM_UP_STREAM, *self.key[1:])
        if curvature is None:
            point, tuning = tune_from(target, mean, random, self._step_done)
        else:
            point, tuning = tune_near(target, mean, curvature, random, self._step_done)
        checkpoints.save(self.warmed, {**tuning._asdict(), "deviation": point.deviation})

    def extend(self, target: Target, draws: int, keeper: Keeper) -> None:
        """Go on until there are `draws`."""
        begin = self._restore if self.path.exists() else self._start
        transition, state, moves = begin(target, keeper)
        # An exact draw does not depend on the one before, so those thinned away are not made.
        between = range(self.thin - 1 if target.is_gaussian else 0, self.thin)
        while (first := len(moves)) < draws:
            count = min(keeper.every - first % keeper.every, draws - first)
            moves = np.concatenate([moves, np.zeros((count, 2))])
            for draw in range(first, first + count):
                for offset in between:
                    random = stream(self.seed, *self.key, draw * self.thin + offset)
                    state, move = transition.advance(state, random)
                    moves[draw] += move.acceptance / len(between), move.steps
                    self.require_lease()
                keeper.take(draw, state.deviation)
                advance()
            # The checkpoint is last, so that it never counts unwritten draws.
            self._save(target, state, moves, keeper.flush())

    def _step_done(self) -> None:
        self.require_lease()
        advance()

    def _start(self, target: Target, keeper: Keeper) -> tuple[Transition, State, Array]:
        random, moves, centre = stream(self.seed, *self.key), np.empty((0, 2)), None
        transition: Transition
        if target.is_gaussian:
            transition, state = exact.prepare(target, random)
        elif self.method == "mh":
            transition, state = burn_in(target, random, block_size=PAPER_BLOCK)
        else:
            warmed = self._load(self.warmed)
            tuned, centre = _tuning(warmed).transition(target), warmed["mean"]
            point = tuned.point(tuned.frame.locate(warmed.pop("deviation")))
            for _ in range(PARTING_DRAWS):
                point = tuned.advance(point, random)[0]
                self._step_done()
            transition, state = tuned, point
        self.path.with_suffix(".tuning.npz").unlink(missing_ok=True)
        keeper.start(centre, {})
        self._save(target, state, moves, keeper.flush())
        return transition, state, moves

    def _restore(self, target: Target, keeper: Keeper) -> tuple[Transition, State, Array]:
        saved = self.saved()
        if target.is_gaussian or self.method == "mh":
            keeper.start(None, saved)
            if target.is_gaussian:
                return *exact.prepare(target, stream(self.seed)), saved["moves"]
            return BlockSweep.of(target, PAPER_BLOCK), State(saved["deviation"]), saved["moves"]
        own = self.path.with_suffix(".tuning.npz")  # Before format 3, each chain warmed up alone.
        tuning = _tuning(self._load(own if own.exists() else self.warmed))
        transition = tuning.transition(target)
        point = transition.point(saved["coordinates"])
        if np.abs(point.deviation - saved["deviation"]).max() > _SAME_PLACE:
            point = transition.point(transition.frame.locate(saved["deviation"]))
        keeper.start(tuning.mean, saved)
        return transition, point, saved["moves"]

    def _save(self, target: Target, state: State, moves: Array, kept: Mapping[str, Array]) -> None:
        arrays = {} if target.is_gaussian else {"deviation": state.deviation}
        if isinstance(state, Point):
            arrays["coordinates"] = state.coordinates
        self.require_lease()
        checkpoints.save(self.path, {"moves": moves, **arrays, **kept})

    def _load(self, path: Path, *names: str) -> dict[str, Array]:
        remedy = f"delete {self.path.name} and resume, which starts that chain again"
        if path == self.warmed:
            remedy = f"delete it and {self.path.parent / 'chain-*'} and resume, which samples again"
        return checkpoints.load(path, *names, remedy=remedy)

    def require_lease(self) -> None:
        if not self.lease.exists():
            raise InputError(
                f"a worker cannot see {self.lease.parent}; put the output on storage that all "
                "workers share, and leave it in place during the run"
            )


def _tuning(saved: Mapping[str, Array]) -> Tuning:
    steady = bool(saved.get("steady", False))  # Older warm-ups do not say.
    return Tuning(saved["curvature"], saved["mean"], float(saved["step"]), steady)
