"""What windows show where there is no guard, which is what a guard must be judged against."""

import math

import numpy as np

from pysync._statistics import median, spread_out
from pysync._typing import Reals
from pysync.scanning._grid import Numerology
from pysync.scanning._meter import Meter, correlations

_MOST_ROWS, _MOST_COLUMNS = 64, 12
_BEST = 0.9995


def evidence_of(correlation: Reals | float, independent: float) -> Reals:
    """The log-likelihood ratio of this correlation over so many independent samples."""
    bounded = np.minimum(np.maximum(correlation, 0), _BEST)
    return np.asarray(-independent * np.log1p(-bounded * bounded))


class Chance:
    """Measured between the guards at `starts`, in windows with at least `least_energy`.

    Tones and DC make the `background` correlation. A narrow band or a pulsed signal leaves fewer
    `independent` samples in a window than it is long; that estimate rests on `freedom` numbers.
    """

    def __init__(
        self, meter: Meter, numerology: Numerology, starts: Reals, least_energy: float
    ) -> None:
        size, length = numerology.fft_size, numerology.shortest
        parts = 2 if numerology.prefixed else 1
        first = (1 if numerology.prefixed else 2) * length + min(length / 2, size / 8)
        last = size - min(length / 4, size / 16)
        count = int(min(max(2 * (last - first) / length + 1.5, 1), _MOST_COLUMNS))
        apart = min(max(last - first, 0) / length + 1.5, count) / count
        offsets = last - np.arange(count) * ((last - first) / max(count - 1, 1))
        sums = meter.contrast(starts[spread_out(len(starts), _MOST_ROWS)], offsets, length)
        heard = sums[2] > least_energy
        values, windows = correlations(sums) * heard, int(heard.sum())

        most = length * len(meter.chunk.samples)
        self.freedom = max(parts * (windows * apart - 1), 1.0)
        self.background, self.independent = 0j, float(most)
        if windows < 2:
            return
        mean = complex(values.sum()) / windows if numerology.prefixed else 0j
        squares, counts = (abs(values - mean) ** 2 * heard).sum(axis=1), heard.sum(axis=1)
        variance = float(squares.sum()) / (windows - 1)
        if np.count_nonzero(counts) > 4:  # a burst's end or a click spoils a row or two
            typical = median(squares[counts > 0] / counts[counts > 0])
            variance = min(variance, typical * (1.5 + 4 / (parts * count * apart)))
        luck = 3 * variance / (windows * apart)
        self.background = mean * max(1 - luck / (abs(mean) ** 2 + 1e-300), 0)
        if numerology.prefixed:
            # Keyed carriers scatter along one axis only, and twice as far along it.
            lopsided = abs(complex(((values - mean) ** 2 * heard).sum())) / (squares.sum() + 1e-300)
            variance *= 1 + math.sqrt(max(lopsided**2 - 3 / (windows * apart), 0))
        variance /= parts * max(1 - abs(self.background) ** 2, 1e-3)
        self.independent = min(max((1 / (variance + 1e-12) - 1) / 2, 0.4), most)

    def with_caution(self, evidence: float) -> float:
        """As in Student's t, allow for the spread of chance being only an estimate."""
        return self.freedom / 2 * math.log1p(2 * evidence / self.freedom)
