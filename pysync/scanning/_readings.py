"""What each symbol of a run shows in its guard, and whether the run is more than chance."""

import cmath
import math

import numpy as np

from pysync._statistics import spread_out, weighted_median
from pysync._typing import Bools, Complexes, Reals
from pysync.scanning._chance import Chance, evidence_of
from pysync.scanning._grid import Numerology
from pysync.scanning._meter import HERE, Meter, correlations

_CLEAR = 7.0  # evidence that a symbol has a guard, by itself
_QUIET, _LOUD = 0.2, 5.0  # of the usual energy
_SHORT_RUN = 32
_LEAST_SAMPLES = 24  # of guard in a run; fewer match by chance when the samples are coarse


class Readings:
    """The guards at `starts`, read from the meter.

    `weights` level the symbols for summing: a `clear` one counts fully however quiet it is, an
    empty one hardly, and a loud one without a guard not at all.
    """

    def __init__(self, meter: Meter, numerology: Numerology, starts: Reals) -> None:
        self.meter, self.numerology, self.starts = meter, numerology, starts
        self.raw, self.energy = self.guards_at(starts)
        # Loud and alike: quiet stretches with a little DC must not pass for the signal.
        some = spread_out(len(starts), 256)
        energy = self.energy[some]
        heard = np.minimum(energy, 4 * np.sort(energy)[len(energy) * 9 // 10]) + 1e-300
        votes = heard / heard.max() * abs(self.raw[some]) ** 2 + 1e-300
        self.usual_energy = weighted_median(energy, votes) + 1e-300
        relative = self.energy / self.usual_energy
        self.chance = Chance(meter, numerology, starts, _QUIET * self.usual_energy)

        self.shares: Reals = np.minimum(relative, 1) + 1e-300
        excess = (self.raw - self.chance.background) * (self.energy > 0)
        self.direction = 1 + 0j
        if numerology.prefixed:
            self.direction = cmath.exp(1j * cmath.phase((excess * self.shares).sum()))
        self.aligned = self.along(excess)
        strength: Reals = np.abs(excess) if numerology.prefixed else self.aligned
        self.clear: Bools = strength > math.sqrt(-math.expm1(-_CLEAR / self.chance.independent))
        if numerology.prefixed and (doubtful := self.clear & (relative < _QUIET)).any():
            before, after = (abs(gaps) for gaps in self.gaps_beside(starts[doubtful])[0].T)
            self.clear[doubtful] = np.maximum(before, after) < 0.6 * strength[doubtful]

        self.useful: Bools = self.clear | ((relative > _QUIET) & (relative < _LOUD))
        level = np.where(self.clear, self.energy, np.maximum(self.energy, self.usual_energy))
        self.weights: Reals = self.useful / level
        levelled = self.weights * self.energy
        found = np.where(self.clear, strength, self.aligned)  # the carrier may yet prove to step
        self.correlation = min(float(found @ levelled / (levelled.sum() + 1e-300)), 1)
        self.symbol_evidence = float(evidence_of(self.correlation, self.chance.independent))

    @property
    def resolution(self) -> float:
        """How many neighbouring samples tell no more than one."""
        length = self.numerology.shortest
        independent = self.chance.independent / len(self.meter.chunk.samples)
        return min(max(length / independent, 1), length / 4 + 1)

    def along(self, values: Complexes) -> Reals:
        """The part of each correlation that has the run's phase."""
        return self.direction.real * values.real + self.direction.imag * values.imag

    def guards_at(self, starts: Reals) -> tuple[Complexes, Reals]:
        """The correlation and the energy of a guard at each start."""
        sums = self.meter.contrast(starts, HERE, self.numerology.shortest)[:, :, 0]
        return correlations(sums), sums[2].astype(float)

    def gaps_beside(self, starts: Reals) -> tuple[Complexes, Reals]:
        """The same for the stretches before and after each prefix, clear of its echoes."""
        size, length = self.numerology.fft_size, self.numerology.shortest
        clearance = min(length, size / 2)
        width = 0.75 * (size - clearance)
        sums = self.meter.sums(starts, np.array([-size, length]) + float(clearance), width)
        return correlations(sums), sums[2].astype(float) * (length / width)

    def is_promising(self, needed: float) -> bool:
        """Whether finer timing could raise the run's evidence to what is `needed`."""
        return self.symbol_evidence * int(self.useful.sum()) > 0.6 * needed

    def _shoulder(self, count: float) -> float:
        """The likeness two guards to either side, beyond chance. No echo of a guard gets so far."""
        length = self.numerology.shortest
        sums = self.meter.sums(self.starts, np.array([-2.0, 2.0]) * length, length)
        sides = self.shares @ correlations(sums) / self.shares.sum() - self.chance.background
        luck = 1.5 / math.sqrt(2 * count * self.chance.independent)
        return max(float(self.along(sides).max()) - luck, 0)

    def evidence(self) -> float:
        """The log-likelihood ratio of the run against chance.

        Choosing symbols by their own correlation would find guards in noise, so only their
        energy weights them here.
        """
        shares, chance = self.shares, self.chance
        if self.useful.sum() * self.numerology.shortest < _LEAST_SAMPLES:
            return 0.0
        count = shares.sum() ** 2 / (shares @ shares + 1e-300)
        mean = min(self.aligned @ shares, abs(self.raw @ shares)) / shares.sum()
        if self.numerology.prefixed and self.numerology.fft_size >= 4 * self.numerology.shortest:
            mean -= self._shoulder(count)
        plain = count * float(evidence_of(mean, chance.independent))
        cautious = chance.with_caution(plain)
        if len(shares) > _SHORT_RUN:
            return max(cautious, plain / 4)
        if self.clear.sum() < 3:  # any signal that repeats itself twice can look like two symbols
            return cautious / (3 if count < 2.5 else 1)
        # A few clear symbols give few windows between them: ask the surroundings as well.
        around = self.starts[0] + self.numerology.period * np.arange(-4, len(shares) + 4)
        wider = Chance(self.meter, self.numerology, around, 0.0)
        independent = min(chance.independent, max(wider.independent, chance.independent / 2))
        return max(cautious, (independent > 3) * count * float(evidence_of(mean, independent)) / 2)
