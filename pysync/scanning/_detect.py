"""The search for runs of guards, to within a fraction of a guard."""

import math

import numpy as np

import csync
from pysync._typing import Reals
from pysync.scanning._grid import Grid, Numerology
from pysync.scanning._meter import Meter

_PHASES = 8
# Log-odds against a new run, a slip of one step, and a turn of one phase.
_START_COST, _SLIP_COST, _TURN_COST = 11.0, 3.5, 4.0


def search_step(numerology: Numerology) -> float:
    """Samples between the windows tried."""
    length = numerology.shortest
    return max(length / (8 if length < 32 else 4), 1)


def _runs_along(meter: Meter, rows: Reals, numerology: Numerology, period: float) -> list[Reals]:
    length, prefixed = numerology.shortest, numerology.prefixed
    columns = max(round(period / search_step(numerology)), 2)
    offsets = np.arange(columns) * (period / columns)
    sums = meter.contrast(rows, offsets, length, hemmed=True)
    white_variance = 1 / (2 * length * len(meter.chunk.samples) + 1)
    scores = csync.standardize(sums, white_variance / (1 if prefixed else 2), prefixed)
    if not prefixed:
        scores *= math.sqrt(0.5)  # all the variance lies in the real part
    spacing = max(min(int(columns * 0.9 * numerology.fft_size / period), columns - 1), 1)
    phases = _PHASES if prefixed else 1
    cells, begins = csync.best_path(scores, spacing, phases, _START_COST, _SLIP_COST, _TURN_COST)
    starts = rows[cells // columns] + offsets[cells % columns]
    return np.split(starts, np.flatnonzero(begins)[1:]) if len(starts) else []


def rough_runs(meter: Meter, numerology: Numerology) -> list[Reals]:
    """For each run, roughly where its guards start. Runs overlap only with an uneven pattern."""
    stretch = meter.lag / numerology.fft_size or 1.0
    period = numerology.period * stretch
    symbols = np.arange(max(math.ceil((meter.chunk.length - meter.lag) / period), 1))
    if np.ptp(numerology.wobble) <= numerology.shortest / 2:
        return _runs_along(meter, period * symbols, numerology, period)
    runs = []
    for rotation in range(len(numerology.guards)):
        rows = Grid(numerology, -numerology.wobble.max(), stretch, rotation).window_starts(symbols)
        runs += _runs_along(meter, rows, numerology, period)
    return runs
