/* Gram matrices gathered from the lag table. Lanes hold neighbouring offsets, which are
 * neighbours in the table too. */

typedef struct { doubles re, im; } complexes;

static inline int64_t triangle(int64_t size) { return size * (size + 1) / 2; }

/* Where the table holds the product of two samples; when late < early, its conjugate. */
static inline const double *product_of(const csync_sweep *sweep, int64_t late, int64_t early)
{
    return sweep->table + 2 * llabs(late - early) * sweep->span + MIN(late, early);
}

/* The last batch steps back over offsets already done, so that no lane reads past the table. */
static inline int64_t batch_start(const csync_sweep *sweep, int64_t done)
{
    return MIN(done, sweep->count - DOUBLE_LANES);
}

/* Packs the lower triangles column by column, and returns their traces. */
static doubles assemble_lanes(const csync_sweep *sweep, int64_t offset, complexes *restrict column)
{
    const int64_t size = sweep->size, span = sweep->span;
    doubles trace = all_doubles(0);
    for (int64_t b = 0; b < size; column += size - b, b++) {
        memset(column, 0, (size_t)(size - b) * sizeof *column);
        for (int64_t copy = 0; copy < sweep->copies; copy++) {
            const int64_t *rows = sweep->rows + copy * size + b;
            const int64_t early = rows[0];
            if (early < 0)
                continue;
            for (int64_t a = 0; a < size - b; a++) {
                if (rows[a] >= early) {
                    const double *entry = product_of(sweep, rows[a], early) + offset;
                    column[a].re += load_doubles(entry);
                    column[a].im += load_doubles(entry + span);
                } else if (rows[a] >= 0) {
                    const double *entry = product_of(sweep, rows[a], early) + offset;
                    column[a].re += load_doubles(entry);
                    column[a].im -= load_doubles(entry + span);
                }
            }
        }
        trace += column[0].re;
    }
    return trace;
}

static void scale_lanes(complexes *matrix, int64_t size, doubles factor)
{
    for (int64_t i = 0; i < triangle(size); i++) {
        matrix[i].re *= factor;
        matrix[i].im *= factor;
    }
}

/* One offset's lower triangle as LAPACK takes it: interleaved and column-major. */
static void gram_matrix(const csync_sweep *sweep, int64_t offset, double *matrix)
{
    const int64_t size = sweep->size;
    memset(matrix, 0, (size_t)(2 * size * size) * sizeof(double));
    for (int64_t b = 0; b < size; b++)
        for (int64_t copy = 0; copy < sweep->copies; copy++) {
            const int64_t *rows = sweep->rows + copy * size;
            for (int64_t a = b; a < size && rows[b] >= 0; a++) {
                if (rows[a] < 0)
                    continue;
                const double *entry = product_of(sweep, rows[a], rows[b]) + offset;
                double *to = matrix + 2 * (b * size + a);
                to[0] += entry[0];
                to[1] += rows[a] >= rows[b] ? entry[sweep->span] : -entry[sweep->span];
            }
        }
}
