/* The synchroniser for block transmissions, and the estimators that it shares. See
 * csync/_ofdm.pyx. */
#ifndef CSYNC_OFDM_API_H
#define CSYNC_OFDM_API_H

#include <stdint.h>

#include "fold/api.h"
#include "gram/api.h"

enum { CSYNC_LONGEST_PATTERN = 256 };

/* The widest Gram kernels that take so many offsets at once. */
typedef const csync_gram_kernels *(*csync_gram_choice)(int64_t offsets);

typedef struct {
    double size;          /* data samples in a symbol, whole or not */
    const double *guards; /* a repeating pattern of guard lengths, whole or not */
    int64_t cycle, antennas;
    int64_t lookahead; /* symbols in a window */
    double threshold;  /* the log-likelihood ratio that a run needs */
    double slack;      /* samples by which the period may be out, beyond a clock's error */
    int is_prefixed;
    int is_live; /* the level is unknown, and a run may follow a drifting carrier */
    csync_gram_choice gram;
} csync_ofdm_config;

/* Indices count from the stream's first sample, and `time` from the first sample of the call. */
typedef struct {
    int64_t start, fft_start, run, number, is_empty;
    double time;   /* where its guard starts, on the grid */
    double weight; /* levels its lag products for a sum; 0 if they are of no use */
    double size;   /* of its data, by the receiver's clock */
    double delay;  /* from fft_start to its data */
    double cfo;    /* cycles a sample */
    double turns;  /* the carrier's phase at fft_start, in cycles */
    double noise;  /* 1 / (1 + SNR) */
} csync_ofdm_symbol;

/* Consecutive rows of the table of symbols, which lie on one straight grid. */
typedef struct {
    int64_t row, count, run, rotation, after_preamble, is_clean;
    double evidence, density, correlation, resolution, background;
    double phase, lag, noise, spread, drift, drift_error, timing_error;
} csync_ofdm_fit;

typedef struct {
    csync_ofdm_symbol *symbols;
    csync_ofdm_fit *fits;
    double *dc; /* (symbols, antennas), complex */
    int64_t capacity, symbol_count, fit_count;
} csync_ofdm_tables;

/* Single-precision samples from stream index `origin` on. Their `dc` is not read. */
typedef struct {
    csync_samples samples;
    csync_samples unfiltered; /* the same, unless a filter has smoothed them */
    int64_t origin;
    int64_t until; /* no window is begun here or later */
    int is_last;   /* the stream ends with them */
} csync_ofdm_input;

/* All that changes from one window to the next is plain data, so a copy of its bytes goes on
 * alike. This is its first part. */
typedef struct {
    int64_t start, stop; /* of the next window */
    int64_t keep;        /* no sample before this is needed again */
    int64_t searched;    /* samples so far that tracking did not spare the search */
    int64_t lag;         /* at which the search looks for a prefix's copy */
} csync_ofdm_status;

typedef struct csync_ofdm csync_ofdm;

/* Blocks that start at cuts[k] + shift, for some shift below `count`. */
typedef struct {
    const csync_samples *samples;
    const int64_t *cuts;
    int64_t blocks, count, size, guard_length;
    int is_prefixed;
    double phase; /* of a prefix's lag products */
} csync_cuts;

typedef struct {
    int64_t start, stop;
    double level;
} csync_floor;

/* Functions that return int give 0, or -1 when out of memory. */
typedef struct {
    csync_ofdm *(*create)(const csync_ofdm_config *config);
    void (*destroy)(csync_ofdm *self);
    void (*reset)(csync_ofdm *self);
    csync_ofdm_status *(*state)(csync_ofdm *self, int64_t *bytes);
    int (*process)(csync_ofdm *self, const csync_ofdm_input *input, csync_ofdm_tables *tables);
    float (*peak)(const csync_samples *samples);
    void (*dc_and_power)(const csync_samples *samples, double *dc, double *power);
    double (*prefix_phase)(const double *sums, int64_t width, int64_t start, int64_t stop);
    csync_floor (*find_floor)(const double *profile, int64_t width, double blocks,
                              int64_t guard_length, int is_prefixed, double resolution,
                              double *scratch);
    int (*edge_costs)(const csync_cuts *cuts, int64_t width, int64_t repetition,
                      csync_gram_choice gram, double *costs);
    void (*balance_costs)(const csync_cuts *cuts, double *costs, double *slopes, double *scratch);
} csync_ofdm_kernels;

extern const csync_ofdm_kernels csync_ofdm_generic, csync_ofdm_vector;

#endif
