"""The synchroniser for block transmissions, and the estimators that it shares with pysync.block.

Samples have shape ``(antennas, length)`` with contiguous rows.
"""

from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memcpy

from csync._buffers cimport require_aligned
from csync._dispatch cimport use_vector
from csync._fold cimport checked_samples, csync_samples, single_samples
from csync._gram cimport csync_gram_kernels, kernels_for

import threading

import numpy as np

ctypedef const csync_gram_kernels *(*gram_choice)(int64_t) noexcept nogil


cdef extern from "ofdm/api.h" nogil:
    enum: CSYNC_LONGEST_PATTERN

    ctypedef struct csync_ofdm_config:
        double size
        const double *guards
        int64_t cycle, antennas, lookahead
        double threshold, slack
        int is_prefixed, is_live
        gram_choice gram

    ctypedef struct csync_ofdm_symbol:
        pass

    ctypedef struct csync_ofdm_fit:
        pass

    ctypedef struct csync_ofdm_tables:
        csync_ofdm_symbol *symbols
        csync_ofdm_fit *fits
        double *dc
        int64_t capacity, symbol_count, fit_count

    ctypedef struct csync_ofdm_input:
        csync_samples samples, unfiltered
        int64_t origin, until
        int is_last

    ctypedef struct csync_ofdm_status:
        int64_t start, stop, keep, searched, lag

    ctypedef struct csync_ofdm:
        pass

    ctypedef struct csync_cuts:
        const csync_samples *samples
        const int64_t *cuts
        int64_t blocks, count, size, guard_length
        int is_prefixed
        double phase

    ctypedef struct csync_floor:
        int64_t start, stop
        double level

    ctypedef struct csync_ofdm_kernels:
        csync_ofdm *(*create)(const csync_ofdm_config *) noexcept nogil
        void (*destroy)(csync_ofdm *) noexcept nogil
        void (*reset)(csync_ofdm *) noexcept nogil
        csync_ofdm_status *(*state)(csync_ofdm *, int64_t *) noexcept nogil
        int (*process)(csync_ofdm *, const csync_ofdm_input *, csync_ofdm_tables *) noexcept nogil
        float (*peak)(const csync_samples *) noexcept nogil
        void (*dc_and_power)(const csync_samples *, double *, double *) noexcept nogil
        double (*prefix_phase)(const double *, int64_t, int64_t, int64_t) noexcept nogil
        csync_floor (*find_floor)(const double *, int64_t, double, int64_t, int, double,
                                  double *) noexcept nogil
        int (*edge_costs)(const csync_cuts *, int64_t, int64_t, gram_choice,
                          double *) noexcept nogil
        void (*balance_costs)(const csync_cuts *, double *, double *, double *) noexcept nogil

    const csync_ofdm_kernels csync_ofdm_generic, csync_ofdm_vector


def _table(str integers, str reals):
    return np.dtype([(name, np.int64) for name in integers.split()]
                    + [(name, np.float64) for name in reals.split()])


# As csync_ofdm_symbol and csync_ofdm_fit in ofdm/api.h, which explains the fields.
SYMBOL = _table("start fft_start run number is_empty", "time weight size delay cfo turns noise")
FIT = _table("row count run rotation after_preamble is_clean",
             "evidence density correlation resolution background phase lag noise spread drift "
             "drift_error timing_error")
assert SYMBOL.itemsize == sizeof(csync_ofdm_symbol) and FIT.itemsize == sizeof(csync_ofdm_fit)

# Far beyond any recording, and small enough that sums of indices cannot overflow.
cdef int64_t INDEX_LIMIT = 2**56
cdef int64_t SIZE_LIMIT = 2**24


cdef const csync_ofdm_kernels *kernels() noexcept nogil:
    return &csync_ofdm_vector if use_vector() else &csync_ofdm_generic


cdef void *address(array):
    cdef unsigned char[::1] view = array.reshape(-1).view(np.uint8)
    return &view[0]


