#define CSYNC_VECTOR
#define KERNELS csync_ofdm_vector
#include "kernels.h"
