"""Deferred calls, their random numbers, and running them with a progress bar."""

import os
import uuid
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from typing import Any

import dask.local
import dask.threaded
import numpy as np
from dask.callbacks import Callback

from bigcsn import memory
from bigcsn.errors import Interruption
from bigcsn.parallel import progress
from bigcsn.parallel.execution import THREADS, Execution
from bigcsn.parallel.threads import one_thread
from bigcsn.parallel.workers import attended

Task = Any  # A dask.delayed.Delayed, whose operators are not annotated.


def _serially(key: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if os.environ.get("MALLOC_TRIM_THRESHOLD_") == "65536":  # Dask's default for its workers.
        memory.reuse_freed()
    with one_thread(), progress.within_task(key):
        return function(*arguments)


def task(function: Callable[..., Any], *arguments: Any) -> Task:
    """A deferred call. Arguments may be other tasks; `task(...)[0]` picks from a result."""
    name = getattr(function, "func", function).__name__.strip("_")
    token = uuid.uuid4().hex
    call = dask.delayed(_serially, pure=False)
    return call(token, function, *arguments, dask_key_name=f"{name}-{token}")


def stream(seed: int, *key: int) -> np.random.Generator:
    """Random numbers that depend on the seed and the key alone, never on who asks or when."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def shared(value: Any) -> Task:
    """A large or structured value as one node of the graph, so that a worker gets it once."""
    return dask.delayed(_unbox, pure=False)(_Box(value))


class _Box:
    """Hides a value from Dask, which would otherwise take dataclasses apart and rebuild them."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unbox(box: _Box) -> Any:
    return box.value


def run(
    tasks: Sequence[Task],
    execution: Execution = THREADS,
    label: str | None = None,
    steps: float | None = None,
    *,
    serial: bool = False,
) -> list[Any]:
    """The tasks' results: from the client's cluster, or else from threads of this process.

    `label` is for a bar on standard error. It counts tasks, or else so many `steps`, which the
    tasks, and those that they wait for, count with `advance`. Without a cluster,
    `serial` tasks run one after another: short steps in Python gain nothing from threads.
    """
    if not tasks:
        return []
    keys, shown = {task.key for task in tasks}, label if execution.progress else None
    graphs = (task.dask for task in tasks if steps and shown)
    counting = {str(key).rpartition("-")[2] for graph in graphs for key in graph.layers}
    with progress.bar(shown, steps or len(tasks)) as report, progress.listening(counting, report):
        tick = partial(report, 0 if steps else 1)

        if execution.client is not None:
            return _run_on_cluster(tasks, execution.client, tick, execution.progress)
        with Callback(posttask=lambda key, *_: key in keys and tick()):
            # A scheduler that is given by name has Dask import `distributed`.
            scheduler = dask.local.get_sync if serial else dask.threaded.get
            return list(dask.compute(*tasks, scheduler=scheduler, optimize_graph=False))


def _run_on_cluster(
    tasks: Sequence[Task], client: Any, tick: Callable[[], Any], listen: bool
) -> list[Any]:
    import distributed  # Half a second that a script without a cluster need not spend.
    from distributed.comm import CommClosedError

    futures = []
    try:
        if listen:
            client.subscribe_topic(progress.TOPIC, lambda event: progress.receive(*event[1]))
        with warnings.catch_warnings():
            # Operators ride in the graph on purpose: unlike scattered data they outlive a worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            futures = client.compute(list(tasks), optimize_graph=False)
        with attended(client, futures):
            for future in distributed.as_completed(futures, loop=client.loop):
                if future.status != "finished":
                    future.result()
                tick()
            return client.gather(futures)
    except distributed.KilledWorker:
        raise Interruption(
            "workers kept dying, most likely for lack of memory; use fewer workers or a smaller grid"
        ) from None
    except Exception as error:
        # What a closed client raises has no class of its own in older versions of Dask.
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise Interruption(
            "the connection to the Dask scheduler was lost; start it and its workers again"
        ) from None
    finally:
        if client.status == "running":
            with suppress(OSError, CancelledError):
                client.cancel(futures)
