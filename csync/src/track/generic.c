#define KERNELS csync_track_generic
#include "kernels.h"
