"""What happens to a signal between transmitter and file."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from pysync._checks import finite_number
from pysync._dsp import carrier, windowed_sinc
from pysync._typing import Complexes, Reals, Seed

_REACH = 16  # samples on each side of an interpolated one
_STEPS = 4096  # to a sample; rounding to them leaves errors below -70 dB


def _gaussian(shape: tuple[int, ...], rng: Seed) -> Complexes:
    real, imaginary = np.random.default_rng(rng).standard_normal((2, *shape))
    return np.asarray((real + 1j * imaginary) / np.sqrt(2))


def rayleigh_taps(powers: ArrayLike, rng: Seed = None) -> Complexes:
    """Independent Rayleigh taps with mean powers in these proportions, and unit mean energy."""
    shares = np.asarray(powers, float)
    if not (np.all(shares >= 0) and 0 < shares.sum() < np.inf):
        raise ValueError("powers must be finite, not negative, and not all zero")
    return np.asarray(np.sqrt(shares / shares.sum()) * _gaussian(shares.shape, rng))


def add_noise(y: ArrayLike, snr_db: float, rng: Seed = None) -> Complexes:
    """Add white complex noise, `snr_db` below a signal of unit power."""
    samples = np.asarray(y, complex)
    amplitude = 10 ** (-finite_number("snr_db", snr_db) / 20)
    return np.asarray(samples + amplitude * _gaussian(samples.shape, rng))


def shift_frequency(y: ArrayLike, cfo: float) -> Complexes:
    """Move the signal up by `cfo` cycles per sample."""
    samples = np.asarray(y, complex)
    return np.asarray(samples * carrier(finite_number("cfo", cfo), samples.shape[-1]))


@cache
def _interpolators() -> Reals:
    """A row of weights for each neighbour, and a column for each step between two samples."""
    neighbours = np.arange(-_REACH, _REACH + 1)[:, None]
    return windowed_sinc(neighbours + 0.5 - np.arange(_STEPS) / _STEPS, _REACH + 0.5)


def _sample_at(samples: Complexes, times: Reals) -> Complexes:
    nearest, step = np.divmod(np.round((times + 0.5) * _STEPS).astype(np.int64), _STEPS)
    padded = np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(1, 1)])
    result = np.zeros((*samples.shape[:-1], len(times)), complex)
    for shift, weights in enumerate(_interpolators(), -_REACH):
        result += weights[step] * padded.take(nearest + shift + 1, axis=-1, mode="clip")
    return result


def delay(y: ArrayLike, samples: float) -> Complexes:
    """Delay by any number of samples, whole or not, keeping the length."""
    values = np.asarray(y, complex)
    return _sample_at(
        values, np.arange(values.shape[-1], dtype=float) - finite_number("samples", samples)
    )


def stretch_clock(y: ArrayLike, ppm: float) -> Complexes:
    """Resample as a receiver whose clock is `ppm` fast: every block takes more samples."""
    values, ratio = np.asarray(y, complex), 1 + 1e-6 * finite_number("ppm", ppm)
    if ratio <= 0:
        raise ValueError(f"ppm must be above -1000000, not {ppm}")
    return _sample_at(values, np.arange(round(values.shape[-1] * ratio)) / ratio)


def window_loss_db(
    error: float, taps: ArrayLike, fft_size: int, guard_length: int, snr_db: float
) -> float:
    """The SINR lost by cutting blocks `error` samples after the first tap's block start.

    A path whose guard the cut misses by ``e`` samples turns ``2 e / fft_size`` of its power into
    interference. `snr_db` is that of a channel with unit energy.

    >>> window_loss_db(-3, [1], 64, 16, 25), round(window_loss_db(3, [1], 64, 16, 25), 1)
    (0.0, 14.9)
    """
    powers = abs(np.asarray(taps)) ** 2
    late = error - np.arange(len(powers))
    missed = np.maximum(late, 0) + np.maximum(-late - guard_length, 0)
    return float(10 * np.log10(1 + 10 ** (snr_db / 10) * 2 * (powers @ missed) / fft_size))
