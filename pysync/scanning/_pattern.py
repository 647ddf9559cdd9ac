"""From a measured period to whole guard lengths: one length, or one long guard in every few."""

import math
from collections.abc import Iterator

import numpy as np

from pysync._typing import Reals
from pysync.scanning._grid import MOST_DRIFT, Numerology
from pysync.scanning._lag import measured_lag
from pysync.scanning._meter import Meter
from pysync.scanning._pieces import Piece
from pysync.scanning._readings import Readings
from pysync.scanning._rotation import edge_gains, pattern_fits
from pysync.scanning._timing import fold_groups

_LONGEST_CYCLE = 32
_USUAL_CLOCK_ERROR = 40e-6  # a standard deviation
_PATTERN_COST = 12.0  # log-odds against any pattern
_MOST_PIECES, _MOST_FOLDED, _MOST_LENGTHS = 6, 2**18, 16


class _Shape:
    """A piece's guards at full resolution on an even grid, for trying patterns on."""

    def __init__(self, meter: Meter, piece: Piece, period: float, budget: int) -> None:
        numerology, length = piece.grid.numerology, max(piece.grid.numerology.guards)
        symbols = np.arange(piece.first, piece.stop)[: max(budget // (3 * length), 64)]
        self.readings = Readings(meter, numerology, piece.grid.window_starts(symbols))
        self.count, self.reach = len(symbols), length + 2
        step = piece.grid.period if self.count > 64 else period
        starts = piece.grid.guard_starts(symbols).mean() + step * (symbols - symbols.mean())
        sums = fold_groups(self.readings, np.floor(starts), self.readings.weights, 1, self.reach)
        self.sums = sums[..., :-1] + np.diff(sums) * (starts % 1)[:, None]

    def evidence(self, numerologies: list[Numerology]) -> Reals:
        """The log-likelihood of each pattern at its best turn. They share one cycle."""
        readings, cycle = self.readings, len(numerologies[0].guards)
        sums = np.stack([self.sums[:, place::cycle].sum(axis=1) for place in range(cycle)], axis=1)
        gains, edges = edge_gains(readings, sums, self.reach), np.full(cycle, float(self.reach))
        shifts = np.linspace(-1, 1, 17) * (readings.numerology.shortest / 12 + 1)
        fits = [pattern_fits(gains, edges, each, shifts).max() for each in numerologies]
        likeness = min(readings.correlation, 0.72)
        scale = 2 * likeness / (1 - likeness**2) * readings.chance.independent
        return np.asarray(scale * np.array(fits))


def _candidates(like: Numerology, mean: float, doubt: float) -> Iterator[list[Numerology]]:
    """For each cycle, the patterns with one long guard whose mean could be the measured one."""
    for cycle in range(2, _LONGEST_CYCLE + 1):
        total = round(mean * cycle)
        if abs(total / cycle - mean) < 3 * doubt:
            longest, least = (total - 1) // cycle, math.ceil(max(mean - 2 * mean / cycle, mean / 2))
            steps = np.unique(np.geomspace(1, max(longest - least, 0) + 1, _MOST_LENGTHS).round())
            shorts = [longest + 1 - int(step) for step in steps]
            patterns = [(total - n * (cycle - 1), *[n] * (cycle - 1)) for n in shorts if n > 0]
            if fitting := [p for p in patterns if p[0] <= like.fft_size]:
                yield [Numerology(like.fft_size, pattern, like.guard) for pattern in fitting]


def measured_numerology(meter: Meter, pieces: list[Piece]) -> Numerology:
    """The guard lengths that the period and the shape of these pieces imply."""
    strongest = sorted(pieces, key=lambda piece: -piece.evidence)[:_MOST_PIECES]
    like = strongest[0].grid.numerology
    weights = np.array([(piece.track.drift_error + 1e-7) ** -2 for piece in pieces])
    if not weights.any():
        return like
    period = like.period * (1 + np.average([p.track.drift for p in pieces], weights=weights))
    doubt, stretch = math.hypot(_USUAL_CLOCK_ERROR, weights.sum() ** -0.5), 1.0
    if like.prefixed:
        lag, error = measured_lag(meter, strongest[0])
        if abs(lag - like.fft_size) > 5 * error + 0.02 and error < 0.1:
            stretch, doubt = lag / like.fft_size, doubt + (2 * error + 0.005) / lag
    else:
        doubt += MOST_DRIFT / 3
    mean, doubt = min(max(period / stretch - like.fft_size, 1), like.fft_size), doubt * period

    shapes = [_Shape(meter, piece, period, _MOST_FOLDED // len(strongest)) for piece in strongest]
    plain = Numerology(like.fft_size, (round(mean),), like.guard)
    best = (-math.inf, plain)
    for numerologies in [[plain], *_candidates(like, mean, doubt)]:
        cycle = len(numerologies[0].guards)
        if cycle > 1 and max(shape.count for shape in shapes) < max(2 * cycle - 1, 12):
            break
        totals = np.sum([shape.evidence(numerologies) for shape in shapes], axis=0)
        totals -= ((numerologies[0].period - like.fft_size - mean) / doubt) ** 2 / 2
        # Fuller symbols and second transmitters bend the shape in proportion to the evidence.
        totals -= math.log(cycle) * (2 + len(shapes) + 0.003 * abs(totals))
        # A whole mean needs no pattern to explain it.
        is_needless = cycle > 1 and numerologies[0].period == plain.period
        totals -= _PATTERN_COST * (cycle > 1) + is_needless * 0.05 * abs(totals)
        if totals.max() > best[0]:
            best = float(totals.max()), numerologies[int(totals.argmax())]
    return best[1]
