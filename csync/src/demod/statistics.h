/* Shared steps: reading a grid at any scale, order statistics, and smooth curves. */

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

#define FEW_VALUES 64 /* up to which all comparisons, in vectors, are quicker than a merge */

/* Each value's rank is the number of smaller keys. A key is the value's bits, which rise with it,
 * but for the last six, which hold its index: so no two are equal, even if they are NaN. */
static void rank_indices(const double *values, int64_t count, int64_t *order)
{
    int64_t keys[FEW_VALUES];
    const int64_t padded = (count + 7) / 8 * 8;
    memcpy(keys, values, (size_t)count * sizeof(double));
    for (int64_t i = 0; i < count; i++)
        keys[i] = ((keys[i] < 0 ? keys[i] ^ INT64_MAX : keys[i]) & -FEW_VALUES) | i;
    for (int64_t i = count; i < padded; i++)
        keys[i] = INT64_MAX;
    for (int64_t i = 0; i < count; i++) {
        int64_t rank = 0;
        for (int64_t j = 0; j < padded; j++)
            rank += keys[j] < keys[i];
        order[rank] = i;
    }
}

/* The indices by rising value: a merge sort, whose comparisons need no branch. */
static void sort_indices(const double *values, int64_t count, int64_t *order, int64_t *spare)
{
    if (count <= FEW_VALUES) {
        rank_indices(values, count, order);
        return;
    }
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

/* `order` is room for twice as many indices. */
static double median(const double *values, int64_t count, int64_t *order)
{
    sort_indices(values, count, order, order + count);
    return (values[order[count / 2]] + values[order[(count - 1) / 2]]) / 2;
}

/* As pysync._statistics.spread_out. Returns how many there are. */
static int64_t spread_out(int64_t count, int64_t most, int64_t *indices)
{
    for (int64_t i = 0; i < MIN(count, most); i++) {
        const double jitter = (double)i * 0.618034, place = (double)i + (jitter - floor(jitter));
        indices[i] = count <= most ? i : (int64_t)(place * ((double)count / (double)most));
        indices[i] = i ? MAX(indices[i], indices[i - 1] + 1) : 0;
    }
    return MIN(count, most);
}

/* Points at rising x, each with the inverse of its variance. */
typedef struct {
    const double *x, *y, *weights;
    int64_t count;
} points;

/* A quadratic B-spline, whose knots have two repeats at each end. With no pieces it is a line. */
typedef struct {
    int64_t pieces;
    double *knots, *coefficients;
} curve;

/* The three B-splines that are not zero at x. The search for their piece starts at *piece. */
static inline void spline_basis(const curve *c, double x, int64_t *piece, double basis[3])
{
    while (*piece > 0 && x < c->knots[*piece + 2])
        --*piece;
    while (*piece < c->pieces - 1 && x >= c->knots[*piece + 3])
        ++*piece;
    const double *t = c->knots + *piece + 2, width = t[1] - t[0];
    basis[0] = (t[1] - x) * (t[1] - x) / ((t[1] - t[-1]) * width);
    basis[2] = (x - t[0]) * (x - t[0]) / ((t[2] - t[0]) * width);
    basis[1] = 1 - basis[0] - basis[2];
}

static inline double curve_at(const curve *c, double x, int64_t *piece)
{
    if (!c->pieces)
        return c->coefficients[0] + c->coefficients[1] * (x - c->knots[0]);
    double basis[3];
    spline_basis(c, x, piece, basis);
    const double *near = c->coefficients + *piece;
    return basis[0] * near[0] + basis[1] * near[1] + basis[2] * near[2];
}

static void fit_line(points p, curve *c)
{
    double total = 0, x = 0, y = 0, lever = 0, moment = 0;
    for (int64_t i = 0; i < p.count; i++)
        total += p.weights[i], x += p.weights[i] * p.x[i], y += p.weights[i] * p.y[i];
    x /= total, y /= total;
    for (int64_t i = 0; i < p.count; i++) {
        lever += p.weights[i] * (p.x[i] - x) * (p.x[i] - x);
        moment += p.weights[i] * (p.x[i] - x) * (p.y[i] - y);
    }
    c->knots[0] = x, c->coefficients[0] = y, c->coefficients[1] = p.count > 1 ? moment / lever : 0;
}

/* Least squares with knots at the quantiles. `band` is room for the normal equations. */
static void fit_spline(points p, curve *c, double (*band)[3])
{
    const int64_t size = c->pieces + 2;
    double *b = c->coefficients, basis[3];
    for (int64_t i = 0; i < c->pieces + 5; i++) {
        const double place =
            (double)(MAX(0, MIN(i - 2, c->pieces)) * (p.count - 1)) / (double)c->pieces;
        const int64_t below = MIN((int64_t)place, p.count - 2);
        c->knots[i] = p.x[below] + (place - (double)below) * (p.x[below + 1] - p.x[below]);
    }
    memset(band, 0, (size_t)size * sizeof *band);
    memset(b, 0, (size_t)size * sizeof *b);
    for (int64_t i = 0, piece = 0; i < p.count; i++) {
        spline_basis(c, p.x[i], &piece, basis);
        for (int row = 0; row < 3; row++) {
            b[piece + row] += p.weights[i] * basis[row] * p.y[i];
            for (int column = row; column < 3; column++)
                band[piece + row][column - row] += p.weights[i] * basis[row] * basis[column];
        }
    }
    for (int64_t i = 0; i < size; i++)
        for (int below = 1; below < 3 && i + below < size; below++) {
            const double factor = band[i][below] / band[i][0];
            b[i + below] -= factor * b[i];
            for (int column = below; column < 3; column++)
                band[i + below][column - below] -= factor * band[i][column];
        }
    for (int64_t i = size - 1; i >= 0; i--) {
        for (int after = 1; after < 3 && i + after < size; after++)
            b[i] -= band[i][after] * b[i + after];
        b[i] /= band[i][0];
    }
}

/* Adds to `sums` the first of a line, a parabola and ever finer splines that passes a chi-squared
 * test, or else the points joined up. It is taken at `wanted`, or if that is NULL at 0, 1, 2... */
static int add_smoothest(const double *x, const double *y, const double *errors, int64_t count,
                         const double *wanted, int64_t outputs, double *sums)
{
    const int64_t room = count + 8;
    double *weights = malloc((size_t)(6 * room) * sizeof(double));
    if (!weights)
        return -1;
    const double usual = median(errors, count, (int64_t *)(weights + room));
    for (int64_t i = 0; i < count; i++) {
        const double error = MAX(usual / 10, MIN(errors[i], 100 * usual));
        weights[i] = 1 / (error * error);
    }
    const points p = {x, y, weights, count};
    curve c = {0, weights + room, weights + 2 * room};
    int64_t piece = 0;
    int fits = 0;
    for (;;) {
        if (c.pieces)
            fit_spline(p, &c, (double(*)[3])(weights + 3 * room));
        else
            fit_line(p, &c);
        double misfit = 0;
        for (int64_t i = 0; i < count; i++) {
            const double miss = curve_at(&c, x[i], &piece) - y[i];
            misfit += weights[i] * miss * miss;
        }
        fits = count < 3 || misfit <= (double)count + 3 * sqrt(2 * (double)count);
        if (fits || 5 * c.pieces > count)
            break;
        c.pieces = MAX(2 * c.pieces, 1);
    }
    /* A parabola cannot be trusted far from its points. */
    const double margin = fits ? (x[count - 1] - x[0]) / (double)MAX(count - 1, 1) : 0;
    for (int64_t n = 0, i = 0; n < outputs; n++) {
        const double given = wanted ? wanted[n] : (double)n;
        const double at = MAX(x[0] - margin, MIN(given, x[count - 1] + margin));
        if (fits) {
            sums[n] += curve_at(&c, at, &piece);
            continue;
        }
        while (i > 0 && at < x[i])
            i--;
        while (i < count - 2 && at >= x[i + 1])
            i++;
        sums[n] += y[i] + (y[i + 1] - y[i]) * (at - x[i]) / (x[i + 1] - x[i]);
    }
    free(weights);
    return 0;
}
