#define CSYNC_VECTOR
#define KERNELS csync_demod_vector
#include "kernels.h"
