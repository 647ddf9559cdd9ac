"""What a run's guards have looked like so far, echoes and all."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from pysync._dsp import moving_sums
from pysync._statistics import median
from pysync._typing import Bools, Reals
from pysync.block._profile import LEAST_PROFILE, find_floor, prefix_phase
from pysync.scanning._chance import Chance
from pysync.scanning._grid import Numerology
from pysync.scanning._timing import peak_centres
from pysync.scanning._tracking._guards import Guards, most_shift

_MEMORY = 400  # symbols
_SPOILED = 5.0  # times the usual noise in a guard
_TONES = 0.05  # background correlation that is worth taking out


class Fold(NamedTuple):
    """Some guards summed: in effect `blocks` of them, around `symbol`, and `rounding` late."""

    sums: Reals
    blocks: float
    symbol: float
    rounding: float
    chance: Chance

    @classmethod
    def of(cls, guards: Guards, shares: Reals, numerology: Numerology) -> "Fold":
        count, blocks = len(shares), float(shares.sum())
        sums = (shares / guards.energy[:count] / blocks) @ guards.sums[:, :count]
        least = 0.2 * numerology.shortest * float(shares @ guards.energy[:count]) / blocks
        chance = Chance(guards.meter, numerology, guards.starts[:count], least)
        if abs(chance.background) > _TONES:
            sums[:2] -= np.outer([chance.background.real, chance.background.imag], sums[2])
        symbol, rounding = np.array([np.arange(count), guards.rounding[:count]]) @ shares / blocks
        return cls(sums, blocks, float(symbol), float(rounding), chance)

    def shifted(self, shift: float) -> Reals:
        """The sums, moved `shift` samples earlier."""
        places = np.arange(self.sums.shape[1])
        return np.array([np.interp(places + shift, places, row) for row in self.sums])


def likeness_of(sums: Reals, phase: float) -> Reals:
    """Each sample's correlation with its copy, along the carrier's `phase`."""
    return np.asarray((math.cos(phase) * sums[0] + math.sin(phase) * sums[1]) / (sums[2] + 1e-9))


class Profile:
    """The `likeness` of each sample around a guard to its copy, and what follows from it.

    `weights` match it, except in `reach` samples at each end, and have `correlation` on average.
    A sample is worth `density` independent ones, and `tones` is the correlation between guards.
    """

    def __init__(self, numerology: Numerology, fold: Fold, phase: float) -> None:
        self._numerology, self.reach = numerology, most_shift(numerology)
        self.likeness, self.blocks, self.density = np.zeros(fold.sums.shape[1]), 0.0, 0.0
        self._fresh = 0.0  # share of the likeness that the weights have yet to see
        self.learn(fold, -fold.rounding, phase)

    def learn(self, fold: Fold, shift: float, phase: float) -> None:
        """Take in guards that lie `shift` samples late in their fold."""
        length, self.blocks = self._numerology.shortest, min(self.blocks, _MEMORY) + fold.blocks
        share = fold.blocks / self.blocks
        self.likeness += share * (likeness_of(fold.shifted(shift), phase).clip(-1) - self.likeness)
        self.density += share * (fold.chance.independent / length - self.density)
        self.tones = abs(fold.chance.background)
        self._fresh += share
        if self._fresh > 0.3:
            self._match()

    def _match(self) -> None:
        """Make the matched filter from the likeness, and find its cleanest stretch."""
        length, prefixed = self._numerology.shortest, self._numerology.prefixed
        self.resolution, self._fresh = min(max(1 / self.density, 1), length / 4 + 1), 0.0
        self.weights = self._denoised()[self.reach : -self.reach]
        self._padded = fft.next_fast_len(len(self.likeness), real=True)
        self._filter = np.fft.rfft(self.weights, self._padded).conj()
        inner = self.likeness[self.reach : -self.reach]
        self.correlation = max(float(self.weights @ inner / self.weights.sum()), 0.01)
        floor = find_floor(1 - inner, self.blocks, length, prefixed, self.resolution)
        margin = (floor.stop - floor.start) // 4  # pulses have tails, and the ends hold them
        self._floor = slice(self.reach + floor.start + margin, self.reach + floor.stop - margin)

    def _denoised(self) -> Reals:
        """Smoothed until a guard stands well clear of the noise, which is then cut away."""
        length, variance = self._numerology.shortest, 1 / (2 * self.blocks * self.density)
        height = max(moving_sums(self.likeness, length).max() / length, 0.01)
        half = int(min(max(32 * variance / height**2, length / 64), length / 4))
        smooth = moving_sums(np.pad(self.likeness, half), 2 * half + 1) / (2 * half + 1)
        noise = math.sqrt(variance / max(2 * half + 1, self.resolution))
        return np.maximum(smooth - min(2 * noise, height / 2), 1e-9)

    def gains(self, sums: Reals, phase: float) -> Reals:
        """What each sample of a guard of unit energy adds to the log-likelihood, at full weight."""
        likeness = min(self.correlation, 0.8)
        mix = self._scale * np.array([math.cos(phase), math.sin(phase), -likeness])
        return np.asarray(mix @ sums.reshape(3, -1)).reshape(sums.shape[1:])

    @property
    def _scale(self) -> float:
        return (
            (1 + self._numerology.prefixed) * self.density / (1 - min(self.correlation, 0.8) ** 2)
        )

    def fits(self, gains: Reals) -> Reals:
        """Their weighted sums, at every shift from `-reach` to `reach`."""
        matched = np.fft.irfft(np.fft.rfft(gains, self._padded) * self._filter, self._padded)
        return np.asarray(matched[..., : 2 * self.reach + 1])

    def fit_at(self, gains: Reals, shift: int) -> Reals:
        """One of `fits`, without the cost of the rest."""
        return np.asarray(gains[..., self.reach + shift :][..., : len(self.weights)] @ self.weights)

    def shift_of(self, fold: Fold, phase: float) -> tuple[float, float]:
        """How late the guards lie in their fold, and the variance of that."""
        fits = self._scale * self.fits(np.array([likeness_of(fold.sums, phase), self.likeness]))
        span = max(self.reach // 2, 1)
        blocks = 1 / (1 / fold.blocks + 1 / self.blocks)
        sides = fits[1, self.reach - span] + fits[1, self.reach + span]
        slope = max(float(fits[1, self.reach] - sides / 2) / span, 1e-6)
        width = min(max(1.5 * self.resolution, 3 / (blocks * slope)), self.reach)
        found, own = peak_centres(fits, np.full(2, slope * width))
        return float(found - own), 0.05**2 + 2 * width / (blocks * slope)

    def is_spoiled(self, guards: Guards, count: int) -> Bools:
        """Which guards are far less alike than the first `count` mostly are, as after a click."""
        real, imaginary, energy = guards.sums[..., self._floor].sum(axis=2)
        alike = np.hypot(real, imaginary) if self._numerology.prefixed else real
        noise = 1 - alike / (energy + 1e-100)
        return np.asarray(noise > _SPOILED * median(noise[:count]) + 0.01)

    def carrier_of(self, fold: Fold, shift: float) -> tuple[float, float]:
        """The phase of the products, and one less the likeness, on the floor of the profile."""
        sums = fold.shifted(shift)
        real, imaginary, energy = sums[:, self._floor].sum(axis=1)
        if not self._numerology.prefixed:
            return 0.0, min(max(1 - real / (energy + 1e-9), LEAST_PROFILE), 0.99)
        noise = min(max(1 - math.hypot(real, imaginary) / (energy + 1e-9), LEAST_PROFILE), 0.99)
        if self._floor.stop - self._floor.start >= self._numerology.shortest / 3 and noise < 0.1:
            return cmath.phase(complex(real, imaginary)), noise
        strong = self.reach + np.flatnonzero(self.weights >= self.weights.max() / 2)
        return prefix_phase(sums, int(strong[0]), int(strong[-1]) + 1), noise
