"""What the prefixes left of the carrier and the clock, as the subcarriers themselves show it."""

from dataclasses import dataclass

import numpy as np

from pysync._constellations import CONSTELLATIONS
from pysync._statistics import spread_out
from pysync._typing import Bools, Reals, Samples
from pysync.symbols._cells import Cells, filled_cells
from pysync.symbols._choose import choose
from pysync.symbols._columns import columns_of, columns_wanted
from pysync.symbols._headers import header_symbols
from pysync.symbols._lock import lock, turned_back
from pysync.symbols._spin import find_spin, unit_scaled
from pysync.symbols._transform import signed_bins
from pysync.symbols._wander import follow

_PSK_COHERENCE, _QAM_NOISE = 0.6, 0.02


@dataclass(frozen=True)
class Turns:
    """Of each symbol at 0 Hz, and for each bin more. `coherence` is near 1 for clean PSK."""

    common: Reals
    per_bin: Reals
    coherence: float = 1.0


def residual_turns(grid: Samples, occupied: Bools, period: float, most_spin: float) -> Turns | None:
    """From a power of the points. None if the data do not show them.

    `period` is in FFT sizes. The data's own symmetry hides whole steps of a quarter or an eighth
    of a turn, and `most_spin` is the share of such a step that each symbol may have turned.
    """
    columns = columns_of(grid, occupied, period)
    if columns is None:
        return None
    middle, half = (columns.bins[-1] + columns.bins[0]) / 2, np.ptp(columns.bins) / 2
    for order in (4, 8):
        stripped = columns.stripped(order)
        spin = find_spin(stripped, columns.places, order * columns.reach)
        if spin and abs(spin.common) <= most_spin:
            common, slope = ((t - t.mean()) / order for t in follow(stripped, columns.places, spin))
            return Turns(common - slope * middle / half, slope / half, spin.coherence)
    return None


def finest_turns(
    grid: Samples, occupied: Bools, period: float, most_spin: float, noise: float
) -> Turns | None:
    """As `residual_turns`, and then from decisions if the points are QAM.

    A power of QAM points scatters by itself, which matters when `noise`, as a share of the
    signal's power, is low.
    """
    found = residual_turns(grid, occupied, period, most_spin)
    if (found and found.coherence > _PSK_COHERENCE) or noise > _QAM_NOISE or occupied.sum() < 4:
        return found
    count, used = grid.shape[1], np.sort(signed_bins(len(occupied))[occupied])
    common, per_bin = (found.common, found.per_bin) if found else np.zeros((2, count))
    bins = used[spread_out(len(used), columns_wanted(count))]
    antenna = abs(grid[:, :: 1 + count // 16]).max(axis=(1, 2)).argmax()
    values = unit_scaled(grid[antenna][:, bins])
    filled = filled_cells(values) & ~header_symbols(grid, occupied)[:, None]
    cells = turned_back(Cells(values, filled, bins), common, per_bin)
    choice = choose(cells, [each for each in CONSTELLATIONS.values() if each.symmetry == 4])
    if not (choice and choice.is_clear):
        return found
    locked = lock(cells, choice.constellation)
    return Turns(common + locked.common, per_bin + locked.per_bin)
