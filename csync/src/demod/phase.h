/* The residual carrier and clock of a run of symbols, with no pilots and no known constellation.
 *
 * 1. A fourth or eighth power takes the data off the points (Viterbi and Viterbi).
 * 2. Each subcarrier's autocorrelation along time gives the steady rotation and its slope across
 *    the subcarriers, whatever the channel.
 * 3. A second-order loop follows the common phase error that is left.
 * 4. A power of QAM points scatters by itself. So each point is then compared with those of other
 *    symbols that lie close to it, and are thus the same point but for a quarter turn (mean shift).
 *
 * Phases are in turns. A column is a subcarrier of one antenna, and its place is its frequency on a
 * scale from -1 to 1.
 */

/* Work */
#define MOST_POINTS 131072  /* in the columns of a run; these bound the columns */
#define LEAST_COLUMNS 64
#define MOST_COLUMNS 1024
#define MOST_SEARCHED 65536 /* points in the autocorrelations */
#define MOST_LAG 32         /* symbols */
#define MOST_BLOCKS 1024    /* measurements behind a curve */
#define MOST_CYCLES 40      /* of a guard pattern */
#define PATTERN_POINTS 32768 /* for each rotation of it */
#define MOST_MATCHED 128    /* columns in step 4 */
#define REFERENCES 12       /* symbols in step 4: one in five 256-QAM points has a match there */
#define MOST_SHIFTS 4       /* rounds of step 4 */
#define HALF_GROUPS 16      /* of columns: the search then errs by at most an eighth of a turn */
#define HEADER_BINS 128
#define HEADER_SYMBOLS 1024 /* in longer runs, headers are outvoted */

/* Thresholds */
#define CLOCK_ERROR 2e-5    /* twice what a scan's clock_ppm may have */
#define ROTATION_PROOF 5.5  /* standard errors over all points; the search has some 4000 cells */
#define AGREEMENT 3.0       /* standard errors between columns: a tone alone also turns steadily */
#define BLOCK_SNR 100       /* of the loop's measurements, so that it does not slip */
#define BLOCK_PROOF 5       /* squared standard errors; noise passes once in 150 */
#define MEMORY 0.97f        /* of the loop's channel estimate, for each block */
#define RATE_GAIN 0.25      /* of the loop: critical damping */
#define NEAR_PEAK 0.9       /* coherence; from 0.6, Newton's method can still overshoot */
#define PSK_COHERENCE 0.6   /* clean PSK has 1, and QAM at most 0.2 */
#define QAM_NOISE 0.02      /* share of a point's power; in more, the points of 16-QAM merge */
#define LEAST_NOISE 1e-4    /* likewise; a narrower match gains nothing */
#define MATCH_RADIUS 3.0    /* standard deviations of two points' difference */
#define WIDEST_MATCH 0.2    /* of the points' rms size: a third of the spacing of 16-QAM */
#define TOLERANCE 0.06f     /* radians more for a match; a ring of 64-QAM has 0.28 or more */
#define CLEAN_GAIN 0.75     /* share of a small phase error that aligned points' matches show */
#define ALIGNED_GAIN 0.5    /* likewise; with less, many symbols may be beyond the matches' reach */
#define MATCH_PROOF 3.0     /* standard errors by which the points must cluster */
#define LEAST_LEVER 0.03    /* variance of place, a tenth of a full band's: it damps the slope */
#define SETTLED 0.03        /* share of the noise: a smaller shift is the last */
#define BETTER_ROTATION 1.03 /* times the coherence with the pattern as the scan gave it */
#define STRAIGHT 0.6f       /* of a header's steps between subcarriers; BPSK has 1, and QAM 0 */
#define SCATTERED 0.3f      /* likewise, of data; 50 QAM points reach it once in 30 */
#define HEADER_PROOF 10     /* squared standard errors */

typedef pair_floats pair;
#define EACH_VECTOR(c, t) for (int64_t c = 0; c < (t)->padded; c += FLOAT_LANES)

static inline floats root_floats(floats v)
{
    for (int l = 0; l < FLOAT_LANES; l++)
        ((float *)&v)[l] = sqrtf(((float *)&v)[l]);
    return v;
}

/* A row holds `padded` real parts and then as many imaginary parts. The padding is zero. */
typedef struct {
    int64_t count, width, padded;
    float *points, *stripped;
    float *bins, *places, *levels, *weights;
    double middle, half; /* the bins at place 0, and from there to place 1 */
    double reach;        /* the most that a clock's error turns place 1 in a symbol */
    void *block;
} columns;

static inline pair cell(const columns *t, const float *rows, int64_t row, int64_t c)
{
    const float *at = rows + 2 * row * t->padded + c;
    return (pair){load_floats(at), load_floats(at + t->padded)};
}

static inline void set_cell(const columns *t, float *rows, int64_t row, int64_t c, pair value)
{
    float *at = rows + 2 * row * t->padded + c;
    store_floats(at, value.re), store_floats(at + t->padded, value.im);
}

/* What undoes so many turns at place 0, and so many more for each unit of place. */
static inline pair undoing(const columns *t, int64_t c, double common, double slope)
{
    return phasor_floats((float)(nearest_whole(common) - common) -
                         (float)slope * load_floats(t->places + c));
}

/* A run's grid, its occupied subcarriers from the lowest up, and its BPSK headers. */
typedef struct {
    const csync_grid *grid;
    int64_t *bins, used;
    double scale;
    uint8_t headers[HEADER_SYMBOLS];
} run;

