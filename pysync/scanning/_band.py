"""Which subcarriers are occupied, from their power."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysync._dsp import best_stretch, carrier, moving_sums, windows_at
from pysync._source import Source
from pysync._statistics import median, spread_out
from pysync._typing import Integers, Reals
from pysync.scanning._chunk import is_real

_MOST_SAMPLES, _LEAST_SYMBOLS, _MOST_SYMBOLS = 2**17, 8, 512
_READS = 8  # places in a long segment
_DEEP = math.log(30)  # no fade is so deep for long


@dataclass(frozen=True)
class Occupied:
    """Bins `first` up to `stop`, which may pass the last bin and wrap round.

    It `is_sharp` if the power steps at both edges, so that each is sure to the bin.
    """

    first: int
    stop: int
    is_sharp: bool


def _best_arc(gains: Reals) -> tuple[int, int]:
    """As `best_stretch`, on a circle."""
    (start, stop), (gap_start, gap_stop) = best_stretch(gains), best_stretch(-gains)
    if gains[start:stop].sum() >= gains.sum() - gains[gap_start:gap_stop].sum():
        return start, stop
    return gap_stop, gap_start + len(gains)


def _two_levels(levels: Reals, threshold: float) -> tuple[float, int, int]:
    """How well one raised arc explains the levels, starting from this threshold, and the arc."""
    count = len(levels)
    for _ in range(3):
        # Bounded, so that a lone tone or an empty centre counts for little.
        reach = float(np.mean(abs(levels - threshold))) + 1e-9
        first, stop = _best_arc((levels - threshold).clip(-reach, reach))
        if not 0 < stop - first < count:
            return 0.0, 0, count
        turned = np.roll(levels, -first)
        high, low = median(turned[: stop - first]), median(turned[stop - first :])
        threshold = (high + low) / 2
    return (high - low) * math.sqrt((stop - first) * (1 - (stop - first) / count)), first, stop


def _empty_part(outside: Reals, scatter: float) -> tuple[int, int]:
    """Start and stop. Noise is smooth; a lightly loaded band is low too, but combed by pilots."""
    if len(outside) < 12:
        return 0, len(outside)
    bends = abs(np.diff(outside, 2)) / math.sqrt(6)
    is_combed = np.pad(moving_sums(bends, 3) > 4.5 * scatter, 2, mode="edge")
    if is_combed.mean() < 0.5:
        return 0, len(outside)
    start, stop = best_stretch(np.where(is_combed, -2.0, 1.0))
    return (max(start - 1, 0), min(stop + 1, len(outside))) if stop - start > 8 else (0, 0)


def occupied_bins(power: Reals, symbols: float) -> Occupied | None:
    """From each bin's mean `power` over so many symbols. None if no bins are clearly empty."""
    levels, count = np.log(power + 1e-7 * power.mean() + 1e-300), len(power)
    scatter = 1.1 / math.sqrt(symbols)
    ordered = np.sort(levels)
    middles = {(ordered[count // 32] + ordered[-1 - count // n]) / 2 for n in (2, 16, 256)}
    fit, first, stop = max(_two_levels(levels, float(middle)) for middle in middles)
    if fit < 6 * scatter:
        return None
    inside, outside = np.split(np.roll(levels, -first), [stop - first])
    contrast = median(inside) - median(outside)
    early, late = _empty_part(outside, scatter) if contrast < _DEEP else (0, len(outside))
    if late - early < len(outside):
        first, width = (stop + late) % count, count - (late - early)
        return Occupied(first, first + width, False) if width < count else None
    reach = min(math.ceil((5 * scatter / contrast) ** 2), len(inside), (len(outside) + 1) // 2)
    sides = (inside, outside[::-1]), (inside[::-1], outside)
    steps = [float(high[:reach].mean() - low[:reach].mean()) for high, low in sides]
    is_fade = len(outside) < count / 2 and (contrast < _DEEP or len(outside) < count / 8)
    if is_fade and sum(steps) < 0.8 * contrast:
        return None
    jumps = [high[0] - low[0] for high, low in sides]
    is_sharp = min(jumps) > max(0.4 * contrast, 4 * scatter) and len(outside) > 1
    return Occupied(first % count, first % count + stop - first, bool(is_sharp))


def _levelled(windows: NDArray[Any]) -> NDArray[np.complex64]:
    """Without their mean, and scaled so that single precision holds their squares."""
    values = np.ascontiguousarray(windows, np.result_type(windows, np.complex64))
    parts = values.view(values.real.dtype)
    parts /= max(parts.max(), -parts.min()) or 1
    values -= values.mean(axis=(1, 2), keepdims=True)
    return values.astype(np.complex64, copy=False)


def _spectra(source: Source, starts: Integers, size: float, cfo: float) -> tuple[Reals, int]:
    """The mean power in each bin of some of the windows at `starts`, and how many they are."""
    from scipy import fft

    width = round(size)
    most = min(max(_MOST_SAMPLES // width, _LEAST_SYMBOLS), _MOST_SYMBOLS)
    group = len(starts) if len(starts) <= most else most // _READS
    power, count, turns = np.zeros(width), 0, carrier(-cfo, width).astype(np.complex64)
    for index in spread_out(len(starts) // group, _READS):
        some = starts[index * group :][:group]
        rows = source.rows(int(some[0]), int(some[-1]) + width)
        spectra = fft.fft(
            _levelled(windows_at(rows, some - some[0], width)) * turns, overwrite_x=True
        )
        part = (spectra.real**2 + spectra.imag**2).sum(axis=(0, 1), dtype=float)
        power, count = power + part / (part.sum() + 1e-300), count + len(some) * len(rows)
    return (power[: width // 2] if is_real(rows) else power), count


def band_of(source: Source, fft_starts: Integers, size: float, cfo: float) -> tuple[float, float]:
    """The outer edges of the outer subcarriers, in cycles per sample."""
    power, symbols = _spectra(source, fft_starts, size, cfo)
    width, found = round(size), occupied_bins(power, symbols)
    is_half = len(power) < width
    if found is None or (is_half and found.stop > len(power)):
        return (0.0 if is_half else -0.5), 0.5
    low, high = ((edge - 0.5) / width + cfo for edge in (found.first, found.stop))
    turns = round((low + high) / 2) if not is_half else 0
    return low - turns, high - turns
