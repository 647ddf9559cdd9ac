/* What the estimators share: reading a grid at any scale, and order statistics. */

/* A factor that brings every `step`th symbol within +-1, so that single precision holds powers. */
static double unit_scale(const csync_grid *grid, int64_t step)
{
    const int64_t values = 2 * grid->bins;
    double peak = 0;
    floats peaks = all_floats(0);
    for (int64_t antenna = 0; antenna < grid->antennas; antenna++)
        for (int64_t symbol = 0; symbol < grid->count; symbol += step) {
            const int64_t first = 2 * antenna * grid->stride + symbol * values;
            int64_t i = 0;
            for (; !grid->is_double && i + FLOAT_LANES <= values; i += FLOAT_LANES)
                peaks = max_floats(peaks, abs_floats(load_floats((float *)grid->data + first + i)));
            for (; i < values; i++) {
                const double value = grid->is_double ? ((double *)grid->data)[first + i]
                                                     : ((float *)grid->data)[first + i];
                peak = MAX(peak, fabs(value));
            }
        }
    for (int l = 0; l < FLOAT_LANES; l++)
        peak = MAX(peak, ((float *)&peaks)[l]);
    return peak > (grid->is_double ? 1e-307 : 1e-37) ? 1 / peak : 1;
}

static void read_bins(const csync_grid *grid, int64_t antenna, int64_t symbol, double scale,
                      float *restrict row)
{
    const int64_t first = 2 * (antenna * grid->stride + symbol * grid->bins);
    if (grid->is_double)
        for (int64_t i = 0; i < 2 * grid->bins; i++)
            row[i] = (float)(scale * ((const double *)grid->data)[first + i]);
    else
        for (int64_t i = 0; i < 2 * grid->bins; i++)
            row[i] = (float)scale * ((const float *)grid->data)[first + i];
}

/* The indices by rising value: a merge sort, whose comparisons need no branch. */
static void sort_indices(const double *values, int64_t count, int64_t *order, int64_t *spare)
{
    int64_t *from = order, *to = spare;
    for (int64_t i = 0; i < count; i++)
        order[i] = i;
    for (int64_t run = 1; run < count; run *= 2) {
        for (int64_t first = 0; first < count; first += 2 * run) {
            const int64_t middle = MIN(first + run, count), stop = MIN(first + 2 * run, count);
            int64_t a = first, b = middle, n = first;
            while (a < middle && b < stop) {
                const int64_t is_later = values[from[b]] < values[from[a]];
                to[n++] = from[a + ((b - a) & -is_later)];
                a += 1 - is_later, b += is_later;
            }
            while (a < middle)
                to[n++] = from[a++];
            while (b < stop)
                to[n++] = from[b++];
        }
        int64_t *const sorted = to;
        to = from, from = sorted;
    }
    if (from != order)
        memcpy(order, from, (size_t)count * sizeof(int64_t));
}
