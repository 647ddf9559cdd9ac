/* The smallest eigenvalues of tridiagonal matrices of unit trace, one in each lane. Bisection on
 * Sturm counts always works; Newton's method saves most of it when the roots lie apart. */

enum { ROOTS_AT_ONCE = 4, STEPS_PER_RESCALE = 8 };
enum { BISECTIONS = 43, BISECTIONS_BEFORE_NEWTON = 18, NEWTON_STEPS = 3 };

typedef struct {
    const doubles *diagonal;
    const doubles *coupling; /* the squared entry between diagonal entries k - 1 and k */
    int64_t size;
} tridiagonal;

/* The power of two that brings the larger of two values near one. */
static inline doubles rescaling(doubles a, doubles b)
{
    const uint64_t exponent = 0x7FF0000000000000u, twice_one = 0x7FE0000000000000u;
    return from_bits(twice_one - (bits_of(max_doubles(abs_doubles(a), abs_doubles(b))) & exponent));
}

/* All ones where each point lies above its root, the `first` + r smallest. The roots below a point
 * are the sign changes of the leading minors, whose recurrence needs no division. */
static inline void above_roots(const tridiagonal *t, int64_t first, const doubles *points,
                               words *above)
{
    doubles minor[ROOTS_AT_ONCE], before[ROOTS_AT_ONCE];
    words counts[ROOTS_AT_ONCE];
    for (int r = 0; r < ROOTS_AT_ONCE; r++) {
        minor[r] = all_doubles(1);
        before[r] = all_doubles(0);
        counts[r] = bits_of(before[r]);
    }
    for (int64_t i = 0; i < t->size;) {
        for (int64_t stop = MIN(t->size, i + STEPS_PER_RESCALE); i < stop; i++)
            for (int r = 0; r < ROOTS_AT_ONCE; r++) {
                doubles next = (t->diagonal[i] - points[r]) * minor[r] - t->coupling[i] * before[r];
                counts[r] += (bits_of(next) ^ bits_of(minor[r])) >> 63;
                before[r] = minor[r];
                minor[r] = next;
            }
        for (int r = 0; r < ROOTS_AT_ONCE && i < t->size; r++) {
            doubles factor = rescaling(minor[r], before[r]);
            minor[r] *= factor;
            before[r] *= factor;
        }
    }
    for (int r = 0; r < ROOTS_AT_ONCE; r++)
        above[r] = 0 - (((uint64_t)(first + r) - counts[r]) >> 63);
}

/* One step on the determinant for two points; more would not fit in the registers. */
static inline void newton_step(const tridiagonal *t, doubles *points)
{
    doubles minor[2], before[2], slope[2], slope_before[2];
    for (int r = 0; r < 2; r++) {
        minor[r] = all_doubles(1);
        before[r] = slope[r] = slope_before[r] = all_doubles(0);
    }
    for (int64_t i = 0; i < t->size;) {
        for (int64_t stop = MIN(t->size, i + STEPS_PER_RESCALE); i < stop; i++)
            for (int r = 0; r < 2; r++) {
                doubles shifted = t->diagonal[i] - points[r];
                doubles next = shifted * minor[r] - t->coupling[i] * before[r];
                doubles rest = t->coupling[i] * slope_before[r] + minor[r];
                doubles next_slope = shifted * slope[r] - rest;
                before[r] = minor[r];
                minor[r] = next;
                slope_before[r] = slope[r];
                slope[r] = next_slope;
            }
        for (int r = 0; r < 2 && i < t->size; r++) {
            doubles factor = rescaling(minor[r], before[r]);
            minor[r] *= factor;
            before[r] *= factor;
            slope[r] *= factor;
            slope_before[r] *= factor;
        }
    }
    for (int r = 0; r < 2; r++)
        points[r] -= minor[r] / slope[r];
}

/* Takes Newton's answers only if counts prove each to lie within `tolerance` of its own root. */
static int polish(const tridiagonal *t, int64_t first, int64_t roots, double tolerance,
                  doubles *points)
{
    doubles found[ROOTS_AT_ONCE], low[ROOTS_AT_ONCE], high[ROOTS_AT_ONCE];
    words low_above[ROOTS_AT_ONCE], high_above[ROOTS_AT_ONCE];
    memcpy(found, points, sizeof found);
    for (int step = 0; step < NEWTON_STEPS; step++)
        for (int r = 0; r < roots; r += 2)
            newton_step(t, found + r);
    for (int r = 0; r < ROOTS_AT_ONCE; r++) {
        low[r] = found[r] - tolerance;
        high[r] = found[r] + tolerance;
    }
    above_roots(t, first, low, low_above);
    above_roots(t, first, high, high_above);
    for (int r = 0; r < roots; r++) {
        double lanes[DOUBLE_LANES];
        const words is_proved = high_above[r] & ~low_above[r];
        store_doubles(lanes, select_doubles(is_proved, found[r], all_doubles(-1)));
        for (int lane = 0; lane < DOUBLE_LANES; lane++)
            if (!(lanes[lane] >= 0))
                return 0;
    }
    memcpy(points, found, sizeof found);
    return 1;
}

static doubles sum_smallest(const tridiagonal *t, int64_t smallest)
{
    doubles sum = all_doubles(0);
    for (int64_t first = 0; first < smallest; first += ROOTS_AT_ONCE) {
        const int64_t roots = MIN(ROOTS_AT_ONCE, smallest - first);
        /* None is negative and they add up to one, which bounds each from above. */
        double step = 0.5 / (double)(t->size - first - roots + 1);
        const double tolerance = step / (double)((int64_t)1 << BISECTIONS);
        doubles points[ROOTS_AT_ONCE];
        words above[ROOTS_AT_ONCE];
        for (int r = 0; r < ROOTS_AT_ONCE; r++)
            points[r] = all_doubles(step);
        for (int pass = 0; pass < BISECTIONS; pass++) {
            if (pass == BISECTIONS_BEFORE_NEWTON && polish(t, first, roots, tolerance, points))
                break;
            above_roots(t, first, points, above);
            step /= 2;
            for (int r = 0; r < ROOTS_AT_ONCE; r++)
                points[r] = select_doubles(above[r], points[r] - step, points[r] + step);
        }
        for (int r = 0; r < roots; r++)
            sum += points[r];
    }
    return sum;
}
