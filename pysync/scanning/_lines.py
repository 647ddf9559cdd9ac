"""Lines and steps through points with outliers."""

import math
from dataclasses import dataclass

import numpy as np

from pysync._statistics import median
from pysync._typing import Reals


@dataclass(frozen=True)
class Line:
    """Passes through (`x`, `y`). The errors are standard errors; `scatter` is one point's."""

    x: float
    y: float
    slope: float
    slope_error: float
    scatter: float

    def at(self, x: Reals) -> Reals:
        return self.y + self.slope * (x - self.x)


def least_squares(x: Reals, y: Reals, weights: Reals, least_scatter: float) -> Line:
    total = float(weights.sum())
    mean_x, mean_y = float(weights @ x) / total, float(weights @ y) / total
    across = x - mean_x
    lever = float(weights @ across**2)
    if lever < 1e-9:
        return Line(mean_x, mean_y, 0.0, math.inf, least_scatter)
    slope = float((weights * across) @ y) / lever
    misses = np.sqrt(weights) * (y - mean_y - slope * across)
    squares, freedom = float(misses @ misses), total**2 / float(weights @ weights) - 2
    # One point of prior belief keeps a line through two or three points from looking certain.
    scatter = math.sqrt((squares + (3 * least_scatter) ** 2) / (max(freedom, 0) + 1))
    scatter = max(scatter, least_scatter)
    # Fading makes neighbours err together, and so they count as fewer.
    alike = min(max(float(misses[1:] @ misses[:-1]) / (squares + 1e-300), 0), 0.8)
    error = scatter * math.sqrt((1 + alike) / (1 - alike) / lever)
    return Line(mean_x, mean_y, slope, error, scatter)


def robust_line(x: Reals, y: Reals, weights: Reals, least_scatter: float) -> Line:
    line = least_squares(x, y, weights, least_scatter)
    for _ in range(3 if len(x) > 4 else 0):
        misses = abs(y - line.at(x)) * np.sqrt(weights)
        limit = 4 * max(median(misses[weights > 0.2]), least_scatter)
        if misses.max() <= limit:
            break
        kept = weights * (limit / np.maximum(misses, limit)) ** 3
        line = least_squares(x, y, kept, least_scatter)
    return line


def _best_single_step(
    misses: Reals, weights: Reals, across: Reals | None
) -> tuple[int, float, float]:
    """The index after the step that fits best, its size, and its size over its error."""
    total, before = weights.sum(), weights.cumsum()[:-1]
    lever = before * (1 - before / total)
    if across is not None:
        lever = lever - (weights * across).cumsum()[:-1] ** 2 / (weights @ across**2)
    lever = np.maximum(lever, 1e-9)
    sizes = -(weights * misses).cumsum()[:-1] / lever
    strength = abs(sizes) * np.sqrt(lever) * (np.minimum(before, total - before) > 1.2)
    index = int(strength.argmax())
    return index + 1, float(sizes[index]), float(strength[index])


def _sharpest_break(misses: Reals) -> tuple[int, float]:
    """Where three points lie furthest clear of the three before them, and by how much."""
    threes = np.array([misses[:-2], misses[1:-1], misses[2:]])
    low, high = threes.min(axis=0), threes.max(axis=0)
    clearance = np.maximum(low[3:] - high[:-3], low[:-3] - high[3:])
    return int(clearance.argmax()) + 3, float(clearance.max())


def find_step(y: Reals, weights: Reals, least: float, x: Reals | None = None) -> int:
    """The index after a clear step of at least `least`; 0 if there is none.

    With `x` the two sides may share a slope. A step must stand out from the changes between
    neighbours, which slow wandering does not.
    """
    solid = np.flatnonzero(weights > 0.2)
    if len(solid) < 4:
        return 0
    misses, across = y - weights @ y / weights.sum(), None
    if x is not None:
        across = x - weights @ x / weights.sum()
        misses = misses - across * (weights @ (across * y)) / (weights @ across**2)
    changes = np.diff(misses[solid])
    noise = max(1.05 * median(abs(changes - median(changes))) * (1 + 3 / len(changes)), least / 5)

    index, size, strength = _best_single_step(misses, weights, across)
    if abs(size) > max(least, 3 * noise) and strength > 5 * noise:
        # One outlier near an end also looks like a step: most of the nearest points must move.
        moves = np.subtract.outer(
            misses[solid[solid >= index][:6]], misses[solid[solid < index][-6:]]
        )
        if min(moves.shape) > 1 and np.mean(moves / size > 0.25) > 0.8:
            return index
    if len(solid) < 12:
        return 0
    # A slope can absorb a staircase, whose steps then show only from close by.
    index, clearance = _sharpest_break(misses[solid])
    return int(solid[index]) if clearance > max(least, 3 * noise) else 0
