"""The only user of SciPy's LAPACK: workspaces are queried and every status is checked here."""

from libc.math cimport log
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc
from scipy.linalg.cython_lapack cimport zheev, zpotrf

from numpy.linalg import LinAlgError


cdef int hermitian_eigenvalues(double complex *matrix, int64_t size,
                               double *ascending) noexcept nogil:
    cdef int order = <int>size, work_size = -1, info = 0
    cdef double complex wanted
    cdef double unused
    zheev("N", "L", &order, matrix, &order, ascending, &wanted, &work_size, &unused, &info)
    if info != 0:
        return LAPACK_FAILED
    work_size = <int>wanted.real
    cdef double complex *work = <double complex *>malloc(
        (work_size + 2 * size) * sizeof(double complex))
    if work == NULL:
        return OUT_OF_MEMORY
    zheev("N", "L", &order, matrix, &order, ascending, work, &work_size,
          <double *>(work + work_size), &info)
    free(work)
    return LAPACK_FAILED if info != 0 else 0


cdef int log_determinant(double complex *matrix, int64_t size, double *result) noexcept nogil:
    cdef int order = <int>size, info = 0
    cdef int64_t i
    zpotrf("L", &order, matrix, &order, &info)
    if info != 0:
        return LAPACK_FAILED
    result[0] = 0
    for i in range(size):
        result[0] += 2 * log(matrix[i * (size + 1)].real)
    return 0


cdef int raise_for(int status) except -1:
    if status == OUT_OF_MEMORY:
        raise MemoryError("no room for a kernel's workspace")
    if status != 0:
        raise LinAlgError("LAPACK could not factorise a Gram matrix; is the table finite?")
    return 0