static void read_cells(const run *r, int64_t symbol, const int64_t *offsets, int64_t count,
                       float *restrict re, float *restrict im)
{
    const int64_t first = 2 * symbol * r->grid->bins;
    if (r->grid->is_double) {
        const double *row = (const double *)r->grid->data + first;
        for (int64_t c = 0; c < count; c++)
            re[c] = (float)(r->scale * row[offsets[c]]),
            im[c] = (float)(r->scale * row[offsets[c] + 1]);
    } else {
        const float *row = (const float *)r->grid->data + first, scale = (float)r->scale;
        for (int64_t c = 0; c < count; c++)
            re[c] = scale * row[offsets[c]], im[c] = scale * row[offsets[c] + 1];
    }
}

static inline int64_t offset_of(const run *r, int64_t antenna, int64_t bin)
{
    return 2 * (antenna * r->grid->stride + (bin < 0 ? bin + r->grid->bins : bin));
}

/* Symbols whose points lie on a line, when many others' do not. Their fourth power has the opposite
 * sign to that of QAM. Neighbouring subcarriers have nearly one gain, so no channel is needed. */
static void find_headers(run *r)
{
    enum { ROOM = HEADER_BINS + FLOAT_LANES };
    const int64_t width = MIN(r->used, HEADER_BINS), count = MIN(r->grid->count, HEADER_SYMBOLS);
    float re[ROOM] = {0}, im[ROOM] = {0}, totals[HEADER_SYMBOLS], straight[HEADER_SYMBOLS],
          loudest = 0;
    int64_t offsets[HEADER_BINS], loud = 0, scattered = 0;
    pair steps[HEADER_BINS / FLOAT_LANES];
    memset(r->headers, 0, sizeof r->headers);
    if (width < HEADER_PROOF)
        return;
    for (int64_t symbol = 0; symbol < count; symbol++) {
        for (int64_t antenna = 0; antenna < r->grid->antennas; antenna++) {
            for (int64_t c = 0; c < width && (!symbol || r->grid->antennas > 1); c++)
                offsets[c] = offset_of(r, antenna, r->bins[c]);
            read_cells(r, symbol, offsets, width, re, im);
            for (int64_t c = 0, v = 0; c < width; c += FLOAT_LANES, v++) {
                const pair step =
                    over_floats((pair){load_floats(re + c + 1), load_floats(im + c + 1)},
                                (pair){load_floats(re + c), load_floats(im + c)});
                steps[v] = antenna ? plus_floats(steps[v], step) : step;
            }
        }
        floats sizes = all_floats(0), powers = sizes;
        pair doubled = {sizes, sizes};
        for (int64_t v = 0; v * FLOAT_LANES < width; v++) {
            const floats power = power_floats(steps[v]), size = root_floats(power);
            sizes += size, powers += power;
            doubled = plus_floats(doubled, scaled_floats(times_floats(steps[v], steps[v]),
                                                         1 / (size + 1e-20f)));
        }
        const float x = sum_floats(doubled.re), y = sum_floats(doubled.im), square = x * x + y * y;
        totals[symbol] = sum_floats(sizes), loudest = MAX(loudest, totals[symbol]);
        straight[symbol] = sqrtf(square) / (totals[symbol] + 1e-20f);
        r->headers[symbol] =
            straight[symbol] > STRAIGHT && square > HEADER_PROOF * sum_floats(powers);
    }
    for (int64_t symbol = 0; symbol < count; symbol++)
        if (totals[symbol] >= loudest / 8)
            loud++, scattered += straight[symbol] < SCATTERED;
    if (4 * scattered < loud)
        memset(r->headers, 0, sizeof r->headers);
}

static int open_run(run *r, const csync_grid *grid, const uint8_t *occupied)
{
    r->grid = grid, r->used = 0, r->scale = unit_scale(grid, 1 + grid->count / 32);
    if (!(r->bins = malloc((size_t)grid->bins * sizeof(int64_t))))
        return -1;
    for (int64_t k = -(grid->bins / 2); k < grid->bins - grid->bins / 2; k++)
        if (occupied[k < 0 ? k + grid->bins : k])
            r->bins[r->used++] = k;
    find_headers(r);
    return 0;
}

static int header_symbols(const csync_grid *grid, const uint8_t *occupied, uint8_t *headers)
{
    run r;
    if (open_run(&r, grid, occupied))
        return -1;
    memset(headers, 0, (size_t)grid->count);
    memcpy(headers, r.headers, (size_t)MIN(grid->count, HEADER_SYMBOLS));
    free(r.bins);
    return 0;
}

/* Each column's power where it is filled, and a weight that is small for faded ones. */
static void measure_levels(columns *t)
{
    double levels[MOST_COLUMNS];
    int64_t order[2 * MOST_COLUMNS];
    for (int64_t row = 0; row < t->count; row++)
        EACH_VECTOR(c, t) {
            const floats power = power_floats(cell(t, t->points, row, c));
            store_floats(t->levels + c, load_floats(t->levels + c) + power * power);
            store_floats(t->weights + c, load_floats(t->weights + c) + power);
        }
    for (int64_t c = 0; c < t->padded; c++)
        t->levels[c] = t->levels[c] / (t->weights[c] + 1e-30f) + 1e-30f;
    for (int64_t c = 0; c < t->width; c++)
        levels[c] = t->levels[c];
    const float usual = (float)median(levels, t->width, order);
    for (int64_t c = 0; c < t->width; c++)
        t->weights[c] = t->levels[c] / (t->levels[c] + usual / 2);
}

static int64_t columns_wanted(int64_t count, int64_t most_points)
{
    return MIN(MAX(most_points / count, LEAST_COLUMNS), MOST_COLUMNS);
}

