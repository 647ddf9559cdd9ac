"""Runs that are more than chance, and still not the symbols asked for."""

import math

import numpy as np

from pysync._statistics import median
from pysync._typing import Integers
from pysync.scanning._grid import MOST_DRIFT
from pysync.scanning._readings import Readings
from pysync.scanning._timing import sample_of

_REACH = 32  # lags on each side; further out, sidelobes are too faint to be found
_MOST_SAMPLES = 2**14
_UNRELATED_LAGS = 0.43, 0.56, 0.61, 0.72, 0.78  # of the FFT size; clear of pilots' repeats
_SPIKY = 3.5  # kurtosis; OFDM has 2


def is_pulsed(readings: Readings) -> bool:
    """Whether most symbols have their energy in spikes, as radar and transponder replies do."""
    numerology, useful = readings.numerology, readings.starts[readings.useful]
    width = min(max(numerology.fft_size, 64 * numerology.prefixed), 512)
    starts = np.rint(useful[:: 1 + len(useful) // 9]).astype(np.int64)
    starts -= 0 if numerology.prefixed else width
    chunk = readings.meter.chunk.unfiltered or readings.meter.chunk  # filters smooth spikes
    power = chunk.fold(starts, np.ones(len(starts)), width, 1, 0)[2]
    power /= power.mean(axis=1, keepdims=True) + 1e-300
    return median((power**2).mean(axis=1)) > _SPIKY


def is_carrier(readings: Readings) -> bool:
    """Whether the guards are nearly as like the samples at unrelated lags, as with keyed tones."""
    numerology, chosen = readings.numerology, np.flatnonzero(readings.useful)
    if not numerology.prefixed or (len(chosen) > 100 and readings.chance.independent > 30):
        return False  # a long run of carriers would have shown between the guards
    length = numerology.shortest
    chosen = chosen[:: 1 + len(chosen) * length // _MOST_SAMPLES * 4]
    starts, weights = np.rint(readings.starts[chosen]).astype(np.int64), readings.weights[chosen]
    lags = [round(share * numerology.fft_size) for share in _UNRELATED_LAGS]
    folds = [readings.meter.chunk.fold(starts, weights, length, len(starts), lag) for lag in lags]
    real, imaginary, energy = np.sum(folds, axis=(2, 3)).T
    luck = 1 / math.sqrt(len(starts) * readings.chance.independent)
    likeness = median(np.hypot(real, imaginary) / (energy + 1e-300))
    return likeness > 0.35 * readings.correlation + 1.3 * luck


def is_sidelobe(readings: Readings) -> bool:
    """Whether the guards are far more like the samples at a lag that no clock error explains."""
    numerology, meter = readings.numerology, readings.meter
    if not numerology.prefixed or readings.correlation > 0.6:
        return False
    length, reach = numerology.shortest, min(_REACH, numerology.fft_size // 4)
    chosen: Integers = sample_of(readings)
    chosen = chosen[:: 1 + len(chosen) * length // _MOST_SAMPLES]
    windows = np.rint(readings.starts[chosen]).astype(np.int64)[:, None] + np.arange(
        length + 2 * reach
    )
    early, late = (
        meter.chunk.samples.take(where, axis=1, mode="clip") - meter.chunk.dc[:, None, None]
        for where in (windows[:, :length], windows + meter.lag - reach)
    )
    size = 1 << (length + 2 * reach - 1).bit_length()
    products = (np.fft.fft(early, size).conj() * np.fft.fft(late, size)).sum(axis=0)
    likeness = abs(np.fft.ifft(readings.weights[chosen] @ products)[: 2 * reach + 1])
    away = abs(meter.lag - reach + np.arange(2 * reach + 1) - numerology.fft_size)
    possible = away <= MOST_DRIFT * numerology.fft_size + 0.5
    return bool(likeness.max() > 1.8 * likeness[possible].max())


def is_impostor(readings: Readings) -> bool:
    return is_pulsed(readings) or is_carrier(readings) or is_sidelobe(readings)