cdef class Synchronizer:
    """Finds, acquires and tracks runs of symbols with `size` data samples and these `guards`.

    Each decision rests on a window of `lookahead` symbols. A run needs a log-likelihood ratio of
    `threshold`. Its period may be `slack` samples further out than a clock's error explains. If
    `is_live`, the samples may have any level, and a run follows a drifting carrier.

    The caller keeps the samples: `process` takes them from `keep` on, as far as there are any.
    """

    cdef const csync_ofdm_kernels *_kernels
    cdef csync_ofdm *_engine
    cdef csync_ofdm_status *_status
    cdef int64_t _state_bytes, _antennas
    cdef double _size
    cdef object _arguments, _lock

    def __cinit__(self, double size, guards, bint is_prefixed, int64_t antennas, int64_t lookahead,
                  double threshold, double slack=0, bint is_live=False):
        cdef const double[::1] pattern = np.array(guards, float)
        if not (4 <= size <= SIZE_LIMIT and 1 <= pattern.shape[0] <= CSYNC_LONGEST_PATTERN
                and 0.5 <= min(pattern) and max(pattern) <= 1.25 * size
                and np.isfinite(pattern).all()):
            raise ValueError("need a size from 4 to 2**24, and 1 to 256 guards from 0.5 to 1.25 "
                             "times the size")
        if not (1 <= antennas <= SIZE_LIMIT and 16 <= lookahead <= SIZE_LIMIT
                and threshold > 0 and 0 <= slack <= size / 2):
            raise ValueError("need antennas >= 1, lookahead >= 16, threshold > 0 and a slack from "
                             "0 to half the size")
        cdef csync_ofdm_config config = csync_ofdm_config(
            size, &pattern[0], pattern.shape[0], antennas, lookahead, threshold, slack,
            is_prefixed, is_live, kernels_for)
        self._kernels = kernels()
        self._engine = self._kernels.create(&config)
        if self._engine == NULL:
            raise MemoryError("no room to search a window of this many symbols")
        self._status = self._kernels.state(self._engine, &self._state_bytes)
        self._size, self._antennas, self._lock = size, antennas, threading.Lock()
        self._arguments = (size, tuple(guards), is_prefixed, antennas, lookahead, threshold, slack,
                           is_live)

    def __dealloc__(self):
        if self._engine != NULL:
            self._kernels.destroy(self._engine)

    def __reduce__(self):
        with self._lock:
            return Synchronizer, self._arguments, (<char *>self._status)[:self._state_bytes]

    def __setstate__(self, bytes state):
        if len(state) != self._state_bytes:
            raise ValueError("this state was saved by another version of the synchroniser")
        with self._lock:
            memcpy(self._status, <char *>state, self._state_bytes)

    @property
    def window(self):
        """Start and stop of the next window, as indices of the stream."""
        return self._status.start, self._status.stop

    @property
    def keep(self):
        """The earliest sample that may be needed again."""
        return self._status.keep

    @property
    def searched(self):
        """How many samples have been searched, and not merely tracked."""
        return self._status.searched

    def set_lag(self, int64_t lag):
        """Search for a prefix's copy so far on, and not at the nearest whole `size`."""
        if not self._status.lag or abs(lag - self._size) > 0.01 * self._size + 1:
            raise ValueError("need a prefix, and a lag within 1% of the size")
        with self._lock:
            self._status.lag = lag

    def reset(self):
        """Forget the stream, and count from 0 again."""
        with self._lock:
            self._kernels.reset(self._engine)

    def process(self, const float complex[:, :] y not None, int64_t origin=0, bint is_last=False,
                int64_t until=INT64_MAX, const float complex[:, :] unfiltered=None):
        """Take each window that `y`, from stream index `origin` on, fills and that starts before
        `until`. If `y` `is_last`, take the rest too, and end the run.

        `unfiltered` is `y` before any filter. Returns the table of symbols, the table of their
        fits, and the DC of `unfiltered` at each symbol, ``(symbols, antennas)``.
        """
        cdef csync_ofdm_input given = csync_ofdm_input(
            single_samples(y), single_samples(y if unfiltered is None else unfiltered), origin,
            until, is_last)
        if (given.samples.antennas != self._antennas or given.unfiltered.antennas != self._antennas
                or given.unfiltered.length != given.samples.length
                or not 0 <= origin < INDEX_LIMIT):
            raise ValueError("need a row for each antenna, in both arrays, and an origin from 0")
        if origin > self._status.start:
            raise ValueError(f"the next window begins at {self._status.start}, before this origin")
        cdef int64_t capacity = <int64_t>(2 * given.samples.length / self._size) + 16
        cdef int status
        symbols, fits = np.empty(capacity, SYMBOL), np.empty(capacity, FIT)
        dc = np.empty((capacity, self._antennas), complex)
        cdef csync_ofdm_tables tables = csync_ofdm_tables(
            <csync_ofdm_symbol *>address(symbols), <csync_ofdm_fit *>address(fits),
            <double *>address(dc), capacity, 0, 0)
        with self._lock, nogil:
            status = self._kernels.process(self._engine, &given, &tables)
        if status != 0:
            raise MemoryError("no room for the edge method")
        return symbols[:tables.symbol_count], fits[:tables.fit_count], dc[:tables.symbol_count]


