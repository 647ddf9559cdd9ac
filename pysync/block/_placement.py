"""The best cut near a rough one. `synchronize` and `scan` share this choice."""

import math
from dataclasses import dataclass

import numpy as np

from pysync._typing import Integers, Reals, Samples
from pysync.block import _edge
from pysync.block._balance import balance_costs

_LONGEST_PREFIX_FOR_EDGE = 64  # beyond it the balance method is as good, and far cheaper
_LEAST_FLOOR = 4


@dataclass(slots=True)
class Search:
    """Blocks that start at ``cuts + shift``, for some shift from 0 to ``count - 1``.

    `phase` is that of a prefix's lag products, or None for a zero pad.
    """

    samples: Samples
    cuts: Integers
    count: int
    fft_size: int
    guard_length: int
    phase: float | None

    def edge_costs(self, repetition: int) -> Reals:
        sizes = self.fft_size, self.guard_length
        return _edge.edge_costs(self.samples, self.cuts, self.count, *sizes, self.phase, repetition)

    def balance_costs(self) -> tuple[Reals, Reals]:
        sizes = self.fft_size, self.guard_length
        return balance_costs(self.samples, self.cuts, self.count, *sizes, self.phase or 0.0)


def sharper_costs(
    search: Search, first: int, last: int, repetition: int
) -> tuple[str, Reals] | None:
    """A method and its costs, unless the profile's floor, shifts `first` to `last`, will do.

    A flat stretch of the profile may be a true floor, whose middle is the safest cut. When echoes
    fill the guard it is only a step, and one of its ends is right.
    """
    first, last = max(first, 0), min(last, search.count - 1)
    is_wide = last - first >= _LEAST_FLOOR
    if search.phase is not None and search.guard_length > _LONGEST_PREFIX_FOR_EDGE:
        method, (cost, slope) = "balance", search.balance_costs()
        is_flat = is_wide and abs(slope[first:last].sum()) < 2.5 * math.sqrt(last - first)
    elif search.guard_length <= _edge.LONGEST_GUARD:
        method, cost = "edge", search.edge_costs(repetition)
        middle = (first + last) // 2
        is_flat = is_wide and cost[middle] - cost.min() < 0.2 * abs(middle - cost.argmin())
    else:
        return None
    if np.ptp(cost) == 0 or (is_flat and first - 1 <= cost.argmin() <= last + 1):
        return None
    return method, cost
