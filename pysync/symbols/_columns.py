"""A sample of a grid's subcarriers, made ready for finding how they turn."""

from dataclasses import dataclass

import numpy as np

from pysync._ofdm.numerology import MOST_DRIFT
from pysync._statistics import spread_out
from pysync._typing import Bools, Integers, Reals, Samples
from pysync.symbols._headers import header_symbols
from pysync.symbols._spin import levelled, raised
from pysync.symbols._transform import signed_bins

_MOST_POINTS, _LEAST_COLUMNS, _MOST_COLUMNS = 2**18, 64, 1024
_CLOCK_ERROR = 2e-5  # twice what a scan's clock_ppm may have


@dataclass(frozen=True)
class Columns:
    """`points` is ``(symbols, columns)``. `places` are the `bins` on a scale from -1 to 1.

    `reach` is the most that a clock's error turns the outer columns in each symbol.
    """

    points: Samples
    weights: Reals
    bins: Integers
    places: Reals
    reach: float

    def stripped(self, order: int) -> Samples:
        """With the data taken off, if they have this symmetry."""
        return np.asarray(raised(self.points, order) * self.weights.astype(np.float32))


def columns_wanted(symbols: int) -> int:
    return min(max(_MOST_POINTS // symbols, _LEAST_COLUMNS), _MOST_COLUMNS)


def columns_of(grid: Samples, occupied: Bools, period: float) -> Columns | None:
    """Of ``(antennas, symbols, bins)``, with `period` in FFT sizes. None if there are too few."""
    antennas, count, width = grid.shape
    used = np.sort(signed_bins(width)[occupied])
    if count < 2 or len(used) < 4:
        return None
    index, antenna = np.divmod(spread_out(len(used) * antennas, columns_wanted(count)), antennas)
    bins = used[index]
    half = (bins[-1] - bins[0]) / 2
    reach = min(max(1 / count, _CLOCK_ERROR * period * half), 2 * MOST_DRIFT * period * half)
    points = grid[antenna, :, bins].T
    points[header_symbols(grid, occupied)] = 0
    return Columns(*levelled(points), bins, (bins - bins[0]) / half - 1, reach)
