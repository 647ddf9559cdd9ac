/* Each bin's mean power and the DC; from the power, the occupied band and the integer carrier
 * offset. Levels are natural logarithms of power, and `scatter` is the standard error of one. */

#define DC_PROOF 12.0     /* log-likelihood ratio that a DC needs: once in 160,000 by chance */
#define DEEP 3.4011973816621555 /* level, log(30): no fade is so deep for long */
#define LEAST_FIT 6.0     /* scatters by which two levels must fit better than one */
#define COMBED 4.5        /* scatters in three second differences that mark pilots; noise has 2.4 */
#define WIDEST_HOLE 3     /* empty subcarriers on each side of an empty centre, as 802.11ax has */

/* The DC's weighted least-squares fit to the bins' means. With `rounds`, the quietest bins count
 * most, and a DC within chance is returned as zero. */
static void fit_dc(const float *mean, const float *variance, const float *signature, int64_t bins,
                   int64_t count, int rounds, float *power, double *dc)
{
    double certainty = 0, floor = 1;
    for (int64_t k = 0; k < bins; k++)
        power[k] = 0;
    for (int round = 0; round <= rounds; round++) {
        double re = 0, im = 0, total = 0;
        certainty = 0;
        for (int64_t k = 0; k < bins; k++) {
            const float *s = signature + 2 * k, *m = mean + 2 * k;
            const float weight = 1 / (power[k] + (float)floor);
            re += weight * (m[0] * s[0] + m[1] * s[1]);
            im += weight * (m[1] * s[0] - m[0] * s[1]);
            certainty += weight * (s[0] * s[0] + s[1] * s[1]);
        }
        dc[0] = re / certainty, dc[1] = im / certainty;
        /* A few symbols can agree by chance, and then show too little scatter. */
        if (rounds && round == rounds &&
            !(count > 3 && (dc[0] * dc[0] + dc[1] * dc[1]) * certainty >
                               expm1(DC_PROOF / (double)(count - 1))))
            dc[0] = dc[1] = 0;
        const float dc_re = (float)dc[0], dc_im = (float)dc[1];
        for (int64_t k = 0; k < bins; k++) {
            const float *s = signature + 2 * k;
            const float left_re = mean[2 * k] - (dc_re * s[0] - dc_im * s[1]);
            const float left_im = mean[2 * k + 1] - (dc_re * s[1] + dc_im * s[0]);
            power[k] = variance[k] + left_re * left_re + left_im * left_im;
        }
        for (int64_t k = 0; k < bins && round < rounds; k++)
            total += power[k];
        floor = 1e-9 * total / (double)bins + 1e-30;
    }
}

/* `power` has a sum of one, unless all is zero. `signature` is the spectrum of a constant 1. */
static int mean_power(const csync_grid *grid, const float *signature, int is_weighted,
                      double *power, double *dc)
{
    const int64_t bins = grid->bins;
    float *row = malloc((size_t)(7 * bins) * sizeof(float));
    if (!row)
        return -1;
    float *restrict mean = row + 2 * bins, *restrict squares = row + 4 * bins,
                    *own = row + 6 * bins;
    const double scale = unit_scale(grid, 1);
    const float share = 1 / (float)grid->count;
    double total = 0;
    memset(power, 0, (size_t)bins * sizeof(double));
    for (int64_t antenna = 0; antenna < grid->antennas; antenna++) {
        memset(mean, 0, (size_t)(4 * bins) * sizeof(float));
        for (int64_t symbol = 0; symbol < grid->count; symbol++) {
            const float weight = 1 / (float)(symbol + 1);
            read_bins(grid, antenna, symbol, scale, row);
            for (int64_t i = 0; i < 2 * bins; i++) { /* Welford's update */
                const float step = row[i] - mean[i];
                mean[i] += weight * step;
                squares[i] += step * (row[i] - mean[i]);
            }
        }
        for (int64_t k = 0; k < bins; k++)
            row[k] = share * (squares[2 * k] + squares[2 * k + 1]);
        fit_dc(mean, row, signature, bins, grid->count, is_weighted ? 3 : 0, own, dc + 2 * antenna);
        dc[2 * antenna] /= scale, dc[2 * antenna + 1] /= scale;
        for (int64_t k = 0; k < bins; k++)
            power[k] += own[k], total += own[k];
    }
    for (int64_t k = 0; k < bins && total > 0; k++)
        power[k] *= 1 / total;
    free(row);
    return 0;
}

/* A spectrum, with its bins listed by rising power so that any subset's median takes one pass. */
typedef struct {
    int64_t count, *order;
    double *levels, *work; /* `levels` is held twice over, so that an arc need not wrap */
} spectrum;

