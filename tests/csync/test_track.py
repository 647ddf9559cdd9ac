import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import csync
from pysync import reference
from tests.support import generators

pytestmark = pytest.mark.usefixtures("variant")


@given(generators, st.integers(1, 12), st.integers(1, 37), st.booleans())
def test_standardize(rng, rows, columns, remove_background):
    energy = rng.random((rows, columns)) * (rng.random((rows, 1)) < 0.8)
    sums = np.float32([*rng.uniform(-0.7, 0.7, (2, rows, columns)) * energy, energy])
    arguments = sums, 0.01, remove_background
    assert_allclose(csync.standardize(*arguments), reference.standardize(*arguments), atol=1e-4)


@given(generators, st.integers(1, 9), st.integers(2, 27), st.sampled_from([1, 3, 8]))
def test_best_path(rng, rows, columns, phases):
    scores = np.float32(2 * rng.standard_normal((2, rows, columns)))
    arguments = scores, int(rng.integers(1, columns)), phases, 5.0, 1.5, 1.0
    for found, expected in zip(
        csync.best_path(*arguments), reference.best_path(*arguments), strict=True
    ):
        assert_array_equal(found, expected)


def test_path_follows_a_slip_and_restarts_after_a_jump():
    planted = np.arange(12) * 20 + [3, 3, 3, 4, 4, 4, 4, 4, 13, 13, 13, 13]
    scores = np.zeros((2, 12 * 20), np.float32)
    scores[1, planted] = 5
    cells, begins = csync.best_path(scores.reshape(2, 12, 20), 16, 8, 10.0, 3.0, 3.0)
    assert_array_equal(cells, planted)
    assert_array_equal(np.flatnonzero(begins), [0, 8])
