/* Sums of the lag products conj(y[n]) y[n + lag] and their energy. See csync/_fold.pyx. */
#ifndef CSYNC_FOLD_API_H
#define CSYNC_FOLD_API_H

#include <stdint.h>

typedef struct {
    const void *data; /* interleaved I and Q */
    int is_double;
    int64_t antennas, length;
    int64_t stride;   /* samples from one antenna's row to the next */
    const double *dc; /* one complex value per antenna, subtracted from every sample */
} csync_samples;

typedef struct {
    const int64_t *starts;
    const double *weights;
    int64_t count, width, group;
} csync_windows;

/* Functions that return int give 0, or -1 when out of memory. */
typedef struct {
    int (*fold)(const csync_samples *samples, const csync_windows *windows, int64_t lag,
                const double *taps, int64_t tap_count, double *sums);
    void (*running_sums)(const csync_samples *samples, int64_t lag, int64_t cell, double *sums);
} csync_fold_kernels;

extern const csync_fold_kernels csync_fold_generic, csync_fold_vector;

#endif
