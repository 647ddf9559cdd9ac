#define KERNELS csync_fold_generic
#include "kernels.h"
