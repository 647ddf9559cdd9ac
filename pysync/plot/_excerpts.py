"""A bounded sample of a segment's symbols, read afresh so that a picture checks the scan."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pysync._ofdm.chunk import Chunk
from pysync._ofdm.dft import read_complex
from pysync._typing import Integers, Reals, Samples
from pysync.plot._subject import Subject
from pysync.scanning import Segment

_PLACES, _SAMPLES_EACH, _LEAST_SYMBOLS = 4, 2**18, 8
_MOST_LEFT_IN = 0.15  # share of the power
_LOUD, _LEAST_SMOOTHED = 4, 16  # times the band's usual level; bins


@dataclass(frozen=True)
class Excerpt:
    """Consecutive `symbols`, which begin at `starts` in `samples`, on no particular scale."""

    subject: Subject
    samples: Samples
    symbols: Integers
    starts: Integers

    @property
    def body(self) -> Samples:
        """Without the margins."""
        return self.samples[:, self.starts[0] : self.starts[-1] + round(self.subject.period)]

    def fold(self, starts: Integers, width: int) -> Reals:
        """Rows of real products, imaginary products and energy, summed from each of `starts`."""
        lag = self.subject.prefixed / self.subject.segment.subcarrier_spacing
        antennas = len(self.samples)
        chunk = Chunk(
            np.ascontiguousarray(self.samples, np.complex64),
            np.zeros(antennas, complex),
            np.ones(antennas),
        )
        return chunk.fold(starts, np.ones(len(starts)), width, len(starts), lag)[:, 0]


def _cleaned(samples: Samples, segment: Segment) -> Samples:
    """Without tones, humps and other bands, if those hold much: filters blur a guard's edges."""
    from scipy import fft
    from scipy.ndimage import uniform_filter1d

    spectra, (low, high) = fft.fft(samples, fft.next_fast_len(samples.shape[1])), segment.band
    power = (abs(spectra) ** 2).sum(axis=0, dtype=float)
    inside = (fft.fftfreq(len(power)) - low) % 1 <= high - low
    width = max(round(len(power) / segment.fft_size), _LEAST_SMOOTHED)
    smooth = uniform_filter1d(power, width, mode="wrap").clip(1e-30)
    usual = np.quantile(smooth[inside], 0.75) if inside.any() else 0.0
    shares = inside * np.where(smooth > _LOUD * usual, usual / smooth, 1)
    if shares @ power >= (1 - _MOST_LEFT_IN) * power.sum():
        return samples
    spectra *= np.sqrt(shares)
    return np.asarray(fft.ifft(spectra)[:, : samples.shape[1]])


def _excerpt(subject: Subject, symbols: Integers) -> Excerpt:
    starts, margin = subject.segment.symbol_starts[symbols], round(subject.period)
    first = max(int(starts[0]) - margin, 0)
    stop = min(int(starts[-1]) + 2 * margin, subject.source.length)
    samples = read_complex(subject.source, first, stop, subject.real)
    samples = (samples / (abs(samples).max() or 1)).astype(np.complex64)
    samples -= samples.mean(axis=1, keepdims=True)
    return Excerpt(subject, _cleaned(samples, subject.segment), symbols, starts - first)


def excerpts(subject: Subject, places: int, symbols_each: int) -> Iterator[Excerpt]:
    """At up to so many places from end to end, which do not overlap."""
    places = min(places, subject.count // symbols_each)
    for first in np.linspace(0, subject.count - symbols_each, places).astype(np.int64):
        yield _excerpt(subject, first + np.arange(symbols_each))


def long_excerpts(subject: Subject) -> Iterator[Excerpt]:
    each = subject.symbols_in(_SAMPLES_EACH, _LEAST_SYMBOLS)
    return excerpts(subject, _PLACES, subject.count if subject.count < 2 * each else each)