static int open_spectrum(spectrum *s, const double *power, int64_t count)
{
    s->count = count;
    s->levels = malloc((size_t)(6 * count) * sizeof(double));
    if (!s->levels)
        return -1;
    s->work = s->levels + 2 * count, s->order = (int64_t *)(s->levels + 4 * count);
    sort_indices(power, count, s->order, s->order + count);
    return 0;
}

static void set_levels(spectrum *s, const double *power, double ceiling)
{
    double total = 0;
    for (int64_t k = 0; k < s->count; k++)
        total += MIN(power[k], ceiling);
    const double floor = 1e-7 * total / (double)s->count + 1e-300, top = log(ceiling + floor);
    for (int64_t k = 0; k < s->count; k++)
        s->levels[k] = s->levels[k + s->count] = power[k] < ceiling ? log(power[k] + floor) : top;
}

/* The medians of `values` outside and inside an arc, which leaves some bins in each. */
static void arc_medians(const spectrum *s, const double *values, int64_t first, int64_t stop,
                        double medians[2])
{
    const int64_t count = s->count, sizes[2] = {count - (stop - first), stop - first};
    int64_t inside = sizes[0], outside = 0, *sorted = s->order + count;
    for (int64_t i = 0; i < count; i++) {
        const int64_t k = s->order[i];
        const int is_inside = ((k >= first) & (k < stop)) | (k + count < stop);
        sorted[is_inside ? inside : outside] = k;
        inside += is_inside, outside += !is_inside;
    }
    for (int side = 0; side < 2; sorted += sizes[side++])
        medians[side] =
            (values[sorted[sizes[side] / 2]] + values[sorted[(sizes[side] - 1) / 2]]) / 2;
}

/* The non-empty run of `sign` times the gains with the largest sum, which is returned. */
static double best_run(const double *gains, int64_t count, double sign, int64_t *start,
                       int64_t *stop)
{
    double total = 0, lowest = 0, best = -INFINITY;
    int64_t lowest_at = 0, first = 0, last = 0;
    for (int64_t i = 0; i < count; i++) {
        lowest_at = total <= lowest ? i : lowest_at;
        lowest = MIN(total, lowest);
        total += sign * gains[i];
        if (total - lowest > best)
            best = total - lowest, first = lowest_at, last = i;
    }
    *start = first, *stop = last + 1;
    return best;
}

static double arc_weight(csync_band arc, int64_t count)
{
    const double width = (double)(arc.stop - arc.first);
    return sqrt(width * (1 - width / (double)count));
}

/* How well one raised arc explains the levels, starting from this threshold. That is judged by the
 * means: the medians would not notice empty bins that an arc takes in. `settled` is the last arc
 * that a fit came to rest on; to reach it again is nothing new, and gives 0. */
static double fit_two_levels(const spectrum *s, double threshold, csync_band *arc,
                             csync_band *settled, double medians[2])
{
    const int64_t count = s->count;
    for (int round = 0; round < 3; round++) {
        double reach = 0, total = 0;
        for (int64_t k = 0; k < count; k++)
            reach += fabs(s->levels[k] - threshold);
        /* Bounded, so that a lone tone or an empty centre counts for little, and whole, so that
         * rounding does not decide between equal runs. */
        reach = reach / (double)count + 1e-9;
        for (int64_t k = 0; k < count; k++)
            s->work[k] = nearest_whole(1e6 * MAX(-reach, MIN(s->levels[k] - threshold, reach)));
        for (int64_t k = 0; k < count; k++)
            total += s->work[k];
        int64_t first, stop, gap_first, gap_stop;
        const double plain = best_run(s->work, count, 1, &first, &stop);
        if (plain < total + best_run(s->work, count, -1, &gap_first, &gap_stop))
            first = gap_stop % count, stop = first + count - (gap_stop - gap_first);
        if (stop == first || stop - first == count ||
            (first == settled->first && stop == settled->stop))
            return 0;
        if (round && first == arc->first && stop == arc->stop) {
            *settled = *arc;
            break;
        }
        arc->first = first, arc->stop = stop;
        arc_medians(s, s->levels, first, stop, medians);
        threshold = (medians[0] + medians[1]) / 2;
    }
    const int64_t width = arc->stop - arc->first;
    double step = 0;
    for (int64_t k = 0; k < width; k++)
        step += s->levels[arc->first + k] * (1 / (double)width);
    for (int64_t k = width; k < count; k++)
        step -= s->levels[arc->first + k] * (1 / (double)(count - width));
    return step * arc_weight(*arc, count);
}

