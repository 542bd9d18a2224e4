"""Progress bars on standard error, which tasks move from wherever they run."""

import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from tqdm import tqdm

from bigcsn import kernels

Report = Callable[[float], Any]
_LAYOUT = "{desc:<18}{percentage:4.0f}% |{bar:30}| {elapsed} spent, {remaining} left"
_PAUSE_SECONDS = 0.5  # Between a task's messages, and between a bar's redrawings.
_DELAY_SECONDS = 1.5  # Before a stage in the calling thread shows.
_TICKS = 10_000  # Of a bar. Steps may be fractions, whose sum could round past its end.
_LOG_SECONDS = 30  # Between the lines that a long stage writes to a log.
_COMPILING = "Compiling kernels for this processor. That happens once, and later runs start sooner."
_unsaid: list[str] = []  # That notice, from when a run shows its progress until it is given.
_task = threading.local()
_bars: dict[str, Report] = {}  # By the keys of the tasks that move them.
TOPIC = "bigcsn-progress"


def advance(steps: float = 1) -> None:
    """Count some of the `steps` of the run that this task is in. Outside a task it does nothing."""
    if getattr(_task, "key", None) is not None:
        _task.unsent += _task.pace.take(steps) if _task.pace else steps
        if time.monotonic() - _task.sent > _PAUSE_SECONDS:
            _send()


@dataclass
class _Pace:
    """Shares out some `steps` evenly until a tenth is `left`, and then ever more slowly."""

    steps: float
    usual: float
    left: float

    def take(self, calls: float) -> float:
        share = min(0.9 * self.steps, 9 * self.left) * calls / self.usual
        share = min(share, self.left / 2)
        self.left -= share
        return share


@contextmanager
def paced(steps: float, usual: float) -> Iterator[None]:
    """Spend so many `steps` on work of unknown length, which calls `advance` a `usual` number of times."""
    outer, _task.pace = getattr(_task, "pace", None), (pace := _Pace(steps, usual, steps))
    try:
        yield
    finally:
        _task.pace = outer
    advance(pace.left)


def _send() -> None:
    steps, _task.unsent, _task.sent = _task.unsent, 0, time.monotonic()
    _pass_on(_task.key, steps)


def _pass_on(key: str, steps: float) -> None:
    if key in _bars:
        receive(key, steps)
    elif steps:
        _to_client(key, steps)


def _to_client(key: str, steps: float) -> None:
    if "distributed" in sys.modules:
        with suppress(ValueError):  # This is no worker, and nobody is watching.
            sys.modules["distributed"].get_worker().log_event(TOPIC, [key, float(steps)])


@cache
def announce_compiling() -> None:
    """Have this process say, once, when it or a worker begins to compile."""
    _unsaid.append(_COMPILING)


def _compiling() -> None:
    if _unsaid:
        tqdm.write(_unsaid.pop(), sys.stderr)
    else:
        _to_client(_COMPILING, 0)


kernels.on_compiling.append(_compiling)


def receive(key: str, steps: float) -> None:
    if key == _COMPILING:
        _compiling()
    elif report := _bars.get(key):
        report(steps)


@contextmanager
def within_task(key: str) -> Iterator[None]:
    outer = vars(_task).copy()
    vars(_task).update(key=key, pace=None, unsent=0, sent=time.monotonic())
    try:
        yield
        _send()
    finally:
        vars(_task).clear()
        vars(_task).update(outer)


@contextmanager
def listening(keys: set[str], report: Report) -> Iterator[None]:
    _bars.update(dict.fromkeys(keys, report))
    try:
        yield
    finally:
        for key in keys:
            _bars.pop(key, None)


@contextmanager
def bar(label: str | None, total: float, delay_seconds: float = 0) -> Iterator[Report]:
    """Give the function that counts steps. A terminal gets a bar, and a pipe or a log gets plain lines."""
    if not label or not total:
        yield lambda _: None
        return
    lock, ended, drawn = threading.Lock(), threading.Event(), sys.stderr.isatty()
    counted, began = [0.0], time.monotonic()
    layout = {"bar_format": _LAYOUT, "smoothing": 0, "mininterval": _PAUSE_SECONDS, "miniters": 0}
    with tqdm(total=_TICKS, desc=label, disable=not drawn, delay=delay_seconds, **layout) as shown:

        def report(steps: float) -> None:
            with lock:  # A task that is run again counts twice.
                counted[0] = min(counted[0] + steps, total)
                shown.update(round(_TICKS * counted[0] / total) - shown.n)

        def keep_time() -> None:
            if delay_seconds and not ended.wait(delay_seconds) and not drawn:
                print(label, file=sys.stderr, flush=True)
            while not ended.wait(1 if drawn else _LOG_SECONDS):
                if drawn:
                    report(0)
                else:
                    spent = time.monotonic() - began
                    print(f"{label}: {counted[0] / total:.0%} after {spent:.0f} s", file=sys.stderr)

        if not (drawn or delay_seconds):
            print(label, file=sys.stderr, flush=True)
        clock = threading.Thread(target=keep_time, daemon=True)
        clock.start()
        try:
            yield report
        finally:
            ended.set()
            clock.join()
        report(total)


@contextmanager
def stage(label: str, usual: float) -> Iterator[None]:
    """Show a bar for work in this thread, which calls `advance` a `usual` number of times.

    It shows only if the work lasts. Such work checks the input too, and a fault should be one line.
    """
    key = uuid.uuid4().hex
    with (
        bar(label, 1, _DELAY_SECONDS) as report,
        listening({key}, report),
        within_task(key),
        paced(1, usual or 1),
    ):
        yield
