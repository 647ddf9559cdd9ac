#define KERNELS csync_demod_generic
#include "kernels.h"
