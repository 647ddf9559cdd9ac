/* Windows of samples to subcarriers. Included once for each precision.
 *
 * Each lane of a vector holds one window, and every lane takes the same steps, so a window's result
 * does not depend on its neighbours. A size within a small fraction of a sample of `bins` takes a
 * few plain FFTs, as a power series in the difference. Any other takes Bluestein's chirp-z method.
 */
#ifndef CSYNC_DEMOD_DFT_ONCE
#define CSYNC_DEMOD_DFT_ONCE

#define LEAK_LEFT 0.01 /* of the noise: an error that costs 0.04 dB is left in */
#define MOST_TERMS 5   /* FFTs of the series; chirp-z costs about as much as six */
#define MOST_ROUNDS 10 /* of conjugate gradients; half a sample needs three or four */
#define FINE_STEPS 16  /* entries in the shorter of a phase ramp's two tables */

/* Windows share a vector only if they agree in all of this. `terms` is 0 for chirp-z. */
typedef struct {
    int64_t length;
    int terms, is_leaky;
} dft_method;

static int is_smooth(int64_t size)
{
    for (int factor = 2; factor <= 5; factor++)
        while (size % factor == 0)
            size /= factor;
    return size == 1;
}

static int64_t next_smooth(int64_t size)
{
    size = (size + 15) / 16;
    while (!is_smooth(size))
        size++;
    return 16 * size;
}

static inline int radix_of(int64_t size)
{
    return size % 5 == 0 ? 5 : size % 3 == 0 ? 3 : size % 4 == 0 ? 4 : 2;
}

static dft_method method_of(const csync_symbols *symbols, int64_t symbol, int has_fft)
{
    const double size = symbols->sizes[symbol], bins = (double)symbols->bins;
    const double allowed = LEAK_LEFT * symbols->noise[symbol], whole = nearest_whole(size);
    dft_method method = {(int64_t)whole + symbols->padding, 0, 0};
    method.is_leaky = !symbols->padding && whole != size &&
                      2 * (size - whole) * (size - whole) > allowed * bins;
    /* The series is of exp(j angle u v), with time u and frequency v spread evenly over +-1. */
    const double angle = PI / 2 * (size - bins) / size * (double)method.length;
    double term = 1;
    for (int terms = 1; has_fft && terms <= MOST_TERMS && !method.terms; terms++) {
        term *= angle / terms;
        if (term * term <= allowed * (2 * terms + 1) * (2 * terms + 1))
            method.terms = terms;
    }
    return method;
}
#endif

#define pair TYPED(pair)
#define plan TYPED(plan)
#define times TYPED(times)
#define LANE(vector, l) (((real *)&(vector))[l])

typedef struct {
    reals re, im;
} pair;

