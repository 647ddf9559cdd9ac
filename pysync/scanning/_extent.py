"""Which symbols belong to a run: its preambles, its silences and its two ends."""

from itertools import pairwise

import numpy as np

from pysync._typing import Bools, Integers, Reals
from pysync.scanning._chance import evidence_of
from pysync.scanning._grid import Grid
from pysync.scanning._lines import median
from pysync.scanning._meter import correlations
from pysync.scanning._readings import Readings

_REACH = 12  # symbols looked at beyond each end
_EMPTY_COST = 3.0  # the most that one symbol without a guard counts against those beyond it
_LONG_RUN = 256
_BARRED = -1e6
_LOUD = 0.35  # of the usual energy
_MOST_COINCIDENCES = 6  # bursts on one grid; more, and the silences are part of the signal


def true_stretches(flags: Bools) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.append(False, flags) != np.append(flags, False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _repeating_energy(readings: Readings, starts: Reals) -> Reals:
    """The energy of a stretch beside each guard that repeats throughout; zero if none does."""
    background, length = abs(readings.chance.background), readings.numerology.shortest
    if not readings.numerology.prefixed or background > 0.7:
        return np.zeros(len(starts))
    between, energy = readings.gaps_beside(starts)
    aligned = readings.along(between)
    repeats = aligned > max(0.65 * readings.correlation, 0.35 + background / 2)
    if repeats.any():
        others = np.abs(between[~repeats & (energy > _LOUD * readings.usual_energy)]) ** 2
        independent = 0.6 * readings.numerology.fft_size
        if len(others) > 8:
            independent = min(independent, np.log(2) / (median(others) + 1e-9))
        repeats &= (evidence_of(aligned, independent) > 14) | (aligned > 0.9) & (independent > 4)
    energy *= repeats
    if readings.chance.independent > 6 and background < 0.3 and len(starts) < _LONG_RUN:
        # A preamble cut short fills only the windows next to a guard.
        sums = readings.meter.sums(starts, np.array([-1.0, 1.0]) * length, length)
        energy = np.maximum(energy, sums[2] * (readings.along(correlations(sums)) > 0.93))
    return np.asarray(np.maximum(energy[:, 0], energy[:, 1]))


def in_preamble(readings: Readings, starts: Reals) -> Bools:
    """Symbols in a repeated preamble, which says nothing about timing. A quiet repeat is DC."""
    return _repeating_energy(readings, starts) > _LOUD * readings.usual_energy


def _membership(readings: Readings, starts: Reals, any_phase: Bools | None = None) -> Reals:
    """The log-likelihood ratio that each of these guards is one of the run's."""
    raw, energy = readings.guards_at(starts)
    excess = (raw - readings.chance.background) * (energy > 0)
    found = readings.along(excess)
    found = np.minimum(found if any_phase is None else np.where(any_phase, abs(excess), found), 1)
    # A little below the run's own, since first and last symbols meet ramps and gain changes.
    expected = min(max(readings.correlation, 0.05), 0.85)
    ratio = np.log1p(-(expected**2)) - 2 * np.log1p(-expected * found)
    ratio *= min(readings.chance.independent, 32)

    members = np.sort(
        readings.energy[readings.clear | readings.useful & (readings.aligned > expected / 2)]
    )
    if not len(members):
        return np.asarray(ratio)
    margin = 0.5 * np.exp(-2 / np.sqrt(readings.chance.independent))
    quietest, loudest = (
        margin * members[len(members) // 10],
        members[-1 - len(members) // 4] / margin,
    )
    if readings.numerology.prefixed:
        odd = quietest / (energy + 1e-9 * quietest)
    else:
        # Any signal's end looks like a pad, so the block before it must be full and no louder.
        size, length = readings.numerology.fft_size, readings.numerology.shortest
        halves = readings.meter.sums(starts, np.array([-size, -size / 2]), size / 2)[2]
        data = halves.astype(float) * (2 * length / size) + 1e-9 * quietest
        odd = np.maximum(quietest / data.min(axis=1), data.max(axis=1) / loudest)
    return np.asarray(
        np.where(odd > 1.5, np.minimum(ratio, 0), ratio) - 8 * np.log(np.maximum(odd, 1))
    )


def split_at_silences(readings: Readings) -> list[tuple[int, int]]:
    """The bursts of a run. Unrelated ones may lie on nearly one grid, so each is timed alone."""
    whole = [(0, len(readings.starts))]
    if readings.symbol_evidence < 1 or readings.clear.all():
        return whole
    gains = _membership(readings, readings.starts, readings.clear)
    totals = np.append(0, gains.cumsum())
    gaps = [
        (a, b)
        for a, b in true_stretches(gains < 2)
        if totals[b] - totals[a] < (-12 if 0 < a < b < len(gains) else -4)
    ]
    edges = [0, *(edge for gap in gaps for edge in gap), len(gains)]
    islands = [
        (a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if totals[b] - totals[a] > 9
    ]
    solid = [b - a > 1 and totals[b] - totals[a] > 25 for a, b in islands]
    cuts = [
        (early[1], late[0])
        for (early, late), both in zip(pairwise(islands), pairwise(solid), strict=True)
        if all(both)
    ]
    if not islands:
        return whole
    cuts *= len(islands) <= _MOST_COINCIDENCES + 1
    edges = [islands[0][0], *(edge for cut in cuts for edge in cut), islands[-1][1]]
    return list(zip(edges[::2], edges[1::2], strict=True))


def fit_ends(
    readings: Readings,
    grid: Grid,
    symbols: Integers,
    limits: tuple[float, float],
    neighbours: tuple[float, float],
) -> Integers:
    """The run with its ends trimmed or extended. `readings` are of `symbols` on `grid`.

    Its guards must start within `limits`, and it crosses no silence beyond its `neighbours`.
    """
    wider = np.arange(symbols[0] - _REACH, symbols[-1] + _REACH + 1)
    depth = int(_REACH / max(min(readings.symbol_evidence, 4), 0.05))
    members = np.flatnonzero(readings.useful & (readings.aligned > readings.correlation / 2))
    if len(members) > 8 * depth:  # the middle of a long run has no say
        wider = np.delete(wider, slice(_REACH + members[4 * depth], _REACH + members[-4 * depth]))
    starts = grid.window_starts(wider)
    inside = (starts >= limits[0]) & (starts <= limits[1])
    wider, starts = wider[inside], starts[inside]
    if not len(wider):
        return wider
    beyond = (wider < symbols[0]) | (wider > symbols[-1])
    gains = np.maximum(_membership(readings, starts), -_EMPTY_COST) - 0.2 * beyond
    repeating = _repeating_energy(readings, starts)
    gains[repeating > _LOUD * readings.guards_at(starts)[1]] = -_EMPTY_COST
    taken = (gains < 0) & ((starts < neighbours[0]) | (starts > neighbours[1]))
    gains[beyond & (taken | (repeating > _LOUD * readings.usual_energy))] = _BARRED

    # Each end is judged from a little way inside, so that a gap in the middle cannot move it.
    good = np.flatnonzero((gains > 0) & ~beyond)
    if not len(good):
        return wider[:0]
    depth = min(depth, (len(good) - 1) // 2)
    early, late = int(good[depth]), int(good[-1 - depth])
    first = early - int(gains[early::-1].cumsum().argmax())
    return np.arange(wider[first], wider[late + int(gains[late:].cumsum().argmax())] + 1)