/* Up to `most` columns from all across the band, of the first `count` symbols without headers. */
static int open_columns(columns *t, const run *r, int64_t count, int64_t most, csync_limits limits)
{
    const int64_t antennas = r->grid->antennas;
    int64_t offsets[MOST_COLUMNS];
    t->count = count, t->width = spread_out(r->used * antennas, most, offsets);
    const int64_t padded = t->padded = (t->width + FLOAT_LANES - 1) / FLOAT_LANES * FLOAT_LANES;
    t->bins = (float *)allocate_doubles(4 * (count + 1) * padded / FLOAT_LANES, &t->block);
    if (!t->bins)
        return -1;
    t->places = t->bins + padded, t->levels = t->places + padded, t->weights = t->levels + padded;
    t->points = t->weights + padded, t->stripped = t->points + 2 * count * padded;
    memset(t->bins, 0, (size_t)((4 + 2 * count) * padded) * sizeof(float));

    const int64_t low = r->bins[0], high = r->bins[offsets[t->width - 1] / antennas];
    t->middle = (double)(low + high) / 2, t->half = (double)MAX(high - low, 1) / 2;
    const double turns = limits.period * t->half;
    t->reach = MIN(MAX(1 / (double)count, CLOCK_ERROR * turns), 2 * limits.drift * turns);
    for (int64_t c = 0; c < t->width; c++) {
        const int64_t bin = r->bins[antennas > 1 ? offsets[c] / antennas : offsets[c]];
        t->bins[c] = (float)bin, t->places[c] = (float)(((double)bin - t->middle) / t->half);
        offsets[c] = offset_of(r, antennas > 1 ? offsets[c] % antennas : 0, bin);
    }
    for (int64_t row = 0; row < count; row++)
        if (row >= HEADER_SYMBOLS || !r->headers[row]) {
            float *to = t->points + 2 * row * padded;
            read_cells(r, row, offsets, t->width, to, to + padded);
        }
    measure_levels(t);
    return 0;
}

/* The points to the power of 4 or 8 in angle, and 4 in size, limited so that no outlier rules. */
static void strip(columns *t, int64_t first, int64_t stop, int order)
{
    for (int64_t row = first; row < stop; row++)
        EACH_VECTOR(c, t) {
            pair z = cell(t, t->points, row, c);
            const floats power = power_floats(z);
            const floats gain = 1 / max_floats(load_floats(t->levels + c), power / 2);
            z = scaled_floats(times_floats(z, z), gain);
            z = times_floats(z, z);
            if (order == 8)
                z = scaled_floats(times_floats(z, z), 1 / (power * gain * power * gain + 1e-12f));
            set_cell(t, t->stripped, row, c, scaled_floats(z, load_floats(t->weights + c)));
        }
}

/* Turns for each symbol, and the share of the points' power that follows them: 0 if none is found.
 */
typedef struct {
    double common, slope, coherence;
} rotation;

static int64_t searched_rows(const columns *t)
{
    return MIN(t->count, MAX(MOST_SEARCHED / t->width, 2 * MOST_LAG));
}

/* Row l of `products` gets each column's autocorrelation at lag l + 1. Returns the variance that
 * their real sum has by chance, and the total power. `series` is room for one vector's symbols. */
static double autocorrelate(const columns *t, const float *rows, int64_t count, int lags,
                            pair *series, float *products, double *total)
{
    double chance = 0;
    *total = 0;
    memset(series + count, 0, (MOST_LAG + 4) * sizeof(pair));
    EACH_VECTOR(c, t) {
        floats later = all_floats(0), pairs = later, powers = later;
        for (int64_t n = count - 1; n >= 0; n--) {
            const floats power = power_floats(series[n] = cell(t, rows, n, c));
            pairs += power * later, powers += power;
            later += power - power_floats(series[n + lags]);
        }
        chance += sum_floats(pairs) / 2, *total += sum_floats(powers);
        for (int lag = 1; lag <= lags; lag += 4) {
            pair sums[4];
            memset(sums, 0, sizeof sums);
            for (int64_t n = 0; n < count - lag; n++)
                for (int j = 0; j < 4; j++) {
                    const pair a = series[n + lag + j], b = series[n];
                    sums[j].re = sums[j].re + a.re * b.re + a.im * b.im;
                    sums[j].im = sums[j].im + a.im * b.re - a.re * b.im;
                }
            for (int j = 0; j < 4; j++)
                set_cell(t, products, lag + j - 1, c, sums[j]);
        }
    }
    return fabs(chance);
}

