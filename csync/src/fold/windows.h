/* Lag products at full resolution, added over windows. The loops are left for the compiler to
 * vectorise. */

/* Copies samples without their DC, as separate real and imaginary parts; zero off the ends. */
static void read_planar(const csync_samples *samples, int64_t antenna, int64_t start,
                        int64_t count, double *restrict re, double *restrict im)
{
    const int64_t first = MIN(count, MAX(0, -start));
    const int64_t stop = MAX(first, MIN(count, samples->length - start));
    const int64_t origin = 2 * (antenna * samples->stride + start);
    const double dc_re = samples->dc[2 * antenna], dc_im = samples->dc[2 * antenna + 1];
    for (int64_t i = 0; i < first; i++)
        re[i] = im[i] = 0;
    for (int64_t i = stop; i < count; i++)
        re[i] = im[i] = 0;
    if (first == stop)
        return;
#define COPY_AS(type)                                                       \
    do {                                                                    \
        const type *from = (const type *)samples->data + origin + 2 * first; \
        for (int64_t i = 0; i < stop - first; i++) {                        \
            re[first + i] = from[2 * i] - dc_re;                            \
            im[first + i] = from[2 * i + 1] - dc_im;                        \
        }                                                                   \
    } while (0)
    if (samples->is_double)
        COPY_AS(double);
    else
        COPY_AS(float);
#undef COPY_AS
}

static void filter_in_place(double *x, int64_t count, const double *taps, int64_t tap_count)
{
    enum { CHAINS = 4 }; /* independent sums hide the multiplier's latency */
    int64_t i = 0;
    for (; i + CHAINS * DOUBLE_LANES <= count; i += CHAINS * DOUBLE_LANES) {
        doubles sum[CHAINS];
        for (int c = 0; c < CHAINS; c++)
            sum[c] = all_doubles(0);
        for (int64_t t = 0; t < tap_count; t++)
            for (int c = 0; c < CHAINS; c++)
                sum[c] += taps[t] * load_doubles(x + i + t + c * DOUBLE_LANES);
        for (int c = 0; c < CHAINS; c++)
            store_doubles(x + i + c * DOUBLE_LANES, sum[c]);
    }
    for (; i < count; i++) {
        double sum = 0;
        for (int64_t t = 0; t < tap_count; t++)
            sum += taps[t] * x[i + t];
        x[i] = sum;
    }
}

static void add_products(const double *restrict early_re, const double *restrict early_im,
                         const double *restrict late_re, const double *restrict late_im,
                         int64_t count, double weight, double *restrict re, double *restrict im,
                         double *restrict energy)
{
    for (int64_t i = 0; i < count; i++) {
        re[i] += weight * (early_re[i] * late_re[i] + early_im[i] * late_im[i]);
        im[i] += weight * (early_re[i] * late_im[i] - early_im[i] * late_re[i]);
        energy[i] += 0.5 * weight * (early_re[i] * early_re[i] + early_im[i] * early_im[i] +
                                     late_re[i] * late_re[i] + late_im[i] * late_im[i]);
    }
}

/* `sums` is (3, groups, width) and starts at zero. `scratch` holds 4 (width + tap_count) values. */
static void fold_in(const csync_samples *samples, const csync_windows *windows, int64_t lag,
                    const double *taps, int64_t tap_count, double *sums, double *scratch)
{
    const int64_t width = windows->width, reach = width + tap_count - 1;
    const int64_t plane = (windows->count + windows->group - 1) / windows->group * width;
    double *early_re = scratch, *early_im = early_re + reach;
    double *late_re = early_im + reach, *late_im = late_re + reach;
    for (int64_t k = 0; k < windows->count; k++) {
        double *to = sums + k / windows->group * width;
        for (int64_t antenna = 0; antenna < samples->antennas; antenna++) {
            read_planar(samples, antenna, windows->starts[k], width, early_re, early_im);
            read_planar(samples, antenna, windows->starts[k] + lag, reach, late_re, late_im);
            if (tap_count > 1 || taps[0] != 1) {
                filter_in_place(late_re, width, taps, tap_count);
                filter_in_place(late_im, width, taps, tap_count);
            }
            add_products(early_re, early_im, late_re, late_im, width, windows->weights[k], to,
                         to + plane, to + 2 * plane);
        }
    }
}

static inline int fold(const csync_samples *samples, const csync_windows *windows, int64_t lag,
                       const double *taps, int64_t tap_count, double *sums)
{
    double *scratch = malloc((size_t)(4 * (windows->width + tap_count)) * sizeof(double));
    if (!scratch)
        return -1;
    fold_in(samples, windows, lag, taps, tap_count, sums, scratch);
    free(scratch);
    return 0;
}
