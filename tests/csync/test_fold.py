import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import csync
from pysync import reference
from tests.support import gaussian, generators

pytestmark = pytest.mark.usefixtures("variant")
antennas = st.integers(1, 3)


@given(
    generators,
    antennas,
    st.sampled_from([np.complex64, np.complex128]),
    st.integers(1, 70),
    st.integers(1, 9),
    st.integers(-20, 90),
    st.integers(0, 8),
)
def test_fold(rng, antennas, dtype, width, group, lag, tap_count):
    y = gaussian(rng, antennas, 140).astype(dtype)[:, 3:134]
    starts = rng.integers(-80, 160, rng.integers(1, 20))
    taps = rng.standard_normal(tap_count) if tap_count else np.ones(1)
    arguments = y, gaussian(rng, antennas), starts, rng.random(len(starts)), width, group, lag, taps
    assert_allclose(csync.fold(*arguments), reference.fold(*arguments), atol=1e-11)


@given(
    generators,
    antennas,
    st.integers(1, 1500),
    st.integers(0, 70),
    st.integers(1, 70) | st.sampled_from([2, 4, 8, 16, 32, 64, 128]),
)
def test_running_sums(rng, antennas, products, lag, cell):
    y = gaussian(rng, antennas, products + lag + 1).astype(np.complex64)[:, 1:]
    arguments = y, gaussian(rng, antennas), lag, cell
    expected = reference.running_sums(*arguments)
    assert_allclose(csync.running_sums(*arguments), expected, atol=1e-6 * expected[-1, 2])


def test_window_sums_of_steady_products():
    running = np.outer(np.arange(31.0), [1, -2, 3])
    sums = reference.window_sums(running, np.array([2.5, 27.0]), np.array([0.0, 1.0]), 2.5)
    assert_allclose(sums, np.multiply.outer([1, -2, 3], [[2.5, 2.5], [2.5, 2]]))


def test_unsafe_arguments_are_refused():
    y, dc, one = np.zeros((1, 20), np.complex64), np.zeros(1, complex), np.ones(1)
    with pytest.raises(ValueError, match="contiguous"):
        csync.running_sums(y[:, ::2], dc, 1, 1)
    with pytest.raises(ValueError, match="lag < length"):
        csync.running_sums(y, dc, 20, 1)
    with pytest.raises(ValueError, match="a weight for each"):
        csync.fold(y, dc, np.arange(2), one, 4, 1, 0, one)
    with pytest.raises(ValueError, match="starts must be below"):
        csync.fold(y, dc, np.array([2**63 - 1]), one, 4, 1, 0, one)
