#define KERNELS csync_ofdm_generic
#include "kernels.h"
