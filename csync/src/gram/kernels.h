#include "api.h"
#include "simd.h"

CSYNC_BEGIN_KERNELS
#include "table.h"
#include "assemble.h"
#include "roots.h"
#include "eigenvalues.h"
#include "cholesky.h"
CSYNC_END_KERNELS

const csync_gram_kernels KERNELS = {
    DOUBLE_LANES, lag_table, gram_matrix, eigenvalue_sums, log_determinants,
};
