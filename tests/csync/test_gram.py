import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import csync
from pysync import reference
from tests.support import gaussian, generators

pytestmark = pytest.mark.usefixtures("variant")


def make_sweep(rng, size, copies, count, blocks, scale=1.0):
    """A table, a row map with repeats and zeros, and the data behind them."""
    reach, first = size + 2, int(rng.integers(3))
    span = first + count + reach
    data = scale * gaussian(rng, blocks, span)
    table = reference.lag_table(data.ravel(), blocks, span, span, reach + 1)
    return table, rng.integers(-1, reach + 1, (copies, size)), first, count, data


sweeps = st.builds(
    make_sweep,
    generators,
    size=st.integers(1, 41),
    copies=st.integers(1, 5),
    count=st.integers(1, 19),
    blocks=st.integers(1, 50),
    scale=st.sampled_from([1.0, 1e-40, 1e40]),
)


@given(generators, st.integers(1, 37), st.integers(1, 23), st.integers(1, 45), st.floats(0, 1))
def test_lag_table(rng, blocks, period, span, share):
    samples, lags = gaussian(rng, (blocks - 1) * period + span), max(1, round(share * span))
    arguments = samples, blocks, period, span, lags
    assert_allclose(csync.lag_table(*arguments), reference.lag_table(*arguments), atol=1e-12)


@given(sweeps)
def test_gram_matrix_is_the_product_of_the_data_matrix(sweep):
    table, rows, first, _, data = sweep
    columns = (data[:, first + rows] * (rows >= 0)).reshape(-1, rows.shape[1])
    expected = columns.T @ columns.conj()
    for kernels in (csync, reference):
        found = kernels.gram_matrix(table, rows, first)
        assert_allclose(found, expected, atol=1e-13 * abs(table).max())


def assert_sums_agree(table, rows, first, count, smallest):
    arguments = table, rows, first, count, smallest
    trace = abs(table).max() * rows.size
    assert_allclose(
        csync.eigenvalue_sums(*arguments),
        reference.eigenvalue_sums(*arguments),
        rtol=1e-9,
        atol=1e-13 * trace,
    )


@given(sweeps, st.floats(0, 1))
def test_eigenvalue_sums(sweep, share):
    table, rows, first, count, _ = sweep
    assert_sums_agree(table, rows, first, count, max(1, round(share * rows.shape[1])))


@pytest.mark.parametrize("samples", [np.zeros(60), np.ones(60), np.eye(60)[7], np.arange(60) % 2])
def test_eigenvalue_sums_of_degenerate_matrices(samples):
    table = reference.lag_table(samples.astype(complex), 3, 15, 30, 20)
    for smallest in (1, 5, 20):
        assert_sums_agree(table, np.arange(20)[None], 0, 11, smallest)


@given(sweeps, st.sampled_from([1e-5, 1e-2]))
def test_log_determinants(sweep, ridge):
    arguments = *sweep[:4], ridge, 1e-200
    expected = reference.log_determinants(*arguments)
    assert_allclose(csync.log_determinants(*arguments), expected, rtol=1e-9, atol=1e-7)


def test_large_matrices_agree_through_lapack(rng):
    size = next(size for size in range(1, 1000) if csync.uses_lapack(size))
    sweep = make_sweep(rng, size, 2, 2, size)[:4]
    assert_sums_agree(*sweep, size // 2)
    arguments = *sweep, 1e-5, 1e-200
    assert_allclose(csync.log_determinants(*arguments), reference.log_determinants(*arguments))


def test_reads_outside_the_arrays_are_refused():
    table, rows = np.zeros((4, 2, 10)), np.arange(4)[None]
    with pytest.raises(ValueError, match="past the samples"):
        csync.lag_table(np.zeros(20, complex), 3, 6, 10, 4)
    with pytest.raises(ValueError, match="outside the table"):
        csync.eigenvalue_sums(table, rows, 0, 8, 1)
    with pytest.raises(ValueError, match="outside the table"):
        csync.gram_matrix(table, 2 * rows, 0)
    with pytest.raises(ValueError, match="inside the table"):
        csync.log_determinants(table, rows, -1, 2, 1e-5, 1e-30)
