"""Progress bars on standard error, which tasks move from wherever they run."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from tqdm import tqdm

Report = Callable[[int], Any]
_LAYOUT = "{desc:<18}{percentage:4.0f}% |{bar:30}| {elapsed} spent, {remaining} left"
_PAUSE_SECONDS = 0.5
_task = threading.local()
_bars: dict[str, Report] = {}  # By the keys of the tasks that move them.
TOPIC = "bigcsn-progress"


def advance() -> None:
    """Count one of the `steps` of the run that this task is in. Outside a task it does nothing."""
    if getattr(_task, "key", None) is not None:
        _task.unsent += 1
        if time.monotonic() - _task.sent > _PAUSE_SECONDS:
            _send()


def _send() -> None:
    key, steps = _task.key, _task.unsent
    _task.unsent, _task.sent = 0, time.monotonic()
    if key in _bars:
        receive(key, steps)
    elif steps and "distributed" in sys.modules:
        with suppress(ValueError):  # This is no worker, and nobody is watching.
            sys.modules["distributed"].get_worker().log_event(TOPIC, [key, steps])


def receive(key: str, steps: int) -> None:
    if report := _bars.get(key):
        report(steps)


@contextmanager
def within_task(key: str) -> Iterator[None]:
    _task.key, _task.unsent, _task.sent = key, 0, time.monotonic()
    try:
        yield
        _send()
    finally:
        _task.key = None


@contextmanager
def listening(keys: set[str], report: Report) -> Iterator[None]:
    _bars.update(dict.fromkeys(keys, report))
    try:
        yield
    finally:
        for key in keys:
            _bars.pop(key, None)


@contextmanager
def bar(label: str | None, total: int) -> Iterator[Report]:
    """Gives the function that counts steps. The clock runs on between them."""
    if not label or not total:
        yield lambda _: None
        return
    lock, ended = threading.Lock(), threading.Event()
    with tqdm(total=total, desc=label, bar_format=_LAYOUT, smoothing=0, mininterval=0.5) as shown:

        def report(steps: int) -> None:
            with lock:  # A task that is run again counts twice.
                shown.update(min(steps, total - shown.n))

        def keep_time() -> None:
            while not ended.wait(1):
                shown.refresh()

        clock = threading.Thread(target=keep_time, daemon=True)
        clock.start()
        try:
            yield report
        finally:
            ended.set()
            clock.join()
        report(total)
