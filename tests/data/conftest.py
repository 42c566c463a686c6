from tests.reading.conftest import simulated, truth  # noqa: F401
