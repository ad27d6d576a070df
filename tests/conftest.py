"""Settings for the whole suite."""

import os
import time

import pytest

# The matrices here are small, and test processes run side by side.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")

from hypothesis import HealthCheck, settings  # noqa: E402

# The same examples on every run, however busy the machine is.
settings.register_profile(
    "bayesrel",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("bayesrel")


@pytest.fixture
def eventually():
    """Wait for a condition, for long enough on a busy machine, and return its value."""

    def wait(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not (met := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return met

    return wait
