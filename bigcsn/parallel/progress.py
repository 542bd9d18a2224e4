"""Progress bars on standard error, which tasks move from wherever they run."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from tqdm import tqdm

from bigcsn import kernels

Report = Callable[[int], Any]
_LAYOUT = "{desc:<18}{percentage:4.0f}% |{bar:30}| {elapsed} spent, {remaining} left"
_PAUSE_SECONDS = 0.5  # Between a task's messages, and between a bar's redrawings.
_LOG_SECONDS = 30  # Between the lines that a long stage writes to a log.
_COMPILING = "Compiling kernels for this processor. That happens once, and later runs start sooner."
_unsaid: list[str] = []  # That notice, from when a run shows its progress until it is given.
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
    steps, _task.unsent, _task.sent = _task.unsent, 0, time.monotonic()
    _pass_on(_task.key, steps)


def _pass_on(key: str, steps: int) -> None:
    if key in _bars:
        receive(key, steps)
    elif steps and "distributed" in sys.modules:
        with suppress(ValueError):  # This is no worker, and nobody is watching.
            sys.modules["distributed"].get_worker().log_event(TOPIC, [key, steps])


@cache
def announce_compiling() -> None:
    """Have this process say, once, when it or a worker begins to compile."""
    _unsaid.append(_COMPILING)
    _bars[_COMPILING] = lambda _: _unsaid and tqdm.write(_unsaid.pop(), sys.stderr)


kernels.on_compiling.append(lambda: _pass_on(_COMPILING, 1))


def receive(key: str, steps: int) -> None:
    if report := _bars.get(key):
        report(steps)


@contextmanager
def within_task(key: str) -> Iterator[None]:
    outer = getattr(_task, "key", None)
    _task.key, _task.unsent, _task.sent = key, 0, time.monotonic()
    try:
        yield
        _send()
    finally:
        _task.key = outer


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
    """Give the function that counts steps. A terminal gets a bar, and a pipe or a log gets plain lines."""
    if not label or not total:
        yield lambda _: None
        return
    lock, ended, drawn = threading.Lock(), threading.Event(), sys.stderr.isatty()
    counted, began = [0], time.monotonic()
    layout = {"bar_format": _LAYOUT, "smoothing": 0, "mininterval": _PAUSE_SECONDS}
    with tqdm(total=total, desc=label, disable=not drawn, **layout) as shown:

        def report(steps: int) -> None:
            with lock:  # A task that is run again counts twice.
                steps = min(steps, total - counted[0])
                counted[0] += steps
                shown.update(steps)

        def keep_time() -> None:
            while not ended.wait(1 if drawn else _LOG_SECONDS):
                if drawn:
                    shown.refresh()
                else:
                    spent = time.monotonic() - began
                    print(f"{label}: {counted[0] / total:.0%} after {spent:.0f} s", file=sys.stderr)

        if not drawn:
            print(label, file=sys.stderr, flush=True)
        clock = threading.Thread(target=keep_time, daemon=True)
        clock.start()
        try:
            yield report
        finally:
            ended.set()
            clock.join()
        report(total)
