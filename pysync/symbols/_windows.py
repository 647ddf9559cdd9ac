"""The samples of a segment's FFT windows, a few symbols at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from pysync._checks import finite_number, one_of, positive_number, require_finite, whole_number
from pysync._dsp import analytic
from pysync._ofdm.chunk import is_real
from pysync._ofdm.numerology import GUARDS
from pysync._source import Source, open_source
from pysync._statistics import spread_out
from pysync._typing import Integers, Samples
from pysync.io import Recording
from pysync.scanning import Scan, Segment

_AT_ONCE, _LEAST_AT_ONCE = 2**16, 8  # samples, which then stay in the cache; symbols
_HILBERT_MARGIN = 2048
_PROBED, _LEAST_PROBED, _MOST_PROBED, _PLACES = 2**17, 32, 512, 8


def read_complex(source: Source, start: int, stop: int, real: bool) -> Samples:
    """Finite samples in single precision, unless the source holds more. `real` is made analytic."""
    margin = _HILBERT_MARGIN * real
    first = max(start - margin, 0)
    rows = source.rows(first, min(stop + margin, source.length))
    is_single = np.result_type(rows.dtype, np.complex64) == np.complex64
    samples = np.asarray(rows, np.complex64 if is_single else np.complex128)
    with np.errstate(all="ignore"):
        if not np.isfinite(samples.sum()):
            require_finite(source.name, rows, first)
    whole: Samples = analytic(samples.real) if real else np.asarray(samples)
    return whole[:, start - first : stop - first]


@dataclass(frozen=True)
class Windows:
    """Each begins at one of `starts`, holds `padding` samples of zero pad, and gives `bins`."""

    source: Source
    starts: Integers
    padding: int
    bins: int
    real: bool

    def read(self, symbols: slice, size: float) -> Samples:
        """A new array, ``(antennas, symbols, samples)``, for data that last `size` samples."""
        starts, length = self.starts[symbols], round(size) + self.padding
        rows = read_complex(self.source, int(starts[0]), int(starts[-1]) + length, self.real)
        if lacking := starts[-1] - starts[0] + length - rows.shape[1]:
            rows = np.pad(rows, [(0, 0), (0, lacking)])  # a slow clock's last window
        return np.asarray(sliding_window_view(rows, length, axis=1)[:, starts - starts[0]])

    def groups(self) -> Iterator[slice]:
        step = max(_AT_ONCE // self.bins, _LEAST_AT_ONCE)
        return (slice(first, first + step) for first in range(0, len(self.starts), step))

    def probe(self, size: float) -> Samples:
        """Some windows from all along the segment."""
        most = min(max(_PROBED // self.bins, _LEAST_PROBED), _MOST_PROBED)
        step = len(self.starts) if len(self.starts) <= most else most // _PLACES
        firsts = step * spread_out(len(self.starts) // step, _PLACES)
        return np.concatenate([self.read(slice(n, n + step), size) for n in firsts], axis=1)


def _check_numbers(segment: Segment) -> None:
    """A segment may have been edited, or read from a file."""
    one_of("segment.guard", segment.guard, GUARDS)
    for name in ("fft_size", "subcarrier_spacing", "symbol_rate"):
        positive_number(f"segment.{name}", getattr(segment, name))
    for name in ("cfo", "snr_db", "clock_ppm", "delay_spread"):
        finite_number(f"segment.{name}", getattr(segment, name) or 0)
    whole_number("each of segment.guard_lengths", min(segment.guard_lengths, default=None), 1)


def _check(segment: Any) -> None:
    if not isinstance(segment, Segment):
        hint = "; pick one of its segments" * isinstance(segment, Scan)
        raise ValueError(
            f"segment must be a Segment from pysync.scan, not {type(segment).__name__}{hint}"
        )
    _check_numbers(segment)
    if not 0 < len(segment.fft_starts) == len(segment.symbol_starts):
        raise ValueError("segment must list as many fft_starts as symbol_starts, and at least one")
    if any((each[1:] <= each[:-1]).any() for each in (segment.fft_starts, segment.symbol_starts)):
        raise ValueError("segment must list its fft_starts and symbol_starts in rising order")


def windows_of(samples_or_recording: ArrayLike | Recording, segment: Segment) -> Windows:
    source = open_source(samples_or_recording)
    _check(segment)
    bins, starts = round(segment.fft_size), segment.fft_starts
    padding = min(segment.guard_lengths) if segment.guard == "zp" else 0
    first, stop = int(starts[0]), int(starts[-1]) + bins + padding
    if first < 0 or stop > source.length:
        raise ValueError(
            f"segment needs samples {first} to {stop}, but {source.name} has {source.length}: "
            "give the samples that were scanned"
        )
    glances = (source.rows(n, n + bins) for n in starts[spread_out(len(starts), _PLACES)])
    return Windows(source, starts, padding, bins, all(map(is_real, glances)))
