/* The search for runs of guards, one period apart. See csync/_track.pyx. */
#ifndef CSYNC_TRACK_API_H
#define CSYNC_TRACK_API_H

#include <stdint.h>

typedef struct {
    int64_t period;  /* cells from one guard to the next */
    int64_t spacing; /* fewest cells from a run's last guard to the next run's first */
    int64_t phases;
    float start_cost, slip_cost, turn_cost;
} csync_trellis;

typedef struct {
    int64_t lanes;
    /* Returns 0, or -1 when out of memory. */
    int (*standardize)(const float *sums, int64_t rows, int64_t columns, float least_variance,
                       int remove_background, float *scores);
    /* Returns the length of the path, written from its end, or -1 when out of memory. */
    int64_t (*best_path)(const float *scores, int64_t cells, const csync_trellis *trellis,
                         int64_t *path, uint8_t *begins);
} csync_track_kernels;

extern const csync_track_kernels csync_track_generic, csync_track_vector;

#endif
