/* Running totals of the lag products, kept once per cell of samples. Each cell is summed in single
 * precision, the totals in double. */

/* The processor's own prefetch stops at each page. */
enum { PREFETCH_FLOATS = 512 };

typedef struct { float re, im, twice_energy; } cell_sum;

static inline cell_sum sum_cell(const float *early, const float *late, int64_t count, float dc_re,
                                float dc_im)
{
    cell_sum sum = {0, 0, 0};
    int64_t i = 0;
#ifdef VECTOR_BYTES
    if (2 * count >= FLOAT_LANES) {
        floats dc, signs, re = {0}, crossed = {0}, early_power = {0}, late_power = {0};
        for (int lane = 0; lane < FLOAT_LANES; lane++) {
            dc[lane] = lane % 2 ? dc_im : dc_re;
            signs[lane] = lane % 2 ? -1.0f : 1.0f;
        }
        for (; i + FLOAT_LANES <= 2 * count; i += FLOAT_LANES) {
            __builtin_prefetch(late + i + PREFETCH_FLOATS);
            floats a = load_floats(early + i) - dc, b = load_floats(late + i) - dc;
            re += a * b;
            crossed += a * swap_pairs(b);
            early_power += a * a;
            late_power += b * b;
        }
        sum.re = sum_floats(re);
        sum.im = sum_floats(crossed * signs);
        sum.twice_energy = sum_floats(early_power + late_power);
    }
#endif
    for (; i < 2 * count; i += 2) {
        float a_re = early[i] - dc_re, a_im = early[i + 1] - dc_im;
        float b_re = late[i] - dc_re, b_im = late[i + 1] - dc_im;
        sum.re += a_re * b_re + a_im * b_im;
        sum.im += a_re * b_im - a_im * b_re;
        sum.twice_energy += a_re * a_re + a_im * a_im + b_re * b_re + b_im * b_im;
    }
    return sum;
}

/* `sums` is (cells + 1, 3). The samples are single precision. */
static void running_sums(const csync_samples *samples, int64_t lag, int64_t cell, double *sums)
{
    const int64_t products = samples->length - lag;
    for (int64_t antenna = 0; antenna < samples->antennas; antenna++) {
        const float *y = (const float *)samples->data + 2 * antenna * samples->stride;
        const float dc_re = (float)samples->dc[2 * antenna];
        const float dc_im = (float)samples->dc[2 * antenna + 1];
        double re = 0, im = 0, energy = 0, *to = sums;
        to[0] = to[1] = to[2] = 0;
        for (int64_t n = 0; n < products; n += cell) {
            cell_sum sum = sum_cell(y + 2 * n, y + 2 * (n + lag), MIN(cell, products - n), dc_re,
                                    dc_im);
            re += sum.re;
            im += sum.im;
            energy += 0.5 * sum.twice_energy;
            to += 3;
            to[0] = antenna ? to[0] + re : re;
            to[1] = antenna ? to[1] + im : im;
            to[2] = antenna ? to[2] + energy : energy;
        }
    }
}
