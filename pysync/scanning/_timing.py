"""Timing to a fraction of a sample, from groups of symbols folded at full resolution."""

import math
from dataclasses import dataclass

import numpy as np

from pysync._dsp import moving_sums
from pysync._statistics import spread_out
from pysync._typing import Integers, Reals
from pysync.block._profile import find_floor, profile_of
from pysync.scanning._chance import evidence_of
from pysync.scanning._detect import search_step
from pysync.scanning._grid import Grid
from pysync.scanning._readings import Readings

_MOST_GROUPS = 40
_GROUP_EVIDENCE = 16.0  # enough that a group's peak is seldom noise
_CHEAP_SAMPLES = 2**13  # of guard; so many are folded even if fewer would do


@dataclass(frozen=True)
class Marks:
    """For each group of symbols: its mean symbol number, how late it lies, and its phase.

    `first` and `last` are each group's outer symbols, and `weight` is 1 for a typical group.
    """

    symbol: Reals
    late: Reals
    phase: Reals
    weight: Reals
    first: Integers
    last: Integers


def sample_of(readings: Readings, among: Integers | None = None) -> Integers:
    """Indices of enough useful symbols, spread over the run. A strong long run needs few."""
    useful = np.flatnonzero(readings.useful) if among is None else among
    needed = _MOST_GROUPS * _group_size(readings)
    count = max(needed, _CHEAP_SAMPLES // readings.numerology.shortest)
    return useful[spread_out(len(useful), count)]


def _group_size(readings: Readings) -> int:
    return math.ceil(_GROUP_EVIDENCE / max(readings.symbol_evidence, 0.02))


def fold_groups(readings: Readings, starts: Reals, weights: Reals, group: int, reach: int) -> Reals:
    """Folded windows that begin `reach` before the rounded `starts`, and end as far after."""
    meter, width = readings.meter, max(readings.numerology.guards) + 2 * reach
    sums = meter.chunk.fold(
        np.rint(starts).astype(np.int64) - reach, weights, width, group, meter.lag
    )
    if readings.chance.background:
        sums[0] -= readings.chance.background.real * sums[2]
        sums[1] -= readings.chance.background.imag * sums[2]
    return sums


def sample_gains(readings: Readings, sums: Reals, phase: float) -> Reals:
    """What each folded sample adds to the likelihood that it lies in a guard."""
    if not readings.numerology.prefixed:
        return np.asarray(-sums[2])
    aligned = math.cos(phase) * sums[0] + math.sin(phase) * sums[1]
    return np.asarray(aligned - readings.correlation * sums[2])


def peak_centres(metric: Reals, drop: Reals) -> Reals:
    """The middle of each row's top, which is steadier than its highest point when it is flat."""
    top = np.maximum(metric - (metric.max(axis=-1) - drop)[..., None], 0) + 1e-300
    return np.asarray(top @ np.arange(metric.shape[-1]) / top.sum(axis=-1))


def _box_fits(readings: Readings, boxes: Reals, totals: Reals) -> tuple[Reals, Reals, Reals]:
    """Van de Beek's metric for each group and shift, and the phase and correlation at its peak."""
    if not readings.numerology.prefixed:
        return -boxes[2], np.zeros(len(totals)), 1 - 2 * boxes[2].min(axis=1) / totals
    metric = np.sqrt(boxes[0] ** 2 + boxes[1] ** 2) - readings.correlation * boxes[2]
    real, imaginary, energy = boxes[:, np.arange(len(totals)), metric.argmax(axis=1)]
    return metric, np.arctan2(imaginary, real), np.hypot(real, imaginary) / (energy + 1e-300)


def _floor_metric(
    readings: Readings, sums: Reals, phase: Reals, blocks: float, metric: Reals
) -> tuple[Reals, float]:
    """How well each group fits the run's cleanest samples, and how much more that counts.

    Two paths give the whole guard's `metric` a flat peak; the samples they share have sharp ends.
    """
    prefixed, length = readings.numerology.prefixed, readings.numerology.shortest
    aligned = np.cos(phase)[:, None] * sums[0] + np.sin(phase)[:, None] * sums[1]
    total = np.array([aligned.sum(axis=0), np.zeros(sums.shape[2]), sums[2].sum(axis=0)])
    floor = find_floor(
        profile_of(total, 0.0 if prefixed else None), blocks, length, prefixed, readings.resolution
    )
    clean, whole = min(1 - floor.level, 0.97), min(readings.correlation, 0.97)
    sharpness = clean / (1 - clean**2) / (whole / (1 - whole**2)) - 1
    width, before = floor.stop - floor.start, floor.start - int(metric.sum(axis=0).argmax())
    if sharpness < 0.5 or not length / 8 <= width < length or not -length < before < length:
        return np.zeros(1), 0.0
    gains = aligned - clean * sums[2] if prefixed else -sums[2]
    boxes = moving_sums(gains, width)
    return boxes.take(before + np.arange(metric.shape[1]), axis=1, mode="clip"), sharpness


def measure(readings: Readings, grid: Grid, symbols: Integers) -> Marks:
    """`readings` are of `symbols`, which lie near `grid`."""
    chosen, length = sample_of(readings), grid.numerology.shortest
    if not grid.numerology.prefixed and len(chosen) > 2:
        chosen = chosen[:-1]  # no block follows the last pad to show its end
    group = max(min(_group_size(readings), len(chosen) // 2), math.ceil(len(chosen) / _MOST_GROUPS))
    edges = np.arange(0, len(chosen), group)
    starts, weights = grid.window_starts(symbols[chosen]), readings.weights[chosen]
    shares = weights * readings.energy[chosen]
    totals = np.add.reduceat(shares, edges)

    def means(values: Reals | Integers) -> Reals:
        return np.asarray(np.add.reduceat(shares * values, edges) / totals)

    reach = math.ceil(length / 2 + search_step(grid.numerology) / 2) + 1
    sums = fold_groups(readings, starts, weights, group, reach)[..., : length + 2 * reach]
    metric, phase, found = _box_fits(readings, moving_sums(sums, length), totals)
    if len(chosen) >= 16:
        sharp, share = _floor_metric(readings, sums, phase, totals.sum(), metric)
        metric = (metric + share * sharp) / (1 + share / 2)
    blur = length / 32 * max(min(2 * (1 - readings.correlation), 1), 0.2)
    drop = max(min(0.4 * group, 1.5), blur) * readings.correlation * totals / length
    late = peak_centres(metric, drop) - reach + means(np.rint(starts) - starts)

    # A group of noise must not count, and a strong one no more than the rest.
    evidence = totals * evidence_of(np.minimum(found, 0.9), readings.chance.independent)
    weight = np.maximum(evidence - 3, 0.05 * evidence) + 1e-9
    weight = np.minimum(weight * weight.sum() / (weight @ weight), 1)
    first, last = symbols[chosen[edges]], symbols[chosen[np.append(edges[1:], len(chosen)) - 1]]
    return Marks(means(symbols[chosen]), late, phase, weight, first, last)
