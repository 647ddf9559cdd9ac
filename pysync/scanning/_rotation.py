"""How a pattern of guard lengths lies on a run, judged by both edges of every guard."""

import math
from dataclasses import replace

import numpy as np

from pysync._typing import Integers, Reals
from pysync.scanning._grid import Grid, Numerology
from pysync.scanning._readings import Readings
from pysync.scanning._timing import fold_groups, sample_of


def edge_gains(readings: Readings, sums: Reals, reach: int) -> Reals:
    """Positive inside each row's guard, which starts near `reach`, and as negative outside it.

    Each row has its own level, since some places in a frame are fuller than others.
    """
    guard = slice(reach, reach + readings.numerology.shortest)
    if not readings.numerology.prefixed:
        ends = (sums[2, :, : reach // 2 + 1] + sums[2, :, -(reach // 2) - 1 :]).mean(axis=1) / 2
        return np.asarray((ends + sums[2, :, guard].mean(axis=1))[:, None] / 2 - sums[2])
    aligned = readings.direction.real * sums[0] + readings.direction.imag * sums[1]
    level = aligned[:, guard].sum(axis=1) / (sums[2, :, guard].sum(axis=1) + 1e-300)
    return np.asarray(aligned - level.clip(0)[:, None] / 2 * sums[2])


def pattern_fits(gains: Reals, edges: Reals, numerology: Numerology, shifts: Reals) -> Reals:
    """The gains inside the guards, for each turn of the pattern and each shift.

    `gains` has a row for each place in the pattern, whose guard would start at that row's `edges`
    on an even grid.
    """
    count, width = gains.shape
    totals = np.append(0, gains.cumsum())
    turned = (np.arange(count)[:, None] + np.arange(count)) % count
    starts = (edges[:, None] + numerology.wobble[turned])[..., None] + shifts
    stops = starts + np.array(numerology.guards)[turned, None]
    rows = width * np.arange(count)[:, None, None]
    inside = np.interp(rows + np.clip([starts, stops], 0, width), np.arange(len(totals)), totals)
    return np.asarray((inside[1] - inside[0]).sum(axis=0))


def best_rotation(readings: Readings, grid: Grid, symbols: Integers) -> Grid:
    """The grid with the pattern turned to fit the guards' two edges."""
    numerology, chosen = grid.numerology, sample_of(readings)
    count = len(numerology.guards)
    even = grid.origin + grid.period * symbols[chosen]
    unevenness = np.ptp(numerology.wobble) + np.ptp(numerology.guards)
    leeway = math.ceil(unevenness + numerology.shortest / 4) + 1
    reach, step = 2 * leeway, max(leeway // 32, 0.25)
    sums = np.zeros((3, count, max(numerology.guards) + 2 * reach))
    edges = np.full(count, float(reach))
    for place in range(count):
        members = symbols[chosen] % count == place
        if members.any():
            starts, weights = even[members], readings.weights[chosen[members]]
            sums[:, place] = fold_groups(readings, starts, weights, len(starts), reach)[:, 0]
            edges[place] += np.mean(starts - np.rint(starts))
    shifts = np.arange(-leeway, leeway + step, step)
    fits = pattern_fits(edge_gains(readings, sums, reach), edges, numerology, shifts)
    rotation, shift = np.unravel_index(fits.argmax(), fits.shape)
    return replace(grid, rotation=int(rotation)).moved(float(shifts[shift]))