/* The best of a grid of rotations, a quarter turn apart at the longest lag. Lanes hold slopes. */
static rotation search_rotation(const columns *t, const float *products, int lags, double reach)
{
    enum { GROUPS = 2 * HALF_GROUPS + 1, MOST_RATES = 4 * (MOST_LAG + 1) };
    float groups[GROUPS][MOST_LAG][2], cosines[MOST_RATES + FLOAT_LANES],
        sines[MOST_RATES + FLOAT_LANES];
    const int rates = 4 * (lags + 1), side = (int)ceil(4 * MIN(reach * lags, 64));
    floats lanes = all_floats(0);
    memset(groups, 0, sizeof groups);
    for (int64_t c = 0; c < t->width; c++) {
        float(*group)[2] = groups[(int)(HALF_GROUPS * t->places[c] + (HALF_GROUPS + 0.5f))];
        for (int l = 0; l < lags; l++) {
            group[l][0] += products[2 * l * t->padded + c];
            group[l][1] += products[(2 * l + 1) * t->padded + c];
        }
    }
    for (int l = 0; l < FLOAT_LANES; l++)
        ((float *)&lanes)[l] = (float)l;
    for (int f = 0; f < rates; f += FLOAT_LANES) {
        const pair w = phasor_floats((lanes + (float)f) / (float)rates);
        store_floats(cosines + f, w.re), store_floats(sines + f, w.im);
    }
    rotation best = {0, 0, -INFINITY};
    const double spacing = reach / MAX(side, 1);
    for (int first = -side; first <= side; first += FLOAT_LANES) {
        const floats slopes = (lanes + (float)first) * (float)spacing;
        pair sums[MOST_LAG], steps[MOST_LAG];
        for (int l = 0; l < lags; l++) {
            steps[l] = phasor_floats(slopes * (-(float)(l + 1) / HALF_GROUPS));
            sums[l] = (pair){all_floats(0), all_floats(0)};
        }
        for (int g = GROUPS - 1; g >= 0; g--) /* Horner's rule */
            for (int l = 0; l < lags; l++)
                sums[l] =
                    plus_floats(times_floats(sums[l], steps[l]),
                                (pair){all_floats(groups[g][l][0]), all_floats(groups[g][l][1])});
        for (int l = 0; l < lags; l++)
            sums[l] = times_floats(sums[l], phasor_floats(slopes * (float)(l + 1)));
        /* The rates f and -f score even + odd and even - odd. */
        floats scores[MOST_RATES / 2 + 1], odds[MOST_RATES / 2 + 1], peaks = all_floats(-INFINITY);
        for (int f = 0; f <= rates / 2; f++) {
            floats even = all_floats(0), odd = even;
            for (int l = 0, at = f; l < lags; l++, at += f, at -= at >= rates ? rates : 0)
                even += cosines[at] * sums[l].re, odd += sines[at] * sums[l].im;
            odds[f] = odd, scores[f] = even + abs_floats(odd), peaks = max_floats(peaks, scores[f]);
        }
        for (int l = 0; l < FLOAT_LANES && first + l <= side; l++)
            for (int f = 0; f <= rates / 2 && ((float *)&peaks)[l] > best.coherence; f++)
                if (((float *)(scores + f))[l] == ((float *)&peaks)[l])
                    best = (rotation){(((float *)(odds + f))[l] < 0 ? -f : f) / (double)rates,
                                      (first + l) * spacing, ((float *)&peaks)[l]};
    }
    return best;
}

/* One step of Newton's method. `scores` gets each column's. Returns whether it is near a peak. */
static int polish_rotation(const columns *t, const float *products, int lags, rotation *found,
                           float *scores)
{
    floats sums[5];
    memset(sums, 0, sizeof sums);
    EACH_VECTOR(c, t) {
        const pair step = undoing(t, c, found->common, found->slope);
        const floats places = load_floats(t->places + c);
        floats score = all_floats(0), gradient = score, curvature = score;
        pair turn = step;
        for (int lag = 1; lag <= lags; lag++, turn = times_floats(turn, step)) {
            const pair z = times_floats(cell(t, products, lag - 1, c), turn);
            score += z.re, gradient += (float)lag * z.im, curvature += (float)(lag * lag) * z.re;
        }
        store_floats(scores + c, score);
        sums[0] += curvature, sums[1] += curvature * places, sums[2] += curvature * places * places;
        sums[3] += gradient, sums[4] += gradient * places;
    }
    const double a = sum_floats(sums[0]), b = sum_floats(sums[1]), d = sum_floats(sums[2]);
    const double u = sum_floats(sums[3]), v = sum_floats(sums[4]), determinant = a * d - b * b;
    found->common += (d * u - b * v) / (2 * PI * determinant);
    found->slope += (a * v - b * u) / (2 * PI * determinant);
    return a > 0 && determinant > 0;
}

/* The steady rotation of the first `searched_rows` of these stripped points. */
static int find_rotation(const columns *t, const float *rows, double reach, rotation *result)
{
    const int64_t count = searched_rows(t), most = MIN(count - 1, MOST_LAG);
    const int lags = reach * (double)most > 4 ? (int)MAX(4 / reach - 1e-6, 1) : (int)most;
    const int64_t vectors = t->padded / FLOAT_LANES, length = count + MOST_LAG + 4;
    void *block;
    pair *series = (pair *)allocate_doubles(2 * length + (2 * MOST_LAG + 1) * vectors, &block);
    if (!series)
        return -1;
    float *products = (float *)(series + length), *scores = products + 2 * MOST_LAG * t->padded;
    double power, total = 0, squares = 0;
    const double chance = autocorrelate(t, rows, count, lags, series, products, &power);
    const double pairs = lags - lags * (lags + 1) / (2 * (double)count);
    /* Points that are this coherent as they stand are near the peak, and need no search. */
    floats still = all_floats(0);
    for (int l = 0; l < lags; l++)
        EACH_VECTOR(c, t)
            still += cell(t, products, l, c).re;
    rotation found = {0, 0, 0};
    if (!(sum_floats(still) > NEAR_PEAK * power * pairs))
        found = search_rotation(t, products, lags, reach);
    int is_peak = 1;
    for (int round = 0; round < 3 && is_peak; round++)
        is_peak = polish_rotation(t, products, lags, &found, scores);
    for (int64_t c = 0; c < t->width; c++)
        total += scores[c], squares += (double)scores[c] * scores[c];
    const double scatter = sqrt(fabs(squares - total * total / (double)t->width));
    is_peak &= total > MAX(ROTATION_PROOF * sqrt(chance), AGREEMENT * scatter);
    found.coherence =
        is_peak && fabs(found.slope) <= 1.5 * reach ? MIN(total / (power * pairs), 0.999) : 0;
    *result = found;
    free(block);
    return 0;
}

/* Measurements along a run, of the phase and of its slope, and their standard errors. */
typedef struct {
    int64_t count;
    double times[MOST_BLOCKS], values[2][MOST_BLOCKS], errors[2][MOST_BLOCKS];
} track;

