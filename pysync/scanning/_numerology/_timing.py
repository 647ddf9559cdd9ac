"""The period and the guard pattern, from the timing of both edges of every guard.

A timing error detector compares each edge with the mean guard profile, whatever the echoes make
of that. A regression then splits the edges' times into a line, whose slope is the period, and a
sawtooth, which one long guard in every cycle makes. The two alternate from coarse to fine.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from pysync._dsp import moving_sums
from pysync._ofdm.chunk import Chunk
from pysync._typing import Integers, Reals
from pysync.scanning._synchronizer import Run

LONGEST_CYCLE = 32  # guards
_MOST_SAMPLES = 2**18  # round the guards are examined
_LEAST_SYMBOLS = 4 * LONGEST_CYCLE  # are examined, however long their guards
_MOST_RUNS = 48
_MOST_SKIPPED = 4  # periods between runs that may be steps of one sawtooth
_LEAST_NOISE = 0.02  # of the power; below it, the pulses' tails would count for more than edges
_MOST_ROUNDS = 10  # of detection and regression; the scale is halved whenever the grid has settled
_FINEST_SCALE = 1.0  # samples
_OUTLIER = 4.0  # standard deviations of a timing error
_OFFSET_COST = 8.0  # log-odds against each further run whose timing is its own
_SURE_PATTERN = 12.0  # log-likelihood ratio of a sawtooth that the next scale starts from
# Sampling, and symbols that are fuller than others, move the edges by about this much.
_BIAS, _RELATIVE_BIAS = 0.15, 0.1  # samples; share of the long guard's extra length


@dataclass(frozen=True)
class Timing:
    """One guard in each `cycle` is longer by `extra`; a cycle of 1 is a plain guard.

    `period` is the mean. The errors are standard errors, and all lengths are in samples.
    `evidence` is the log-likelihood ratio against a plain guard.
    """

    cycle: int
    period: float
    period_error: float
    extra: float = 0.0
    extra_error: float = math.inf
    evidence: float = 0.0


@cache
def _sawtooth(cycle: int) -> Reals:
    """How late each edge is for a unit of extra length: ``(edge, long guard's place, place)``."""
    places = np.arange(cycle)
    since = places - places[:, None] + np.array([-1, 0])[:, None, None]
    return np.asarray(-(since % cycle) / cycle)


def _totals(values: Reals, groups: Integers, count: int) -> Reals:
    """The sum in each group, for each row."""
    return np.array([np.bincount(groups, row, count) for row in values])


class _EdgeDetector:
    """Timing errors of the guards' edges, by matching each to the mean profile at a chosen scale.

    It works on the log of each sample's ratio of signal to mismatch, whose noise is alike in and
    out of the guard, and whose level outside does not depend on how full the symbol is.
    """

    def __init__(self, chunk: Chunk, like: Run, times: Reals, runs: Integers, lag: float) -> None:
        length = like.numerology.shortest
        reach = min(3 * length // 2 + 4, like.numerology.fft_size // 2)
        self._starts = np.rint(times).astype(np.int64) - reach
        real, imaginary, energy = chunk.fold(
            self._starts, np.ones(len(times)), length + 2 * reach, 1, lag
        )
        guard, level = slice(reach, reach + length), energy.mean(axis=1, keepdims=True) + 1e-300
        floor = max(like.noise, _LEAST_NOISE) * level
        if lag:
            sums = np.array([real[:, guard].sum(axis=1), imaginary[:, guard].sum(axis=1)])
            cosines, sines = _totals(sums / level.T, runs, int(runs.max()) + 1)
            phases = np.arctan2(sines, cosines)[runs, None]
            aligned = np.cos(phases) * real + np.sin(phases) * imaginary
            ratios = (energy + floor + aligned) / (energy + floor - aligned)
        else:
            ratios = level / (energy + floor)
        values = np.log(ratios, dtype=np.float32)
        values -= values[:, np.r_[: reach // 3 + 1, -(reach // 3) - 1 : 0]].mean()
        self._totals = np.pad(values.cumsum(axis=1), [(0, 0), (1, 0)])

        # The edges are parted at the profile's top, where every path is inside its guard.
        width = max(length // 4, 1)
        smooth = moving_sums(values.mean(axis=0), width)
        top = np.maximum(smooth - 0.8 * smooth.max(), 0) + 1e-30
        middle = float(top @ np.arange(len(top)) / top.sum()) + width / 2
        self._split = min(max(middle - reach, 0), length)
        self._spans = self._split + 0.75 * reach, length - self._split + 0.75 * reach
        self._heights = self._shrunk_heights(times, length, reach)

    def _means(self, times: Reals, borders: Reals) -> Reals:
        """Each symbol's means between neighbouring `borders`, counted from its time."""
        count, width = self._totals.shape
        places = ((times - self._starts)[:, None] + borders).clip(0, width - 1.001)
        whole = places.astype(np.int64)
        indices = whole + width * np.arange(count)[:, None]
        before, after = self._totals.take(indices), self._totals.take(indices + 1)
        return np.asarray(np.diff(before + (places - whole) * (after - before)) / np.diff(borders))

    def _shrunk_heights(self, times: Reals, length: int, reach: int) -> Reals:
        """Each guard's height over the mean, drawn towards 1 as far as noise explains it."""
        width = min(length * 0.6, reach / 2)
        heights = self._means(times, self._split + width * np.array([-0.5, 0.5]))[:, 0]
        noise = self._means(times, np.array([0.5, 0.5 + width]) - reach).var()
        trust = max(1 - noise / (heights.var() + 1e-300), 0)
        return np.asarray((1 + trust * (heights / max(heights.mean(), 1e-9) - 1)).clip(0.05, 3))

    @property
    def weights(self) -> Reals:
        return self._heights**2

    def errors(self, edges: Reals, scale: float) -> Reals | None:
        """How late each edge is on the grid `edges`, or None if noise hides them at this scale.

        Both rows of the grid give the start of a guard of the usual length with that edge.
        """
        heights, total, errors = self._heights, self.weights.sum(), []
        for times, side, span in zip(edges, (-1, 1), self._spans, strict=True):
            steps = np.arange(max(int(2 * span / scale), 4) + 1) / 2
            halves = self._means(times, self._split + side * scale * steps)
            cells = (halves[:, 1:] + halves[:, :-1]) / 2
            profile = heights @ cells / total
            rest = cells - heights[:, None] * profile
            slopes = profile[2:] - profile[:-2]
            # Slopes that are mostly noise are left out, and Stein's lemma frees the gain of it.
            noise = float(np.mean((rest[:, 2:] - rest[:, :-2]) ** 2)) / total + 1e-12
            shares = np.minimum(3 * noise / (slopes**2 + 1e-300), 1)
            taps = slopes * (1 - shares)
            if (gain := float(taps @ slopes - noise * (1 + shares) @ (shares < 1))) < 8 * noise:
                return None
            errors.append(rest[:, 1:-1] @ taps * (-side * scale / gain))
        found = np.array(errors)
        limit = _OUTLIER * 1.48 * np.median(abs(found)) + 0.25 * scale
        return np.asarray(found.clip(-limit, limit) / heights)


@dataclass(frozen=True)
class _Fit:
    """`edges` are the fitted times, and `cost` is minus the log-odds of this way of grouping."""

    timings: list[Timing]
    edges: Reals
    variance: float
    cost: float


class _Regression:
    """Of the edges' times on symbol number and on a sawtooth, with offsets for each group."""

    def __init__(self, groups: Integers, numbers: Integers, weights: Reals) -> None:
        self._groups, self._numbers, self._weights = groups, numbers, weights
        self._count = count = int(groups.max()) + 1
        self._sums = np.bincount(groups, weights, count)
        self._across = (
            numbers - (np.bincount(groups, weights * numbers, count) / self._sums)[groups]
        )
        self._leverage = 2 * float(weights @ self._across**2) + 1e-9
        self._lengths = np.zeros(count, np.int64)
        np.maximum.at(self._lengths, groups, numbers + 1)
        self._cycles = range(2, min(int(self._lengths.max()) - 1, LONGEST_CYCLE) + 1)
        self._designs = {cycle: self._design(cycle) for cycle in self._cycles}

    def _by_place(self, values: Reals, cycle: int) -> Reals:
        places = self._groups * cycle + self._numbers % cycle
        return _totals(values, places, self._count * cycle).reshape(-1, self._count, cycle)

    def _design(self, cycle: int) -> tuple[Reals, Reals]:
        """For each group and place of the long guard: the sawtooth's energy, and its slope."""
        teeth = _sawtooth(cycle).swapaxes(1, 2)
        weights, moments = self._by_place(self._weights * [self._across**0, self._across], cycle)
        energy = (weights @ teeth**2 - (weights @ teeth) ** 2 / self._sums[:, None]).sum(axis=0)
        slopes = (moments @ teeth).sum(axis=0) / self._leverage
        return np.maximum(energy - slopes**2 * self._leverage, 1e-9), slopes

    def _line(self, times: Reals) -> tuple[float, Reals]:
        """The common slope, and what the line leaves."""
        means = _totals(self._weights * times, self._groups, self._count) / self._sums
        rest = times - means[:, self._groups]
        slope = float((rest @ (self._weights * self._across)).sum()) / self._leverage
        return slope, rest - slope * self._across

    def _matches(self, rest: Reals, cycle: int) -> tuple[Reals, Integers, float]:
        """The sawtooth's inner products with `rest`, each group's best place, and the height."""
        sums = self._by_place(self._weights * rest, cycle)
        products = (sums @ _sawtooth(cycle).swapaxes(1, 2)).sum(axis=0)
        longest, energy = int(self._lengths.argmax()), self._designs[cycle][0]
        products[longest, self._lengths[longest] - cycle :] = -1e300  # it must show twice
        places = (products / np.sqrt(energy)).argmax(axis=1)
        best = np.arange(self._count), places
        return products, places, max(float(products[best].sum() / energy[best].sum()), 0)

    def _evidence(self, cycle: int, products: Reals, extra: float, variance: float) -> float:
        """The log-likelihood ratio, with each group's place of the long guard marginalised."""
        fits = (products.clip(-1e100) - extra / 2 * self._designs[cycle][0]) * (extra / variance)
        top = fits.max(axis=1)
        return float((top + np.log(np.exp(fits - top[:, None]).mean(axis=1))).sum())

    def fit(self, times: Reals) -> _Fit:
        (period, rest), groups = self._line(times), np.arange(self._count)
        freedom = max(rest.size - 2 * self._count - 1, 1)
        variance = float((rest**2 @ self._weights).sum()) / freedom + 1e-6
        found = {cycle: self._matches(rest, cycle) for cycle in self._cycles}
        energies = {c: float(self._designs[c][0][groups, found[c][1]].sum()) for c in found}
        evidence = {c: self._evidence(c, found[c][0], found[c][2], variance) for c in found}

        best, left, fitted = max(evidence, key=lambda c: evidence[c], default=1), rest, variance
        if best > 1:
            _, places, extra = found[best]
            teeth = _sawtooth(best)[:, places[self._groups], self._numbers % best]
            left = self._line(times - extra * teeth)[1]
            fitted = float((left**2 @ self._weights).sum()) / freedom + 1e-6
            if evidence[best] * variance / fitted < _SURE_PATTERN:
                best, left, fitted = 1, rest, variance
        bias = math.hypot(_BIAS, _RELATIVE_BIAS * (found[best][2] if best > 1 else 0))
        period_error = math.hypot(math.sqrt(fitted / self._leverage), bias / self._lengths.max())

        timings = [Timing(1, period, period_error)]
        for cycle, (products, places, extra) in found.items():
            total = fitted + bias**2 * energies[best if best > 1 else cycle]
            slope, error = (
                self._designs[cycle][1][groups, places].sum(),
                (total / energies[cycle]) ** 0.5,
            )
            timings.append(
                Timing(
                    cycle,
                    period - extra * slope,
                    math.hypot(period_error, error * slope),
                    extra,
                    error,
                    self._evidence(cycle, products, extra, total),
                )
            )
        cost = rest.size / 2 * math.log(fitted) + _OFFSET_COST * (self._count + 2 * (best > 1))
        return _Fit(timings, times - left, fitted, cost)


def _examined(runs: list[Run]) -> list[tuple[Run, Integers]]:
    """Neighbours round the strongest run, and which of their symbols, as far as the budget goes."""
    best = max(range(len(runs)), key=lambda index: runs[index].evidence)
    left = max(_MOST_SAMPLES // (4 * runs[0].numerology.shortest), _LEAST_SYMBOLS)
    chosen = {}
    for index in sorted(range(len(runs)), key=lambda index: abs(index - best))[:_MOST_RUNS]:
        run = runs[index]
        heard = (run.weights > 0) & ~run.is_empty
        heard[-1] &= run.numerology.prefixed  # no block follows the last pad to show its end
        symbols = np.flatnonzero(heard)[:left]
        if len(symbols) > 1:
            chosen[index], left = (run, symbols), left - len(symbols)
    return [chosen[index] for index in sorted(chosen)]


def _joined(examined: list[tuple[Run, Integers]]) -> tuple[Integers, Integers]:
    """Each symbol's group and number, if runs that nearly continue each other are one.

    A long guard that is not yet known may cut a run into such steps.
    """
    groups, firsts = [0], [0]
    for (run, _), (later, _) in pairwise(examined):
        periods = (later.times[0] - run.times[-1]) / run.period
        is_next = 1 <= round(periods) <= _MOST_SKIPPED and not later.after_preamble
        groups.append(groups[-1] + (not is_next))
        firsts.append((firsts[-1] + run.count - 1 + round(periods)) * is_next)
    symbols = [symbols for _, symbols in examined]
    counts = list(map(len, symbols))
    return np.repeat(groups, counts), np.repeat(firsts, counts) + np.concatenate(symbols)


def guard_timings(chunk: Chunk, runs: list[Run], lag: float) -> list[Timing]:
    """The best fit for each length of cycle, the plain guard first; none if no run allows one.

    `runs` share a rough numerology with a plain guard. `lag` is 0 for a zero pad.
    """
    if not (examined := _examined(runs)):
        return []
    times = np.concatenate([run.times[symbols] for run, symbols in examined])
    numbers = np.concatenate([symbols for _, symbols in examined])
    owners = np.repeat(np.arange(len(examined)), [len(symbols) for _, symbols in examined])
    like = max(runs, key=lambda run: run.evidence)
    detector = _EdgeDetector(chunk, like, times, owners, lag)
    models = [_Regression(owners, numbers, detector.weights)]
    if (joined := _joined(examined))[0][-1] < owners[-1]:
        models.append(_Regression(*joined, detector.weights))

    edges, best = np.array([times, times]), None
    scale = max(like.numerology.shortest / 2, _FINEST_SCALE)
    for _ in range(_MOST_ROUNDS):
        if (errors := detector.errors(edges, scale)) is None:
            break
        fit = min((model.fit(edges + errors) for model in models), key=lambda fit: fit.cost)
        if best and fit.variance > 1.1 * best.variance:
            break
        is_settled = (fit.edges - edges).std() < scale / 10
        best, edges = fit, fit.edges
        if is_settled and (scale := scale / 2) < _FINEST_SCALE:
            break
    if best is None:
        return [Timing(1, like.period, min(like.drift_error, 0.01) * like.period + 1e-6)]
    return best.timings
