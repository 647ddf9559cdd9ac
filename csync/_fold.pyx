"""Sums of the lag products ``conj(y[n]) * y[n + lag]`` and of their energy.

The energy of a product is ``(|y[n]|^2 + |y[n + lag]|^2) / 2``. Results hold the products' real
part, their imaginary part and the energy, added over the antennas. Samples have shape
``(antennas, length)`` with contiguous rows, and `dc` is subtracted from each row.
"""

from libc.stdint cimport int64_t

from csync._buffers cimport require_aligned
from csync._dispatch cimport use_vector

import numpy as np


cdef extern from "fold/api.h" nogil:
    ctypedef struct csync_windows:
        const int64_t *starts
        const double *weights
        int64_t count, width, group

    ctypedef struct csync_fold_kernels:
        int (*fold)(const csync_samples *, const csync_windows *, int64_t, const double *,
                    int64_t, double *) noexcept nogil
        void (*running_sums)(const csync_samples *, int64_t, int64_t, double *) noexcept nogil

    const csync_fold_kernels csync_fold_generic, csync_fold_vector

ctypedef fused sample:
    float complex
    double complex

# Far beyond any recording, and small enough that sums of indices cannot overflow.
cdef int64_t INDEX_LIMIT = 2**56


cdef const csync_fold_kernels *kernels() noexcept nogil:
    return &csync_fold_vector if use_vector() else &csync_fold_generic


cdef csync_samples rows_of(const sample[:, :] y) except *:
    cdef int64_t size = sizeof(sample)
    if y.shape[0] < 1 or y.shape[1] < 1:
        raise ValueError("need some samples")
    if (y.shape[1] > 1 and y.strides[1] != size) or y.strides[0] % size:
        raise ValueError("each antenna's samples must be contiguous")
    require_aligned(&y[0, 0], size // 2)
    return csync_samples(&y[0, 0], size == 16, y.shape[0], y.shape[1], y.strides[0] // size, NULL)


cdef csync_samples single_samples(const float complex[:, :] y) except *:
    """With no DC. They are valid while the caller holds `y`."""
    return rows_of(y)


cdef csync_samples checked_samples(y, const double complex[::1] dc) except *:
    """Of either precision. They are valid while the caller holds `y` and `dc`."""
    cdef const double complex[:, :] double_
    cdef csync_samples samples
    if np.asarray(y).itemsize == 8:
        samples = single_samples(y)
    else:
        double_ = y
        samples = rows_of(double_)
    if dc.shape[0] != samples.antennas:
        raise ValueError("need one dc value for each antenna")
    require_aligned(&dc[0], 8)
    samples.dc = <const double *>&dc[0]
    return samples


def fold(y not None, const double complex[::1] dc not None, const int64_t[::1] starts not None,
         const double[::1] weights not None, int64_t width, int64_t group, int64_t lag,
         const double[::1] taps not None):
    """Weighted sums of the windows ``starts[k] + arange(width)``, `group` windows to a sum.

    The later sample is ``sum(taps[t] * y[n + lag + t])``, which allows a fractional lag. Samples
    outside `y` count as zero. Returns shape ``(3, groups, width)``.
    """
    cdef csync_samples samples = checked_samples(y, dc)
    cdef int64_t k, count = starts.shape[0]
    if count < 1 or weights.shape[0] != count or taps.shape[0] < 1:
        raise ValueError("need a start, a weight for each start, and a tap")
    require_aligned(&starts[0], 8)
    require_aligned(&weights[0], 8)
    require_aligned(&taps[0], 8)
    if width < 1 or group < 1 or not -INDEX_LIMIT < lag < INDEX_LIMIT:
        raise ValueError("need width >= 1, group >= 1 and a lag below 2**56")
    for k in range(count):
        if not -INDEX_LIMIT < starts[k] < INDEX_LIMIT:
            raise ValueError("starts must be below 2**56")
    group = min(group, count)
    cdef csync_windows windows = csync_windows(&starts[0], &weights[0], count, width, group)
    result = np.zeros((3, (count + group - 1) // group, width))
    cdef double[:, :, ::1] sums = result
    cdef int status
    with nogil:
        status = kernels().fold(&samples, &windows, lag, &taps[0], taps.shape[0], &sums[0, 0, 0])
    if status != 0:
        raise MemoryError("no room to fold windows of this width")
    return result


def running_sums(const float complex[:, :] y not None, const double complex[::1] dc not None,
                 int64_t lag, int64_t cell):
    """Totals over the first 0, `cell`, ``2 * cell``, ... products, and lastly over all of them.

    Returns shape ``(cells + 1, 3)``.
    """
    cdef csync_samples samples = checked_samples(y, dc)
    if not 0 <= lag < samples.length or not 1 <= cell < INDEX_LIMIT:
        raise ValueError("need 0 <= lag < length and cell >= 1")
    result = np.empty(((samples.length - lag + cell - 1) // cell + 1, 3))
    cdef double[:, ::1] sums = result
    with nogil:
        kernels().running_sums(&samples, lag, cell, &sums[0, 0])
    return result
