"""The residual carrier and clock of a run of symbols.

csync/src/demod/phase.h describes the steps, and gives the origin of the numbers.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pysync._statistics import spread_out
from pysync._typing import Bools, Complexes, Integers, Reals, Samples

_MOST_POINTS, _PATTERN_POINTS, _MOST_SEARCHED = 2**17, 2**15, 2**16
_LEAST_COLUMNS, _MOST_COLUMNS, _MOST_MATCHED, _HALF_GROUPS = 64, 1024, 128, 16
_MOST_LAG, _MOST_BLOCKS, _MOST_CYCLES, _LONGEST_PATTERN = 32, 1024, 40, 32
_HEADER_BINS, _HEADER_SYMBOLS, _STRAIGHT, _SCATTERED, _HEADER_PROOF = 128, 1024, 0.6, 0.3, 10
_CLOCK_ERROR, _ROTATION_PROOF, _AGREEMENT, _BETTER_ROTATION = 2e-5, 5.5, 3, 1.03
_BLOCK_SNR, _BLOCK_PROOF, _MEMORY, _RATE_GAIN = 100, 5, 0.97, 0.25
_PSK_COHERENCE, _QAM_NOISE, _LEAST_NOISE = 0.6, 0.02, 1e-4
_REFERENCES, _MOST_SHIFTS, _MATCH_RADIUS, _WIDEST_MATCH, _TOLERANCE = 12, 4, 3, 0.2, 0.06
_CLEAN_GAIN, _ALIGNED_GAIN, _MATCH_PROOF, _LEAST_LEVER, _SETTLED = 0.75, 0.5, 3, 0.03, 0.03


def _curves(x: Reals, y: Reals, weights: Reals) -> Iterator[Callable[[Reals], Reals]]:
    """A line, a parabola, and then splines of ever more pieces."""
    from scipy.interpolate import make_lsq_spline

    for degree in (1, 2):
        yield np.polynomial.Polynomial.fit(x, y, min(degree, len(x) - 1), w=weights)
    pieces = 2
    while pieces <= len(x) / 2.5:
        knots = np.pad(np.quantile(x, np.linspace(0, 1, pieces + 1)), 2, "edge")
        yield make_lsq_spline(x, y, knots, 2, weights)
        pieces *= 2


def smoothest(x: Reals, y: Reals, errors: ArrayLike, wanted: Reals) -> Reals:
    """At `wanted`, the simplest curve that misses the points by no more than their errors allow."""
    spreads, allowed = np.broadcast_to(errors, len(x)), len(x) + 3 * math.sqrt(2 * len(x))
    weights = 1 / np.clip(spreads, np.median(spreads) / 10, np.median(spreads) * 100)
    for curve in _curves(x, y, weights):
        if np.sum(((curve(x) - y) * weights) ** 2) <= allowed:
            margin = (x[-1] - x[0]) / max(len(x) - 1, 1)
            return np.asarray(curve(wanted.clip(x[0] - margin, x[-1] + margin)))
    return np.asarray(np.interp(wanted, x, y))


def _used_bins(occupied: Bools) -> Integers:
    bins = np.arange(len(occupied)) - len(occupied) // 2
    return np.asarray(bins[occupied[bins]])


def _unit_scaled(values: Samples) -> Complexes:
    return np.asarray(values.astype(complex) / (float(abs(values).max()) or 1.0))


def header_symbols(grid: Samples, occupied: Bools) -> Bools:
    """Whether each symbol of one run is BPSK among many that are not, as a header is."""
    bins, headers = _used_bins(occupied)[:_HEADER_BINS], np.zeros(grid.shape[1], bool)
    if len(bins) < _HEADER_PROOF:
        return headers
    points = _unit_scaled(grid[:, :_HEADER_SYMBOLS][..., bins])
    steps = (points[..., 1:] * points[..., :-1].conj()).sum(axis=0)
    agreement, totals = abs((steps**2 / (abs(steps) + 1e-20)).sum(axis=1)), abs(steps).sum(axis=1)
    straight = agreement / (totals + 1e-20)
    if np.mean(straight[totals >= totals.max() / 8] < _SCATTERED) >= 0.25:
        is_proved = agreement**2 > _HEADER_PROOF * (abs(steps) ** 2).sum(axis=1)
        headers[:_HEADER_SYMBOLS] = (straight > _STRAIGHT) & is_proved
    return headers


def _phasors(turns: Reals) -> Complexes:
    return np.asarray(np.exp(2j * np.pi * turns))


class _Columns:
    """Up to `most` subcarriers of the antennas, without headers, at `places` from -1 to 1."""

    def __init__(self, grid: Samples, occupied: Bools, most: int, period: float, drift: float):
        used = _used_bins(occupied)
        index, antenna = np.divmod(spread_out(len(used) * len(grid), most), len(grid))
        self.bins = used[index]
        self.middle, self.half = (self.bins[-1] + self.bins[0]) / 2, np.ptp(self.bins) / 2
        self.places = (self.bins - self.middle) / self.half
        self.points = _unit_scaled(grid[antenna, :, self.bins].T)
        self.points[header_symbols(grid, occupied)] = 0
        turns = period * self.half
        self.reach = min(max(1 / len(self.points), _CLOCK_ERROR * turns), 2 * drift * turns)

    def stripped(self, order: int) -> Complexes:
        """The points to this power in angle, and 4 in size. Faded columns count for less."""
        power = abs(self.points) ** 2
        levels = (power**2).sum(axis=0) / (power.sum(axis=0) + 1e-30) + 1e-30
        sizes = (power / np.maximum(levels, power / 2)) ** 2
        weights = levels / (levels + np.median(levels) / 2)
        return np.asarray(weights * sizes * np.exp(1j * order * np.angle(self.points)))


def _columns_wanted(count: int, most_points: int) -> int:
    return min(max(most_points // count, _LEAST_COLUMNS), _MOST_COLUMNS)


def _search_rotation(products: Complexes, places: Reals, reach: float) -> Reals:
    lags = np.arange(1, len(products) + 1)
    grouped = np.floor(_HALF_GROUPS * places + 0.5) / _HALF_GROUPS
    slopes = np.linspace(-reach, reach, 2 * math.ceil(4 * reach * len(lags)) + 1)
    sums = (products * _phasors(-slopes[:, None, None] * lags[:, None] * grouped)).sum(axis=2)
    scores = np.fft.fft(np.pad(sums, [(0, 0), (1, 0)]), 4 * (len(lags) + 1)).real
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    return np.array([np.fft.fftfreq(scores.shape[1])[column], slopes[row]])


def _find_rotation(points: Complexes, places: Reals, reach: float) -> tuple[Reals, float]:
    """The turns for each symbol and their slope, and the coherence, which is 0 if none is found."""
    points = points[: max(_MOST_SEARCHED // len(places), 2 * _MOST_LAG)]
    most, power = min(len(points) - 1, _MOST_LAG), abs(points) ** 2
    lags = np.arange(1, 1 + (int(max(4 / reach - 1e-6, 1)) if reach * most > 4 else most))
    products = np.array([(points[lag:] * points[:-lag].conj()).sum(axis=0) for lag in lags])
    design, line = np.array([places**0, places]), _search_rotation(products, places, reach)
    for _ in range(3):
        turned = products * _phasors(-lags[:, None] * (line @ design))
        curvature = (design * (lags**2 @ turned.real)) @ design.T
        if np.linalg.eigvalsh(curvature)[0] <= 0:
            return line, 0.0
        line += np.linalg.solve(curvature, design @ (lags @ turned.imag)) / (2 * np.pi)
    scores = turned.real.sum(axis=0)
    chance = math.sqrt(sum((power[lag:] * power[:-lag]).sum() for lag in lags) / 2)
    needed = max(_ROTATION_PROOF * chance, _AGREEMENT * scores.std() * math.sqrt(len(scores)))
    if scores.sum() <= needed or abs(line[1]) > 1.5 * reach:
        return line, 0.0
    return line, min(scores.sum() / (power.sum() * (1 - lags / len(points)).sum()), 0.999)


def _measure_phase(products: Complexes, places: Reals) -> tuple[Reals, Reals] | None:
    """The products' phase and its slope in turns, and their errors. None if they are noise."""
    total = complex(products.sum())
    if abs(total) ** 2 <= _BLOCK_PROOF * np.vdot(products, products).real:
        return None
    turned = products * (abs(total) / total)
    along, across = abs(turned) * (abs(total) / abs(turned).sum()), turned.imag
    pivot = along @ places / abs(total)
    arms = places - pivot
    lever = along @ arms**2 + 1e-9 * abs(total)
    slope = across @ arms / lever
    left = (across - slope * along * arms) ** 2
    slope_error = math.sqrt(left @ arms**2) / lever
    error = math.hypot(math.sqrt(left.sum()) / abs(total), pivot * slope_error)
    miss = np.array([np.angle(total) - slope * pivot, slope])
    return miss / (2 * np.pi), np.array([error, slope_error]) / (2 * np.pi) + 1e-7