/* The phase and the slope of one row, and their errors. Returns 0 if it is noise. */
static int measure_phase(const columns *t, const float *row, double miss[2], double errors[2])
{
    floats sums[8];
    memset(sums, 0, sizeof sums);
    EACH_VECTOR(c, t) {
        const pair z = cell(t, row, 0, c);
        const floats power = power_floats(z), size = root_floats(power),
                     x = load_floats(t->places + c);
        sums[0] += z.re, sums[1] += z.im, sums[2] += z.re * x, sums[3] += z.im * x;
        sums[4] += size, sums[5] += size * x, sums[6] += size * x * x, sums[7] += power;
    }
    double s[8];
    for (int i = 0; i < 8; i++)
        s[i] = sum_floats(sums[i]);
    const double total = sqrt(s[0] * s[0] + s[1] * s[1]);
    if (!(total * total > BLOCK_PROOF * s[7]))
        return 0;
    const double cosine = s[0] / total, sine = s[1] / total, share = total / s[4],
                 pivot = s[5] / s[4];
    const double lever = share * fabs(s[6] - pivot * s[5]) + 1e-9 * total;
    const double slope = (s[3] * cosine - s[2] * sine) / lever;
    floats left = all_floats(0), outer = left;
    EACH_VECTOR(c, t) {
        const pair z = cell(t, row, 0, c);
        const floats arm = load_floats(t->places + c) - (float)pivot;
        const floats error = z.im * (float)cosine - z.re * (float)sine -
                             (float)(slope * share) * root_floats(power_floats(z)) * arm;
        left += error * error, outer += error * error * arm * arm;
    }
    const double variance = sum_floats(outer) / (lever * lever);
    miss[0] = (atan2(sine, cosine) - slope * pivot) / (2 * PI), miss[1] = slope / (2 * PI);
    errors[0] =
        sqrt(sum_floats(left) / (total * total) + pivot * pivot * variance) / (2 * PI) + 1e-7;
    errors[1] = sqrt(variance) / (2 * PI) + 1e-7;
    return 1;
}

/* Sums every `step` stripped rows without their steady rotation, into the first `blocks` rows. */
static void sum_blocks(columns *t, rotation steady, int64_t step, int64_t blocks)
{
    pair turns[MOST_COLUMNS / FLOAT_LANES];
    EACH_VECTOR(c, t)
        turns[c / FLOAT_LANES] = undoing(t, c, steady.common, steady.slope);
    for (int64_t block = 0, first = 0; block < blocks; block++, first += step)
        EACH_VECTOR(c, t) {
            pair sum = cell(t, t->stripped, first + step - 1, c);
            for (int64_t row = first + step - 2; row >= first; row--)
                sum = plus_floats(times_floats(sum, turns[c / FLOAT_LANES]),
                                  cell(t, t->stripped, row, c));
            const pair turn =
                undoing(t, c, steady.common * (double)first, steady.slope * (double)first);
            set_cell(t, t->stripped, block, c, times_floats(sum, turn));
        }
}

/* The loop, which compares each block with a running estimate of the stripped channel. */
static void follow_blocks(columns *t, int64_t step, int64_t blocks, track *measured)
{
    float *reference = t->stripped + 2 * blocks * t->padded, *products = reference + 2 * t->padded;
    double state[2] = {0, 0}, rate[2] = {0, 0}, miss[2], errors[2];
    memset(reference, 0, (size_t)(2 * t->padded) * sizeof(float));
    for (int64_t block = 0; block < MIN(MAX(MOST_LAG / 2 / step, 1), blocks); block++)
        for (int64_t i = 0; i < 2 * t->padded; i++)
            reference[i] += t->stripped[2 * block * t->padded + i];
    for (int64_t block = 0; block < blocks; block++) {
        EACH_VECTOR(c, t) {
            const pair z =
                times_floats(cell(t, t->stripped, block, c), undoing(t, c, state[0], state[1]));
            set_cell(t, t->stripped, block, c, z);
            set_cell(t, products, 0, c, over_floats(z, cell(t, reference, 0, c)));
        }
        const int is_measured = measure_phase(t, products, miss, errors);
        /* Only an empty stretch keeps the old reference; a changed channel replaces it. */
        EACH_VECTOR(c, t) {
            pair z = cell(t, t->stripped, block, c);
            z = is_measured ? times_floats(z, undoing(t, c, miss[0], miss[1])) : z;
            set_cell(t, reference, 0, c,
                     plus_floats(scaled_floats(cell(t, reference, 0, c), all_floats(MEMORY)), z));
        }
        for (int i = 0; i < 2; i++) {
            if (is_measured) {
                measured->values[i][measured->count] = state[i] += miss[i];
                measured->errors[i][measured->count] = errors[i];
                rate[i] += fabs(miss[i]) > 2 * errors[i] ? RATE_GAIN * miss[i] : 0;
            } else {
                rate[i] /= 2;
            }
            state[i] += rate[i];
        }
        if (is_measured)
            measured->times[measured->count++] = (double)(step * block) + (double)(step - 1) / 2;
    }
}

/* Sets each symbol's phase and slope, in turns of the stripped points. */
static int follow(columns *t, rotation steady, int order, double *const curves[2])
{
    for (int64_t row = 0; row < t->count; row++)
        curves[0][row] = steady.common * (double)row, curves[1][row] = steady.slope * (double)row;
    const double snr = (double)t->width * steady.coherence / (1 - steady.coherence);
    const double length = MAX(MAX(4, BLOCK_SNR / snr), (double)t->count / MOST_BLOCKS);
    if (!(4 * ceil(length) <= (double)t->count))
        return 0;
    const int64_t step = (int64_t)ceil(length), blocks = MIN(t->count / step, MOST_BLOCKS);
    strip(t, searched_rows(t), t->count, order);
    sum_blocks(t, steady, step, blocks);
    track measured;
    measured.count = 0;
    follow_blocks(t, step, blocks, &measured);
    int status = 0;
    for (int i = 0; i < 2 && measured.count >= 4; i++)
        status |= add_smoothest(measured.times, measured.values[i], measured.errors[i],
                                measured.count, NULL, t->count, curves[i]);
    return status;
}

