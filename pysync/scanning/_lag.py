"""The distance from a prefix to its copy, which a wrong clock moves."""

import math

import numpy as np

from pysync.scanning._grid import MOST_DRIFT
from pysync.scanning._meter import Meter
from pysync.scanning._pieces import Piece
from pysync.scanning._readings import Readings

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


def measured_lag(meter: Meter, piece: Piece) -> tuple[float, float]:
    """That distance to a fraction of a sample, and its standard error."""
    length = piece.grid.numerology.shortest
    symbols = np.arange(piece.first, piece.stop)[:: 1 + piece.count * length // _SURVEYED_SAMPLES]
    exact = piece.grid.window_starts(symbols)
    starts = np.rint(exact).astype(np.int64)
    weights = Readings(meter, piece.grid.numerology, exact).weights
    group, lag, error = math.ceil(len(starts) / 8), float(meter.lag), math.inf
    for step in (1.0, 0.3):
        lags = lag + step * np.arange(-1, 2)
        folds = [meter.chunk.fold(starts, weights, length, group, each) for each in lags]
        real, imaginary, energy = np.sum(folds, axis=3).transpose(1, 0, 2)
        early, middle, late = np.hypot(real, imaginary) / (energy + 1e-300)
        curvature = float(np.mean(2 * middle - early - late))
        if curvature <= 0 or len(middle) < 2:
            return lag, math.inf
        shifts = step * (late - early) / (2 * curvature)
        lag += float(np.clip(shifts.mean(), -step, step))
        error = float(shifts.std(ddof=1)) / math.sqrt(len(shifts))
        # In a narrow band the peak is so flat that the guard's own ends pull it aside.
        error += 0.05 * float(middle.mean()) * step**2 / (length * curvature)
    return lag, error
