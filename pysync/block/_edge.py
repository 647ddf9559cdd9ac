"""The edge method: subspace costs from the two ends of each block alone.

Algorithm 1's null vectors sit at a block's ends, so the middle can be dropped and the work no
longer grows with the FFT size. A prefix becomes a zero pad in ``z[n] = y[n] - y[n + fft_size]``.
"""

import cmath
from functools import lru_cache

import numpy as np

import csync
from pysync._typing import Complexes, Integers, Reals, Samples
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


def edge_costs(
    samples: Samples,
    cuts: Integers,
    count: int,
    fft_size: int,
    guard_length: int,
    phase: float | None,
    repetition: int,
) -> Reals:
    """Costs of moving all the blocks' starts, `cuts`, by 0 to ``count - 1`` samples.

    `phase` is that of the prefix's lag products, or None for a zero pad. Blocks that the samples
    do not cover are left out.
    """
    width = edge_width(fft_size, guard_length)
    span, lag = 2 * width + count - 1, 0 if phase is None else fft_size
    starts = cuts - width + (0 if phase is None else guard_length)
    starts = starts[(starts >= 0) & (starts <= samples.shape[1] - span - lag)]
    cost, windows = np.zeros(count), (starts[:, None] + np.arange(span)).ravel()
    for antenna in samples if len(starts) else ():
        edges: Complexes = np.asarray(antenna[windows], complex)
        floor = 1e-12 * float(np.vdot(edges, edges).real) / span + 1e-300
        if phase is not None:
            edges -= cmath.exp(-1j * phase) * antenna[lag:][windows]
        table = csync.lag_table(edges, len(starts), span, span, width)
        for rows in _head_and_tail(width, repetition):
            cost += csync.log_determinants(table, rows, 0, count, _RIDGE, floor)
    return cost
