"""From a measured period to whole guard lengths: one length, or one long guard in every few."""

import math

import numpy as np

from pysync._dsp import moving_sums
from pysync._typing import Reals
from pysync.scanning._grid import MOST_DRIFT, Numerology
from pysync.scanning._meter import Meter
from pysync.scanning._pieces import Piece
from pysync.scanning._readings import Readings
from pysync.scanning._timing import fold_groups, peak_centres, sample_gains

_LONGEST_CYCLE = 32
_USUAL_CLOCK_ERROR = 120e-6
_MOST_FOLDED = 2**20


def _measured_lag(meter: Meter, piece: Piece) -> tuple[float, float]:
    """The distance from prefix to copy, and its standard error. It shows the clock by itself."""
    length = piece.grid.numerology.shortest
    symbols = np.arange(piece.first, piece.stop)[:: 1 + piece.count * length // 2**16]
    starts = np.rint(piece.grid.window_starts(symbols)).astype(np.int64)
    weights = Readings(meter, piece.grid.numerology, starts.astype(float)).weights
    group, lag, error = math.ceil(len(starts) / 8), float(meter.lag), math.inf
    for step in (1.0, 0.3):
        folds = [
            meter.chunk.fold(starts, weights, length, group, lag + s) for s in (-step, 0, step)
        ]
        real, imaginary, energy = np.sum(folds, axis=3).transpose(1, 0, 2)
        early, middle, late = np.hypot(real, imaginary) / (energy + 1e-300)
        curvature = float(np.mean(2 * middle - early - late))
        if curvature <= 0 or len(middle) < 2:
            return lag, math.inf
        shifts = step * (late - early) / (2 * curvature)
        lag += float(np.clip(shifts.mean(), -step, step))
        error = float(shifts.std(ddof=1)) / math.sqrt(len(shifts))
    return lag, error


def _class_timings(gains: Reals, fractions: Reals, cycle: int, length: int, drop: float) -> Reals:
    """How late the symbols at each place in a cycle lie, for the first and the second half."""
    used = len(gains) // (2 * cycle) * 2 * cycle
    metric = gains[:used].reshape(2, -1, cycle, gains.shape[1]).mean(axis=1)
    late = peak_centres(moving_sums(metric, length), np.full((2, cycle), drop))
    late += fractions[:used].reshape(2, -1, cycle).mean(axis=1)
    return np.asarray(late - late.mean(axis=1, keepdims=True))


def _sawtooth(meter: Meter, piece: Piece) -> tuple[int, float] | None:
    """The cycle and the extra samples of one long guard, if the timing clearly shows them."""
    numerology, length = piece.grid.numerology, piece.grid.numerology.shortest
    symbols = np.arange(piece.first, piece.stop)[: max(_MOST_FOLDED // (2 * length), 64)]
    starts = piece.grid.window_starts(symbols)
    readings = Readings(meter, numerology, starts)
    sums = fold_groups(readings, starts, readings.weights, 1, length // 2 + 2)
    gains = sample_gains(readings, sums, float(np.angle(readings.direction)))
    drop = (
        max(1.5, length / 16)
        * readings.correlation
        * np.mean(readings.weights * readings.energy)
        / length
    )
    cycles = range(2, min(_LONGEST_CYCLE, len(symbols) // 2) + 1)
    timings = [_class_timings(gains, np.rint(starts) - starts, n, length, drop) for n in cycles]
    best = (6.0, 0, 0.0)
    for cycle, (early, late) in zip(cycles, timings, strict=True):
        # The long guard's middle lies half way up the jump.
        tooth = (
            np.append(0, 0.5 - np.arange(1, cycle) / cycle)
            if cycle > 2
            else np.array([0.25, -0.25])
        )
        teeth = np.array([np.roll(tooth, turn) for turn in range(cycle)])
        both = (early + late) / 2
        extra = float((teeth @ both).max() / (tooth @ tooth))
        unexplained = max(both @ both - extra**2 * (tooth @ tooth), 0)
        noise = (unexplained + np.sum((early - late) ** 2) / 4 + 0.1) / (2 * cycle - 3)
        best = max(best, (extra * math.sqrt(tooth @ tooth / noise), cycle, extra))
    return best[1:] if best[2] > 1.5 else None


def _nearest_pattern(mean: float, period: float) -> tuple[int, int]:
    """The shortest cycle, and its total of guard samples, that leaves a small clock error."""
    cycles = np.arange(1, _LONGEST_CYCLE + 1)
    errors = abs(np.rint(mean * cycles) / cycles - mean) / period
    cycle = int(cycles[(errors + 15e-6 * cycles).argmin()])
    return cycle, round(mean * cycle)


def measured_numerology(meter: Meter, pieces: list[Piece]) -> Numerology:
    """The guard lengths that the period of these pieces implies."""
    main = max(pieces, key=lambda piece: piece.evidence)
    size, guard = main.grid.numerology.fft_size, main.grid.numerology.guard
    weights = np.array([(piece.track.drift_error + 1e-7) ** -2 for piece in pieces])
    if not weights.any():
        return main.grid.numerology
    drift = float(np.average([piece.track.drift for piece in pieces], weights=weights))
    period = main.grid.numerology.period * (1 + drift)
    doubt = period * (_USUAL_CLOCK_ERROR + 3 / math.sqrt(weights.sum()))
    if meter.lag:
        lag, error = _measured_lag(meter, main)
        if abs(lag - size) > 4 * error + 0.01:
            period, doubt = period * size / lag, doubt + 3 * error + 0.01
    else:
        doubt += MOST_DRIFT * period
    mean = min(max(period - size, 1), size)

    cycle, total, extra = 1, round(mean), 0.0
    if tooth := _sawtooth(meter, main):
        cycle, extra = tooth
        total = round(mean * cycle)
    elif abs(mean - total) > doubt and main.count > 2 * _LONGEST_CYCLE:
        cycle, total = _nearest_pattern(mean, period)
        extra = total % cycle
    short = round((total - extra) / cycle)
    long = total - short * (cycle - 1)
    if cycle == 1 or not 1 <= short < long <= size:
        return Numerology(size, (round(mean),), guard)
    return Numerology(size, (long, *[short] * (cycle - 1)), guard)
