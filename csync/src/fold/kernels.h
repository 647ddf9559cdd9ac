#include "api.h"
#include "simd.h"

CSYNC_BEGIN_KERNELS
#include "windows.h"
#include "running.h"
CSYNC_END_KERNELS

const csync_fold_kernels KERNELS = {fold, running_sums};
