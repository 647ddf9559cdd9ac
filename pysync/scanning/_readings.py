"""What each symbol of a run shows in its guard, and whether the run is more than chance."""

import math

import numpy as np

from pysync._typing import Bools, Complexes, Reals, Singles
from pysync.scanning._grid import Numerology
from pysync.scanning._meter import HERE, Meter

_MOST_SIDE_ROWS, _MOST_SIDE_COLUMNS = 256, 16
_CLEAR = 7.0  # evidence that a symbol has a guard, by itself
_BEST = 0.9995


def correlations(sums: Singles) -> Complexes:
    return np.asarray((sums[0] + 1j * sums[1]) / (sums[2].astype(float) + 1e-300))


def evidence_of(correlation: Reals | float, independent: float) -> Reals:
    """The log-likelihood ratio of this correlation over so many independent samples."""
    return np.asarray(-independent * np.log1p(-np.square(np.clip(correlation, 0, _BEST))))


def _weighted_median(values: Reals, weights: Reals) -> float:
    order = values.argsort()
    totals = weights[order].cumsum()
    return float(values[order[np.searchsorted(totals, totals[-1] / 2)]])


class Chance:
    """What windows between the guards show: the correlation that needs no guard, and its spread.

    Tones and DC make the `background`. A narrow band or a pulsed signal leaves fewer `independent`
    samples in a window than it is long. `freedom` is how many numbers that estimate rests on.
    """

    def __init__(self, meter: Meter, numerology: Numerology, starts: Reals) -> None:
        size, length = numerology.fft_size, numerology.shortest
        clearance = length if numerology.prefixed else 2 * length
        first, last = clearance + min(length / 2, size / 8), size - min(length / 4, size / 16)
        count = int(min(max(2 * (last - first) / length + 1.5, 1), _MOST_SIDE_COLUMNS))
        offsets = np.linspace(min(first, last), last, count)
        sums = meter.contrast(starts[:: 1 + len(starts) // _MOST_SIDE_ROWS], offsets, length)
        values = correlations(sums)[sums[2] > 0]
        most, parts = length * len(meter.chunk.samples), 2 if numerology.prefixed else 1
        apart = min(max(last - first, 0) / length + 1.5, count) / count
        self.freedom = max(parts * (len(values) * apart - 1), 1.0)
        self.background, self.independent = 0j, float(most)
        if len(values) > 1:
            mean = complex(values.mean())
            variance = float(values.var(ddof=1)) / parts + 1e-12
            chance = 2 * variance / (len(values) * apart)
            self.background = mean * max(1 - 2 * chance / (abs(mean) ** 2 + 1e-300), 0)
            variance /= max(1 - abs(self.background) ** 2, 1e-3)
            self.independent = min(max((1 / variance - 1) / 2, 0.4), most)


class Readings:
    """The guards at `starts`, read from the meter.

    `weights` level the symbols for summing: a clear one counts fully however quiet it is, an
    empty one hardly, and a loud one without a guard not at all.
    """

    def __init__(self, meter: Meter, numerology: Numerology, starts: Reals) -> None:
        self.meter, self.numerology, self.starts = meter, numerology, starts
        self.chance = Chance(meter, numerology, starts)
        sums = meter.contrast(starts, HERE, numerology.shortest)[:, :, 0]
        self.energy: Reals = sums[2].astype(float)
        self.raw = correlations(sums)
        excess = (self.raw - self.chance.background) * (self.energy > 0)
        self.direction = np.exp(1j * np.angle(excess @ abs(excess))) if numerology.prefixed else 1
        self.aligned: Reals = (excess / self.direction).real
        strength = abs(excess) if numerology.prefixed else self.aligned
        self.clear: Bools = evidence_of(strength, self.chance.independent) > _CLEAR

        self.usual_energy = _weighted_median(self.energy, np.maximum(self.aligned, 0) ** 2) + 1e-300
        relative = self.energy / self.usual_energy
        self.useful: Bools = self.clear | ((relative > 0.2) & (relative < 5))
        level = np.where(self.clear, self.energy, np.maximum(self.energy, self.usual_energy))
        self.weights: Reals = self.useful / level
        shares = self.weights * self.energy
        self.correlation = float(self.aligned @ shares / (shares.sum() + 1e-300))

    @property
    def symbol_evidence(self) -> float:
        return float(evidence_of(self.correlation, self.chance.independent))

    def evidence(self) -> float:
        """The log-likelihood ratio of the run against chance.

        Choosing symbols by their own correlation would find guards in noise, so only their
        energy weights them here.
        """
        shares = np.minimum(self.energy / self.usual_energy, 1)
        count = shares.sum() ** 2 / (shares @ shares + 1e-300)
        mean = float(self.aligned @ shares / (shares.sum() + 1e-300))
        mean = min(mean, abs(complex(self.raw @ shares)) / (shares.sum() + 1e-300))
        chance, period = self.chance, self.numerology.period
        plain = count * float(evidence_of(mean, chance.independent))
        # As Student's t: the spread of chance is itself an estimate.
        cautious = chance.freedom / 2 * math.log1p(2 * plain / chance.freedom)
        if len(self.starts) > 32:
            return max(cautious, plain / 4)
        if self.clear.sum() < 3:
            return cautious
        around = self.starts[0] + period * np.arange(-4, len(self.starts) + 4)
        independent = min(
            chance.independent, Chance(self.meter, self.numerology, around).independent
        )
        return max(cautious, (independent > 3) * count * float(evidence_of(mean, independent)) / 2)
