from libc.stdint cimport int64_t


cdef extern from "fold/api.h" nogil:
    ctypedef struct csync_samples:
        const void *data
        int is_double
        int64_t antennas, length, stride
        const double *dc

cdef csync_samples single_samples(const float complex[:, :] y) except *
cdef csync_samples checked_samples(y, const double complex[::1] dc) except *
