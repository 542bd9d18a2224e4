"""How a run executes. Other code hands this value on, and only this package looks at its client."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bigcsn import checks
from bigcsn.errors import InputError
from bigcsn.parallel.progress import announce_compiling, stage
from bigcsn.parallel.threads import CORES
from bigcsn.parallel.workers import Workers, cluster, require_shared


@dataclass(frozen=True)
class Execution:
    """Where tasks run, whether bars show, and the user's limits. Creating one checks them.

    With no `client`, tasks run in threads, or in so many local `processes` once `started`.
    """

    client: Any = None
    progress: bool = False
    memory_gb: float | None = None
    store_gb: float | None = None
    processes: int | None = None

    def __post_init__(self) -> None:
        if self.client is not None and not hasattr(self.client, "scheduler_info"):
            raise InputError(
                f"client is {self.client!r}; give a distributed.Client, or leave it out"
            )
        for name in ("memory_gb", "store_gb"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checks.positive_number(name, getattr(self, name)))
        if self.progress:
            announce_compiling()
        if self.processes is not None:
            checks.whole_number("--workers", self.processes, least=1)

    @property
    def here(self) -> "Execution":
        """In threads of this process, for work that needs what only it has."""
        return replace(self, client=None)

    def stage(self, label: str, usual: float) -> AbstractContextManager[None]:
        """Show a bar for work in this thread, which calls `advance` a `usual` number of times."""
        return stage(label, usual) if self.progress else nullcontext()

    def workers(self) -> Workers:
        return Workers(self.processes or CORES) if self.client is None else Workers.of(self.client)

    @contextmanager
    def started(self, scheduler: str | None = None) -> Iterator["Execution"]:
        """This one on the scheduler at that address, or else on its own processes if it has any."""
        if self.client is not None or (scheduler is None and self.processes is None):
            yield self
            return
        with cluster(self.processes or 1, scheduler) as client:
            yield replace(self, client=client)

    def require_shared(self, path: Path) -> None:
        if self.client is not None:
            require_shared(self.client, path)


THREADS = Execution()
