"""A run's folder while it is written: its lock, and the record from which it resumes."""

import json
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import locket
import numpy as np

from bigcsn import parallel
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
from bigcsn.volumes import Shelf, Volume

STORE, SUMMARY, REPORT = "posterior.zarr", "summary.json", "report.html"
CHECKPOINTS, _LOCK = "posterior.checkpoints", ".lock"
_VOLUMES, _FINISHED = "volumes", "finished"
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
        thin, stored = plan.pop("thin"), plan.pop("stored", None)
        return Plan(Tiling(**plan), thin, stored)

    def shelf(self, execution: parallel.Execution = parallel.THREADS) -> Shelf:
        """For the seismic, the layers and the background."""
        return Shelf(self.checkpoints / _VOLUMES, execution)

    def ledger(self, execution: parallel.Execution) -> Shelf:
        """For a mark of each block of the store that is finished."""
        return Shelf(self.checkpoints / _FINISHED, execution)

    @property
    def finishing(self) -> bool:
        return (self.checkpoints / _FINISHED).exists()

    def prepare(
        self, fingerprint: Mapping[str, Array], plan: Plan, *, afresh: bool = False
    ) -> None:
        """Before a run has begun: keep what an earlier try has worked out, if it was the same run."""
        marks = {**fingerprint, "tiles": np.array(plan.tiling.window)}
        path = self.checkpoints / _VOLUMES / "inputs.npz"
        with suppress(InputError):
            if not afresh and not first_change(checkpoints.load(path, remedy=""), marks):
                return
        shutil.rmtree(path.parent, ignore_errors=True)
        path.parent.mkdir()
        checkpoints.save(path, marks)

    def remembered(self, choose: Callable[[], Model]) -> Model:
        """What `choose` gave in an earlier try, or gives now."""
        path = self.checkpoints / _VOLUMES / "parameters.npz"
        if not path.exists():
            checkpoints.save(path, _packed(vars(choose())))
        return Model(**self._unpacked(checkpoints.load(path, remedy="delete it")))

    def size_bytes(self) -> int:
        """Of what the run has written so far."""
        total = 0
        for path in (*self.store.path.rglob("*"), *self.checkpoints.rglob("*")):
            with suppress(FileNotFoundError):  # A worker may be replacing it.
                total += path.stat().st_size
        return total

    @property
    def format(self) -> int | None:
        """Of the checkpoints with which the run here began."""
        path = self.checkpoints / "inputs.npz"
        begun = self.store.exists and path.exists()
        return checkpoints.version(path, remedy=_START_AGAIN) if begun else None

    def model(self) -> tuple[Layers | None, Setting, Model]:
        parts = self._unpacked(self._load("model"))
        return parts.pop("layers", None), parts.pop("setting", Setting()), Model(**parts)

    def _unpacked(self, saved: Mapping[str, Array]) -> dict[str, Any]:
        parts = {}
        for part in _PARTS.keys() & saved.keys():
            fields = {name: _tuples(v) for name, v in json.loads(str(saved[part])).items()}
            for key in (key for key in saved if key.startswith(f"{part}.")):
                _, name, *shelved = key.split(".")
                fields[name] = (
                    self.shelf().open(f"{part}.{name}", _plain(saved[key]))
                    if shelved
                    else saved[key]
                )
            parts[part] = _PARTS[part](**fields)
        return parts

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
        shutil.rmtree(self.checkpoints / _FINISHED, ignore_errors=True)
        layers, setting, model = modelled
        saved = _packed(vars(model) | {"layers": layers, "setting": setting})
        checkpoints.save(self.checkpoints / "model.npz", saved)
        checkpoints.save(self.checkpoints / "inputs.npz", fingerprint)
        kept = {"thin": plan.thin} | ({} if plan.stored is None else {"stored": plan.stored})
        checkpoints.save(self.checkpoints / "plan.npz", asdict(plan.tiling) | kept)
        unborn = self.checkpoints / STORE
        shutil.rmtree(unborn, ignore_errors=True)
        Store.create(unborn, layout, *counts)
        if self.store.path.exists():
            self.store.path.rmdir()  # It is empty, or the run would have begun.
        unborn.rename(self.store.path)

    def reopen(self, draws: int) -> None:
        shutil.rmtree(self.checkpoints / _FINISHED, ignore_errors=True)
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
        for pattern in ("*.lease", "**/*.partial", "*.npy"):
            for path in self.checkpoints.glob(pattern):
                path.unlink(missing_ok=True)

    def _load(self, name: str) -> dict[str, Array]:
        return checkpoints.load(self.checkpoints / f"{name}.npz", remedy=_START_AGAIN)


def _packed(parts: Mapping[str, Any]) -> dict[str, Any]:
    """A volume is on the shelf already, under the name of its part and field."""
    saved: dict[str, Any] = {}
    for part, fields in ((part, vars(value)) for part, value in parts.items() if value):
        plain = {}
        for name, value in fields.items():
            if isinstance(value, Volume):
                saved[f"{part}.{name}.lateral"] = value.lateral
            elif isinstance(value, np.ndarray):
                saved[f"{part}.{name}"] = value
            else:
                plain[name] = value
        saved[part] = json.dumps(plain)
    return saved


def _tuples(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _plain(array: Array) -> Any:
    return _tuples(array.tolist())
