"""A run's folder while it is written: its lock, its cache, and the record from which it resumes."""

import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import locket
import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.inversion.checkpoint import older
from bigcsn.inversion.checkpoint.fingerprint import Fingerprint, require_same
from bigcsn.inversion.checkpoint.record import Record, packed, unpacked
from bigcsn.inversion.read.inputs import Settled
from bigcsn.sampling import checkpoints
from bigcsn.seismic.conditioning.model import Conditioning
from bigcsn.seismic.run import DONE_MARKS, Plan
from bigcsn.seismic.survey import Survey
from bigcsn.store import Store
from bigcsn.volumes import BlockCache, Changed

STORE, SUMMARY, REPORT = "posterior.zarr", "summary.json", "report.html"
CHECKPOINTS, _LOCK, _CACHE = "posterior.checkpoints", ".lock", "volumes"
_RECORD = "inputs.npz"  # Every format has this file, so every version can tell one that is newer.
_START_AGAIN = "this run cannot be resumed, so choose another folder"


@dataclass(frozen=True)
class Folder:
    """A run has begun once its store exists; all that resuming needs is written before that."""

    path: Path
    holder: str = ""  # Names the run that has claimed it.

    @property
    def store(self) -> Store:
        return Store(self.path / STORE)

    @property
    def checkpoints(self) -> Path:
        return self.path / CHECKPOINTS

    @property
    def lease(self) -> Path:
        """A file that exists only while its run holds the folder."""
        return self.checkpoints / f"{self.holder}.lease"

    def cache(self, execution: parallel.Execution = parallel.THREADS) -> BlockCache:
        """Give the cache of the seismic, the layers and the background."""
        return BlockCache(self.checkpoints / _CACHE, execution)

    def settled(self) -> Settled | None:
        """Give what the run here chose in reading its files, if there is one."""
        if not (self.store.exists and (self.checkpoints / _RECORD).exists()):
            return None
        if (version := self._version) < checkpoints.FORMAT_VERSION:
            return older.settled(version, self._load(_RECORD))
        survey = unpacked(self._load(_RECORD), self.cache()).problem.survey
        return Settled(
            survey.geometry.times_ms[[0, -1]].tolist(),
            conditioning=survey.conditioning or Conditioning(),
            placements={well.name: well.placement for well in survey.all_wells},
        )

    def begun(self, read: Survey, now: Fingerprint, *, resume: bool) -> Record | None:
        """Give the record of the run to resume here, or None for a new one. Nothing is written."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; give a folder for the results")
        if not self.store.exists:
            return None
        if not resume:
            raise InputError(
                f"{self.store.path} already exists; add --resume to continue or extend it, or "
                "choose another folder"
            )
        with self.refusing_changes():
            if (version := self._version) < checkpoints.FORMAT_VERSION:
                saved = {name: self._load(f"{name}.npz") for name in ("inputs", "model", "plan")}
                return older.migrated(version, saved, read, now, self.cache())
            record: Record = unpacked(self._load(_RECORD), self.cache())
            require_same(record.fingerprint, now)
        return record.beside(read)

    @contextmanager
    def refusing_changes(self) -> Iterator[None]:
        try:
            yield
        except Changed as change:
            raise InputError(
                f"cannot resume {self.path}: {change}; change it back, or choose another folder"
            ) from None

    def prepare(self, now: Fingerprint, plan: Plan, *, afresh: bool = False) -> None:
        """Before a run has begun, keep what an earlier try has worked out, if it was the same run."""
        marks = {**now, "tiles": np.array(plan.tiling.window)}
        path = self.checkpoints / _CACHE / _RECORD
        if not afresh:
            with suppress(InputError):
                return require_same(checkpoints.load(path, remedy=""), marks)
        shutil.rmtree(path.parent, ignore_errors=True)
        path.parent.mkdir()
        return checkpoints.save(path, marks)

    def remembered(self, estimate: Callable[[], Any]) -> Any:
        """Give what `estimate` gave in an earlier try, or gives now."""
        path = self.checkpoints / _CACHE / "parameters.npz"
        if not path.exists():
            checkpoints.save(path, packed(estimate()))
        return unpacked(checkpoints.load(path, remedy="delete it"), self.cache())

    def keep(self, record: Record) -> None:
        """Save a new run's record, or a migrated one, and remove what that outdates."""
        # Older verdicts on the chains were flattered by the background's error.
        for stale in self.checkpoints.glob("chain-verdict-*" if record.migrated else "*.npz"):
            stale.unlink()
        shutil.rmtree(self.checkpoints / DONE_MARKS, ignore_errors=True)
        kept = replace(record, problem=record.problem.portable, migrated=False)
        checkpoints.save(self.checkpoints / _RECORD, packed(kept))
        for name in ("model.npz", "plan.npz"):
            (self.checkpoints / name).unlink(missing_ok=True)

    def size_bytes(self) -> int:
        """Count what the run has written so far."""
        total = 0
        for path in (*self.store.path.rglob("*"), *self.checkpoints.rglob("*")):
            with suppress(FileNotFoundError):  # A worker may be replacing it.
                total += path.stat().st_size
        return total

    @contextmanager
    def claim(self) -> Iterator["Folder"]:
        """Lock the folder. The system lifts the lock when its process ends, however it ends."""
        self.checkpoints.mkdir(parents=True, exist_ok=True)
        lock = locket.lock_file(str(self.path / _LOCK), timeout=0)
        try:
            lock.acquire()
        except locket.LockError:
            raise InputError(
                f"another run is writing to {self.path}; wait for it, or choose another folder"
            ) from None
        try:
            self._tidy()
            claimed = Folder(self.path, uuid.uuid4().hex)
            claimed.lease.touch()
            yield claimed
        finally:
            try:
                self._tidy()
            finally:
                lock.release()

    def _tidy(self) -> None:
        for pattern in ("*.lease", "**/*.partial", "*.npy"):
            for path in self.checkpoints.glob(pattern):
                path.unlink(missing_ok=True)

    @property
    def _version(self) -> int:
        return checkpoints.version(self.checkpoints / _RECORD, remedy=_START_AGAIN)

    def _load(self, name: str) -> dict[str, Array]:
        return checkpoints.load(self.checkpoints / name, remedy=_START_AGAIN)
