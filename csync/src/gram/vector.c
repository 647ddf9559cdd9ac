#define CSYNC_VECTOR
#define KERNELS csync_gram_vector
#include "kernels.h"
