"""The distance from a prefix to its copy, when a wrong clock moves it by whole samples."""

import math

import numpy as np

from pysync.scanning._grid import MOST_DRIFT
from pysync.scanning._meter import Meter

_SURVEYED_SAMPLES = 2**16
_LEAST_SYMBOLS = 12


def likely_lag(meter: Meter, fft_size: int) -> int:
    """The autocorrelation's peak near `fft_size`, in the chunk's loudest stretch."""
    from scipy import fft

    chunk, reach = meter.chunk, round(MOST_DRIFT * fft_size)
    count = min(max(_SURVEYED_SAMPLES, _LEAST_SYMBOLS * fft_size), chunk.length)
    if reach == 0 or count <= fft_size + reach:
        return fft_size
    starts = np.arange(0, chunk.length - count + 1, count / 4)
    start = int(starts[meter.energy_between(starts, starts + count).argmax()])
    stretch = chunk.samples[:, start : start + count] - chunk.dc[:, None].astype(np.complex64)
    stretch /= abs(stretch).max() + np.float32(1e-30)
    spectrum = fft.fft(stretch, fft.next_fast_len(count + fft_size + reach))
    power = (spectrum.real**2 + spectrum.imag**2).sum(axis=0)
    likeness = abs(fft.rfft(power))
    near = likeness[fft_size - reach : fft_size + reach + 1]
    chance = likeness[0] / math.sqrt(count * len(stretch))
    is_clear = near.max() > max(3.5 * chance, 1.1 * near[reach])
    return fft_size - reach + int(near.argmax()) if is_clear else fft_size
