#include "api.h"
#include "simd.h"

#ifdef __GNUC__
#define SPECIALISED static inline __attribute__((always_inline))
#else
#define SPECIALISED static inline
#endif
#define PI 3.14159265358979323846
#define DOUBLE_ROUNDER 6755399441055744.0 /* 1.5 * 2^52: a sum with it has no fraction */

CSYNC_BEGIN_KERNELS
static inline double nearest_whole(double x) { return (x + DOUBLE_ROUNDER) - DOUBLE_ROUNDER; }

#define real float
#define reals floats
#define LANES FLOAT_LANES
#define TYPED(name) name##_floats
#define ROUNDER 12582912.0f
#define TINY 1e-37f
#define RESOLVED 1e-12 /* share of the power below which rounding rules */
#include "dft.h"

#define real double
#define reals doubles
#define LANES DOUBLE_LANES
#define TYPED(name) name##_doubles
#define ROUNDER DOUBLE_ROUNDER
#define TINY 1e-307
#define RESOLVED 1e-26
#include "dft.h"

#include "statistics.h"
#include "band.h"
#include "phase.h"
CSYNC_END_KERNELS

const csync_demod_kernels KERNELS = {
    {subcarriers_floats, subcarriers_doubles},
    {derotate_floats, derotate_doubles},
    mean_power,
    occupied_bins,
    integer_offset,
    header_symbols,
    pattern_delays,
    track_phase,
    add_smoothest,
};
