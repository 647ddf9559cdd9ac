#define KERNELS csync_gram_generic
#include "kernels.h"
