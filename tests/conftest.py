import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import csync

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=80,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=csync.available_variants())
def variant(request):
    """Run the test once on each form of the kernels."""
    before = csync.active_variant()
    csync.select_variant(request.param)
    yield request.param
    csync.select_variant(before)