/* Noise is smooth; a lightly loaded band is low too, but combed by pilots. */
static void empty_part(const double *outside, int64_t count, double scatter, double *work,
                       int64_t *start, int64_t *stop)
{
    int64_t combed = 0;
    *start = 0, *stop = count;
    if (count < 12)
        return;
    for (int64_t i = 0; i < count; i++) {
        const double *x = outside + MAX(2, MIN(i, count - 3)) - 2;
        double bends = 0;
        for (int j = 0; j < 3; j++)
            bends += fabs(x[j] - 2 * x[j + 1] + x[j + 2]);
        const int is_combed = bends > COMBED * sqrt(6) * scatter;
        work[i] = is_combed ? -2 : 1, combed += is_combed;
    }
    if (2 * combed < count)
        return;
    best_run(work, count, 1, start, stop);
    if (*stop - *start > 8)
        *start = MAX(*start - 1, 0), *stop = MIN(*stop + 1, count);
    else
        *start = *stop = 0;
}

static csync_band find_band(const spectrum *s, double symbols)
{
    const csync_band none = {0, 0, 0};
    const int64_t count = s->count, shares[] = {2, 16, 256};
    const double scatter = 1.1 / sqrt(symbols), *levels = s->levels;
    csync_band band = none, settled = none;
    double best = 0, contrast = 0;
    for (int i = 0; i < 3 && count > 1; i++) {
        csync_band arc = none;
        double medians[2] = {0, 0};
        const double high = levels[s->order[count - 1 - count / shares[i]]];
        const double threshold = (levels[s->order[count / 32]] + high) / 2;
        const double fit = fit_two_levels(s, threshold, &arc, &settled, medians);
        if (fit > best)
            best = fit, band = arc, contrast = medians[1] - medians[0];
    }
    if (!(best > 0 && contrast * arc_weight(band, count) >= LEAST_FIT * scatter))
        return none;

    const int64_t width = band.stop - band.first, rest = count - width;
    const double *inside = levels + band.first, *outside = levels + band.stop % count;
    int64_t early = 0, late = rest;
    if (contrast < DEEP)
        empty_part(outside, rest, scatter, s->work, &early, &late);
    if (late - early < rest) {
        const int64_t first = (band.stop + late) % count;
        return late > early ? (csync_band){first, first + count - (late - early), 0} : none;
    }
    const double needed = ceil(25 * scatter * scatter / (contrast * contrast));
    const int64_t most = MIN(width, (rest + 1) / 2);
    const int64_t reach = needed < (double)most ? MAX((int64_t)needed, 1) : most;
    double steps = 0;
    for (int64_t i = 0; i < reach; i++)
        steps += inside[i] - outside[rest - 1 - i] + inside[width - 1 - i] - outside[i];
    const int may_be_fade = 2 * rest < count && (contrast < DEEP || 8 * rest < count);
    if (may_be_fade && steps / (double)reach < 0.8 * contrast)
        return none;
    const double jump = MIN(inside[0] - outside[rest - 1], inside[width - 1] - outside[0]);
    band.is_sharp = jump > MAX(0.4 * contrast, 4 * scatter) && rest > 1;
    return band;
}

static int occupied_bins(const double *power, int64_t bins, double symbols, csync_band *band)
{
    spectrum s;
    if (open_spectrum(&s, power, bins))
        return -1;
    set_levels(&s, power, INFINITY);
    *band = find_band(&s, symbols);
    free(s.levels);
    return 0;
}

static inline int64_t around(int64_t k, int64_t bins)
{
    return k >= 0 && k < bins ? k : (k % bins + bins) % bins;
}

static double hole_depth(int reach, double scatter) { return exp(0.4 + 0.8 * reach + 3 * scatter); }

/* Whether the 2 reach + 1 bins around k are `depth` times weaker than those on both sides. */
static int is_hole(const double *power, int64_t bins, int64_t k, int reach, double depth)
{
    double inside = 0;
    for (int n = -reach; n <= reach; n++)
        inside = MAX(inside, power[around(k + n, bins)]);
    return inside * depth <
           MIN(power[around(k - reach - 1, bins)], power[around(k + reach + 1, bins)]);
}

/* The reach of a hole at the band's centre, give or take a faded edge, or -1 if there is none. */
static int empty_centre(const double *power, int64_t bins, double scatter, csync_band band,
                        int64_t *centre)
{
    const int64_t twice = band.first + band.stop - 1;
    for (int reach = 0; reach <= (band.is_sharp ? WIDEST_HOLE : 0); reach++) {
        if (band.stop - band.first <= 8 * (reach + 1))
            break;
        int found = 0;
        for (int64_t k = (twice + 1) / 2 - 1; k <= twice / 2 + 1; k++)
            if (is_hole(power, bins, k, reach, hole_depth(reach, scatter)))
                found++, *centre = k;
        if (found == 1)
            return reach;
    }
    return -1;
}