/* Replaces the points by their sizes, and their angles in quarter turns, give or take whole ones.
 * Marks the filled symbols, lists some as references, and returns the mean power of their points.
 */
static double to_polar(columns *t, uint8_t *filled, int64_t *rows, int64_t *count)
{
    float *powers = t->stripped;
    double total = 0, squares = 0;
    for (int64_t row = 0; row < t->count; row++) {
        floats sum = all_floats(0);
        EACH_VECTOR(c, t) {
            const pair z = cell(t, t->points, row, c);
            const floats x = abs_floats(z.re), y = abs_floats(z.im), product = z.re * z.im;
            const floats tangent = (y - x) * product / ((y + x) * abs_floats(product) + 1e-37f);
            const floats square = tangent * tangent; /* Abramowitz and Stegun, 4.4.47 */
            const floats angle =
                tangent *
                (0.9998660f +
                 square * (-0.3302995f +
                           square * (0.1801410f + square * (-0.0851330f + square * 0.0208351f))));
            sum += power_floats(z);
            set_cell(t, t->points, row, c,
                     (pair){root_floats(power_floats(z)), angle * (float)(2 / PI)});
        }
        powers[row] = sum_floats(sum), total += powers[row],
        squares += (double)powers[row] * powers[row];
    }
    const double level = squares / (total + 1e-300);
    int64_t loud = 0, ranks[REFERENCES];
    for (int64_t row = 0; row < t->count; row++)
        loud += filled[row] = powers[row] > level / 16;
    *count = spread_out(loud, REFERENCES, ranks);
    for (int64_t row = 0, rank = 0, n = 0; n < *count; row++)
        if (filled[row] && rank++ == ranks[n])
            rows[n++] = row;
    return level / (double)t->width;
}

/* The symbols that points are matched with. Row n of `stripped` holds symbol rows[n], aligned. */
typedef struct {
    int64_t rows[REFERENCES], count;
    float radius;
} references;

/* Sums over the points' matches under a biweight kernel. Entry i is weighted by place^i.
 * `curvature` is how the first moment grows with the phase; matches by chance add nothing to it. */
typedef struct {
    double moments[2], weights[3], curvature, moment_squares, curvature_squares;
} matches;

static const matches no_matches = {{0}, {0}, 0, 0, 0};

/* The least-squares phase at the matches' centre, the slope, and the slope's weight. */
typedef struct {
    double centre, phase, slope, lever;
} line_fit;

static line_fit fit_matches(const matches *sums)
{
    const double total = sums->weights[0] + 1e-300, centre = sums->weights[1] / total;
    const double lever = fabs(sums->weights[2] - centre * sums->weights[1]) + LEAST_LEVER * total;
    const double slope = (sums->moments[1] - centre * sums->moments[0]) / lever;
    return (line_fit){centre, sums->moments[0] / total, slope, lever};
}

static inline floats aligned_angles(const columns *t, int64_t c, pair z, double common,
                                    double slope)
{
    return z.im - (float)(4 * common - nearest_whole(4 * common)) -
           (float)(4 * slope) * load_floats(t->places + c);
}

static void set_reference(columns *t, references *known, int64_t n, int64_t row, double common,
                          double slope)
{
    known->rows[n] = row;
    EACH_VECTOR(c, t) {
        const pair z = cell(t, t->points, row, c);
        const pair held = {z.re / known->radius, aligned_angles(t, c, z, common, slope)};
        set_cell(t, t->stripped, n, c, held);
    }
}

static void add_matches(const columns *t, const references *known, int64_t row, double common,
                        double slope, matches *sums)
{
    const floats zero = all_floats(0);
    const float radius = known->radius;
    floats totals[8];
    memset(totals, 0, sizeof totals);
    EACH_VECTOR(c, t) {
        const pair z = cell(t, t->points, row, c);
        const floats power = z.re * z.re, size = z.re * (1 / radius);
        const floats angle = aligned_angles(t, c, z, common, slope);
        const floats stiffness =
            (float)(PI * PI / 4) * power / (radius * radius + TOLERANCE * TOLERANCE * power);
        floats near = zero, shift = zero, bend = zero;
        for (int64_t n = 0; n < known->count; n++) {
            if (known->rows[n] == row)
                continue;
            const pair other = cell(t, t->stripped, n, c);
            const floats apart = wrapped_floats(angle - other.im),
                         across = stiffness * apart * apart;
            const floats root =
                max_floats(1 - (size - other.re) * (size - other.re) - across, zero);
            near += root * root, shift += root * root * apart, bend += root * across;
        }
        /* A point's own noise is in all its matches, so more of them soon add nothing. */
        const floats share = power / (near + 1), x = load_floats(t->places + c);
        const floats moment = share * shift / 4, weight = share * near,
                     curvature = weight - 4 * share * bend;
        totals[0] += moment, totals[1] += moment * x, totals[2] += weight, totals[3] += weight * x;
        totals[7] += weight * x * x;
        totals[4] += curvature, totals[5] += moment * moment, totals[6] += curvature * curvature;
    }
    for (int i = 0; i < 2; i++)
        sums->moments[i] += sum_floats(totals[i]), sums->weights[i] += sum_floats(totals[2 + i]);
    sums->weights[2] += sum_floats(totals[7]), sums->curvature += sum_floats(totals[4]);
    sums->moment_squares += sum_floats(totals[5]), sums->curvature_squares += sum_floats(totals[6]);
}

