/* Viterbi search over (cell, phase). A guard follows the one a period earlier, slips by a cell,
 * turns by a phase step, or begins a new run. Lanes hold neighbouring cells. The choices are not
 * stored: the walk back works them out again for the few cells on the path. */

enum { MOST_PHASES = 16 };
#define UNREACHED (-1e30f)

/* Log-likelihood ratio of a guard, from a unit-variance score: linear for a faint signal, then
 * quadratic, then linear again so that one loud window cannot outvote a run. */
static inline floats guard_gain(floats score)
{
    floats bounded = min_floats(max_floats(score, all_floats(0)), all_floats(6));
    floats strong = bounded * (score - 0.5f * bounded) - 2.5f;
    return max_floats(0.6f * score - 0.3f, strong);
}

typedef struct {
    float *values; /* (phases, pitch): the best total of a path that ends here */
    float *best;   /* (pitch): the best total, or 0, that ends here or earlier */
    int64_t pitch;
} totals;

static inline float *phase_row(const totals *t, int64_t phase, int64_t phases)
{
    return t->values + (phase + phases) % phases * t->pitch;
}

static void advance(const float *scores, int64_t cells, const csync_trellis *trellis, totals *t)
{
    const int64_t phases = trellis->phases, period = trellis->period;
    const float slip_cost = trellis->slip_cost, turn_cost = trellis->turn_cost;
    float cosine[MOST_PHASES], sine[MOST_PHASES], *rows[MOST_PHASES + 2], best = 0;
    for (int64_t p = -1; p <= phases; p++)
        rows[p + 1] = phase_row(t, p, phases);
    for (int64_t p = 0; p < phases; p++) {
        cosine[p] = (float)cos(6.283185307179586 * (double)p / (double)phases);
        sine[p] = (float)sin(6.283185307179586 * (double)p / (double)phases);
    }
    for (int64_t cell = 0; cell < cells; cell += FLOAT_LANES) {
        floats re = all_floats(0), im = re, top = re;
        if (cell + FLOAT_LANES <= cells) {
            re = load_floats(scores + cell);
            im = load_floats(scores + cells + cell);
        } else {
            float last[2][FLOAT_LANES] = {{0}};
            memcpy(last[0], scores + cell, (size_t)(cells - cell) * sizeof(float));
            memcpy(last[1], scores + cells + cell, (size_t)(cells - cell) * sizeof(float));
            re = load_floats(last[0]);
            im = load_floats(last[1]);
        }
        floats fresh = load_floats(t->best + cell - trellis->spacing) - trellis->start_cost;
        floats lower = load_floats(rows[0] + cell - period);
        floats kept = load_floats(rows[1] + cell - period);
        for (int64_t p = 0; p < phases; p++) {
            const float *before = rows[p + 1] + cell - period;
            floats upper = load_floats(rows[p + 2] + cell - period);
            floats slipped = max_floats(load_floats(before - 1), load_floats(before + 1));
            floats moved = max_floats(slipped - slip_cost, max_floats(lower, upper) - turn_cost);
            floats total = max_floats(max_floats(kept, fresh), moved) +
                           guard_gain(cosine[p] * re + sine[p] * im);
            store_floats(rows[p + 1] + cell, total);
            top = max_floats(top, total);
            lower = kept;
            kept = upper;
        }
        float lanes[FLOAT_LANES];
        store_floats(lanes, top);
        for (int lane = 0; lane < FLOAT_LANES; lane++)
            t->best[cell + lane] = best = MAX(best, lanes[lane]);
    }
}

/* Walks one run back from its last cell. Returns the cell at which it begins. */
static int64_t walk_run(const csync_trellis *trellis, const totals *t, int64_t cell,
                        int64_t *path, uint8_t *begins, int64_t *length)
{
    static const int slips[] = {0, -1, 1, 0, 0}, turns[] = {0, 0, 0, -1, 1};
    const int64_t phases = trellis->phases;
    int64_t phase = 0;
    for (int64_t p = 1; p < phases; p++)
        if (phase_row(t, p, phases)[cell] > phase_row(t, phase, phases)[cell])
            phase = p;
    for (;;) {
        float top = t->best[cell - trellis->spacing] - trellis->start_cost;
        int chosen = -1;
        for (int move = 0; move < 5; move++) {
            int64_t from = cell - trellis->period + slips[move];
            float cost = slips[move] ? trellis->slip_cost : turns[move] ? trellis->turn_cost : 0;
            float total = phase_row(t, phase + turns[move], phases)[from] - cost;
            if (from >= 0 && total > top) {
                top = total;
                chosen = move;
            }
        }
        path[*length] = cell;
        begins[(*length)++] = chosen < 0;
        if (chosen < 0)
            return cell;
        cell += slips[chosen] - trellis->period;
        phase = (phase + turns[chosen] + phases) % phases;
    }
}

/* `scores` is (2, cells). Needs lanes <= spacing < period. */
static int64_t best_path(const float *scores, int64_t cells, const csync_trellis *trellis,
                         int64_t *path, uint8_t *begins)
{
    const int64_t lead = (trellis->period + 16) / 16 * 16;
    /* An odd number of cache lines apart, the phases' rows do not evict each other. */
    const int64_t pitch = ((lead + cells + 31) / 16 | 1) * 16;
    void *block;
    float *memory = (float *)allocate_doubles(
        (trellis->phases + 1) * pitch / 2 / DOUBLE_LANES, &block);
    if (!memory)
        return -1;
    totals t = {memory + pitch + lead, memory + lead, pitch};
    for (int64_t row = 0; row <= trellis->phases; row++)
        for (int64_t i = 0; i < lead; i++)
            memory[row * pitch + i] = row ? UNREACHED : 0;
    advance(scores, cells, trellis, &t);

    int64_t length = 0;
    for (int64_t cell = cells - 1; cell >= 0 && t.best[cell] > 0; cell -= trellis->spacing) {
        while (t.best[cell - 1] == t.best[cell])
            cell--;
        cell = walk_run(trellis, &t, cell, path, begins, &length);
    }
    free(block);
    return length;
}
