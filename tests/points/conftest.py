import dask
import pytest


@pytest.fixture(autouse=True)
def _one_task_at_a_time():
    """These problems are so small that threads would spend their time waiting for each other."""
    with dask.config.set(num_workers=1):
        yield
