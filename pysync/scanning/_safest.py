"""The safest FFT start.

A flat stretch of the profile may be a true floor, whose middle is best. When echoes fill the guard
it is only a step, and the edge or balance method tells which end is right.
"""

import math
from typing import NamedTuple

import numpy as np

from pysync._typing import Integers
from pysync.block import _edge
from pysync.block._balance import balance_costs
from pysync.block._placement import LONGEST_PREFIX_FOR_EDGE
from pysync.block._profile import Floor
from pysync.block._search import Search
from pysync.scanning._readings import Readings

_NOISY_FLOOR = 0.5  # above it, noise hides whatever a sharper method could avoid
_MOST_SYMBOLS, _ENOUGH_SAMPLES = 128, 2**13


class Safest(NamedTuple):
    """If the start `is_pinned`, interference rises at once on both sides: echoes fill the guard."""

    start: float
    is_pinned: bool = False


def _by_edge(search: Search, middle: int) -> tuple[int, bool]:
    """The shift nearest the middle whose cost is as good as the least, and if it is pinned."""
    width = _edge.edge_width(search.fft_size, search.guard_length)
    repetition = _edge.default_repetition(width, len(search.cuts))
    cost = _edge.edge_costs(search, repetition)
    tolerance = 0.5 + 3.5 * math.sqrt(repetition / len(search.cuts))
    good = np.flatnonzero(cost <= cost.min() + tolerance)
    best = int(good[abs(good - middle).argmin()])
    beside = cost.take([best - 2, best + 2], mode="clip")
    return best, bool(beside.min() > cost[best] + 2 * tolerance)


def _by_balance(search: Search, middle: int, resolution: float) -> int:
    """The best shift, if the interference clearly falls on the way there from the middle."""
    cost, slope = balance_costs(search)
    best = int(cost.argmin())
    way = slope[min(best, middle) : max(best, middle)]
    fall = -float(way.sum()) * (1 if best > middle else -1)
    return best if fall > 3.5 * math.sqrt(len(way) * resolution) else middle


def safest_start(
    readings: Readings, starts: Integers, floor: Floor, lag: float, phase: float | None
) -> Safest:
    """In samples after `starts`, the windows whose profile has this `floor`."""
    numerology, chunk = readings.numerology, readings.meter.chunk
    size, length = round(lag) or numerology.fft_size, numerology.shortest
    middle = (floor.start + floor.stop) / 2
    by_balance = numerology.prefixed and length > LONGEST_PREFIX_FOR_EDGE
    affordable = by_balance or length <= _edge.LONGEST_GUARD
    if floor.level > _NOISY_FLOOR or len(starts) < _edge.LEAST_BLOCKS or not affordable:
        return Safest(middle)
    most = min(max(_ENOUGH_SAMPLES // length, 32), _MOST_SYMBOLS)
    starts = starts[:: math.ceil(len(starts) / most)]
    first, count = floor.start - 2, floor.stop - floor.start + 5
    # A cut is a block's start: one guard before the FFT's with a prefix, the same with a pad.
    cuts = starts + first - length * numerology.prefixed
    search = Search(chunk.samples, cuts, count, size, length, phase, chunk.dc)
    usual = int(middle) - first
    if by_balance:
        best, is_pinned = _by_balance(search, usual, readings.resolution), False
    else:
        best, is_pinned = _by_edge(search, usual)
    return Safest(middle if best == usual and not is_pinned else first + best, is_pinned)