def _follow(points: Complexes, places: Reals, steady: Reals, coherence: float) -> Reals:
    """A row of each symbol's phase and a row of its slope: the steady part, and a loop's."""
    symbols, design = np.arange(len(points), dtype=float), np.array([places**0, places])
    curves, snr = np.outer(steady, symbols), len(places) * coherence / (1 - coherence)
    step = math.ceil(max(4, _BLOCK_SNR / snr, len(points) / _MOST_BLOCKS))
    still = (points * _phasors(-curves.T @ design))[: len(points) // step * step]
    blocks = still.reshape(-1, step, len(places)).sum(axis=1)
    reference = blocks[: max(_MOST_LAG // 2 // step, 1)].sum(axis=0)
    state, rate, rows = np.zeros(2), np.zeros(2), []
    for index, block in enumerate(blocks):
        aligned = block * _phasors(-state @ design)
        if measured := _measure_phase(aligned * reference.conj(), places):
            miss, errors = measured
            state, rate = state + miss, rate + _RATE_GAIN * miss * (abs(miss) > 2 * errors)
            reference = _MEMORY * reference + aligned * _phasors(-miss @ design)
            rows.append([step * index + (step - 1) / 2, *state, *errors])
        else:
            reference, rate = _MEMORY * reference + aligned, rate / 2
        state = state + rate
    if len(rows) >= 4:
        table = np.array(rows).T
        curves += [smoothest(table[0], table[n], table[n + 2], symbols) for n in (1, 2)]
    return curves


@dataclass(frozen=True)
class _Matches:
    """For each point: its weighted turns from its matches, their weight, and the curvature."""

    moments: Reals
    weights: Reals
    curvatures: Reals

    def is_clustered(self) -> bool:
        return bool(self.curvatures.sum() > _MATCH_PROOF * np.linalg.norm(self.curvatures))

    def line(self, places: Reals, rows: slice | Bools = slice(None)) -> Reals:
        """The matches' weight and centre, the phase there, the slope, and the slope's weight."""
        moments, weights = self.moments[rows].sum(axis=0), self.weights[rows].sum(axis=0)
        total = weights.sum() + 1e-300
        centre = weights @ places / total
        lever = weights @ (places - centre) ** 2 + _LEAST_LEVER * total
        slope = moments @ (places - centre) / lever
        return np.array([weights.sum(), centre, moments.sum() / total, slope, lever])


def _match(points: Complexes, rows: Integers, references: Integers, radius: float) -> _Matches:
    """Of the aligned points in `rows` with those of the references, under a biweight kernel."""
    own, others = points[rows][:, None], points[references]
    apart = np.angle((own * others.conj()) ** 4) / 4
    across = (abs(own) * apart) ** 2 / (radius**2 + (_TOLERANCE * abs(own)) ** 2)
    root = np.maximum(1 - ((abs(own) - abs(others)) / radius) ** 2 - across, 0)
    root *= (rows[:, None] != references)[..., None]
    shares = abs(own) ** 2 / ((root**2).sum(axis=1, keepdims=True) + 1)
    terms = root**2 * apart / (2 * np.pi), root**2, root**2 - 4 * root * across
    return _Matches(*((shares * term).sum(axis=1) for term in terms))


def _match_in_turn(columns: _Columns, filled: Integers, radius: float, first: Reals) -> Reals:
    """Curves that align each filled symbol with those just before it."""
    design, aligned = np.array([columns.places**0, columns.places]), columns.points.copy()
    curves, state, rate = first.copy(), np.zeros(2), 0.0
    for row in range(len(aligned)):
        before = filled[filled < row][-_REFERENCES:]
        for _ in range(3 * (row in filled)):
            aligned[row] = columns.points[row] * _phasors(-(first[:, row] + state) @ design)
            found = _match(aligned, np.array([row]), before, radius)
            _, centre, phase, slope, _ = found.line(columns.places)
            step = np.array([phase / _CLEAN_GAIN - centre * slope, slope])
            state, rate = state + step, rate + _RATE_GAIN * step[0]
            if 2 * np.pi * abs(step).sum() < _TOLERANCE / 2:
                break
        curves[:, row] += state
        aligned[row] = columns.points[row] * _phasors(-curves[:, row] @ design)
        state[0] += rate * (row in filled)
    return curves


def _shifted(found: _Matches, filled: Integers, places: Reals, curves: Reals) -> Reals | None:
    """New curves, by one step of Newton's method. None unless the points cluster."""
    symbols, table = np.arange(curves.shape[1], dtype=float), []
    blocks = filled // (1 + len(symbols) // _MOST_BLOCKS)
    for block in np.unique(blocks):
        rows, line = filled[blocks == block], found.line(places, blocks == block)
        table += [[rows.mean(), *curves[:, rows].mean(axis=1), *line]] * bool(line[0] > 0)
    if len(table) < 2 or not found.is_clustered():
        return None
    times, commons, slopes, weights, centres, phases, tilts, levers = np.array(table).T
    gain = max(found.curvatures.sum() / weights.sum(), _CLEAN_GAIN / 2)
    variance = (found.moments**2).sum() / weights.sum() / gain**2
    slope = smoothest(times, slopes + tilts / gain, np.sqrt(variance / levers) + 1e-9, symbols)
    commons += phases / gain - centres * (slope[times.astype(int)] - slopes)
    return np.array([smoothest(times, commons, np.sqrt(variance / weights) + 1e-9, symbols), slope])


def _refine(columns: _Columns, noise: float, curves: Reals) -> Reals:
    """By mean shift on the points that are the same but for a quarter turn."""
    powers, places = (abs(columns.points) ** 2).sum(axis=1), columns.places
    level = (powers**2).sum() / (powers.sum() + 1e-300)
    filled = np.flatnonzero(powers > level / 16)
    references = filled[spread_out(len(filled), _REFERENCES)]
    radius = min(_MATCH_RADIUS * math.sqrt(noise), _WIDEST_MATCH) * math.sqrt(level / len(places))

    def match(trial: Reals) -> _Matches:
        aligned = columns.points * _phasors(-trial[0, :, None] - np.outer(trial[1], places))
        return _match(aligned, filled, references, radius)

    tried, found = curves, match(curves)
    if found.curvatures.sum() < _ALIGNED_GAIN * found.weights.sum():
        trial = _match_in_turn(columns, filled, radius, curves)
        if (other := match(trial)).weights.sum() > found.weights.sum():
            tried, found = trial, other
    for _ in range(_MOST_SHIFTS):
        if (better := _shifted(found, filled, places, tried)) is None:
            break
        if (2 * np.pi) ** 2 * ((better - curves) ** 2).mean(axis=1) @ [1, 1 / 3] < _SETTLED * noise:
            return better
        if not (found := match(better)).is_clustered():
            break
        curves = tried = better
    return curves


def _track_run(
    grid: Samples, occupied: Bools, period: float, drift: float, most_turn: float, noise: float
) -> Reals:
    count = grid.shape[1]
    curves, coherence = np.zeros((2, count)), 0.0
    if count < 2 or occupied.sum() < 4:
        return curves
    columns = _Columns(grid, occupied, _columns_wanted(count, _MOST_POINTS), period, drift)
    for order in (4, 8):
        stripped = columns.stripped(order)
        steady, found = _find_rotation(stripped, columns.places, order * columns.reach)
        if found > 0 and abs(steady[0]) <= most_turn:
            curves, coherence = _follow(stripped, columns.places, steady, found) / order, found
            break
    noise = max(noise * occupied.mean(), _LEAST_NOISE)
    if coherence <= _PSK_COHERENCE and noise <= _QAM_NOISE:
        if len(columns.bins) > _MOST_MATCHED:
            old, columns = columns, _Columns(grid, occupied, _MOST_MATCHED, period, drift)
            curves = (
                np.array([[old.half, columns.middle - old.middle], [0, columns.half]])
                @ curves
                / old.half
            )
        curves = _refine(columns, noise, curves)
    curves = np.array([[columns.half, -columns.middle], [0, 1]]) @ curves / columns.half
    return np.asarray(curves - curves.mean(axis=1, keepdims=True))


def track_phase(
    grid: Samples,
    bounds: Integers,
    occupied: Bools,
    periods: ArrayLike,
    drift: float,
    most_turns: ArrayLike,
    noise: ArrayLike,
) -> tuple[Reals, Reals]:
    """Each symbol's residual turns at bin 0, and for each bin more, from its PSK or QAM data."""
    runs = len(bounds) - 1
    marks = np.broadcast_to(occupied, (runs, grid.shape[2]))
    table = np.transpose([np.broadcast_to(each, runs) for each in (periods, most_turns, noise)])
    common, per_bin = np.hstack(
        [
            _track_run(grid[:, a:b], used, period, drift, turn, share)
            for (a, b), used, (period, turn, share) in zip(
                pairwise(bounds), marks, table, strict=True
            )
        ]
    )
    return common, per_bin


def _best_delays(
    grid: Samples, occupied: Bools, period: float, drift: float, guards: Reals
) -> Reals:
    grid = grid[:, : _MOST_CYCLES * len(guards)]
    count, width = grid.shape[1:]
    if not 1 < len(guards) <= _LONGEST_PATTERN or count < 2 or occupied.sum() < 4:
        return 0 * guards
    columns = _Columns(grid, occupied, _columns_wanted(count, _PATTERN_POINTS), period, drift)
    trials = np.array([np.cumsum(np.roll(guards, n) - guards) for n in range(len(guards))])
    trials -= np.median(trials, axis=1, keepdims=True)
    scores = []
    for delays in trials:
        ramps = _phasors(4 / width * np.outer(np.resize(delays, count), columns.bins))
        moved = columns.stripped(4) * ramps
        scores.append(_find_rotation(moved, columns.places, 4 * columns.reach)[1])
    scores[0] *= _BETTER_ROTATION
    return np.asarray(trials[np.argmax(scores)])


def pattern_delays(
    grid: Samples,
    bounds: Integers,
    occupied: Bools,
    periods: ArrayLike,
    drift: float,
    guards: Reals,
) -> Reals:
    """How much later each symbol of a guard pattern begins, if another rotation fits better."""
    marks = np.broadcast_to(occupied, (len(guards), grid.shape[2]))
    runs = zip(pairwise(bounds), marks, np.broadcast_to(periods, len(guards)), guards, strict=True)
    return np.array(
        [_best_delays(grid[:, a:b], used, period, drift, own) for (a, b), used, period, own in runs]
    )