/* Aligns each filled symbol with those just before it. This follows a phase that the powers missed,
 * but its errors add up along the run. */
static void match_in_turn(columns *t, const uint8_t *filled, float radius,
                          double *const first[2], double *const curves[2])
{
    references known = {{0}, 0, radius};
    double state[2] = {0, 0}, rate = 0;
    for (int64_t row = 0, done = 0; row < t->count; row++) {
        for (int round = 0; filled[row] && round < 3; round++) {
            matches sums = no_matches;
            add_matches(t, &known, row, first[0][row] + state[0], first[1][row] + state[1], &sums);
            const line_fit fit = fit_matches(&sums);
            const double slope = fit.slope, common = fit.phase / CLEAN_GAIN - fit.centre * slope;
            state[0] += common, state[1] += slope;
            rate += RATE_GAIN * common;
            if (2 * PI * (fabs(common) + fabs(slope)) < TOLERANCE / 2)
                break;
        }
        for (int i = 0; i < 2; i++)
            curves[i][row] = first[i][row] + state[i];
        if (filled[row]) {
            state[0] += rate;
            set_reference(t, &known, done++ % REFERENCES, row, curves[0][row], curves[1][row]);
            known.count = MIN(done, REFERENCES);
        }
    }
}

/* The matches of each block of symbols that has some, and their sums over all. */
typedef struct {
    int64_t count;
    double times[MOST_BLOCKS], commons[MOST_BLOCKS], slopes[MOST_BLOCKS]; /* as they were tried */
    matches blocks[MOST_BLOCKS], all;
} comparison;

/* Compares each symbol, as the curves align it, with references from all along the run. */
static void match_blocks(columns *t, const uint8_t *filled, references *known,
                         double *const curves[2], comparison *found)
{
    const int64_t step = 1 + t->count / MOST_BLOCKS;
    for (int64_t n = 0; n < known->count; n++) {
        const int64_t row = known->rows[n];
        set_reference(t, known, n, row, curves[0][row], curves[1][row]);
    }
    found->count = 0, found->all = no_matches;
    for (int64_t first = 0; first < t->count; first += step) {
        const int64_t n = found->count;
        matches *block = found->blocks + n;
        double time = 0, common = 0, slope = 0, count = 0;
        *block = no_matches;
        for (int64_t row = first; row < MIN(first + step, t->count); row++)
            if (filled[row]) {
                add_matches(t, known, row, curves[0][row], curves[1][row], block);
                time += (double)row, common += curves[0][row], slope += curves[1][row], count++;
            }
        if (!(block->weights[0] > 0))
            continue;
        found->times[n] = time / count, found->commons[n] = common / count;
        found->slopes[n] = slope / count, found->count++;
        found->all.weights[0] += block->weights[0], found->all.curvature += block->curvature;
        found->all.moment_squares += block->moment_squares;
        found->all.curvature_squares += block->curvature_squares;
    }
}

/* New curves, by one step of Newton's method. The slope comes first, so that a symbol with few
 * subcarriers, which cannot show one, still gives its phase. */
static int shift_curves(const comparison *found, int64_t count, double *const curves[2])
{
    const double gain = MAX(found->all.curvature / found->all.weights[0], CLEAN_GAIN / 2);
    const double variance = found->all.moment_squares / found->all.weights[0] / (gain * gain);
    double values[MOST_BLOCKS], errors[MOST_BLOCKS];
    for (int i = 0; i < 2; i++)
        memset(curves[i], 0, (size_t)count * sizeof(double));
    for (int64_t n = 0; n < found->count; n++) {
        const line_fit fit = fit_matches(found->blocks + n);
        values[n] = found->slopes[n] + fit.slope / gain,
        errors[n] = sqrt(variance / fit.lever) + 1e-9;
    }
    if (add_smoothest(found->times, values, errors, found->count, NULL, count, curves[1]))
        return -1;
    for (int64_t n = 0; n < found->count; n++) {
        const line_fit fit = fit_matches(found->blocks + n);
        const double tilt = curves[1][(int64_t)found->times[n]] - found->slopes[n];
        values[n] = found->commons[n] + fit.phase / gain - fit.centre * tilt;
        errors[n] = sqrt(variance / found->blocks[n].weights[0]) + 1e-9;
    }
    return add_smoothest(found->times, values, errors, found->count, NULL, count, curves[0]);
}

static int is_clustered(const comparison *found)
{
    return found->count > 1 &&
           found->all.curvature > MATCH_PROOF * sqrt(found->all.curvature_squares);
}

/* Step 4, on each symbol's phase and slope. `noise` is a share of the columns' power. */
static int refine(columns *t, double noise, double *const curves[2])
{
    const int64_t count = t->count;
    comparison *room = malloc(2 * sizeof(comparison) + (size_t)count * (2 * sizeof(double) + 1));
    if (!room)
        return -1;
    double *const trial[2] = {(double *)(room + 2), (double *)(room + 2) + count};
    uint8_t *filled = (uint8_t *)(trial[1] + count);
    comparison *found = room;
    references known;
    const double power = to_polar(t, filled, known.rows, &known.count);
    known.radius = (float)(MIN(MATCH_RADIUS * sqrt(noise), WIDEST_MATCH) * sqrt(power));
    match_blocks(t, filled, &known, curves, found);
    if (found->all.curvature < ALIGNED_GAIN * found->all.weights[0]) {
        match_in_turn(t, filled, known.radius, curves, trial);
        match_blocks(t, filled, &known, trial, room + 1);
        found += room[1].all.weights[0] > room[0].all.weights[0];
    }
    /* A large shift is kept only if the points still cluster after it. */
    int status = 0, is_sound = is_clustered(found);
    for (int round = 0; is_sound && round < MOST_SHIFTS; round++) {
        if ((status = shift_curves(found, count, trial)))
            break;
        double moved = 0;
        for (int64_t row = 0; row < count; row++) {
            const double step = trial[0][row] - curves[0][row];
            const double tilt = trial[1][row] - curves[1][row];
            moved += step * step + tilt * tilt / 3;
        }
        const int is_settled = 4 * PI * PI * moved < SETTLED * noise * (double)count;
        if (!is_settled) {
            match_blocks(t, filled, &known, trial, found);
            is_sound = is_clustered(found);
        }
        for (int i = 0; i < 2 && is_sound; i++)
            memcpy(curves[i], trial[i], (size_t)count * sizeof(double));
        is_sound &= !is_settled;
    }
    free(room);
    return status;
}

