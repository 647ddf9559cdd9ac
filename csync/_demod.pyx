"""From windows of samples to steady subcarriers.

A grid is ``(antennas, symbols, bins)``, complex in either precision, with the bins in the order of
`numpy.fft` and each antenna's part contiguous. It may hold many runs of symbols, one after another:
run ``i`` is the symbols ``bounds[i]`` up to ``bounds[i + 1]``, and is estimated from them alone.
"""

from libc.stdint cimport int64_t, uint8_t

from csync._buffers cimport require_aligned
from csync._dispatch cimport use_vector

import numpy as np


cdef extern from "demod/api.h" nogil:
    ctypedef struct csync_rows:
        const void *data
        int64_t antennas, length, stride

    ctypedef struct csync_grid:
        void *data
        int is_double
        int64_t antennas, count, bins, stride

    ctypedef struct csync_symbols:
        int64_t bins, padding
        const int64_t *starts
        const double *sizes
        const double *cfos
        const double *turns
        const double *delays
        const double *noise
        const double *dc

    ctypedef struct csync_band:
        pass

    ctypedef struct csync_offset:
        pass

    ctypedef struct csync_limits:
        double period, drift, turn, noise

    enum: CSYNC_LONGEST_PATTERN

    ctypedef struct csync_demod_kernels:
        int (*subcarriers[2])(const csync_rows *, const csync_symbols *,
                              const csync_grid *) noexcept nogil
        int (*derotate[2])(const csync_grid *, const double *, const double *) noexcept nogil
        int (*mean_power)(const csync_grid *, const float *, int, double *, double *) noexcept nogil
        int (*occupied_bins)(const double *, int64_t, double, csync_band *) noexcept nogil
        int (*integer_offset)(const double *, int64_t, double, int, csync_offset *,
                              uint8_t *) noexcept nogil
        int (*header_symbols)(const csync_grid *, const uint8_t *, uint8_t *) noexcept nogil
        int (*pattern_delays)(const csync_grid *, const uint8_t *, csync_limits, const double *,
                              int64_t, double *) noexcept nogil
        int (*track_phase)(const csync_grid *, const uint8_t *, csync_limits, double *,
                           double *) noexcept nogil
        int (*add_smoothest)(const double *, const double *, const double *, int64_t,
                             const double *, int64_t, double *) noexcept nogil

    const csync_demod_kernels csync_demod_generic, csync_demod_vector

# Far beyond any recording, and small enough that sums of indices cannot overflow.
cdef int64_t INDEX_LIMIT = 2**56
cdef int64_t MOST_BINS = 2**24


cdef const csync_demod_kernels *kernels() noexcept nogil:
    return &csync_demod_vector if use_vector() else &csync_demod_generic


cdef void *address(array) except? NULL:
    """Of a plain array's first value. The caller keeps the array alive."""
    cdef const uint8_t[::1] first = array[(slice(1),) * array.ndim].reshape(-1).view(np.uint8)
    return <void *>&first[0] if first.shape[0] else NULL


