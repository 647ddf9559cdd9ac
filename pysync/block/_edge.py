"""The edge method: subspace costs from the two ends of each block alone.

Algorithm 1's null vectors sit at a block's ends, so the middle can be dropped and the work no
longer grows with the FFT size. A prefix becomes a zero pad in ``z[n] = y[n] - y[n + fft_size]``.
"""

import cmath
from functools import lru_cache

import numpy as np

import csync
from pysync._typing import Integers, Reals
from pysync.block._search import Search
from pysync.block._subspace import shifted_copies

LEAST_BLOCKS = 3
LONGEST_GUARD = 128  # beyond it, edges wide enough to span the guard cost too much
_USUAL_WIDTH = 32
_RIDGE = 1e-5


def edge_width(fft_size: int, guard_length: int) -> int:
    """Wider than the guard where affordable, so that an edge sees every path, however lone."""
    spanning = guard_length + min(guard_length, _USUAL_WIDTH)
    wanted = max(spanning if guard_length <= LONGEST_GUARD else 0, _USUAL_WIDTH)
    return min(wanted, fft_size // 2)


def default_repetition(width: int, blocks: int) -> int:
    """Enough copies for twice as many columns as rows; more would blur the minimum."""
    return min(max(3, width // 16, -(-2 * width // blocks)), width)


@lru_cache(64)
def _head_and_tail(width: int, repetition: int) -> tuple[Integers, Integers]:
    head, tail = width + np.arange(width), np.arange(width)[::-1]
    return shifted_copies(head, repetition, width), shifted_copies(tail, repetition, width)


def edge_costs(search: Search, repetition: int) -> Reals:
    """The cost of each shift. Blocks that the samples do not cover are left out."""
    width, count = edge_width(search.fft_size, search.guard_length), search.count
    span, lag = 2 * width + count - 1, 0 if search.phase is None else search.fft_size
    starts = search.cuts - width + (0 if search.phase is None else search.guard_length)
    starts = starts[(starts >= 0) & (starts <= search.samples.shape[1] - span - lag)]
    cost = np.zeros(count)
    if not len(starts):
        return cost
    edges = search.windows(starts, span)
    floor = 1e-12 * float(np.vdot(edges, edges).real) / span + 1e-300
    if search.phase is not None:
        edges -= cmath.exp(-1j * search.phase) * search.windows(starts + lag, span)
    for antenna in edges:
        table = csync.lag_table(antenna.ravel(), len(starts), span, span, width)
        for rows in _head_and_tail(width, repetition):
            cost += csync.log_determinants(table, rows, 0, count, _RIDGE, floor)
    return cost