/* From a phase at place 0 and a slope by place, to one at bin 0 and a slope by bin; or back. */
static void change_axis(double *const curves[2], int64_t count, double origin, double unit)
{
    for (int64_t row = 0; row < count; row++)
        curves[0][row] += origin * curves[1][row], curves[1][row] *= unit;
}

/* Steps 1 to 3. The coherence stays 0 if the data show no rotation. */
static int track_powers(columns *t, double most_turn, double *const curves[2], double *coherence)
{
    for (int order = 4; order <= 8; order += 4) {
        rotation steady;
        strip(t, 0, searched_rows(t), order);
        if (find_rotation(t, t->stripped, order * t->reach, &steady))
            return -1;
        if (steady.coherence > 0 && fabs(steady.common) <= most_turn) {
            const int status = follow(t, steady, order, curves);
            for (int i = 0; i < 2; i++)
                for (int64_t row = 0; row < t->count; row++)
                    curves[i][row] *= 1.0 / order;
            *coherence = steady.coherence;
            return status;
        }
    }
    return 0;
}

static int track_phase(const csync_grid *grid, const uint8_t *occupied, csync_limits limits,
                       double *common, double *per_bin)
{
    const int64_t count = grid->count;
    double *const curves[2] = {common, per_bin}, coherence = 0;
    columns t = {0};
    run r;
    for (int i = 0; i < 2; i++)
        memset(curves[i], 0, (size_t)count * sizeof(double));
    if (open_run(&r, grid, occupied))
        return -1;
    const double noise = MAX(limits.noise * (double)r.used / (double)grid->bins, LEAST_NOISE);
    int status = 0;
    if (count < 2 || r.used < 4 ||
        (status = open_columns(&t, &r, count, columns_wanted(count, MOST_POINTS), limits)) ||
        (status = track_powers(&t, limits.turn, curves, &coherence)))
        goto done;
    if (coherence <= PSK_COHERENCE && noise <= QAM_NOISE) {
        if (t.width > MOST_MATCHED) {
            const double middle = t.middle, half = t.half;
            free(t.block);
            if ((status = open_columns(&t, &r, count, MOST_MATCHED, limits)))
                goto done;
            change_axis(curves, count, (t.middle - middle) / half, t.half / half);
        }
        status = refine(&t, noise, curves);
    }
    change_axis(curves, count, -t.middle / t.half, 1 / t.half);
    for (int i = 0; i < 2; i++) {
        double total = 0;
        for (int64_t row = 0; row < count; row++)
            total += curves[i][row];
        for (int64_t row = 0; row < count; row++)
            curves[i][row] -= total / (double)count;
    }
done:
    free(t.block), free(r.bins);
    return status;
}

/* How much later each symbol's data begin, if the guards are turned round by so many places. */
static void rotated_delays(const double *guards, int64_t length, int64_t places, double *delays)
{
    int64_t order[2 * CSYNC_LONGEST_PATTERN];
    double total = 0;
    for (int64_t i = 0; i < length; i++)
        delays[i] = total += guards[(i + length - places) % length] - guards[i];
    const double usual = median(delays, length, order);
    for (int64_t i = 0; i < length; i++)
        delays[i] -= usual;
}

/* The delays of the rotation of a guard pattern that gives the fourth powers most coherence. */
static int pattern_delays(const csync_grid *grid, const uint8_t *occupied, csync_limits limits,
                          const double *guards, int64_t length, double *delays)
{
    csync_grid first = *grid;
    first.count = MIN(grid->count, MOST_CYCLES * length);
    columns t = {0};
    run r;
    if (open_run(&r, &first, occupied))
        return -1;
    const int is_enough = first.count > 1 && r.used >= 4;
    const int64_t most = columns_wanted(first.count, PATTERN_POINTS);
    int status = is_enough ? open_columns(&t, &r, first.count, most, limits) : 0;
    int64_t best = 0;
    double needed = 0;
    if (is_enough && !status)
        strip(&t, 0, searched_rows(&t), 4);
    for (int64_t places = 0; is_enough && places < length && !status; places++) {
        rotated_delays(guards, length, places, delays);
        for (int64_t i = 0; i < length; i++)
            EACH_VECTOR(c, &t) {
                const float turns = (float)(4 * delays[i] / (double)grid->bins);
                const pair ramp = phasor_floats(turns * load_floats(t.bins + c));
                for (int64_t row = i; row < searched_rows(&t); row += length)
                    set_cell(&t, t.points, row, c,
                             times_floats(cell(&t, t.stripped, row, c), ramp));
            }
        rotation found;
        if (!(status = find_rotation(&t, t.points, 4 * t.reach, &found)) &&
            found.coherence > needed)
            best = places, needed = found.coherence * (places ? 1 : BETTER_ROTATION);
    }
    rotated_delays(guards, length, best, delays);
    free(t.block), free(r.bins);
    return status;
}
