"""Which symbols belong to a run: its preambles, and its two ends."""

import numpy as np

from pysync._typing import Bools, Integers, Reals
from pysync.scanning._grid import Grid
from pysync.scanning._meter import HERE, Meter
from pysync.scanning._readings import Readings, correlations, evidence_of

_REACH = 12  # symbols looked at beyond each end
_EMPTY_COST = 2.0  # the most that one symbol without a guard counts against those beyond it


def in_preamble(readings: Readings, starts: Reals) -> Bools:
    """Symbols beside a stretch that repeats throughout, and so says nothing about timing."""
    numerology, chance = readings.numerology, readings.chance
    size, length = numerology.fft_size, numerology.shortest
    if not numerology.prefixed or abs(chance.background) > 0.7:
        return np.zeros(len(starts), bool)
    # Each guard is followed by a gap; the echoes of the guard reach into the gap's first part.
    clearance = min(length, size / 2)
    width = (size - clearance) * 0.75
    gaps = np.append(starts[0] - size - length, starts) + length + clearance
    sums = readings.meter.sums(gaps, HERE, width)[:, :, 0]
    between = correlations(sums)
    loud = sums[2] / width > 0.1 * readings.usual_energy / length
    aligned = (between / readings.direction).real
    repeats = loud & (aligned > max(0.65 * readings.correlation, 0.35 + abs(chance.background) / 2))
    if not repeats.any():
        return repeats[1:]
    others = abs(between[loud & ~repeats]) ** 2
    spread = float(np.median(others)) / np.log(2) if len(others) > 4 else 1 / width
    repeats &= evidence_of(aligned, 1 / max(spread, 1 / width)) > 10
    return np.asarray(repeats[:-1] | repeats[1:])


def true_stretches(flags: Bools) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _membership(readings: Readings, starts: Reals) -> Reals:
    """The log-likelihood ratio that each of these guards is one of the run's."""
    sums = readings.meter.contrast(starts, HERE, readings.numerology.shortest)[:, :, 0]
    excess = (correlations(sums) - readings.chance.background) * (sums[2] > 0)
    found = np.minimum((excess / readings.direction).real, 1)
    # A little below the run's own, since first and last symbols meet ramps and gain changes.
    expected = min(max(readings.correlation, 0.05), 0.85)
    ratio = np.log1p(-(expected**2)) - 2 * np.log1p(-expected * found)
    ratio *= readings.chance.independent

    members = readings.energy[readings.useful & (readings.aligned > expected / 2)]
    if len(members):
        quiet = np.partition(members, len(members) // 10)[len(members) // 10]
        margin = 0.5 * np.exp(-2 / np.sqrt(readings.chance.independent))
        ratio -= 8 * np.log(np.maximum(margin * quiet / (sums[2] + 1e-9 * quiet), 1))
    return np.asarray(np.maximum(ratio, -_EMPTY_COST))


def fit_ends(meter: Meter, grid: Grid, symbols: Integers, bounds: tuple[float, float]) -> Integers:
    """The run with its ends trimmed or extended. Its guards must start within `bounds`."""
    readings = Readings(meter, grid.numerology, grid.window_starts(symbols))
    wider = np.arange(symbols[0] - _REACH, symbols[-1] + _REACH + 1)
    starts = grid.window_starts(wider)
    inside = (starts >= bounds[0]) & (starts <= bounds[1])
    wider, starts = wider[inside], starts[inside]
    if not len(wider):
        return wider
    gains = _membership(readings, starts)
    beyond = (wider < symbols[0]) | (wider > symbols[-1])
    gains -= beyond * 0.2
    preamble = in_preamble(readings, starts)
    gains[preamble] = np.where(beyond[preamble], -1e6, -_EMPTY_COST)

    # Each end is judged from a little way inside, so that a gap in the middle cannot move it.
    first, last = np.searchsorted(wider, symbols[[0, -1]]).clip(0, len(wider) - 1).tolist()
    good = first + np.flatnonzero(gains[first : last + 1] > 0)
    if not len(good):
        return wider[:0]
    depth = min(int(_REACH / max(min(readings.symbol_evidence, 4), 0.05)), (len(good) - 1) // 2)
    early, late = int(good[depth]), int(good[-1 - depth])
    return wider[
        early - int(gains[early::-1].cumsum().argmax()) : late
        + 1
        + int(gains[late:].cumsum().argmax())
    ]
