"""Where a run stops being one straight grid with one carrier."""

import math

import numpy as np

from pysync.scanning._detect import search_step
from pysync.scanning._grid import Grid, Numerology
from pysync.scanning._lines import Line, find_step, least_squares
from pysync.scanning._readings import Readings
from pysync.scanning._timing import Marks, fold_groups, sample_gains

LEAST_PHASE_STEP = 2 * math.pi * 0.03


def least_timing_step(numerology: Numerology) -> float:
    return max(0.9, numerology.shortest / 24)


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


def place_to_cut(readings: Readings, grid: Grid, marks: Marks, line: Line) -> int:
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
    drift = grid.period - grid.numerology.period
    misses = marks.late + drift * marks.symbol - line.at(marks.symbol)
    bow = least_squares((marks.symbol - line.x) ** 2, misses, marks.weight, 0.1)
    sag = abs(bow.slope) * np.ptp(marks.symbol) ** 2 / 4
    is_bent = sag > max(least, 3 * bow.scatter) and abs(bow.slope) > 5 * bow.slope_error
    return len(readings.starts) // 2 if is_bent else 0


def place_of_jump(readings: Readings, grid: Grid) -> int:
    """Where the search's windows stray too far from `grid` for finer timing to reach; else 0."""
    numerology, count = grid.numerology, len(readings.starts)
    strays = abs(readings.starts - grid.window_starts(np.arange(count))) * readings.useful
    allowed = numerology.shortest / 3 + search_step(numerology) + np.ptp(numerology.wobble)
    tolerated = count // 8 if readings.symbol_evidence < 3 else 0  # a faint run's search wanders
    if count <= 12 or (strays > allowed).sum() <= tolerated:
        return 0
    return min(max(int(strays.argmax()), count // 4), count * 3 // 4)
