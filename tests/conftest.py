import os
from pathlib import Path

import pytest
from hypothesis import settings

# Two test processes fill two cores. Their linear algebra would otherwise start more threads, which only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "workflow":
            item.add_marker(pytest.mark.workflow)


@pytest.fixture(scope="session")
def sample_data():
    folder = os.environ.get("PIVUQ_SAMPLE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set PIVUQ_SAMPLE_DATA to the folder of public sample recordings")
    return Path(folder).absolute()
