#define CSYNC_VECTOR
#define KERNELS csync_track_vector
#include "kernels.h"
