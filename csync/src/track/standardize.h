/* Window sums to scores whose real and imaginary parts have unit variance where there is no
 * guard. A row is one period. */

enum { BACKGROUND_ROWS = 1, VARIANCE_ROWS = 3 }; /* on each side */

static float sum_of(const float *x, int64_t count)
{
    floats lanes = all_floats(0);
    int64_t i = 0;
    for (; i + FLOAT_LANES <= count; i += FLOAT_LANES)
        lanes += load_floats(x + i);
    float sum = sum_floats(lanes);
    for (; i < count; i++)
        sum += x[i];
    return sum;
}

static float squared_distance(const float *x, const float *y, int64_t count)
{
    floats lanes = all_floats(0);
    int64_t i = 0;
    for (; i + FLOAT_LANES <= count; i += FLOAT_LANES) {
        floats difference = load_floats(x + i) - load_floats(y + i);
        lanes += difference * difference;
    }
    float sum = sum_floats(lanes);
    for (; i < count; i++)
        sum += (x[i] - y[i]) * (x[i] - y[i]);
    return sum;
}

static float mean_between(const float *x, int64_t first, int64_t stop, int64_t count)
{
    first = MAX(first, 0);
    stop = MIN(stop, count);
    return stop > first ? sum_of(x + first, stop - first) / (float)(stop - first) : 0;
}

/* The likelihood of a correlation c grows as -ln(1 - |c|^2), not as |c|^2: the polynomial is
 * near the square root of their ratio. */
static void rescale_row(float *restrict re, float *restrict im, int64_t count, float mean_re,
                        float mean_im, float scale)
{
    for (int64_t i = 0; i < count; i++) {
        float x = re[i] * re[i] + im[i] * im[i];
        float gain = scale * (1 + 0.3f * x + 0.7f * (x * x) * (x * x));
        re[i] = (re[i] - mean_re) * gain;
        im[i] = (im[i] - mean_im) * gain;
    }
}

/* `sums` is (3, rows, columns) and `scores` (2, rows, columns). */
static int standardize(const float *sums, int64_t rows, int64_t columns, float least_variance,
                       int remove_background, float *scores)
{
    const int64_t plane = rows * columns;
    float *mean_re = malloc((size_t)(3 * rows) * sizeof(float));
    if (!mean_re)
        return -1;
    float *mean_im = mean_re + rows, *change = mean_im + rows;
    for (int64_t row = 0; row < rows; row++) {
        const float *restrict from = sums + row * columns;
        float *restrict re = scores + row * columns, *restrict im = re + plane;
        for (int64_t i = 0; i < columns; i++) {
            float inverse = 1 / (from[2 * plane + i] + 1e-30f);
            re[i] = from[i] * inverse;
            im[i] = from[plane + i] * inverse;
        }
        mean_re[row] = remove_background ? sum_of(re, columns) / (float)columns : 0;
        mean_im[row] = remove_background ? sum_of(im, columns) / (float)columns : 0;
        /* Guards repeat from row to row, so the change between rows measures the noise alone. */
        if (row)
            change[row - 1] = (squared_distance(re, re - columns, columns) +
                               squared_distance(im, im - columns, columns)) / (float)(4 * columns);
    }
    for (int64_t row = 0; row < rows; row++) {
        const int64_t first = row - BACKGROUND_ROWS, stop = row + BACKGROUND_ROWS + 1;
        float variance = mean_between(change, row - VARIANCE_ROWS, row + VARIANCE_ROWS, rows - 1);
        rescale_row(scores + row * columns, scores + plane + row * columns, columns,
                    mean_between(mean_re, first, stop, rows),
                    mean_between(mean_im, first, stop, rows),
                    1 / sqrtf(MAX(variance, least_variance)));
    }
    free(mean_re);
    return 0;
}
