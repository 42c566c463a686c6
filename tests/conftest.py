import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

gc.set_threshold(100_000)  # graphs and compilers make many objects, and little garbage

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of real data (`data/`) and peers' results (`reference/`), which is not shipped."""
    folder = os.environ.get("BAYESMORT_REFERENCE_DATA")
    if not folder:
        pytest.skip("set BAYESMORT_REFERENCE_DATA to the folder of reference data")
    return Path(folder)
