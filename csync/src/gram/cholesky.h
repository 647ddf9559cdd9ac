/* Log-determinants, one matrix in each lane, by the square-root-free Cholesky factorisation. */

enum { PIVOTS_PER_LOG = 16 }; /* so many scaled pivots cannot underflow their product */

static inline complexes scaled(complexes a, doubles factor)
{
    complexes out = {a.re * factor, a.im * factor};
    return out;
}

/* target -= source conj(factor) */
static inline void eliminate(complexes *target, complexes source, complexes factor)
{
    target->re = target->re - source.re * factor.re - source.im * factor.im;
    target->im = target->im - source.im * factor.re + source.re * factor.im;
}

/* Leaves the pivots of (matrix + loading I) in `pivots`. Columns go two at a time, which halves
 * the passes over the trailing matrix. */
static void factorize(complexes *column, int64_t size, doubles loading, doubles *pivots)
{
    for (int64_t length = size; length > 0; length -= 2, pivots += 2) {
        pivots[0] = max_doubles(column[0].re + loading, loading);
        if (length == 1)
            break;
        const complexes *restrict first = column + 1;
        complexes *restrict second = column + length;
        doubles first_inverse = 1 / pivots[0];
        complexes factor = scaled(first[0], first_inverse);
        for (int64_t i = 0; i < length - 1; i++)
            eliminate(second + i, first[i], factor);
        pivots[1] = max_doubles(second[0].re + loading, loading);
        doubles second_inverse = 1 / pivots[1];

        column += 2 * length - 1;
        complexes *restrict target = column;
        for (int64_t j = 1; j < length - 1; j++) {
            complexes first_factor = scaled(first[j], first_inverse);
            complexes second_factor = scaled(second[j], second_inverse);
            for (int64_t i = j; i < length - 1; i++, target++) {
                eliminate(target, first[i], first_factor);
                eliminate(target, second[i], second_factor);
            }
        }
    }
}

static int log_determinants(const csync_sweep *sweep, double ridge, double floor, double *logs)
{
    const int64_t size = sweep->size;
    void *block;
    doubles *pivots = allocate_doubles(size + 2 * triangle(size), &block);
    if (!pivots)
        return -1;
    complexes *matrix = (complexes *)(pivots + size);
    for (int64_t done = 0; done < sweep->count; done += DOUBLE_LANES) {
        int64_t start = batch_start(sweep, done);
        doubles mean = assemble_lanes(sweep, sweep->first + start, matrix) / (double)size;
        doubles loading = ridge * mean + floor, inverse_scale = 1 / (mean + loading);
        factorize(matrix, size, loading, pivots);

        double lanes[DOUBLE_LANES];
        store_doubles(lanes, inverse_scale);
        for (int lane = 0; lane < DOUBLE_LANES; lane++)
            logs[start + lane] = -(double)size * log(lanes[lane]);
        for (int64_t i = 0; i < size;) {
            doubles product = all_doubles(1);
            for (int64_t stop = MIN(size, i + PIVOTS_PER_LOG); i < stop; i++)
                product *= pivots[i] * inverse_scale;
            store_doubles(lanes, product);
            for (int lane = 0; lane < DOUBLE_LANES; lane++)
                logs[start + lane] += log(lanes[lane]);
        }
    }
    free(block);
    return 0;
}
