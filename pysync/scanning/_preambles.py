"""Repeated preambles, which look like a prefix everywhere and so say nothing about timing."""

import numpy as np

from pysync._statistics import median
from pysync._typing import Bools, Reals
from pysync.scanning._chance import evidence_of
from pysync.scanning._meter import correlations
from pysync.scanning._readings import Readings

LOUD = 0.35  # of the usual energy
_LONG_RUN = 256


def repeating_energy(readings: Readings, starts: Reals) -> Reals:
    """The energy of a stretch beside each guard that repeats throughout; zero if none does."""
    background, length = abs(readings.chance.background), readings.numerology.shortest
    if not readings.numerology.prefixed or background > 0.7:
        return np.zeros(len(starts))
    between, energy = readings.gaps_beside(starts)
    aligned = readings.along(between)
    repeats = aligned > max(0.65 * readings.correlation, 0.35 + background / 2)
    if repeats.any():
        others = np.abs(between[~repeats & (energy > LOUD * readings.usual_energy)]) ** 2
        independent = 0.6 * readings.numerology.fft_size
        if len(others) > 8:
            independent = min(independent, np.log(2) / (median(others) + 1e-9))
        repeats &= (evidence_of(aligned, independent) > 14) | (aligned > 0.9) & (independent > 4)
    energy *= repeats
    if readings.chance.independent > 6 and background < 0.3 and len(starts) < _LONG_RUN:
        # A preamble cut short fills only the windows next to a guard.
        sums = readings.meter.sums(starts, np.array([-1.0, 1.0]) * length, length)
        energy = np.maximum(energy, sums[2] * (readings.along(correlations(sums)) > 0.93))
    return np.asarray(np.maximum(energy[:, 0], energy[:, 1]))


def in_preamble(readings: Readings, starts: Reals) -> Bools:
    """Which symbols lie in one. A repeat that is quiet is only DC in an empty symbol."""
    return repeating_energy(readings, starts) > LOUD * readings.usual_energy
