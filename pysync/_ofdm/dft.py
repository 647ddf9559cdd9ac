"""From a symbol's FFT window to its subcarriers: extraction, derotation and resampling."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import csync
from pysync._checks import require_finite
from pysync._dsp import analytic
from pysync._source import Source
from pysync._typing import Integers, Samples

MOST_READ = 2**19  # samples at once, over all antennas: 4 MiB in single precision
_LONGEST_GAP = 2**15  # samples between windows; reading them costs as much as a new read
_HILBERT_MARGIN = 2048  # samples, by which the Hilbert filter's taps have fallen 66 dB


def signed_bins(count: int) -> Integers:
    """The subcarrier that each bin holds, in the order of `numpy.fft`."""
    return np.fft.ifftshift(np.arange(count) - count // 2)


def subcarriers(
    samples: Samples,
    starts: Integers,
    *,
    bins: int,
    padding: int,
    sizes: ArrayLike,
    cfos: ArrayLike,
    turns: ArrayLike,
    delays: ArrayLike,
    dc: ArrayLike,
    noise: ArrayLike,
) -> Samples:
    """The unitary DFT of each window, at the subcarriers' true spacing.

    A symbol's result depends, bit for bit, on its own arguments alone. Each argument from `sizes`
    on has a value for each symbol, or one for all.

    Parameters
    ----------
    samples
        ``(antennas, n)``, complex64 or complex128, with contiguous rows.
    starts
        Each window's first sample. It holds ``round(size) + padding``; those off the ends are zero.
    bins, padding
        The subcarriers wanted, and the samples of zero pad to overlap and add.
    sizes
        The data's true length in samples, within a factor of two of `bins`.
    cfos, turns
        The carrier in cycles per sample, and its phase in cycles at the window's first sample.
    delays
        Samples from the window's start to the data's, which are taken out as a phase ramp.
    dc
        ``(symbols, antennas)``, subtracted from the samples.
    noise
        A share of the signal's power. Leakage below a hundredth of it is not worth removing.

    Returns
    -------
    ndarray
        ``(antennas, symbols, bins)`` in the samples' precision and the order of `numpy.fft`.
    """
    out = np.empty((len(samples), len(starts), bins), samples.dtype)
    return csync.subcarriers(samples, starts, padding, sizes, cfos, turns, delays, dc, noise, out)


def _as_complex(rows: NDArray[Any]) -> Samples:
    """In single precision unless the rows hold more, and copied only if the kernels need it."""
    kind = np.complex64 if np.result_type(rows.dtype, np.complex64) == np.complex64 else complex
    is_packed = rows.flags.aligned and rows[0].flags.c_contiguous
    is_packed = is_packed and rows.strides[0] % rows.itemsize == 0
    return np.asarray(rows, kind) if is_packed and rows.dtype == kind else rows.astype(kind, "C")


def read_complex(source: Source, start: int, stop: int, real: bool) -> Samples:
    """Finite samples in single precision, unless the source holds more. `real` is made analytic."""
    margin = _HILBERT_MARGIN * real
    first = max(start - margin, 0)
    rows = source.rows(first, min(stop + margin, source.length))
    samples = _as_complex(rows)
    with np.errstate(all="ignore"):
        if not np.isfinite(samples.sum()):
            require_finite(source.name, rows, first)
    whole = analytic(samples.real) if real else samples
    return whole[:, start - first : stop - first]


class WindowReader:
    """`subcarriers` of a source, which is read a bounded stretch at a time.

    Windows that lie close together share a read, and the last read is kept for the next call.
    If `real`, the windows are those of the analytic signal.
    """

    def __init__(self, source: Source, bins: int, padding: int = 0, real: bool = False) -> None:
        self.source, self.bins, self.padding, self.real = source, bins, padding, real
        self.samples, self._origin = _as_complex(source.rows(0, 1)), source.length

    def _read(self, start: int, stop: int) -> None:
        start, stop = max(start, 0), min(stop, self.source.length)
        if not self._origin <= start < stop <= self._origin + self.samples.shape[1]:
            self._origin = start
            if self.real:
                self.samples = read_complex(self.source, start, stop, True)
            else:
                self.samples = _as_complex(self.source.rows(start, stop))

    def subcarriers(
        self,
        starts: Integers,
        sizes: ArrayLike,
        cfos: ArrayLike,
        turns: ArrayLike = 0.0,
        delays: ArrayLike = 0.0,
        dc: ArrayLike = 0.0,
        noise: ArrayLike = 1e-3,
        out: Samples | None = None,
    ) -> Samples:
        antennas, count = len(self.samples), len(starts)
        grid = np.empty((antennas, count, self.bins), self.samples.dtype) if out is None else out
        table = np.empty((5, count))
        table[0], table[1], table[2], table[3], table[4] = sizes, cfos, turns, delays, noise
        offsets = np.broadcast_to(dc, (count, antennas))
        length = round(table[0].max()) + self.padding
        stretches = (starts - starts[0]) // max(MOST_READ // antennas, 16 * length)
        is_apart = (np.diff(stretches) != 0) | (abs(np.diff(starts)) > _LONGEST_GAP + length)
        for first, stop in pairwise([0, *(np.flatnonzero(is_apart) + 1), count]):
            some, (*timing, noises) = starts[first:stop], table[:, first:stop]
            self._read(int(some.min()), int(some.max()) + length)
            arguments = *timing, offsets[first:stop], noises, grid[:, first:stop]
            csync.subcarriers(self.samples, some - self._origin, self.padding, *arguments)
        # One sample that is not finite spoils every bin of its symbol.
        for start in starts[~np.isfinite(grid[:, :, 0]).all(axis=0)][:1].tolist():
            read_complex(self.source, max(start, 0), start + length, False)
            raise ValueError(f"{self.source.name} is too large near sample {start}: scale it down")
        return grid