static inline pair times(pair a, pair b)
{
    return (pair){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

/* a conj(b) */
static inline pair TYPED(over)(pair a, pair b)
{
    return (pair){a.re * b.re + a.im * b.im, a.im * b.re - a.re * b.im};
}

static inline pair TYPED(plus)(pair a, pair b) { return (pair){a.re + b.re, a.im + b.im}; }
static inline pair TYPED(minus)(pair a, pair b) { return (pair){a.re - b.re, a.im - b.im}; }
static inline pair TYPED(scaled)(pair a, reals by) { return (pair){a.re * by, a.im * by}; }
static inline reals TYPED(power)(pair a) { return a.re * a.re + a.im * a.im; }

/* Without its whole turns. */
static inline reals TYPED(wrapped)(reals turns) { return turns - ((turns + ROUNDER) - ROUNDER); }

/* exp(2 pi j turns), by Taylor's series at half the angle. */
static inline pair TYPED(phasor)(reals turns)
{
    static const real inverse_factorials[] = {
        1, 1, 1 / 2., 1 / 6., 1 / 24., 1 / 120., 1 / 720., 1 / 5040., 1 / 40320., 1 / 362880.,
        1 / 3628800., 1 / 39916800., 1 / 479001600., 1 / 6227020800., 1 / 87178291200.,
        1 / 1307674368e3, 1 / 20922789888e3, 1 / 355687428096e3, 1 / 6402373705728e3,
        1 / 121645100408832e3, 1 / 243290200817664e4, 1 / 5109094217170944e4};
    const reals x = TYPED(wrapped)(turns) * (real)PI, square = x * x;
    reals cosine = TYPED(all)(0), sine = cosine;
    for (int n = sizeof(real) == 4 ? 12 : 20; n >= 0; n -= 2) {
        cosine = inverse_factorials[n] - square * cosine;
        sine = inverse_factorials[n + 1] - square * sine;
    }
    sine *= x;
    return (pair){(cosine - sine) * (cosine + sine), 2 * sine * cosine};
}

/* The phasor of each lane's `turns` times `factor`. Whole turns go in double precision. */
static inline pair TYPED(phasor_of)(const double *turns, double factor)
{
    double parts[LANES];
    reals narrow = TYPED(all)(0);
    for (int l = 0; l < LANES; l += DOUBLE_LANES) {
        const doubles product = load_doubles(turns + l) * factor;
        store_doubles(parts + l, product - ((product + DOUBLE_ROUNDER) - DOUBLE_ROUNDER));
    }
    for (int l = 0; l < LANES; l++)
        LANE(narrow, l) = (real)parts[l];
    return TYPED(phasor)(narrow);
}

/* table[n] = first exp(2 pi j steps stride n). Doubling keeps the rounding to log(count) steps. */
static void TYPED(geometric)(pair first, const double *steps, int64_t stride, int64_t count,
                             pair *table)
{
    table[0] = first;
    for (int64_t done = 1; done < count; done *= 2) {
        const pair leap = TYPED(phasor_of)(steps, (double)(done * stride));
        for (int64_t n = 0; n < MIN(done, count - done); n++)
            table[done + n] = times(table[n], leap);
    }
}

/* x[n] = (x[n] - offset) first exp(2 pi j steps n). `coarse` is room for a table. */
static void TYPED(rotate)(pair *x, int64_t count, pair offset, pair first, const double *steps,
                          pair *coarse)
{
    pair fine[FINE_STEPS];
    TYPED(geometric)((pair){TYPED(all)(1), TYPED(all)(0)}, steps, 1, FINE_STEPS, fine);
    TYPED(geometric)(first, steps, FINE_STEPS, (count + FINE_STEPS - 1) / FINE_STEPS, coarse);
    for (int64_t n = 0; n < count; n += FINE_STEPS) {
        const pair base = coarse[n / FINE_STEPS];
        for (int64_t i = 0; i < MIN(FINE_STEPS, count - n); i++)
            x[n + i] = times(TYPED(minus)(x[n + i], offset), times(base, fine[i]));
    }
}

/* Transposes a square of LANES by LANES values. */
static inline void TYPED(transpose)(reals *v)
{
#if defined(CSYNC_AVX2) && LANES == 8
    __m256 a[8], b[8];
    for (int i = 0; i < 8; i += 2) {
        a[i] = _mm256_unpacklo_ps(v[i], v[i + 1]);
        a[i + 1] = _mm256_unpackhi_ps(v[i], v[i + 1]);
    }
    for (int i = 0; i < 4; i++) {
        const int from = i / 2 * 4 + i % 2;
        b[2 * i] = _mm256_shuffle_ps(a[from], a[from + 2], 0x44);
        b[2 * i + 1] = _mm256_shuffle_ps(a[from], a[from + 2], 0xEE);
    }
    for (int i = 0; i < 4; i++) {
        v[i] = _mm256_permute2f128_ps(b[i], b[i + 4], 0x20);
        v[i + 4] = _mm256_permute2f128_ps(b[i], b[i + 4], 0x31);
    }
#else
    for (int i = 0; i < LANES; i++)
        for (int l = 0; l < i; l++) {
            const real kept = LANE(v[i], l);
            LANE(v[i], l) = LANE(v[l], i);
            LANE(v[l], i) = kept;
        }
#endif
}

/* `count` complex values of each row, from `first` on, into the lanes. */
static void TYPED(gather)(real *const *rows, int64_t first, int64_t count, pair *x)
{
    real *to = (real *)x;
    int64_t n = 0;
    for (; n + LANES <= 2 * count; n += LANES) {
        reals square[LANES];
        for (int l = 0; l < LANES; l++)
            square[l] = TYPED(load)(rows[l] + 2 * first + n);
        TYPED(transpose)(square);
        for (int l = 0; l < LANES; l++)
            TYPED(store)(to + (n + l) * LANES, square[l]);
    }
    for (; n < 2 * count; n++)
        for (int l = 0; l < LANES; l++)
            to[n * LANES + l] = rows[l][2 * first + n];
}

static void TYPED(scatter)(const pair *x, int64_t first, int64_t count, real *const *rows)
{
    const real *from = (const real *)x;
    int64_t n = 0;
    for (; n + LANES <= 2 * count; n += LANES) {
        reals square[LANES];
        for (int l = 0; l < LANES; l++)
            square[l] = TYPED(load)(from + (n + l) * LANES);
        TYPED(transpose)(square);
        for (int l = 0; l < LANES; l++)
            TYPED(store)(rows[l] + 2 * first + n, square[l]);
    }
    for (; n < 2 * count; n++)
        for (int l = 0; l < LANES; l++)
            rows[l][2 * first + n] = from[n * LANES + l];
}

/* From the lowest subcarrier upwards to the order of numpy.fft. */
static void TYPED(scatter_bins)(const pair *x, int64_t bins, real *const *rows)
{
    TYPED(scatter)(x + bins / 2, 0, bins - bins / 2, rows);
    TYPED(scatter)(x, bins - bins / 2, bins / 2, rows);
}

/* An FFT in place, by decimation in frequency. Bin k is left at order[k]. */
typedef struct {
    int64_t size, *order;
    real *twiddles;
} plan;

static int TYPED(make_plan)(plan *fft, int64_t size)
{
    if (fft->size == size)
        return 0;
    free(fft->order);
    fft->order = malloc((size_t)(size + LANES) * (sizeof(int64_t) + 2 * sizeof(real)));
    if (!fft->order)
        return -1;
    fft->size = size;
    fft->twiddles = (real *)(fft->order + size);
    for (int64_t n = 0; n < size; n += LANES) {
        double turns[LANES];
        for (int l = 0; l < LANES; l++)
            turns[l] = (double)(n + l);
        pair w = TYPED(phasor_of)(turns, -1.0 / (double)size);
        for (int l = 0; l < LANES; l++) {
            fft->twiddles[2 * (n + l)] = LANE(w.re, l);
            fft->twiddles[2 * (n + l) + 1] = LANE(w.im, l);
        }
    }
    fft->order[0] = 0;
    for (int64_t done = 1, left = size; left > 1;) {
        const int radix = radix_of(left);
        left /= radix;
        for (int64_t k = done; k < done * radix; k++)
            fft->order[k] = fft->order[k - done] + left;
        done *= radix;
    }
    return 0;
}

SPECIALISED void TYPED(butterfly)(pair *v, const int radix)
{
#define PLUS TYPED(plus)
#define MINUS TYPED(minus)
#define BY(a, factor) TYPED(scaled)(a, TYPED(all)((real)(factor)))
#define CROSS(low, high, even, odd) \
    (v[low] = (pair){even.re + odd.im, even.im - odd.re}, \
     v[high] = (pair){even.re - odd.im, even.im + odd.re})
    const pair first = v[0];
    if (radix == 2) {
        v[0] = PLUS(first, v[1]);
        v[1] = MINUS(first, v[1]);
    } else if (radix == 3) {
        const pair sum = PLUS(v[1], v[2]), even = MINUS(first, BY(sum, 0.5));
        const pair odd = BY(MINUS(v[1], v[2]), 0.86602540378443865);
        v[0] = PLUS(first, sum);
        CROSS(1, 2, even, odd);
    } else if (radix == 4) {
        const pair a = PLUS(first, v[2]), even = MINUS(first, v[2]);
        const pair b = PLUS(v[1], v[3]), odd = MINUS(v[1], v[3]);
        v[0] = PLUS(a, b);
        v[2] = MINUS(a, b);
        CROSS(1, 3, even, odd);
    } else {
        const double c1 = 0.30901699437494742, c2 = -0.80901699437494742;
        const double s1 = 0.95105651629515357, s2 = 0.58778525229247313;
        const pair a = PLUS(v[1], v[4]), b = PLUS(v[2], v[3]);
        const pair c = MINUS(v[1], v[4]), d = MINUS(v[2], v[3]);
        const pair even1 = PLUS(PLUS(first, BY(a, c1)), BY(b, c2));
        const pair even2 = PLUS(PLUS(first, BY(a, c2)), BY(b, c1));
        const pair odd1 = PLUS(BY(c, s1), BY(d, s2)), odd2 = MINUS(BY(c, s2), BY(d, s1));
        v[0] = PLUS(first, PLUS(a, b));
        CROSS(1, 4, even1, odd1);
        CROSS(2, 3, even2, odd2);
    }
#undef PLUS
#undef MINUS
#undef BY
#undef CROSS
}

/* One stage on `blocks` runs of `radix` times `part` values. */
SPECIALISED void TYPED(stage)(pair *x, int64_t blocks, int64_t part, const real *twiddles,
                              int64_t stride, const int radix)
{
    for (; blocks--; x += radix * part)
        for (int64_t n = 0; n < part; n++) {
            pair v[5];
            for (int j = 0; j < radix; j++)
                v[j] = x[n + j * part];
            TYPED(butterfly)(v, radix);
            if (n)
                for (int j = 1; j < radix; j++) {
                    const real *w = twiddles + 2 * j * n * stride;
                    v[j] = times(v[j], (pair){TYPED(all)(w[0]), TYPED(all)(w[1])});
                }
            for (int j = 0; j < radix; j++)
                x[n + j * part] = v[j];
        }
}

static void TYPED(fft_part)(const plan *fft, pair *x, int64_t size, int64_t stride)
{
    enum { IN_CACHE = 256 }; /* longer parts are finished one at a time */
    for (int64_t blocks = 1; size > 1;) {
        const int radix = radix_of(size);
        const int64_t part = radix == 4 ? size / 4 : size / radix;
        switch (radix) {
        case 2: TYPED(stage)(x, blocks, part, fft->twiddles, stride, 2); break;
        case 3: TYPED(stage)(x, blocks, part, fft->twiddles, stride, 3); break;
        case 4: TYPED(stage)(x, blocks, part, fft->twiddles, stride, 4); break;
        default: TYPED(stage)(x, blocks, part, fft->twiddles, stride, 5);
        }
        if (size > IN_CACHE) {
            for (int j = 0; j < radix; j++)
                TYPED(fft_part)(fft, x + j * part, part, stride * radix);
            return;
        }
        blocks *= radix, stride *= radix, size = part;
    }
}

static void TYPED(fft)(const plan *fft, pair *x) { TYPED(fft_part)(fft, x, fft->size, 1); }

/* What one call works in. `kernel`, `product`, `residual` and `direction` are for convolutions. */
typedef struct {
    plan plain, padded;
    pair *window, *work, *spectrum, *coarse, *kernel, *product, *residual, *direction;
} TYPED(room);

/* The DFT at spacing 1 / size, with phase zero at the window's middle but for a whole-size ramp. */
static void TYPED(series)(TYPED(room) *room, dft_method method, int64_t bins, reals angle)
{
    const int64_t *order = room->plain.order, half = bins / 2;
    const real middle = (real)(method.length - 1) / 2, unit = 1 / (real)bins;
    for (int term = method.terms - 1; term >= 0; term--) {
        pair *x = term ? room->work : room->window;
        for (int64_t n = 0; term && n < method.length; n++) {
            const real time = ((real)n - middle) * unit;
            real weight = time;
            for (int p = 1; p < term; p++)
                weight *= time;
            x[n] = TYPED(scaled)(room->window[n], TYPED(all)(weight));
        }
        for (int64_t n = method.length - 1; n >= bins; n--)
            x[n - bins] = TYPED(plus)(x[n - bins], x[n]);
        for (int64_t n = method.length; n < bins; n++)
            x[n] = (pair){TYPED(all)(0), TYPED(all)(0)};
        TYPED(fft)(&room->plain, x);
        const reals step = angle / (real)(term + 1);
        for (int64_t k = -half; k < bins - half; k++) {
            pair value = x[order[k < 0 ? k + bins : k]];
            if (term < method.terms - 1) {
                const pair higher = TYPED(scaled)(room->spectrum[k + half], step * (real)k);
                value = (pair){value.re - higher.im, value.im + higher.re};
            }
            room->spectrum[k + half] = value;
        }
    }
}

/* Convolves the first `count` values of `work` with the kernel, whose FFT is in `kernel`. */
static void TYPED(convolve)(TYPED(room) *room, int64_t count, int64_t outputs)
{
    const int64_t size = room->padded.size, *order = room->padded.order;
    const reals scale = TYPED(all)(1 / (real)size);
    memset(room->work + count, 0, (size_t)(size - count) * sizeof(pair));
    TYPED(fft)(&room->padded, room->work);
    for (int64_t k = 0; k < size; k++)
        room->product[k] =
            times(room->work[order[k]], TYPED(scaled)(room->kernel[order[k]], scale));
    TYPED(fft)(&room->padded, room->product);
    for (int64_t n = 0; n < outputs; n++)
        room->work[n] = room->product[order[n ? size - n : 0]];
}

/* The DFT at spacing 1 / size of a window whose lowest subcarrier has been moved to 0 Hz. */
static void TYPED(chirp_z)(TYPED(room) *room, int64_t length, int64_t bins, const double *spacings)
{
    const int64_t size = room->padded.size;
    memset(room->kernel, 0, (size_t)size * sizeof(pair));
    for (int64_t n = 0; n < MAX(length, bins); n++) {
        const pair chirp = TYPED(phasor_of)(spacings, 0.5 * (double)n * (double)n);
        if (n < bins)
            room->kernel[n] = room->spectrum[n] = chirp;
        if (n < length) {
            room->kernel[n ? size - n : 0] = chirp;
            room->work[n] = TYPED(over)(room->window[n], chirp);
        }
    }
    TYPED(fft)(&room->padded, room->kernel);
    TYPED(convolve)(room, length, bins);
    for (int64_t k = 0; k < bins; k++)
        room->spectrum[k] = TYPED(over)(room->work[k], room->spectrum[k]);
}

static reals TYPED(inner)(const pair *a, const pair *b, int64_t count)
{
    reals sum = TYPED(all)(0);
    for (int64_t k = 0; k < count; k++)
        sum += a[k].re * b[k].re + a[k].im * b[k].im;
    return sum + (real)1e-30;
}

/* The FFT of the Dirichlet kernel by which subcarriers leak into each other. */
static void TYPED(leakage_kernel)(TYPED(room) *room, int64_t length, int64_t bins,
                                  const double *spacings)
{
    const int64_t size = room->padded.size;
    reals spacing = TYPED(all)(0);
    for (int l = 0; l < LANES; l++)
        LANE(spacing, l) = (real)spacings[l];
    memset(room->kernel, 0, (size_t)size * sizeof(pair));
    for (int64_t m = 0; m < bins; m++) {
        double apart[LANES];
        for (int l = 0; l < LANES; l += DOUBLE_LANES) {
            const doubles cycles = load_doubles(spacings + l) * (double)m;
            /* The last term keeps 0 / 0 away. */
            store_doubles(apart + l, cycles - ((cycles + DOUBLE_ROUNDER) - DOUBLE_ROUNDER) + 1e-20);
        }
        const pair whole = TYPED(phasor_of)(apart, 0.5 * (double)length);
        const pair one = TYPED(phasor_of)(apart, 0.5);
        const pair leak = TYPED(scaled)(TYPED(over)(one, whole), whole.im / one.im * spacing);
        room->kernel[m ? size - m : 0] = (pair){leak.re, -leak.im};
        room->kernel[m] = leak;
    }
    TYPED(fft)(&room->padded, room->kernel);
}

/* A window of whole samples is not quite one period. Conjugate gradients solve for the subcarriers
 * that would leak into this spectrum; each lane stops when its own residual is small enough. */
static void TYPED(remove_leakage)(TYPED(room) *room, int64_t bins, const double *noise)
{
    pair *x = room->spectrum, *residual = room->residual, *direction = room->direction;
    reals peak = TYPED(all)(TINY), active = TYPED(all)(1);
    for (int64_t k = 0; k < bins; k++)
        peak = TYPED(max)(peak, TYPED(max)(TYPED(abs)(x[k].re), TYPED(abs)(x[k].im)));
    for (int64_t k = 0; k < bins; k++)
        room->work[k] = x[k] = TYPED(scaled)(x[k], 1 / peak);
    TYPED(convolve)(room, bins, bins);
    for (int64_t k = 0; k < bins; k++)
        direction[k] = residual[k] = TYPED(minus)(x[k], room->work[k]);
    reals total = TYPED(inner)(x, x, bins), power = TYPED(inner)(residual, residual, bins);
    for (int round = 0; round < MOST_ROUNDS; round++) {
        int any = 0;
        for (int l = 0; l < LANES; l++) {
            if (!(LANE(power, l) > MAX(LEAK_LEFT * noise[l], RESOLVED) * LANE(total, l)))
                LANE(active, l) = 0;
            any |= LANE(active, l) != 0;
        }
        if (!any)
            break;
        memcpy(room->work, direction, (size_t)bins * sizeof(pair));
        TYPED(convolve)(room, bins, bins);
        const reals step = active * power / TYPED(inner)(direction, room->work, bins);
        for (int64_t k = 0; k < bins; k++) {
            x[k] = TYPED(plus)(x[k], TYPED(scaled)(direction[k], step));
            residual[k] = TYPED(minus)(residual[k], TYPED(scaled)(room->work[k], step));
        }
        const reals before = power;
        power = TYPED(inner)(residual, residual, bins);
        for (int64_t k = 0; k < bins; k++)
            direction[k] = TYPED(plus)(residual[k], TYPED(scaled)(direction[k], power / before));
    }
    for (int64_t k = 0; k < bins; k++)
        x[k] = TYPED(scaled)(x[k], peak);
}

/* Samples off the ends are given the DC, so that they are zero once it is taken off. */
static void TYPED(read_windows)(const csync_rows *samples, const int64_t *antennas,
                                const int64_t *starts, int64_t length, pair dc, pair *window)
{
    real *rows[LANES];
    int is_inside = 1;
    for (int l = 0; l < LANES; l++) {
        rows[l] = (real *)samples->data + 2 * antennas[l] * samples->stride;
        is_inside &= starts[l] >= 0 && starts[l] <= samples->length - length;
    }
    if (is_inside) {
        for (int l = 0; l < LANES; l++)
            rows[l] += 2 * starts[l];
        TYPED(gather)(rows, 0, length, window);
        return;
    }
    for (int64_t n = 0; n < length; n++) {
        window[n] = dc;
        for (int l = 0; l < LANES; l++)
            if (starts[l] >= -n && starts[l] < samples->length - n) {
                LANE(window[n].re, l) = rows[l][2 * (starts[l] + n)];
                LANE(window[n].im, l) = rows[l][2 * (starts[l] + n) + 1];
            }
    }
}

/* `count` windows from `first` on, counted by symbol and then by antenna. Spare lanes repeat. */
static void TYPED(transform_lanes)(const csync_rows *samples, const csync_symbols *symbols,
                                   int64_t first, int64_t count, dft_method method,
                                   TYPED(room) *room, const csync_grid *grid)
{
    const int64_t bins = symbols->bins;
    const double lowest = -(double)(bins / 2), middle = (double)(method.length - 1) / 2;
    const pair zero = {TYPED(all)(0), TYPED(all)(0)};
    int64_t antennas[LANES], starts[LANES];
    double spacings[LANES], turns[LANES], steps[LANES], centring[LANES], ramps[LANES], noise[LANES];
    real *rows[LANES];
    reals scale = zero.re, angle = zero.re;
    pair dc = zero;
    int64_t symbol = first / samples->antennas, antenna = first % samples->antennas;
    for (int l = 0; l < LANES; l++) {
        const double size = symbols->sizes[symbol], excess = (size - (double)bins) / size;
        const double *offset = symbols->dc + 2 * (symbol * samples->antennas + antenna);
        antennas[l] = antenna, starts[l] = symbols->starts[symbol];
        spacings[l] = 1 / size, turns[l] = symbols->turns[symbol],
        noise[l] = symbols->noise[symbol];
        steps[l] = -symbols->cfos[symbol] - (method.terms ? 0 : lowest / size);
        centring[l] = method.terms ? middle * excess / (double)bins : 0;
        ramps[l] = symbols->delays[symbol] / size + (method.is_leaky ? 0 : centring[l]);
        LANE(scale, l) = (real)sqrt(spacings[l]), LANE(angle, l) = (real)(2 * PI * excess);
        LANE(dc.re, l) = (real)offset[0], LANE(dc.im, l) = (real)offset[1];
        rows[l] = (real *)grid->data + 2 * (antenna * grid->stride + symbol * bins);
        if (l + 1 < count && ++antenna == samples->antennas)
            antenna = 0, symbol++;
    }
    TYPED(read_windows)(samples, antennas, starts, method.length, dc, room->window);
    const pair carrier = TYPED(scaled)(TYPED(phasor_of)(turns, -1), scale);
    TYPED(rotate)(room->window, method.length, dc, carrier, steps, room->coarse);
    if (method.terms)
        TYPED(series)(room, method, bins, angle);
    else
        TYPED(chirp_z)(room, method.length, bins, spacings);
    if (method.is_leaky) {
        TYPED(rotate)(room->spectrum, bins, zero, TYPED(phasor_of)(centring, lowest), centring,
                      room->coarse);
        TYPED(leakage_kernel)(room, method.length, bins, spacings);
        TYPED(remove_leakage)(room, bins, noise);
    }
    TYPED(rotate)(room->spectrum, bins, zero, TYPED(phasor_of)(ramps, lowest), ramps, room->coarse);
    TYPED(scatter_bins)(room->spectrum, bins, rows);
}

static int TYPED(subcarriers)(const csync_rows *samples, const csync_symbols *symbols,
                              const csync_grid *grid)
{
    const int64_t bins = symbols->bins, total = grid->count * samples->antennas;
    const int has_fft = is_smooth(bins);
    int64_t longest = bins, padded = 0;
    for (int64_t symbol = 0; symbol < grid->count; symbol++) {
        const dft_method method = method_of(symbols, symbol, has_fft);
        longest = MAX(longest, method.length);
        padded |= !method.terms || method.is_leaky;
    }
    padded = padded ? next_smooth(longest + bins) : 0;

    TYPED(room) room = {0};
    pair **parts[] = {&room.window, &room.work,    &room.spectrum, &room.coarse,
                      &room.kernel, &room.product, &room.residual, &room.direction};
    const int64_t sizes[] = {longest, MAX(longest, padded), bins, longest / FINE_STEPS + 1,
                             padded,  padded, MIN(bins, padded), MIN(bins, padded)};
    int64_t needed = 0;
    for (int i = 0; i < 8; i++)
        needed += sizes[i];
    void *block;
    pair *next = (pair *)allocate_doubles(2 * needed, &block);
    int status = !next || (has_fft && TYPED(make_plan)(&room.plain, bins)) ? -1 : 0;
    for (int i = 0; i < 8 && !status; next += sizes[i++])
        *parts[i] = next;

    for (int64_t first = 0, count; first < total && !status; first += count) {
        const dft_method method = method_of(symbols, first / samples->antennas, has_fft);
        for (count = 1; count < MIN(LANES, total - first); count++) {
            const int64_t row = first + count;
            const dft_method other =
                method_of(symbols, samples->antennas > 1 ? row / samples->antennas : row, has_fft);
            if (other.length != method.length || other.terms != method.terms ||
                other.is_leaky != method.is_leaky)
                break;
        }
        if (!method.terms || method.is_leaky)
            status = TYPED(make_plan)(&room.padded, next_smooth(MAX(method.length, bins) + bins));
        if (!status)
            TYPED(transform_lanes)(samples, symbols, first, count, method, &room, grid);
    }
    free(room.plain.order), free(room.padded.order), free(block);
    return status;
}

/* Takes common + per_bin k turns off subcarrier k of each symbol, in place. */
static int TYPED(derotate)(const csync_grid *grid, const double *common, const double *per_bin)
{
    const int64_t bins = grid->bins, half = bins / 2;
    void *block;
    pair *x = (pair *)allocate_doubles(2 * (bins + bins / FINE_STEPS + 1), &block);
    if (!x)
        return -1;
    for (int64_t antenna = 0; antenna < grid->antennas; antenna++)
        for (int64_t symbol = 0; symbol < grid->count;) {
            double firsts[LANES], steps[LANES];
            real *rows[LANES];
            int count = 0;
            for (; count < LANES && symbol < grid->count; symbol++) {
                rows[count] = (real *)grid->data + 2 * (antenna * grid->stride + symbol * bins);
                firsts[count] = per_bin[symbol] * (double)half - common[symbol];
                steps[count] = -per_bin[symbol];
                count += common[symbol] != 0 || per_bin[symbol] != 0;
            }
            if (!count)
                break;
            for (int l = count; l < LANES; l++)
                rows[l] = rows[0], firsts[l] = firsts[0], steps[l] = steps[0];
            TYPED(gather)(rows, bins - half, half, x);
            TYPED(gather)(rows, 0, bins - half, x + half);
            TYPED(rotate)(x, bins, (pair){TYPED(all)(0), TYPED(all)(0)},
                          TYPED(phasor_of)(firsts, 1), steps, x + bins);
            TYPED(scatter_bins)(x, bins, rows);
        }
    free(block);
    return 0;
}

#undef pair
#undef plan
#undef times
#undef LANE
#undef real
#undef reals
#undef LANES
#undef TYPED
#undef ROUNDER
#undef TINY
#undef RESOLVED
