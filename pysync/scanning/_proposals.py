"""Likely guard lengths, when only the FFT size is known.

Guards make the lag products a pulse train, whose autocorrelation has a triangle at every multiple
of the period.
"""

import math

import numpy as np

from pysync._dsp import moving_sums
from pysync._typing import Reals
from pysync.scanning._meter import Meter
from pysync.scanning._pieces import Piece

_SHORTEST_SHARE = 1 / 128  # of the FFT size
_MULTIPLES = (1, 2, 4, 12, 48)  # few suit short bursts, and many a weak steady signal
_CLEAR_FIT = 4.0  # times a typical one
_MOST_PROPOSALS = 3


def finest_cell(fft_size: int) -> int:
    return 1 << max((fft_size // 256).bit_length() - 1, 0)


def _pulse_autocorrelation(meter: Meter, fft_size: int, taken: list[Piece]) -> Reals:
    """Of the levelled products outside the `taken` pieces, one value to a cell."""
    from scipy import fft

    real, imaginary, energy = np.diff(meter.running, axis=0).T
    span = max(fft_size // meter.cell, 1)

    def local_mean(values: Reals, width: int) -> Reals:
        return moving_sums(np.pad(values, (width // 2, (width - 1) // 2)), width) / width

    # Quiet stretches are mostly noise, and are not raised all the way.
    level = local_mean(energy, span if meter.lag else 2 * span)
    level = np.maximum(level, 0) + 0.05 * energy.mean() + 1e-300
    parts = [real / level, imaginary / level] if meter.lag else [np.minimum(energy / level, 3)]
    parts = [part - local_mean(part, 4 * span) for part in parts]
    for piece in taken:
        start, stop = piece.span()
        for part in parts:
            part[max(int(start / meter.cell), 0) : int(stop / meter.cell)] = 0
    size = fft.next_fast_len(len(energy) + min(2 * span * (_MULTIPLES[-1] + 2), len(energy)), True)
    spectra = fft.rfft(np.array(parts, np.float32), size)
    power = (spectra.real**2 + spectra.imag**2).sum(axis=0)
    return np.asarray(fft.irfft(power, size)[: min(size - len(energy), len(energy))], float)


class _Triangles:
    """Means of an autocorrelation under triangles of any place and width, in cells."""

    def __init__(self, autocorrelation: Reals) -> None:
        self._twice_summed = np.append(0, autocorrelation.cumsum().cumsum())
        self.length = len(autocorrelation)

    def _mean(self, centres: Reals, half_width: Reals) -> Reals:
        early, middle, late = (
            np.interp(centres + side * half_width, np.arange(self.length + 1), self._twice_summed)
            for side in (-1, 0, 1)
        )
        return np.asarray((early - 2 * middle + late) / half_width**2)

    def fit(self, size: float, guards: Reals, multiples: int, sharpness: float = 1) -> Reals:
        """How far the first few multiples of each period stand out, in equal units of noise."""
        periods, half_width = (size + guards)[:, None], np.maximum(guards / sharpness, 1)[:, None]
        centres = periods * np.arange(1, multiples + 1)
        around = np.minimum(3 * half_width, periods * 0.75)
        peaks = self._mean(centres, half_width) - self._mean(centres, around)
        return np.asarray(peaks.sum(axis=1) * np.sqrt(half_width[:, 0] / multiples))


def propose_lengths(meter: Meter, fft_size: int, taken: list[Piece]) -> list[float]:
    """Likely guard lengths, the likeliest first."""
    triangles = _Triangles(_pulse_autocorrelation(meter, fft_size, taken))
    size = (meter.lag or fft_size) / meter.cell
    shortest = max(_SHORTEST_SHARE * size, 1.5 / meter.cell)
    found = []
    for multiples in _MULTIPLES:
        longest = min(size, (triangles.length - size * multiples) / (multiples + 1))
        if longest <= shortest:
            break
        guards = np.exp(np.arange(math.log(shortest), math.log(longest) + 1e-9, 0.1 / multiples))
        fits = triangles.fit(size, guards, multiples)
        fits /= 1.5 * np.median(abs(fits)) + 1e-300
        for _ in range(2):
            best = guards[fits.argmax()]
            near = best * np.exp(np.linspace(-0.4, 0.4, 161) / multiples)
            sharp = near[triangles.fit(size, near, multiples, 4).argmax()]
            found.append((fits.max(), sharp * meter.cell))
            fits[abs(np.log(guards / best)) < 0.3] = -np.inf
    proposals: list[float] = []
    for fit, guard in sorted(found, reverse=True):
        if fit > (_CLEAR_FIT if taken or proposals else 0) and all(
            abs(guard - other) > 0.1 * other + 0.5 for other in proposals
        ):
            proposals.append(min(max(guard, 1), fft_size))
    return proposals[:_MOST_PROPOSALS]
