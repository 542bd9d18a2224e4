"""Everything that touches Dask."""

from bigcsn.parallel.cells import map_cells
from bigcsn.parallel.execution import THREADS, Execution
from bigcsn.parallel.progress import advance, paced
from bigcsn.parallel.tasks import Task, run, shared, stream, task
from bigcsn.parallel.threads import CORES, few_threads, one_thread
from bigcsn.parallel.workers import Workers, cluster

__all__ = [
    "CORES",
    "THREADS",
    "Execution",
    "Task",
    "Workers",
    "advance",
    "cluster",
    "few_threads",
    "map_cells",
    "one_thread",
    "paced",
    "run",
    "shared",
    "stream",
    "task",
]
