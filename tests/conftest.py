import gc
import os
from pathlib import Path

import dask
import pytest
from hypothesis import settings

from bigcsn import memory, parallel
from example_run import run_in

# As the command sets its process up. The processes that tests start inherit the first.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
memory.reuse_freed()
gc.set_threshold(100_000)

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    """Pytest's own workers fill the cores, and threads would only wait for each other."""
    with parallel.one_thread(), dask.config.set(num_workers=1):
        yield


@pytest.fixture
def threads():
    """For tests of tasks that run side by side in one process."""
    with dask.config.set(num_workers=3):
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets, which are not part of the project."""
    folder = Path(os.environ.get("BIGCSN_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data sets are absent; point BIGCSN_DATA at them")
    return folder


@pytest.fixture(scope="session")
def client():
    """Two worker processes on loopback."""
    with parallel.cluster(2, None) as connected:
        yield connected


@pytest.fixture
def short_chains(monkeypatch):
    """For tests of how maps are read and written, which need no precise parameters."""
    monkeypatch.setattr("bigcsn.points.fitting._STEPS_PER_PARAMETER", 8)
    monkeypatch.setattr("bigcsn.points.fitting.MEMBERS", 8)


@pytest.fixture
def no_report(monkeypatch):
    """Drawing it takes longer than a small inversion."""
    monkeypatch.setattr("bigcsn.inversion.export.stage.report_of", lambda *_: None)


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The results of a small survey with facies, and with markup in its names."""
    return run_in(tmp_path_factory.mktemp("example"))