def peak(const float complex[:, :] y not None):
    """The largest size of a real or an imaginary part. It is a NaN if any is."""
    cdef csync_samples samples = single_samples(y)
    cdef float found
    with nogil:
        found = kernels().peak(&samples)
    return found


def dc_and_power(const float complex[:, :] y not None):
    """Of each antenna, from a sample of blocks. A DC that may be chance is given as zero."""
    cdef csync_samples samples = single_samples(y)
    dc, power = np.empty(samples.antennas, complex), np.empty(samples.antennas)
    kernels().dc_and_power(&samples, <double *>address(dc), <double *>address(power))
    return dc, power


def prefix_phase(sums, int64_t start, int64_t stop):
    """The phase of the lag products from `start` up to `stop`, of one `fold`: ``(3, width)``.

    Each sample is weighted by how well it correlates, as the maximum-likelihood estimate has it.
    """
    cdef const double[:, ::1] rows = np.require(sums, float, "CA")
    if rows.shape[0] != 3 or not 0 <= start < rows.shape[1]:
        raise ValueError("need sums of shape (3, width), and a start inside them")
    return kernels().prefix_phase(&rows[0, 0], rows.shape[1], start, min(stop, rows.shape[1]))


def find_floor(profile, double blocks, int64_t guard_length, bint is_prefixed,
               double resolution=1):
    """Start, stop and level of the stretch that cannot be told from the profile's lowest level.

    The profile is a mean over `blocks`, and `resolution` neighbouring samples share their noise.
    """
    cdef const double[::1] values = np.require(profile, float, "CA")
    if values.shape[0] < 1 or guard_length < 1 or not (blocks > 0 and resolution >= 1):
        raise ValueError("need a profile, guard_length >= 1, blocks > 0 and resolution >= 1")
    cdef double[::1] scratch = np.empty(values.shape[0] + 1)
    cdef csync_floor found = kernels().find_floor(
        &values[0], values.shape[0], blocks, guard_length, is_prefixed, resolution, &scratch[0])
    return found.start, found.stop, found.level


cdef csync_cuts checked_cuts(const csync_samples *samples, const int64_t[::1] cuts, int64_t count,
                             int64_t size, int64_t guard_length, phase) except *:
    cdef int64_t k
    if cuts.shape[0] < 1 or not (1 <= count <= SIZE_LIMIT and 1 <= guard_length <= SIZE_LIMIT
                                 and 1 <= size < INDEX_LIMIT):
        raise ValueError("need a cut, a size, and a count and a guard_length from 1 to 2**24")
    require_aligned(&cuts[0], 8)
    for k in range(cuts.shape[0]):
        if not -INDEX_LIMIT < cuts[k] < INDEX_LIMIT:
            raise ValueError("cuts must be below 2**56")
    return csync_cuts(samples, &cuts[0], cuts.shape[0], count, size, guard_length,
                      phase is not None, phase or 0.0)


def edge_costs(y not None, const double complex[::1] dc not None, const int64_t[::1] cuts not None,
               int64_t count, int64_t size, int64_t guard_length, phase, int64_t width,
               int64_t repetition):
    """The edge method's cost of starting the blocks at ``cuts + shift``, for `count` shifts.

    It is the log-determinant of the Gram matrix of `repetition` shifted copies of `width` samples
    at each end of a block. `phase` is that of a prefix's lag products, or None for a zero pad.
    """
    cdef csync_samples samples = checked_samples(y, dc)
    cdef csync_cuts blocks = checked_cuts(&samples, cuts, count, size, guard_length, phase)
    if not 1 <= repetition <= width <= 4096:
        raise ValueError("need 1 <= repetition <= width <= 4096")
    result = np.empty(count)
    cdef double[::1] costs = result
    cdef int status
    with nogil:
        status = kernels().edge_costs(&blocks, width, repetition, kernels_for, &costs[0])
    if status != 0:
        raise MemoryError("no room for the edges of this many blocks")
    return result


def balance_costs(y not None, const double complex[::1] dc not None,
                  const int64_t[::1] cuts not None, int64_t count, int64_t size,
                  int64_t guard_length, double phase):
    """As `edge_costs`, by the balance method: the costs, and their slopes in units of the noise."""
    cdef csync_samples samples = checked_samples(y, dc)
    cdef csync_cuts blocks = checked_cuts(&samples, cuts, count, size, guard_length, phase)
    result = np.empty((2, count))
    cdef double[:, ::1] rows = result
    cdef double[::1] scratch = np.empty(10 * (count + 1))
    with nogil:
        kernels().balance_costs(&blocks, &rows[0, 0], &rows[1, 0], &scratch[0])
    return result[0], result[1]
