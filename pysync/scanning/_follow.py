"""From a rough run to straight grids: fit a line, and cut the run where it steps or bends."""

import math
from dataclasses import dataclass

import numpy as np

from pysync._typing import Integers, Reals
from pysync.scanning._detect import search_step
from pysync.scanning._grid import MOST_DRIFT, Grid, Numerology
from pysync.scanning._lines import Line, find_step, least_squares, robust_line
from pysync.scanning._meter import Meter
from pysync.scanning._readings import Readings
from pysync.scanning._timing import Marks, best_rotation, fold_groups, measure, sample_gains

LEAST_PHASE_STEP = 2 * math.pi * 0.03


@dataclass(frozen=True)
class Track:
    """Symbols on a straight grid. `drift` is the measured stretch less one, even when it was too
    uncertain for the grid to take; `end_error` is the standard error of the ends, in samples."""

    grid: Grid
    symbols: Integers
    drift: float
    drift_error: float
    end_error: float


def least_timing_step(numerology: Numerology) -> float:
    return max(0.9, numerology.shortest / 24)


def _rough_grid(meter: Meter, numerology: Numerology, starts: Reals, weights: Reals) -> Grid:
    """The line through the search's windows, which slip a step at a time."""
    symbols = np.arange(len(starts))
    level = Grid(numerology, 0.0, meter.lag / numerology.fft_size or 1.0)
    late = starts - level.period * symbols
    line = least_squares(symbols.astype(float), late, weights, 0.1)
    moves = abs(line.slope) * len(starts) > search_step(numerology) / 2 and len(starts) > 12
    slope = line.slope if moves else 0.0
    spare = (numerology.period - numerology.fft_size - numerology.shortest) / 2
    return level.moved(line.y - slope * line.x - spare, slope)


def _fit(grid: Grid, marks: Marks) -> tuple[Grid, Line]:
    """The grid through the marks, and their line against the nominal period."""
    drift = grid.period - grid.numerology.period
    least_scatter = 0.1 + grid.numerology.shortest / 500
    line = robust_line(marks.symbol, marks.late + drift * marks.symbol, marks.weight, least_scatter)
    slope = line.slope * (abs(line.slope) > 2.5 * line.slope_error)
    return grid.moved(line.y - slope * line.x, slope - drift), line


def _exact_place(
    readings: Readings, grid: Grid, marks: Marks, index: int, sides: tuple[slice, slice]
) -> int:
    """The first symbol after a step that lies in or between groups `index` - 1 and `index`."""
    symbols = np.arange(marks.first[index - 1], marks.last[index] + 1)
    length, fits = grid.numerology.shortest, []
    for side in sides:
        weight = marks.weight[side]
        late = float(weight @ marks.late[side] / weight.sum())
        phase = float(np.angle(weight @ np.exp(1j * marks.phase[side])))
        starts = grid.window_starts(symbols) + late
        sums = fold_groups(readings, starts, readings.weights[symbols], 1, 0)[..., :length]
        fits.append(sample_gains(readings, sums, phase).sum(axis=1))
    return int(symbols[1 + (fits[0] - fits[1]).cumsum()[:-1].argmax()])


def _place_to_cut(readings: Readings, grid: Grid, marks: Marks, line: Line) -> int:
    """Where the timing or the carrier steps, or the middle if the timing bends; else 0."""
    least = least_timing_step(grid.numerology)
    turns = np.angle(np.exp(1j * marks.phase) / readings.direction)
    index = find_step(turns, marks.weight, LEAST_PHASE_STEP)[0]
    index = index or find_step(marks.late, marks.weight, least, marks.symbol)[0]
    if index:
        sides = slice(max(index - 3, 0), index), slice(index, index + 3)
        return _exact_place(readings, grid, marks, index, sides)
    if len(marks.symbol) < 12:
        return 0
    misses = (
        marks.late + (grid.period - grid.numerology.period) * marks.symbol - line.at(marks.symbol)
    )
    bow = least_squares((marks.symbol - line.x) ** 2, misses, marks.weight, 0.1)
    sag = abs(bow.slope) * np.ptp(marks.symbol) ** 2 / 4
    is_bent = sag > max(least, 3 * bow.scatter) and abs(bow.slope) > 5 * bow.slope_error
    return len(readings.starts) // 2 if is_bent else 0


def follow(meter: Meter, numerology: Numerology, starts: Reals, slack: float = 0.0) -> list[Track]:
    """Straight tracks along a rough run. `slack` is how far the period may be out, in samples."""
    if len(starts) < 2:
        return []
    readings, symbols = Readings(meter, numerology, starts), np.arange(len(starts))
    if readings.useful.sum() < 2 or readings.correlation <= 0:
        return []
    grid = _rough_grid(meter, numerology, starts, readings.useful + 1e-6)
    strays = abs(starts - grid.window_starts(symbols)) * readings.useful
    allowed = numerology.shortest / 3 + search_step(numerology) + np.ptp(numerology.wobble)
    cut = 0
    if len(starts) > 12 and (strays > allowed).sum() > (len(starts) // 8) * (
        readings.symbol_evidence < 3
    ):
        cut = min(max(int(strays.argmax()), len(starts) // 4), len(starts) * 3 // 4)
    else:
        if len(numerology.guards) > 1:
            if len(starts) > 8 * len(numerology.guards):
                grid = _fit(grid, measure(readings, grid, symbols))[0]
            grid = best_rotation(readings, grid, symbols)
        marks = measure(readings, grid, symbols)
        fitted, line = _fit(grid, marks)
        cut = _place_to_cut(readings, grid, marks, line)
    if cut:
        return [
            t for half in np.split(starts, [cut]) for t in follow(meter, numerology, half, slack)
        ]

    # Guards of another length slide through the windows faster than any clock.
    if abs(line.slope) > 2 * MOST_DRIFT * numerology.period + slack + 3 * line.slope_error:
        return []
    end_error = math.hypot(
        line.scatter / math.sqrt(marks.weight.sum()),
        min(line.slope_error * len(starts) / 2, line.scatter),
    )
    return [
        Track(
            fitted,
            symbols,
            line.slope / numerology.period,
            line.slope_error / numerology.period,
            end_error,
        )
    ]
