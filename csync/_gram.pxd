from libc.stdint cimport int64_t


cdef extern from "gram/api.h" nogil:
    ctypedef struct csync_sweep:
        const double *table
        int64_t span
        const int64_t *rows
        int64_t copies, size, first, count

    ctypedef struct csync_gram_kernels:
        int64_t lanes
        int (*lag_table)(const double *, int64_t, int64_t, int64_t, int64_t,
                         double *) noexcept nogil
        void (*gram_matrix)(const csync_sweep *, int64_t, double *) noexcept nogil
        int (*eigenvalue_sums)(const csync_sweep *, int64_t, double *) noexcept nogil
        int (*log_determinants)(const csync_sweep *, double, double, double *) noexcept nogil

cdef const csync_gram_kernels *kernels_for(int64_t offsets) noexcept nogil
