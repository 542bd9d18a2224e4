"""What a terminal shows during a run, and how soon Ctrl-C ends each stage. It needs a Unix."""

import os
import pty
import re
import select
import signal
import subprocess
import tempfile
import termios
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from common.measuring import BIGCSN, Targets
from common.studies import DATA
from common.wide_survey import write_survey

_BAR = re.compile(r"([A-Z][\w ,]*?) +(\d+)% \|")
_WITHIN_SECONDS = 0.4  # After a stage shows, when it is interrupted.


class Terminal:
    """A command whose output goes to a terminal, in a process group of its own."""

    def __init__(self, *words: Any) -> None:
        self._screen, theirs = pty.openpty()
        termios.tcsetwinsize(theirs, (40, 120))
        self.process = subprocess.Popen(
            [*BIGCSN, *map(str, words)],
            stdout=theirs,
            stderr=theirs,
            process_group=0,
            # A job in the background would inherit a deaf ear.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        os.close(theirs)
        self.text = ""

    def changes(self) -> Iterator[tuple[float, str | None]]:
        """Give the time of each new line or move of a bar, with that bar's label."""
        last = None
        while select.select([self._screen], [], [])[0]:
            try:
                new = os.read(self._screen, 1 << 16).decode(errors="replace")
            except OSError:  # It has ended.
                break
            self.text += new
            bars = _BAR.findall(new)
            for shown in bars or [None]:
                if shown is None or shown != last:
                    yield time.monotonic(), shown and shown[0]
                last = shown
        os.close(self._screen)
        self.process.wait()

    def interrupt(self) -> float:
        """Press Ctrl-C, and give the seconds until the command has ended."""
        began = time.monotonic()
        os.killpg(self.process.pid, signal.SIGINT)
        self.process.wait()
        return time.monotonic() - began


def watch(targets: Targets, *words: Any) -> list[str]:
    """Run a command to its end, check its longest stillness, and list its stages."""
    before, stage, stages, longest = time.monotonic(), "the start", {}, (0.0, "")
    for now, label in Terminal(*words).changes():
        longest = max(longest, (now - before, stage))
        before, stage = now, label or stage
        stages[label] = None
    targets.check(f"{words[0]}: longest stillness in s, at {longest[1]}", longest[0], most=3)
    return [*filter(None, stages)]


def interrupt(stage: str, *words: Any) -> float:
    """Interrupt a command in a stage, if it shows again, and give the seconds that it then takes."""
    terminal, seconds = Terminal(*words), 0.0
    for _, label in terminal.changes():
        if label == stage and not seconds:
            time.sleep(_WITHIN_SECONDS)
            seconds = terminal.interrupt()
    if "Traceback" in terminal.text:
        raise RuntimeError(f"Ctrl-C in {stage!r} gave a traceback:\n{terminal.text}")
    return seconds


def same_store(one: Path, other: Path) -> bool:
    def files(folder: Path) -> dict[Path, bytes]:
        store = folder / "posterior.zarr"
        return {p.relative_to(store): p.read_bytes() for p in store.rglob("*") if p.is_file()}

    return files(one) == files(other)


def run(targets: Targets) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for side, flags in ((160, ["--draws=0"]), (24, ["--draws=20", "--chains=2"])):
            project = write_survey(folder / f"{side}", side, side)
            words = "invert", project, *flags, "--resume", "--out"
            whole, cut = project.parent / "whole", project.parent / "cut"
            took = {one: interrupt(one, *words, cut) for one in watch(targets, *words, whole)}
            targets.check(f"Ctrl-C in s, at {max(took, key=took.get)}", max(took.values()), most=2)
            subprocess.run([*BIGCSN, *map(str, words), cut], check=True, capture_output=True)
            targets.check("the same bytes after all those stops", same_store(whole, cut), least=1)
        samples, at = (DATA / "maps" / f"walker_v.{part}.csv" for part in ("train", "test"))
        samples.stat()
        words = "predict", samples, "--value=v", "--at", at, "--out"
        stages = watch(targets, *words, folder / "map")
        took = {one: interrupt(one, *words, folder / one) for one in stages}
        targets.check(f"Ctrl-C in s, at {max(took, key=took.get)}", max(took.values()), most=2)
