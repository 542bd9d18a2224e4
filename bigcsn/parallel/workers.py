"""Starting or reaching a cluster, and what its workers have."""

import importlib.metadata
import logging
import os
import sys
import threading
import time
import weakref
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from bigcsn import memory
from bigcsn.errors import InputError, Interruption

_CONNECT_SECONDS = 5
# Between looks at the workers; and for any to come back.
_LOOK_SECONDS, _PATIENCE_SECONDS = (5.0, 600.0)
_HAD_WORKERS: "weakref.WeakSet[Any]" = weakref.WeakSet()
_USABLE_SHARE = 0.8  # Of its memory limit, at which a Dask worker pauses.
# Ctrl-C reaches every process of the terminal. The main one closes the workers, with no tracebacks.
_IGNORE_INTERRUPTS = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


@dataclass(frozen=True)
class Workers:
    """How many tasks run at once, and the memory of each: None if they share this machine's."""

    count: int
    memory_bytes: float | None = None

    @classmethod
    def of(cls, client: Any) -> "Workers":
        require_bigcsn(client)
        workers = _all_workers(client)
        if not workers:  # A cluster that scales on demand; its workers may be like this machine.
            return cls(1)
        free = client.run(memory.free_bytes, on_error="ignore")
        threads: Counter[str] = Counter()
        for worker in workers.values():
            threads[worker["host"]] += worker["nthreads"]
        shares = [
            _USABLE_SHARE * worker["memory_limit"] / worker["nthreads"]
            if worker["memory_limit"]
            else free[address] / threads[worker["host"]]
            for address, worker in workers.items()
            if address in free
        ]
        return cls(threads.total(), min(shares, default=None))


def _all_workers(client: Any) -> dict[str, Any]:
    try:
        return client.scheduler_info(n_workers=-1)["workers"]
    except TypeError:  # Older releases list them all unasked.
        return client.scheduler_info()["workers"]


@contextmanager
def attended(client: Any, futures: list[Any]) -> Iterator[None]:
    """Say so if every worker leaves, and give these futures up if none comes back.

    A cluster that has had no worker yet may be waiting in a queue, and is waited for.
    """
    done, abandoned = threading.Event(), threading.Event()

    def watch() -> None:
        alone_since = None
        with suppress(Exception):  # A lost scheduler is reported by whatever waits for the futures.
            while not done.wait(_LOOK_SECONDS):
                if client.nthreads() or client not in _HAD_WORKERS:
                    alone_since = None
                elif alone_since is None:
                    alone_since = time.monotonic()
                    print(
                        f"\nEvery Dask worker has left. Waiting {_PATIENCE_SECONDS / 60:g} minutes for one.",
                        file=sys.stderr,
                    )
                elif time.monotonic() - alone_since > _PATIENCE_SECONDS:
                    abandoned.set()
                    client.cancel(futures)

    if client not in _HAD_WORKERS and client.nthreads():
        _HAD_WORKERS.add(client)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
        _HAD_WORKERS.add(client)
    except Exception:
        if abandoned.is_set():
            raise Interruption(
                "every Dask worker has left, and none came back; start some again"
            ) from None
        raise
    finally:
        done.set()


def require_shared(client: Any, path: Path) -> None:
    """Refuse workers that cannot write to a new file of this process."""
    for address, writable in client.run(os.access, path, os.W_OK, on_error="ignore").items():
        if not writable:
            raise InputError(
                f"the worker at {address} cannot write to {path.parent}; put the output on storage "
                "that all workers share, under the same path"
            )


def require_bigcsn(client: Any) -> None:
    """Refuse workers with another bigcsn. The scheduler needs it too, to unpack the tasks."""
    version, own = importlib.metadata.version, importlib.metadata.version("bigcsn")
    found = client.run(version, "bigcsn", on_error="return")
    places = {f"the worker at {address}": answer for address, answer in found.items()}
    try:
        places["the Dask scheduler"] = client.run_on_scheduler(version, "bigcsn")
    except importlib.metadata.PackageNotFoundError as error:
        places["the Dask scheduler"] = error
    for place, answer in places.items():
        if answer != own and not isinstance(answer, OSError):  # That one has just left.
            has = f"bigcsn {answer}" if isinstance(answer, str) else "no bigcsn"
            raise InputError(f"{place} has {has}; install bigcsn {own} there")


@contextmanager
def cluster(workers: int, scheduler: str | None) -> Iterator[Any]:
    """A client of the given scheduler, or of new worker processes that listen on loopback only."""
    import distributed

    # Errors reach the user through the client, once; Dask's logs would repeat them.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    if scheduler is not None:
        with _connect(scheduler) as client:
            yield client
        return
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            memory_limit=0,
            preload=[_IGNORE_INTERRUPTS],
            silence_logs=logging.CRITICAL,
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        try:
            yield client
        except KeyboardInterrupt:  # Closing would wait seconds for the tasks in hand.
            for nanny in local.workers.values():
                nanny.status = distributed.Status.closing_gracefully  # So that it starts no other.
                with suppress(psutil.NoSuchProcess):
                    if nanny.pid is not None:
                        psutil.Process(nanny.pid).kill()
            raise


@contextmanager
def _connect(scheduler: str) -> Iterator[Any]:
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise InputError(
            f"no Dask scheduler answers at {scheduler}; check the address (tcp://HOST:PORT), "
            "or leave --scheduler out to run on this machine"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=4 * _CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"the scheduler at {scheduler} has no workers; start some with `dask worker`"
            ) from None
        require_bigcsn(client)
        yield client