cdef object complex_rows(given, int dimensions):
    """As a plain array whose part for each antenna is contiguous."""
    array = np.asarray(given)
    if array.ndim != dimensions or array.dtype not in (np.complex64, np.complex128):
        raise ValueError(f"need a complex64 or complex128 array of {dimensions} dimensions")
    if not len(array) or not array[0].flags.c_contiguous or array.strides[0] % array.itemsize:
        raise ValueError("need an antenna, and each antenna's values must be contiguous")
    require_aligned(address(array), array.itemsize // 2)
    return array


cdef csync_grid checked_grid(array) except *:
    if not 1 <= array.shape[2] <= MOST_BINS:
        raise ValueError("need 1 to 2**24 bins")
    return csync_grid(address(array), array.itemsize == 16, array.shape[0], array.shape[1],
                      array.shape[2], array.strides[0] // array.itemsize)


cdef object each(given, shape, dtype=float):
    """A new array of this shape, to which `given` is broadcast."""
    array = np.empty(shape, dtype)
    np.copyto(array, given)
    return array


cdef const int64_t[::1] checked_bounds(given, int64_t count):
    cdef const int64_t[::1] bounds = each(given, np.size(given), np.int64)
    cdef int64_t run, runs = bounds.shape[0] - 1
    if runs < 1 or bounds[0] != 0 or bounds[runs] != count:
        raise ValueError("bounds must go from 0 to the number of symbols")
    for run in range(runs):
        if bounds[run] >= bounds[run + 1]:
            raise ValueError("bounds must rise")
    return bounds


cdef csync_grid run_of(csync_grid grid, int64_t first, int64_t stop) noexcept nogil:
    grid.data = <char *>grid.data + first * grid.bins * (16 if grid.is_double else 8)
    grid.count = stop - first
    return grid


cdef int require_memory(int status) except -1:
    if status != 0:
        raise MemoryError("no room for the work on these symbols")
    return 0


def subcarriers(samples, starts, int64_t padding, sizes, cfos, turns, delays, dc, noise, out):
    """Fill the grid `out` with each window's unitary DFT, at spacing ``1 / sizes``.

    `samples` is ``(antennas, length)`` in the grid's precision. A window holds
    ``round(size) + padding`` of them, less `dc` and times ``exp(-2j pi (turns + cfos n))``; those
    off the ends are zero. The phase is zero `delays` samples into it. Without padding, the leakage
    of a size that is not whole is undone. Errors below a hundredth of `noise`, a share of the
    window's power, are left. Each argument is broadcast to one value a symbol, and `dc` to
    ``(symbols, antennas)``. No symbol's result depends on the others.
    """
    rows, result = complex_rows(samples, 2), complex_rows(out, 3)
    cdef csync_grid grid = checked_grid(result)
    if rows.dtype != result.dtype or len(rows) != grid.antennas or not result.flags.writeable:
        raise ValueError("out must be writable, with the antennas and the precision of the samples")
    if not 0 <= padding <= 2 * grid.bins:
        raise ValueError("padding must be from 0 to twice the bins")
    cdef const int64_t[::1] firsts = each(starts, grid.count, np.int64)
    table = np.empty((5, grid.count))
    for row, given in zip(table, (sizes, cfos, turns, delays, noise)):
        np.copyto(row, given)
    cdef const double[:, ::1] values = table
    cdef const double complex[:, ::1] offsets = each(dc, (grid.count, grid.antennas), complex)
    cdef int64_t n
    for n in range(grid.count):
        if not -INDEX_LIMIT < firsts[n] < INDEX_LIMIT:
            raise ValueError("starts must be below 2**56")
        if not 0.5 * grid.bins < values[0, n] < 2.0 * grid.bins:
            raise ValueError("sizes must be within a factor of two of the bins")
    if not grid.count:
        return out
    cdef csync_rows source = csync_rows(address(rows), grid.antennas, rows.shape[1],
                                        rows.strides[0] // rows.itemsize)
    if not source.length:
        result[...] = 0
        return out
    cdef csync_symbols symbols = csync_symbols(
        grid.bins, padding, &firsts[0], &values[0, 0], &values[1, 0], &values[2, 0], &values[3, 0],
        &values[4, 0], <const double *>&offsets[0, 0])
    cdef int status
    with nogil:
        status = kernels().subcarriers[grid.is_double](&source, &symbols, &grid)
    require_memory(status)
    return out


def derotate(grid, common, per_bin):
    """Take ``common + per_bin * k`` turns off subcarrier k of each symbol, in place."""
    array = complex_rows(grid, 3)
    cdef csync_grid cells = checked_grid(array)
    if not array.flags.writeable:
        raise ValueError("grid must be writable")
    cdef const double[::1] turns = each(common, cells.count), slopes = each(per_bin, cells.count)
    cdef int status = 0
    if cells.count:
        with nogil:
            status = kernels().derotate[cells.is_double](&cells, &turns[0], &slopes[0])
    require_memory(status)


def mean_power(grid, bounds, signatures, bint is_weighted):
    """Each run's share of power in each bin without its DC, and that DC for each antenna.

    `signatures` is ``(runs, bins)``: the spectrum of a constant 1. The DC is its least-squares fit
    to the bins' means. If `is_weighted` the quietest bins count most, and a DC within chance is
    left in and returned as 0.
    """
    array = complex_rows(grid, 3)
    cdef csync_grid part, cells = checked_grid(array)
    cdef const int64_t[::1] edges = checked_bounds(bounds, cells.count)
    cdef int64_t run, runs = edges.shape[0] - 1
    cdef const float complex[:, ::1] constant = each(signatures, (runs, cells.bins), np.complex64)
    results = np.empty((runs, cells.bins)), np.empty((runs, cells.antennas), complex)
    cdef double[:, ::1] power = results[0]
    cdef double complex[:, ::1] dc = results[1]
    cdef int status = 0
    with nogil:
        for run in range(runs):
            part = run_of(cells, edges[run], edges[run + 1])
            status |= kernels().mean_power(&part, <const float *>&constant[run, 0], is_weighted,
                                           &power[run, 0], <double *>&dc[run, 0])
    require_memory(status)
    return results


cdef const double[:, ::1] checked_power(given):
    if np.ndim(given) != 2 or not 1 <= np.shape(given)[1] <= MOST_BINS:
        raise ValueError("power must have shape (runs, bins), with 1 to 2**24 bins")
    return each(given, np.shape(given))


def occupied_bins(power, symbols):
    """The occupied band of each row of `power`, which is a mean over so many `symbols`.

    Returns ``(runs, 3)``: the first bin, the stop, which may pass the last bin and wrap round, and
    whether the power steps at both edges. All are 0 if no bins are clearly empty.
    """
    cdef const double[:, ::1] rows = checked_power(power)
    cdef const double[::1] counts = each(symbols, rows.shape[0])
    result = np.empty((rows.shape[0], 3), np.int64)
    cdef int64_t[:, ::1] bands = result
    cdef int64_t run
    cdef int status = 0
    with nogil:
        for run in range(rows.shape[0]):
            status |= kernels().occupied_bins(&rows[run, 0], rows.shape[1], counts[run],
                                              <csync_band *>&bands[run, 0])
    require_memory(status)
    return result


def integer_offsets(power, symbols, bint is_real):
    """The carrier's bin in each row of `power`, from the band's edges and an empty centre.

    Returns a reason and the band's centre in signed bins for each row, and whether each bin is
    occupied. The centre is the carrier for reasons 0 (it is empty) and 1 (the edges are sharp).
    The others are 2 (no power), 3 (no edges), 4 (blurred edges), 5 (the band may be a part of the
    channel) and 6 (the centre is between bins). If `is_real`, only the lower half is used.
    """
    cdef const double[:, ::1] rows = checked_power(power)
    cdef const double[::1] counts = each(symbols, rows.shape[0])
    found = np.empty((rows.shape[0], 2), np.int64)
    marks = np.empty((rows.shape[0], rows.shape[1]), np.uint8)
    cdef int64_t[:, ::1] offsets = found
    cdef uint8_t[:, ::1] occupied = marks
    cdef int64_t run
    cdef int status = 0
    with nogil:
        for run in range(rows.shape[0]):
            status |= kernels().integer_offset(&rows[run, 0], rows.shape[1], counts[run], is_real,
                                               <csync_offset *>&offsets[run, 0], &occupied[run, 0])
    require_memory(status)
    return found[:, 0], found[:, 1] / 2, marks.view(bool)


cdef const uint8_t[:, ::1] checked_marks(occupied, int64_t runs, int64_t bins):
    return each(occupied, (runs, bins), bool).view(np.uint8)


cdef const double[::1] checked_periods(given, int64_t runs, double drift):
    periods = each(given, runs)
    if not (0 < drift < 1 and 0 < periods.min() and periods.max() < 1e6):
        raise ValueError("need a drift between 0 and 1, and periods between 0 and 1e6")
    return periods


def header_symbols(grid, occupied):
    """Whether each symbol of one run is BPSK among many that are not, as a header is."""
    array = complex_rows(grid, 3)
    cdef csync_grid cells = checked_grid(array)
    cdef const uint8_t[:, ::1] marks = checked_marks(occupied, 1, cells.bins)
    result = np.empty(cells.count, np.uint8)
    cdef uint8_t[::1] headers = result
    cdef int status = 0
    if cells.count:
        with nogil:
            status = kernels().header_symbols(&cells, &marks[0, 0], &headers[0])
    require_memory(status)
    return result.view(bool)


def pattern_delays(grid, bounds, occupied, periods, double drift, guards):
    """How much later each symbol of a guard pattern begins, if another rotation of it fits better.

    `guards` and the result are ``(runs, length)``, in samples; a pattern of more than 32 is left as
    it is. The other arguments are those of `track_phase`.
    """
    array = complex_rows(grid, 3)
    cdef csync_grid part, cells = checked_grid(array)
    cdef const int64_t[::1] edges = checked_bounds(bounds, cells.count)
    cdef int64_t run, runs = edges.shape[0] - 1
    cdef const uint8_t[:, ::1] marks = checked_marks(occupied, runs, cells.bins)
    cdef const double[::1] lengths = checked_periods(periods, runs, drift)
    if np.ndim(guards) != 2:
        raise ValueError("guards must have shape (runs, length)")
    cdef const double[:, ::1] patterns = each(guards, (runs, np.shape(guards)[1]))
    result = np.zeros((runs, patterns.shape[1]))
    cdef double[:, ::1] delays = result
    cdef csync_limits limits = csync_limits(0, drift, 0, 0)
    cdef int status = 0
    if 1 < patterns.shape[1] <= CSYNC_LONGEST_PATTERN:
        with nogil:
            for run in range(runs):
                part, limits.period = run_of(cells, edges[run], edges[run + 1]), lengths[run]
                status |= kernels().pattern_delays(&part, &marks[run, 0], limits, &patterns[run, 0],
                                                   patterns.shape[1], &delays[run, 0])
    require_memory(status)
    return result


def track_phase(grid, bounds, occupied, periods, double drift, most_turns, noise):
    """Each symbol's residual turns at bin 0, and for each bin more, from its PSK or QAM data.

    Both have a mean of zero in each run, and are zero if the data do not show them. For each run,
    `occupied` marks the bins, `periods` is the symbol period in FFT sizes, and `noise` is a share
    of the signal's power. The data's symmetry hides whole steps of a quarter or an eighth of a
    turn, and `most_turns` is the share of such a step that each symbol may have turned. `drift` is
    the most that the sample clock may be out.
    """
    array = complex_rows(grid, 3)
    cdef csync_grid part, cells = checked_grid(array)
    cdef const int64_t[::1] edges = checked_bounds(bounds, cells.count)
    cdef int64_t run, runs = edges.shape[0] - 1
    cdef const uint8_t[:, ::1] marks = checked_marks(occupied, runs, cells.bins)
    cdef const double[::1] lengths = checked_periods(periods, runs, drift)
    cdef const double[::1] turns = each(most_turns, runs), shares = each(noise, runs)
    result = np.empty((2, cells.count))
    cdef double[:, ::1] curves = result
    cdef csync_limits limits = csync_limits(0, drift, 0, 0)
    cdef int status = 0
    with nogil:
        for run in range(runs):
            part = run_of(cells, edges[run], edges[run + 1])
            limits.period, limits.turn, limits.noise = lengths[run], turns[run], shares[run]
            status |= kernels().track_phase(&part, &marks[run, 0], limits, &curves[0, edges[run]],
                                            &curves[1, edges[run]])
    require_memory(status)
    return result[0], result[1]


def smoothest(x, y, errors, wanted):
    """At `wanted`, the simplest curve that misses the points by no more than their errors allow.

    It is a line, a parabola or a quadratic spline, and failing those the points joined up. `x`
    rises. The curve is held level from one mean step beyond its ends.
    """
    cdef const double[::1] places = each(x, np.size(x)), asked = each(wanted, np.size(wanted))
    cdef int64_t count = places.shape[0]
    cdef const double[::1] values = each(y, count), spreads = each(errors, count)
    if not count or not asked.shape[0]:
        raise ValueError("need a point, and a place that is wanted")
    result = np.zeros(asked.shape[0])
    cdef double[::1] sums = result
    cdef int status
    with nogil:
        status = kernels().add_smoothest(&places[0], &values[0], &spreads[0], count, &asked[0],
                                         asked.shape[0], &sums[0])
    require_memory(status)
    return result
