#include "api.h"
#include "simd.h"

CSYNC_BEGIN_KERNELS
#include "standardize.h"
#include "trellis.h"
CSYNC_END_KERNELS

const csync_track_kernels KERNELS = {FLOAT_LANES, standardize, best_path};
