#define CSYNC_VECTOR
#define KERNELS csync_fold_vector
#include "kernels.h"
