from libc.stdint cimport int64_t


cdef enum:
    OUT_OF_MEMORY = -1
    LAPACK_FAILED = -2

# Matrices are column-major with the lower triangle filled, and are overwritten.
# Each function returns 0 or one of the codes above.
cdef int hermitian_eigenvalues(double complex *matrix, int64_t size,
                               double *ascending) noexcept nogil
cdef int log_determinant(double complex *matrix, int64_t size, double *result) noexcept nogil
cdef int raise_for(int status) except -1
