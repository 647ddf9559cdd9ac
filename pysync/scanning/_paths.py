"""What a run's guard profile shows: the first and last path, the safest FFT start, the carrier."""

import math
from dataclasses import dataclass

import numpy as np

from pysync._typing import Integers, Reals
from pysync.block._profile import LEAST_PROFILE, Floor, find_floor, prefix_phase, profile_of
from pysync.scanning._grid import Grid
from pysync.scanning._readings import Readings
from pysync.scanning._safest import safest_start
from pysync.scanning._timing import sample_of

_WEAKEST_PATH = 0.04  # share of the signal's power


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
    threshold = min(max(_WEAKEST_PATH, 3 * noise), 0.5)
    foot = _crossing(rise, threshold)
    after = rise[math.ceil(foot + resolution / 2) : math.ceil(foot + 2 * resolution) + 1]
    height = float(after.mean()) if len(after) else 1.0
    return _crossing(rise, min(max(height / 2, threshold), 0.5))


def _further_path(likeness: Reals, noise: float, resolution: float, expected: float) -> float:
    """How far the guard's likeness reaches beyond the paths found, which begin at index 0.

    Paths a guard or more apart leave no floor to show them. Where a sharper method has put the
    cut, `expected`, less proof is needed.
    """
    skipped = math.ceil(resolution)
    counts = np.arange(1, len(likeness) - skipped + 1)
    if len(counts) < 2:
        return 0.0
    means = likeness[skipped:].cumsum() / counts
    proof = means * np.sqrt(counts / resolution) / noise + 3.5 * (
        abs(skipped + counts - expected) < 1
    )
    best = int((proof * (counts > resolution)).argmax())
    return (
        float(skipped + counts[best]) if proof[best] > 4.2 and means[best] > _WEAKEST_PATH else 0.0
    )


def _outer_paths(
    profile: Reals,
    floor: Floor,
    readings: Readings,
    blocks: float,
    resolution: float,
    safest: float,
) -> tuple[float, float]:
    """The first path's guard ends where the floor does, and the last path's begins where it does.

    Each path makes the opposite step one guard away. That one is noisier, unless all is noisy.
    """
    length, prefixed = readings.numerology.shortest, readings.numerology.prefixed
    top = 1 - (readings.chance.background / readings.direction).real
    depth, level = max(top - floor.level, 0.02), min(floor.level, 0.98)
    rise = (profile - floor.level) / depth
    far_noise = math.sqrt((0.5 if prefixed else 1) / blocks) / depth
    ratio = 1 - (1 - level) ** 2 if prefixed else level
    share = ratio**2 / (1 + ratio**2)
    noise = far_noise * math.sqrt(share / max(length / 32 / resolution, 1))
    middle, ends = (floor.start + floor.stop) // 2, []
    for side, anchor in ((rise, middle), (rise[::-1], len(rise) - middle)):
        opposite = np.append(np.ones(length), side)[anchor : len(side)]
        outward = (1 - share) * side[anchor:] + share * (1 - opposite)
        ends.append(_first_step(outward[: length + 1], noise, resolution))
    first, last = middle + ends[0] - length, middle - ends[1]
    if last < first:
        first = last = (first + last) / 2
    if floor.level > _WEAKEST_PATH * depth:
        early, late = max(round(first), 0), round(last) + length
        before, after = 1 - rise[:early][::-1], 1 - rise[late:]
        moved = safest != (floor.start + floor.stop) / 2
        first -= _further_path(before, far_noise, resolution, moved * (early + length - safest))
        last += _further_path(after, far_noise, resolution, moved * (safest + length - late))
    return first, last


def _fold_at_best_lag(
    readings: Readings, grid: Grid, starts: Integers, weights: Reals, width: int
) -> tuple[Reals, float]:
    """A fast clock moves the copy too. The drift predicts by how much, and the samples confirm."""
    meter, length = readings.meter, grid.numerology.shortest
    predicted = grid.stretch * grid.numerology.fft_size
    plain = meter.chunk.fold(starts, weights, width, len(starts), meter.lag)[:, 0]
    if not meter.lag or abs(predicted - meter.lag) < 0.005:
        return plain, float(meter.lag)
    moved = meter.chunk.fold(starts, weights, width, len(starts), predicted)[:, 0]

    def mismatch(sums: Reals) -> float:
        real, imaginary, energy = sums[:, width // 2 - length // 3 :][:, : 1 + length * 2 // 3].sum(
            axis=1
        )
        return float(1 - math.hypot(real, imaginary) / (energy + 1e-300))

    is_refuted = mismatch(plain) < mismatch(moved) - 0.1 * min(mismatch(plain), 1 - mismatch(plain))
    return (plain, float(meter.lag)) if is_refuted else (moved, predicted)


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
    if not prefixed:
        profile /= max(
            (profile[: reach // 2 + 1] + profile[::-1][: reach // 2 + 1]).mean() / 2, 0.5
        )
    floor = find_floor(profile, blocks, length, prefixed, readings.resolution)
    if prefixed and floor.stop - floor.start > length // 4:
        real, imaginary, _ = sums[:, floor.start : floor.stop].sum(axis=1)
        phase = math.atan2(imaginary, real)
    resolution = readings.resolution
    safest = safest_start(readings, starts, floor, lag, phase, resolution)
    first, last = _outer_paths(profile, floor, readings, blocks, resolution, safest)
    origin = float(shares @ (starts - exact) / shares.sum())
    margin = (floor.stop - floor.start) // 4  # pulses have tails, and the floor's ends hold them
    level = float(profile[floor.start + margin : floor.stop - margin].mean())
    noise = min(max(level, LEAST_PROFILE), 0.99)
    return Paths(origin + first, last - first, origin + safest, noise, phase, lag)
