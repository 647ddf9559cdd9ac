/* table[lag][a] = sum over blocks of x[a + lag] conj(x[a]). Lanes hold neighbouring a. */

enum { TILE_BLOCKS = 16, LAGS_AT_ONCE = 4 };

static inline void add_lanes(double *to, doubles value, int64_t room)
{
    if (room >= DOUBLE_LANES) {
        store_doubles(to, load_doubles(to) + value);
        return;
    }
    double lanes[DOUBLE_LANES];
    store_doubles(lanes, value);
    for (int64_t i = 0; i < room; i++)
        to[i] += lanes[i];
}

static void add_tile(const double *tile, int64_t count, int64_t pitch, int64_t span, int64_t lags,
                     double *table)
{
    for (int64_t lag = 0; lag < lags; lag += LAGS_AT_ONCE)
        for (int64_t a = 0; a + lag < span; a += DOUBLE_LANES) {
            doubles re[LAGS_AT_ONCE], im[LAGS_AT_ONCE];
            for (int k = 0; k < LAGS_AT_ONCE; k++)
                re[k] = im[k] = all_doubles(0);
            const double *x = tile + a;
            for (int64_t j = 0; j < count; j++, x += 2 * pitch) {
                doubles early_re = load_doubles(x), early_im = load_doubles(x + pitch);
                for (int k = 0; k < LAGS_AT_ONCE; k++) {
                    doubles late_re = load_doubles(x + lag + k);
                    doubles late_im = load_doubles(x + pitch + lag + k);
                    re[k] = re[k] + late_re * early_re + late_im * early_im;
                    im[k] = im[k] + late_im * early_re - late_re * early_im;
                }
            }
            for (int k = 0; k < LAGS_AT_ONCE; k++)
                if (lag + k < lags) {
                    add_lanes(table + 2 * (lag + k) * span + a, re[k], span - a);
                    add_lanes(table + (2 * (lag + k) + 1) * span + a, im[k], span - a);
                }
        }
}

static int lag_table(const double *blocks, int64_t count, int64_t stride, int64_t span,
                     int64_t lags, double *table)
{
    /* Zeros after each row stand in for the products that run off the block. */
    int64_t pitch = span + DOUBLE_LANES + LAGS_AT_ONCE;
    double *tile = calloc((size_t)(2 * TILE_BLOCKS * pitch), sizeof(double));
    if (!tile)
        return -1;
    memset(table, 0, (size_t)(2 * lags * span) * sizeof(double));
    for (int64_t first = 0; first < count; first += TILE_BLOCKS) {
        int64_t held = MIN(TILE_BLOCKS, count - first);
        for (int64_t j = 0; j < held; j++) {
            const double *block = blocks + 2 * (first + j) * stride;
            for (int64_t a = 0; a < span; a++) {
                tile[2 * j * pitch + a] = block[2 * a];
                tile[(2 * j + 1) * pitch + a] = block[2 * a + 1];
            }
        }
        add_tile(tile, held, pitch, span, lags, table);
    }
    free(tile);
    return 0;
}
