/* From windows of samples to steady subcarriers. See csync/_demod.pyx. */
#ifndef CSYNC_DEMOD_API_H
#define CSYNC_DEMOD_API_H

#include <stdint.h>

/* Complex values are interleaved I and Q. `stride` counts them from one antenna to the next. */
typedef struct {
    const void *data;
    int64_t antennas, length, stride;
} csync_rows;

/* (antennas, count, bins), with the bins in the order of numpy.fft. */
typedef struct {
    void *data;
    int is_double;
    int64_t antennas, count, bins, stride;
} csync_grid;

/* One value for each symbol, and in `dc` a complex one for each of its antennas. */
typedef struct {
    int64_t bins, padding;
    const int64_t *starts;
    const double *sizes, *cfos, *turns, *delays, *noise, *dc;
} csync_symbols;

/* Bins `first` up to `stop`, which may wrap round. They are equal if there is no band. */
typedef struct {
    int64_t first, stop, is_sharp;
} csync_band;

/* The first two are evidence for an offset, and the rest are why there is none. */
enum {
    CSYNC_EMPTY_CENTRE,
    CSYNC_SHARP_EDGES,
    CSYNC_ALL_ZERO,
    CSYNC_NO_EDGES,
    CSYNC_BLURRED_EDGES,
    CSYNC_PART_OF_CHANNEL,
    CSYNC_BETWEEN_BINS
};

typedef struct {
    int64_t reason, half_bins; /* the band's centre */
} csync_offset;

#define CSYNC_LONGEST_PATTERN 32

/* See track_phase in csync/_demod.pyx. */
typedef struct {
    double period, drift, turn, noise;
} csync_limits;

/* Functions that return int give 0, or -1 when out of memory. Arrays of two are by is_double. */
typedef struct {
    int (*subcarriers[2])(const csync_rows *samples, const csync_symbols *symbols,
                          const csync_grid *grid);
    int (*derotate[2])(const csync_grid *grid, const double *common, const double *per_bin);
    int (*mean_power)(const csync_grid *grid, const float *signature, int is_weighted,
                      double *power, double *dc);
    int (*occupied_bins)(const double *power, int64_t bins, double symbols, csync_band *band);
    int (*integer_offset)(const double *power, int64_t bins, double symbols, int is_real,
                          csync_offset *offset, uint8_t *occupied);
    int (*header_symbols)(const csync_grid *grid, const uint8_t *occupied, uint8_t *headers);
    int (*pattern_delays)(const csync_grid *grid, const uint8_t *occupied, csync_limits limits,
                          const double *guards, int64_t length, double *delays);
    int (*track_phase)(const csync_grid *grid, const uint8_t *occupied, csync_limits limits,
                       double *common, double *per_bin);
    int (*add_smoothest)(const double *x, const double *y, const double *errors, int64_t count,
                         const double *wanted, int64_t outputs, double *sums);
} csync_demod_kernels;

extern const csync_demod_kernels csync_demod_generic, csync_demod_vector;

#endif
