"""A run's timing, carrier and guard profile, kept up to date a hop at a time."""

import math

import numpy as np

from pysync._statistics import median
from pysync._typing import Bools, Integers, Reals
from pysync.scanning._grid import MOST_DRIFT, Grid
from pysync.scanning._pieces import Piece
from pysync.scanning._readings import Readings
from pysync.scanning._tracking._guards import Guards
from pysync.scanning._tracking._loop import Loop
from pysync.scanning._tracking._profile import Fold, Profile
from pysync.scanning._tracking._survey import LEAST_SURVEYED, Survey
from pysync.scanning._tracking._verdict import Verdict

_CARRIER_DRIFT = 2e-3  # radians a symbol that the products' phase may be turning by at first
_REAL_DRIFT = 2.5  # standard errors


class Flywheel:
    """Symbol 0 is the next to be given out. `noise` is as in `Paths`."""

    _profile: Profile
    _loudness: float

    def __init__(self, piece: Piece, first: int) -> None:
        grid, track, paths = piece.grid, piece.track, piece.paths
        self.sizes, self.noise = grid.numerology, paths.noise
        slope_error = min(track.drift_error, MOST_DRIFT / 2) * grid.period
        origin = grid.origin + grid.period * first
        self.timing = Loop(origin, grid.period, track.end_error, slope_error)
        error = 1 / math.sqrt(2 * piece.density * piece.count + 1)
        self.carrier = Loop(paths.phase or 0.0, 0.0, error, _CARRIER_DRIFT)
        self.survey = Survey(paths, grid.rotation + first, len(self.sizes.guards))

    @property
    def grid(self) -> Grid:
        stretch = self.timing.slope / self.sizes.period
        return Grid(self.sizes, self.timing.value, stretch, self.survey.rotation)

    @property
    def lag(self) -> float:
        """The data samples in a symbol, by the transmitter's clock."""
        return self.sizes.size * self.timing.slope / self.sizes.period

    def starts(self, symbols: Integers) -> Reals:
        """Where the symbols begin, by the first path."""
        return self.grid.symbol_starts(symbols) + self.survey.first

    def data_starts(self, symbols: Integers) -> Reals:
        """On the grid, which need not be any one path's."""
        grid = self.grid
        return grid.symbol_starts(symbols) + grid.guard_lengths(symbols) * self.sizes.prefixed

    def fft_starts(self, symbols: Integers) -> Reals:
        return self.data_starts(symbols) + self.survey.safest - self.sizes.shortest

    def _shares(self, guards: Guards) -> Reals:
        """How much each guard counts, from 0 to 1: less if it is quieter than the run."""
        return np.asarray(np.exp((guards.loudness - self._loudness).clip(-50, 0)))

    def check_clock(self, guards: Guards) -> None:
        """Set a new run's later guards against its earlier ones, which echoes do not confuse."""
        useful = Readings(guards.meter, self.sizes, guards.starts).useful
        self._loudness = median(guards.loudness[useful] if useful.any() else guards.loudness)
        shares, timing, phase = self._shares(guards), self.timing, self.carrier.value
        is_late = shares.cumsum() > shares.sum() / 2
        if min(shares @ is_late, shares @ ~is_late) < 2:
            return
        early, late = (Fold.of(guards, shares * half, self.sizes) for half in (~is_late, is_late))
        shift, variance = Profile(self.sizes, early, phase).shift_of(late, phase)
        apart = late.symbol - early.symbol
        weight = apart**2 / variance
        total = weight + 1 / (2 * timing.slope_error) ** 2  # the search saw the same guards
        drift = timing.slope - self.sizes.period + weight / total * (shift + late.rounding) / apart
        # A drift that may be chance is dropped, since it would turn the outer subcarriers.
        drift *= 1 - min(_REAL_DRIFT**2 / (total * drift**2 + 1e-9), 1) ** 2
        slope = self.sizes.period + drift
        origin = timing.value + (timing.slope - slope) * (len(shares) - 1) / 2
        self.timing = Loop(origin, slope, math.sqrt(variance / 2), total**-0.5)

    def learn_profile(self, guards: Guards) -> None:
        """Begin the profile with a new run's guards."""
        fold = Fold.of(guards, self._shares(guards), self.sizes)
        self._profile = Profile(self.sizes, fold, self.carrier.value)

    def judge(self, guards: Guards) -> Verdict:
        phase = self.carrier.at(len(guards.starts) / 2)
        return Verdict(guards, self._profile, self.sizes, phase, self._loudness)

    def is_spoiled(self, guards: Guards, count: int) -> Bools:
        return self._profile.is_spoiled(guards, count)

    def nudge(self, guards: Guards, shares: Reals) -> None:
        """Follow the first of these guards, which count by their `shares`."""
        if shares.sum() < 1:
            return
        fold, profile = Fold.of(guards, shares, self.sizes), self._profile
        shift, variance = profile.shift_of(fold, self.carrier.at(fold.symbol))
        moved = self.timing.correct(fold.symbol, shift + fold.rounding, variance) - fold.rounding
        shift = moved + (shift - moved) / (1 + variance)  # noise must not shape the profile
        phase, noise = profile.carrier_of(fold, shift)
        turn = math.remainder(phase - self.carrier.at(fold.symbol), 2 * math.pi)
        independent = fold.blocks * profile.density * self.sizes.shortest
        self.carrier.correct(fold.symbol, turn, 2 * noise / (1 - noise) ** 2 / independent)
        if noise > 2 * self.noise + 1e-3 and fold.blocks >= LEAST_SURVEYED:  # a new echo, perhaps
            profile.blocks = 0.0
            self.survey.forget()
        self.noise = noise
        self._loudness = float(shares @ guards.loudness[: len(shares)]) / fold.blocks
        profile.learn(fold, shift, self.carrier.at(fold.symbol))

    def advance(self, symbols: int) -> None:
        for part in (self.timing, self.carrier, self.survey):
            part.advance(symbols)
