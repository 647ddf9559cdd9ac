"""From a rough run to straight grids: fit a line, and cut the run where it steps or bends."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pysync._typing import Integers, Reals
from pysync.scanning._detect import search_step
from pysync.scanning._grid import MOST_DRIFT, Grid, Numerology
from pysync.scanning._lines import Line, find_step, least_squares, robust_line
from pysync.scanning._meter import Meter
from pysync.scanning._readings import Readings
from pysync.scanning._rotation import best_rotation
from pysync.scanning._timing import Marks, fold_groups, measure, sample_gains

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
    level = Grid(numerology, 0.0, meter.stretch)
    late = starts - level.period * symbols
    line = least_squares(symbols.astype(float), late, weights, 0.1)
    slips = abs(line.slope) * len(starts) / search_step(numerology)
    slope = line.slope if slips > (0.5 if len(starts) > 100 else 1.8) and len(starts) > 12 else 0.0
    spare = (numerology.period - numerology.fft_size - numerology.shortest) / 2
    return level.moved(line.y - slope * line.x - spare, slope)


def _fit(grid: Grid, marks: Marks, usual: float, limit: float) -> tuple[Grid, Line]:
    """The grid through the marks, and their line against the nominal period.

    The stretch stays `usual` unless they clearly say otherwise, and by no more than `limit`.
    """
    nominal = grid.numerology.period
    least_scatter = 0.1 + grid.numerology.shortest / 500
    late = marks.late + (grid.period - nominal) * marks.symbol
    line = robust_line(marks.symbol, late, marks.weight, least_scatter)
    stretch = 1 + line.slope / nominal
    if not 2.5 * line.slope_error < abs(stretch - usual) * nominal < limit:
        stretch = usual
    slope = (stretch - 1) * nominal
    origin = grid.origin + line.y - slope * line.x
    return replace(grid, origin=origin, stretch=stretch), line


def _settle(
    readings: Readings, grid: Grid, symbols: Integers, limit: float
) -> tuple[Grid, Marks, Grid, Line]:
    """Measure and fit until the grid holds still: the grid measured on, the marks, and the fit."""
    numerology = grid.numerology
    fitted = grid
    for _ in range(3):
        grid = best_rotation(readings, fitted, symbols) if len(numerology.guards) > 1 else fitted
        marks = measure(readings, grid, symbols)
        fitted, line = _fit(grid, marks, readings.meter.stretch, limit)
        tolerated = 0.5 if len(numerology.guards) > 1 else 1 + numerology.shortest / 8
        if abs(fitted.period - grid.period) * len(symbols) < tolerated:
            break
    return grid, marks, fitted, line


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
    index = find_step(turns, marks.weight, LEAST_PHASE_STEP)
    index = index or find_step(marks.late, marks.weight, least, marks.symbol)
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


def follow(readings: Readings, slack: float = 0.0) -> list[Track]:
    """Straight tracks along a rough run. `slack` is how far the period may be out, in samples."""
    meter, numerology, starts = readings.meter, readings.numerology, readings.starts
    symbols = np.arange(len(starts))
    if readings.useful.sum() < 2 or readings.correlation <= 0:
        return []
    grid = _rough_grid(meter, numerology, starts, np.where(readings.useful, 1, 1e-6))
    sliding = abs(grid.period - numerology.period) - 2 * MOST_DRIFT * numerology.period - slack
    if sliding * len(starts) > 2 * numerology.shortest:
        return []
    strays = abs(starts - grid.window_starts(symbols)) * readings.useful
    allowed = numerology.shortest / 3 + search_step(numerology) + np.ptp(numerology.wobble)
    cut, limit = 0, 2 * MOST_DRIFT * numerology.period + slack
    if len(starts) > 12 and (strays > allowed).sum() > (len(starts) // 8) * (
        readings.symbol_evidence < 3
    ):
        cut = min(max(int(strays.argmax()), len(starts) // 4), len(starts) * 3 // 4)
    else:
        grid, marks, fitted, line = _settle(readings, grid, symbols, limit)
        cut = _place_to_cut(readings, grid, marks, line)
    if cut:
        halves = (Readings(meter, numerology, half) for half in np.split(starts, [cut]))
        return [track for half in halves for track in follow(half, slack)]

    # Guards of another length slide through the windows faster than any clock.
    if abs(line.slope) > limit + 4 * line.slope_error:
        return []
    error = line.scatter / math.sqrt(marks.weight.sum())
    if fitted.stretch != meter.stretch:
        error = math.hypot(error, line.slope_error * len(starts) / 2)
    drift = line.slope / numerology.period, line.slope_error / numerology.period
    return [Track(fitted, symbols, *drift, error)]
