"""FFT window placement when echoes fill the guard: the edge and the balance method.

Both are the synchroniser's own, from `csync`; docs/block.md explains them.
"""

import math
from dataclasses import dataclass

import numpy as np

import csync
from pysync._typing import Complexes, Integers, Reals

LEAST_EDGE_BLOCKS = 3
_EDGE_PREFIX = 64  # samples; beyond it the balance method is as good, and far cheaper
_EDGE_GUARD = 128  # samples; beyond it, edges wide enough to span the guard cost too much
_EDGE_WIDTH = 32  # samples that an edge reaches beyond the guard, at most
_LEAST_FLOOR = 4  # samples; a narrower stretch cannot show that it is flat


def edge_width(fft_size: int, guard_length: int) -> int:
    """Wider than the guard where affordable, so that an edge sees every path, however lone."""
    spanning = guard_length + min(guard_length, _EDGE_WIDTH)
    return min(max(spanning if guard_length <= _EDGE_GUARD else 0, _EDGE_WIDTH), fft_size // 2)


def default_repetition(width: int, blocks: int) -> int:
    """Enough copies for twice as many columns as rows; more would blur the minimum."""
    return min(max(3, width // 16, -(-2 * width // blocks)), width)


@dataclass(slots=True)
class Search:
    """Blocks that start at ``cuts + shift``, for some shift from 0 to ``count - 1``.

    `phase` is that of a prefix's lag products, or None for a zero pad.
    """

    samples: Complexes
    cuts: Integers
    count: int
    fft_size: int
    guard_length: int
    phase: float | None

    def _blocks(self) -> tuple[Complexes, Complexes, Integers, int, int, int]:
        no_dc = np.zeros(len(self.samples), complex)
        return self.samples, no_dc, self.cuts, self.count, self.fft_size, self.guard_length

    def edge_costs(self, repetition: int) -> Reals:
        width = edge_width(self.fft_size, self.guard_length)
        return csync.edge_costs(*self._blocks(), self.phase, width, repetition)

    def balance_costs(self) -> tuple[Reals, Reals]:
        """The cost of each shift, and the slope there in units of its own noise."""
        return csync.balance_costs(*self._blocks(), self.phase or 0.0)


def sharper_costs(
    search: Search, first: int, last: int, repetition: int
) -> tuple[str, Reals] | None:
    """A method and its costs, unless the profile's floor, shifts `first` to `last`, will do.

    A flat stretch of the profile may be a true floor, whose middle is the safest cut. When echoes
    fill the guard it is only a step, and one of its ends is right.
    """
    first, last = max(first, 0), min(last, search.count - 1)
    is_wide = last - first >= _LEAST_FLOOR
    if search.phase is not None and search.guard_length > _EDGE_PREFIX:
        method, (cost, slope) = "balance", search.balance_costs()
        is_flat = is_wide and abs(slope[first:last].sum()) < 2.5 * math.sqrt(last - first)
    elif search.guard_length <= _EDGE_GUARD:
        method, cost = "edge", search.edge_costs(repetition)
        middle = (first + last) // 2
        is_flat = is_wide and cost[middle] - cost.min() < 0.2 * abs(middle - cost.argmin())
    else:
        return None
    best = cost.argmin()
    if best == cost.argmax() or (is_flat and first - 1 <= best <= last + 1):
        return None
    return method, cost
