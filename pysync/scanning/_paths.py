"""What a run's guard profile shows: the first and last path, the safest FFT start, the carrier."""

import math
from dataclasses import dataclass

import numpy as np

from pysync._typing import Integers, Reals
from pysync.block import _edge
from pysync.block._placement import sharper_costs
from pysync.block._search import Search
from pysync.block._profile import LEAST_PROFILE, Floor, find_floor, prefix_phase, profile_of
from pysync.scanning._grid import Grid
from pysync.scanning._readings import Readings
from pysync.scanning._timing import sample_of

_WEAKEST_PATH = 0.04  # share of the signal's power
_NOISY_FLOOR = 0.15  # above it noise hides whatever a sharper method could avoid
_MOST_SHARPENED_SYMBOLS = 96


@dataclass(frozen=True)
class Paths:
    """`first` and `safest` are in samples after the start of the shortest guard on the grid.

    `phase` is that of the products at `lag`; None for a zero pad. `noise` is 1 / (1 + SNR).
    """

    first: float
    spread: float
    safest: float
    noise: float
    phase: float | None
    lag: float


def _crossing(rise: Reals, level: float) -> float:
    """Where a noisy rising curve passes `level`, in samples from the start of the first."""
    index = int(np.append(0, (rise - level).cumsum()).argmin())
    if not 0 < index < len(rise):
        return float(index)
    below, above = rise[index - 1], rise[index]
    return index - 0.5 + float((level - below) / (above - below + 1e-300))


def _first_step(rise: Reals, noise: float, resolution: float) -> float:
    """Where the first clear step of a curve from 0 to 1 is half way up."""
    threshold = min(max(_WEAKEST_PATH, 2 * noise), 0.5)
    foot = _crossing(rise, threshold)
    after = rise[math.ceil(foot + resolution / 2) : math.ceil(foot + 2 * resolution) + 1]
    height = float(after.mean()) if len(after) else 1.0
    return _crossing(rise, min(max(height / 2, threshold), 0.5))


def _outer_paths(
    profile: Reals, floor: Floor, length: int, blocks: float, resolution: float
) -> tuple[float, float]:
    """The first path's guard ends where the floor does, and the last path's begins where it does.

    Each path makes the opposite step one guard away. That one is noisier, unless all is noisy.
    """
    rise = (profile - floor.level) / max(1 - floor.level, 0.02)
    near_noise = 1 - (1 - min(floor.level, 0.98)) ** 2
    share = near_noise**2 / (1 + near_noise**2)
    noise = math.sqrt(share / (2 * blocks)) / max(1 - floor.level, 0.02)
    noise /= math.sqrt(max(length / 32 / resolution, 1))
    middle, ends = (floor.start + floor.stop) // 2, []
    for side, anchor in ((rise, middle), (rise[::-1], len(rise) - middle)):
        opposite = np.append(np.ones(length), side)[anchor : len(side)]
        outward = (1 - share) * side[anchor:] + share * (1 - opposite)
        ends.append(_first_step(outward[: length + 1], noise, resolution))
    return middle + ends[0] - length, middle - ends[1]


def _fold_at_best_lag(
    readings: Readings, grid: Grid, starts: Integers, weights: Reals, width: int
) -> tuple[Reals, float]:
    """A fast clock moves the copy too. The drift predicts by how much, and the samples confirm."""
    meter = readings.meter
    lags = {float(meter.lag)}
    if meter.lag and abs(grid.stretch * grid.numerology.fft_size - meter.lag) > 0.01:
        lags.add(grid.stretch * grid.numerology.fft_size)
    folds = [
        (meter.chunk.fold(starts, weights, width, len(starts), lag)[:, 0], lag) for lag in lags
    ]
    guard = slice(
        width // 2 - grid.numerology.shortest // 3, width // 2 + grid.numerology.shortest // 3 + 1
    )

    def likeness(fold: tuple[Reals, float]) -> float:
        real, imaginary, energy = fold[0][:, guard].sum(axis=1)
        return float(math.hypot(real, imaginary) / (energy + 1e-300))

    return max(folds, key=likeness)


def _safest(
    readings: Readings, starts: Integers, floor: Floor, lag: float, phase: float | None
) -> float:
    """Where the windows at `starts` are cleanest: the floor's middle, unless echoes say otherwise."""
    numerology, middle = readings.numerology, (floor.start + floor.stop) / 2
    size, length = round(lag) or numerology.fft_size, numerology.shortest
    if floor.level > _NOISY_FLOOR or len(starts) < _edge.LEAST_BLOCKS:
        return middle
    starts = starts[:: math.ceil(len(starts) / _MOST_SHARPENED_SYMBOLS)]
    first = max(floor.start - length // 2, floor.stop - length - 2)
    count = min(floor.stop + length // 2, floor.start + length + 2) - first + 1
    if count < 2:
        return middle
    # A cut is a block's start: one guard before the FFT's with a prefix, the same with a pad.
    cuts = starts + first - (length if numerology.prefixed else 0)
    search = Search(
        readings.meter.chunk.samples, cuts, count, size, length, phase, readings.meter.chunk.dc
    )
    repetition = _edge.default_repetition(_edge.edge_width(size, length), len(starts))
    sharper = sharper_costs(search, floor.start - first, floor.stop - first, repetition)
    return middle if sharper is None else first + float(sharper[1].argmin())


def find_paths(readings: Readings, grid: Grid, symbols: Integers) -> Paths:
    """`readings` are of `symbols` on `grid`."""
    numerology = grid.numerology
    length, prefixed = numerology.shortest, numerology.prefixed
    # A longer guard would look like an early path.
    plain = readings.useful & (grid.guard_lengths(symbols) == length)
    if not prefixed and plain[:-1].any():
        plain[-1] = False  # no block follows the last pad to show its end
    chosen = sample_of(readings, np.flatnonzero(plain if plain.any() else readings.useful))
    exact = grid.guard_starts(symbols[chosen]) + grid.guard_lengths(symbols[chosen]) - length
    reach, weights = min(length + 3, numerology.fft_size // 2 + 2), readings.weights[chosen]
    if not prefixed:
        reach = max(reach, min(2 * length, numerology.fft_size // 2))
    starts = np.rint(exact).astype(np.int64) - reach
    shares = weights * readings.energy[chosen]
    blocks = shares.sum() ** 2 / (shares @ shares)
    sums, lag = _fold_at_best_lag(readings, grid, starts, weights, length + 2 * reach)

    phase = prefix_phase(sums, reach, reach + length) if prefixed else None
    profile = profile_of(sums, phase)
    floor = find_floor(profile, blocks, length, prefixed)
    if prefixed and floor.stop - floor.start > length // 4:
        real, imaginary, _ = sums[:, floor.start : floor.stop].sum(axis=1)
        phase = math.atan2(imaginary, real)
    resolution = max(length / readings.chance.independent / len(readings.meter.chunk.samples), 1)
    first, last = _outer_paths(profile, floor, length, blocks, min(resolution, length / 4 + 1))
    if last < first:
        first = last = (first + last) / 2
    safest = _safest(readings, starts, floor, lag, phase)
    origin = float(shares @ (starts - exact) / shares.sum())
    noise = min(max(floor.level, LEAST_PROFILE), 0.99)
    return Paths(origin + first, last - first, origin + safest, noise, phase, lag)
