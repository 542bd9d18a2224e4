"""A run's folder while it is written: its lock, and the record from which it resumes."""

import json
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import locket
import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.inversion.plan.fingerprint import first_change
from bigcsn.inversion.plan.memory_and_disk import Plan
from bigcsn.sampling import checkpoints
from bigcsn.seismic.background_error import ErrorField
from bigcsn.seismic.layers.volume import Layers
from bigcsn.seismic.marginals import Marginals
from bigcsn.seismic.model import Model
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior import Prior
from bigcsn.seismic.setting import Setting
from bigcsn.seismic.tiles import Tiling
from bigcsn.store import Layout, Store

STORE, SUMMARY, REPORT = "posterior.zarr", "summary.json", "report.html"
CHECKPOINTS, _LOCK = "posterior.checkpoints", ".lock"
_PARTS: dict[str, Any] = {
    "prior": Prior,
    "marginals": Marginals,
    "noise": Noise,
    "error": ErrorField,
    "layers": Layers,
    "setting": Setting,
}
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

    def begun(self, fingerprint: Mapping[str, Array], *, resume: bool) -> Plan | None:
        """The plan of the run to resume here, or None for a new one."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; give a folder for the results")
        if not self.store.exists:
            return None
        if not resume:
            raise InputError(
                f"{self.store.path} already exists; add --resume to continue or extend it, or "
                "choose another folder"
            )
        if change := first_change(self._load("inputs"), fingerprint):
            raise InputError(
                f"cannot resume {self.path}: {change}; change it back, or choose another folder"
            )
        plan = {name: _plain(value) for name, value in self._load("plan").items()}
        thin = plan.pop("thin")
        return Plan(Tiling(**plan), thin)

    def size_bytes(self) -> int:
        """Of what the run has written so far."""
        total = 0
        for path in (*self.store.path.rglob("*"), *self.checkpoints.iterdir()):
            with suppress(FileNotFoundError):  # A worker may be replacing it.
                total += path.stat().st_size
        return total

    @property
    def first_format(self) -> bool:
        """Whether the run here began with checkpoints of format 1."""
        path = self.checkpoints / "inputs.npz"
        return (
            self.store.exists
            and path.exists()
            and checkpoints.version(path, remedy=_START_AGAIN) == 1
        )

    def model(self) -> tuple[Layers | None, Setting, Model]:
        saved = self._load("model")
        parts = {}
        for part in _PARTS.keys() & saved.keys():
            values = {name: _tuples(v) for name, v in json.loads(str(saved[part])).items()}
            arrays = {k.split(".")[1]: v for k, v in saved.items() if k.startswith(f"{part}.")}
            parts[part] = _PARTS[part](**values, **arrays)
        return parts.pop("layers", None), parts.pop("setting", Setting()), Model(**parts)

    def begin(
        self,
        fingerprint: Mapping[str, Array],
        plan: Plan,
        modelled: tuple[Layers | None, Setting, Model],
        layout: Layout,
        counts: tuple[int, int],
    ) -> None:
        """`counts` are of chains and stored draws."""
        for stale in self.checkpoints.glob("*.npz"):  # Of a store that has since been removed.
            stale.unlink()
        saved: dict[str, Any] = {}
        layers, setting, model = modelled
        parts = vars(model) | {"layers": layers, "setting": setting}
        for part, fields in ((part, vars(value)) for part, value in parts.items() if value):
            arrays = {name for name, value in fields.items() if isinstance(value, np.ndarray)}
            saved[part] = json.dumps({name: fields[name] for name in fields.keys() - arrays})
            saved |= {f"{part}.{name}": fields[name] for name in arrays}
        checkpoints.save(self.checkpoints / "model.npz", saved)
        checkpoints.save(self.checkpoints / "inputs.npz", fingerprint)
        checkpoints.save(self.checkpoints / "plan.npz", {**asdict(plan.tiling), "thin": plan.thin})
        unborn = self.checkpoints / STORE
        shutil.rmtree(unborn, ignore_errors=True)
        Store.create(unborn, layout, *counts)
        if self.store.path.exists():
            self.store.path.rmdir()  # It is empty, or the run would have begun.
        unborn.rename(self.store.path)

    def reopen(self, draws: int) -> None:
        self.store.reopen(draws)
        for name in (SUMMARY, REPORT):  # They would describe other draws than the store's.
            (self.path / name).unlink(missing_ok=True)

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
        for pattern in ("*.lease", "*.partial", "*.npy"):
            for path in self.checkpoints.glob(pattern):
                path.unlink(missing_ok=True)

    def _load(self, name: str) -> dict[str, Array]:
        return checkpoints.load(self.checkpoints / f"{name}.npz", remedy=_START_AGAIN)


def _tuples(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _plain(array: Array) -> Any:
    return _tuples(array.tolist())
