"""BLAS is on one thread in every task, and on the user's own number afterwards."""

import subprocess
import sys

# In a process of its own, since the tests' own holds BLAS to one thread throughout.
PROGRAM = """
import dask
from threadpoolctl import threadpool_info, threadpool_limits

from bigcsn import parallel


def counts():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


def in_tasks():
    with dask.config.set(num_workers=3):
        return set().union(*parallel.run([parallel.task(counts) for _ in range(12)]))


threadpool_limits(3, "blas")
for _ in range(2):
    print(in_tasks(), counts())
    with parallel.one_thread():
        print(in_tasks(), counts())
with parallel.few_threads(), parallel.one_thread():
    print(counts() == {min(parallel.CORES, 4)})
with threadpool_limits(2, "blas"):
    print(in_tasks(), counts())
"""


def test_whichever_thread_limits_blas_first():
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines() == [*["{1} {3}", "{1} {1}"] * 2, "True", "{1} {2}"]
