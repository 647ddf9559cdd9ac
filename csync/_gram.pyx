"""Gram matrices of blocks at every trial offset, and the costs taken from them.

The products of a block's samples are summed over the blocks once, into a lag table. Each
offset's Gram matrix is then gathered from that table, so no data matrix is ever formed.
"""

from libc.stdint cimport int64_t

from csync cimport _lapack
from csync._buffers cimport require_aligned
from csync._dispatch cimport use_vector, use_wide

import numpy as np


cdef extern from "gram/api.h" nogil:
    const csync_gram_kernels csync_gram_generic, csync_gram_vector, csync_gram_wide

MOST_LANES = csync_gram_wide.lanes  # no variant takes more offsets at once


cdef const csync_gram_kernels *kernels_for(int64_t offsets) noexcept nogil:
    if use_wide() and offsets >= csync_gram_wide.lanes:
        return &csync_gram_wide
    if use_vector() and offsets >= csync_gram_vector.lanes:
        return &csync_gram_vector
    return &csync_gram_generic


def uses_lapack(int64_t size):
    """Whether matrices of this many rows go to LAPACK, whose BLAS may start threads."""
    # The lanes still win at 512 rows, but by then a batch takes 8 to 16 MiB.
    return size > (512 if use_vector() else 96)


def lag_table(const double complex[::1] samples not None, int64_t blocks, int64_t period,
              int64_t span, int64_t lags):
    """Sums of ``x[a + lag] * conj(x[a])`` over the blocks ``x = samples[j * period:][:span]``.

    Returns shape ``(lags, 2, span)``: real and imaginary parts, zero where ``a + lag >= span``.
    """
    if blocks < 1 or period < 1 or not 1 <= lags <= span <= samples.shape[0]:
        raise ValueError("need blocks >= 1, period >= 1 and 1 <= lags <= span <= len(samples)")
    if blocks - 1 > (samples.shape[0] - span) // period:
        raise ValueError("the last block runs past the samples")
    require_aligned(&samples[0], 8)
    result = np.empty((lags, 2, span))
    cdef double[:, :, ::1] table = result
    cdef int status
    with nogil:
        status = kernels_for(span).lag_table(
            <const double *>&samples[0], blocks, period, span, lags, &table[0, 0, 0])
    _lapack.raise_for(status)
    return result


cdef csync_sweep checked_sweep(const double[:, :, ::1] table, const int64_t[:, ::1] rows,
                               int64_t first, int64_t count) except *:
    cdef int64_t span = table.shape[2], copy, a, lowest, highest
    if table.shape[0] < 1 or table.shape[1] != 2 or rows.shape[0] < 1 or rows.shape[1] < 1:
        raise ValueError("need a table of shape (lags, 2, span) and rows of shape (copies, size)")
    if not (0 <= first < span and 1 <= count <= span - first):
        raise ValueError("the offsets must lie inside the table")
    require_aligned(&table[0, 0, 0], 8)
    require_aligned(&rows[0, 0], 8)
    for copy in range(rows.shape[0]):
        lowest, highest = span, 0
        for a in range(rows.shape[1]):
            if rows[copy, a] >= 0:
                lowest, highest = min(lowest, rows[copy, a]), max(highest, rows[copy, a])
        if highest > span - first - count or highest - lowest >= table.shape[0]:
            raise ValueError("rows reach outside the table at these offsets")
    return csync_sweep(&table[0, 0, 0], span, &rows[0, 0], rows.shape[0], rows.shape[1], first,
                       count)


def gram_matrix(const double[:, :, ::1] table not None, const int64_t[:, ::1] rows not None,
                int64_t offset):
    """The sum of ``c c^H`` over the blocks ``x`` and the columns ``c = x[offset + rows[copy]]``.

    A negative entry of ``rows`` stands for a zero.
    """
    cdef csync_sweep sweep = checked_sweep(table, rows, offset, 1)
    result = np.empty((sweep.size, sweep.size), complex)
    cdef double complex[:, ::1] matrix = result
    with nogil:
        csync_gram_generic.gram_matrix(&sweep, offset, <double *>&matrix[0, 0])
    return result.T + np.triu(result, 1).conj()


def eigenvalue_sums(const double[:, :, ::1] table not None, const int64_t[:, ::1] rows not None,
                    int64_t first, int64_t count, int64_t smallest):
    """The sum of the `smallest` least eigenvalues of `gram_matrix`, at `count` offsets."""
    cdef csync_sweep sweep = checked_sweep(table, rows, first, count)
    if not 1 <= smallest <= sweep.size:
        raise ValueError("smallest must be between 1 and the number of rows")
    result = np.zeros(count)
    cdef double[::1] sums = result, values
    cdef double complex[::1] matrix
    cdef int64_t i, k
    cdef int status = 0
    if uses_lapack(sweep.size):
        matrix, values = np.empty(sweep.size * sweep.size, complex), np.empty(sweep.size)
        with nogil:
            for i in range(count):
                csync_gram_generic.gram_matrix(&sweep, first + i, <double *>&matrix[0])
                status = _lapack.hermitian_eigenvalues(&matrix[0], sweep.size, &values[0])
                if status != 0:
                    break
                for k in range(smallest):
                    sums[i] += max(values[k], 0)
    else:
        with nogil:
            status = kernels_for(count).eigenvalue_sums(&sweep, smallest, &sums[0])
    _lapack.raise_for(status)
    return result


def log_determinants(const double[:, :, ::1] table not None, const int64_t[:, ::1] rows not None,
                     int64_t first, int64_t count, double ridge, double floor):
    """``ln det`` of `gram_matrix` at `count` offsets.

    ``ridge * mean(diagonal) + floor`` is first added to the diagonal.
    """
    cdef csync_sweep sweep = checked_sweep(table, rows, first, count)
    if not (ridge >= 1e-12 and floor >= 1e-300):
        raise ValueError("need ridge >= 1e-12 and floor >= 1e-300")
    result = np.empty(count)
    cdef double[::1] logs = result
    cdef double complex[::1] matrix
    cdef int64_t i, k, size = sweep.size
    cdef double trace
    cdef int status = 0
    if uses_lapack(size):
        matrix = np.empty(size * size, complex)
        with nogil:
            for i in range(count):
                csync_gram_generic.gram_matrix(&sweep, first + i, <double *>&matrix[0])
                trace = 0
                for k in range(size):
                    trace += matrix[k * (size + 1)].real
                for k in range(size):
                    matrix[k * (size + 1)] += ridge * trace / size + floor
                status = _lapack.log_determinant(&matrix[0], size, &logs[i])
                if status != 0:
                    break
    else:
        with nogil:
            status = kernels_for(count).log_determinants(&sweep, ridge, floor, &logs[0])
    _lapack.raise_for(status)
    return result
