/* The sum of the smallest eigenvalues, one matrix in each lane: Householder reduction to a
 * tridiagonal matrix, then the roots of that. Matrices are scaled to unit trace. */

/* One row's share of a reduction step. The matrix still owes the update -(v w^H + w v^H) of the
 * last reflector, and is multiplied by the next one in the same pass. */
typedef struct { complexes v, w, next, product; } reflector_row;

static inline complexes updated(complexes a, const reflector_row *row, complexes v, complexes w)
{
    complexes out;
    out.re = a.re - row->v.re * w.re - row->v.im * w.im - row->w.re * v.re - row->w.im * v.im;
    out.im = a.im - row->v.im * w.re + row->v.re * w.im - row->w.im * v.re + row->w.re * v.im;
    return out;
}

/* Updates one entry below the diagonal, and adds it to both of the products that it is part of. */
static inline void visit(complexes *entry, const reflector_row *row, const reflector_row *pivot,
                         complexes *row_sum, complexes *column_sum)
{
    const complexes a = updated(*entry, row, pivot->v, pivot->w);
    entry->re = a.re;
    entry->im = a.im;
    row_sum->re = row_sum->re + a.re * pivot->next.re - a.im * pivot->next.im;
    row_sum->im = row_sum->im + a.re * pivot->next.im + a.im * pivot->next.re;
    column_sum->re = column_sum->re + a.re * row->next.re + a.im * row->next.im;
    column_sum->im = column_sum->im + a.re * row->next.im - a.im * row->next.re;
}

static inline complexes visit_diagonal(complexes *entry, const reflector_row *row, complexes sum)
{
    entry->re = updated(*entry, row, row->v, row->w).re;
    sum.re += entry->re * row->next.re;
    sum.im += entry->re * row->next.im;
    return sum;
}

/* Updates the trailing matrix, and multiplies it by the next reflector. Columns go two at a time:
 * the rows outgrow the first-level cache, and this halves the passes over them. */
static void update_and_multiply(complexes *restrict first, reflector_row *restrict rows,
                                int64_t length)
{
    for (; length > 1; first += 2 * length - 1, rows += 2, length -= 2) {
        complexes *second = first + length - 1, lower = rows[1].product;
        complexes upper = visit_diagonal(first, rows, rows[0].product);
        visit(first + 1, rows + 1, rows, &lower, &upper);
        lower = visit_diagonal(second + 1, rows + 1, lower);
        for (int64_t i = 2; i < length; i++) {
            complexes sum = {rows[i].product.re, rows[i].product.im};
            visit(first + i, rows + i, rows, &sum, &upper);
            visit(second + i, rows + i, rows + 1, &sum, &lower);
            rows[i].product.re = sum.re;
            rows[i].product.im = sum.im;
        }
        rows[0].product = upper;
        rows[1].product = lower;
    }
    if (length)
        rows[0].product = visit_diagonal(first, rows, rows[0].product);
}

/* `coupling[k]` is the squared entry between diagonal entries k - 1 and k. */
static void tridiagonalize(complexes *column, int64_t size, reflector_row *rows,
                           doubles *diagonal, doubles *coupling)
{
    memset(rows, 0, (size_t)size * sizeof *rows);
    coupling[0] = all_doubles(0);
    for (int64_t k = 0; k < size; k++, rows++) {
        const int64_t length = size - k;
        const complexes v = rows[0].v, w = rows[0].w;
        diagonal[k] = updated(column[0], rows, v, w).re;
        if (length == 1)
            break;

        doubles below = all_doubles(0);
        for (int64_t i = 1; i < length; i++) {
            complexes a = updated(column[i], rows + i, v, w);
            rows[i].next.re = a.re;
            rows[i].next.im = a.im;
            rows[i].product.re = rows[i].product.im = all_doubles(0);
            if (i > 1)
                below += a.re * a.re + a.im * a.im;
        }
        complexes *head = &rows[1].next;
        head->re += 1e-100; /* gives an empty column a direction, without a branch */
        doubles head_squared = head->re * head->re + head->im * head->im;
        doubles norm_squared = head_squared + below;
        doubles head_size = sqrt_doubles(head_squared), norm = sqrt_doubles(norm_squared);
        doubles stretch = 1 + norm / head_size, weight = 1 / (norm_squared + norm * head_size);
        head->re *= stretch;
        head->im *= stretch;
        coupling[k + 1] = norm_squared + 1e-36; /* never zero, so the Sturm sequence goes on */

        column += length;
        update_and_multiply(column, rows + 1, length - 1);

        doubles along = all_doubles(0);
        for (int64_t i = 1; i < length; i++)
            along += rows[i].next.re * rows[i].product.re + rows[i].next.im * rows[i].product.im;
        along *= 0.5 * weight;
        for (int64_t i = 1; i < length; i++) {
            rows[i].v.re = rows[i].next.re;
            rows[i].v.im = rows[i].next.im;
            rows[i].w.re = weight * (rows[i].product.re - along * rows[i].next.re);
            rows[i].w.im = weight * (rows[i].product.im - along * rows[i].next.im);
        }
    }
}

static int eigenvalue_sums(const csync_sweep *sweep, int64_t smallest, double *sums)
{
    const int64_t size = sweep->size;
    void *block;
    doubles *diagonal = allocate_doubles(10 * size + 2 * triangle(size), &block);
    if (!diagonal)
        return -1;
    doubles *coupling = diagonal + size;
    reflector_row *rows = (reflector_row *)(coupling + size);
    complexes *matrix = (complexes *)(rows + size);
    const tridiagonal reduced = {diagonal, coupling, size};
    for (int64_t done = 0; done < sweep->count; done += DOUBLE_LANES) {
        int64_t start = batch_start(sweep, done);
        doubles trace = assemble_lanes(sweep, sweep->first + start, matrix);
        scale_lanes(matrix, size, 1 / max_doubles(trace, all_doubles(1e-300)));
        tridiagonalize(matrix, size, rows, diagonal, coupling);
        store_doubles(sums + start, trace * sum_smallest(&reduced, smallest));
    }
    free(block);
    return 0;
}