/* Whether the edges are steps. A receiver's filter has edges too, but falls on beyond them. */
static int steps_down(const double *power, int64_t bins, csync_band band, double least)
{
    for (int way = -1; way <= 1; way += 2) {
        const int64_t edge = way < 0 ? band.first : band.stop - 1;
        const double last = log(power[around(edge, bins)] + 1e-300);
        const double next = log(power[around(edge + way, bins)] + 1e-300);
        const double beyond = log(power[around(edge + 3 * way, bins)] + 1e-300);
        if (!(last - next > MAX(1.5 * (next - beyond), least)))
            return 0;
    }
    return 1;
}

static double power_quantile(const spectrum *s, const double *power, double share)
{
    const double place = share * (double)(s->count - 1);
    const int64_t below = (int64_t)place;
    const double low = power[s->order[below]], high = power[s->order[MIN(below + 1, s->count - 1)]];
    return low + (place - (double)below) * (high - low);
}

/* Marks the bins that stand above the noise. Returns whether they are the band, with no holes. */
static int mark_occupied(const spectrum *s, const double *power, int64_t bins, double scatter,
                         csync_band band, uint8_t *occupied)
{
    double medians[2];
    arc_medians(s, power, band.first, band.stop, medians);
    const double floor = medians[0], level = medians[1], depth = hole_depth(0, scatter);
    const double within = MIN(floor * exp(0.2 + scatter), level / 4);
    const double anywhere = MAX(floor * exp(0.3 + 5 * scatter), level / 10);
    int64_t holes = 0, strays = 0;
    for (int64_t k = 0; k < s->count; k++) {
        const int is_inside = (k >= band.first && k < band.stop) || k + bins < band.stop;
        occupied[k] = (is_inside && power[k] > within) || power[k] > anywhere;
        strays += occupied[k] && !is_inside;
        holes += is_inside && power[k] < MAX(2 * floor, level / 30) &&
                 is_hole(power, bins, k, 0, depth);
    }
    return !holes && strays < 4;
}

static csync_offset place_carrier(spectrum *s, const double *power, int64_t bins, double symbols,
                                  int is_real, uint8_t *occupied)
{
    const double scatter = 1 / sqrt(symbols);
    int64_t centre = 0;
    set_levels(s, power, INFINITY);
    csync_band band = find_band(s, symbols);
    int reach = empty_centre(power, bins, scatter, band, &centre);
    if (reach < 0) { /* Try the bins that stand above the noise at all: an edge may have faded. */
        set_levels(s, power, power_quantile(s, power, 0.04) * exp(0.3 + 8 * scatter));
        const csync_band faint = find_band(s, symbols);
        if (faint.is_sharp && steps_down(power, s->count, faint, 0) &&
            (reach = empty_centre(power, bins, scatter, faint, &centre)) >= 0)
            band = faint;
    }
    if (band.stop == band.first || (is_real && band.stop > s->count)) {
        const double low = power_quantile(s, power, 0.5) / 10, depth = hole_depth(0, scatter);
        for (int64_t k = 0; k < s->count; k++)
            occupied[k] = !(power[k] < low && is_hole(power, bins, k, 0, depth));
        return (csync_offset){CSYNC_NO_EDGES, 0};
    }
    const int is_solid = mark_occupied(s, power, bins, scatter, band, occupied) && !is_real;
    const int64_t width = band.stop - band.first, half = bins / 2;
    if (reach >= 0) {
        for (int n = -reach; n <= reach; n++)
            occupied[around(centre + n, bins)] = 0;
        return (csync_offset){CSYNC_EMPTY_CENTRE, 2 * (around(centre + half, bins) - half)};
    }
    const int64_t twice = around(band.first + band.stop - 1 + 2 * half, 2 * bins) - 2 * half;
    if (!(band.is_sharp && steps_down(power, bins, band, log(4))))
        return (csync_offset){CSYNC_BLURRED_EDGES, twice};
    if (!is_solid || 2 * width < bins || 4 * MAX(twice, -twice) > bins)
        return (csync_offset){CSYNC_PART_OF_CHANNEL, twice};
    return (csync_offset){width % 2 ? CSYNC_SHARP_EDGES : CSYNC_BETWEEN_BINS, twice};
}

static int integer_offset(const double *power, int64_t bins, double symbols, int is_real,
                          csync_offset *offset, uint8_t *occupied)
{
    int any = 0;
    for (int64_t k = 0; k < bins; k++)
        any |= power[k] != 0, occupied[k] = 0;
    *offset = (csync_offset){CSYNC_ALL_ZERO, 0};
    spectrum s;
    if (!any)
        return 0;
    if (open_spectrum(&s, power, is_real ? MAX(bins / 2, 1) : bins))
        return -1;
    *offset = place_carrier(&s, power, bins, symbols, is_real, occupied);
    free(s.levels);
    return 0;
}
