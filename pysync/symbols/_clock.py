"""The symbol clock: when each symbol begins, to a fraction of a sample, and the carrier's phase."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

import csync
from pysync._ofdm.band import bounds_of
from pysync._ofdm.numerology import MOST_DRIFT
from pysync._statistics import spread_out
from pysync._typing import Reals
from pysync.scanning import Segment

_MOST_STRETCH = 0.05  # of a symbol's length; Doppler under water reaches a fifth of this
_MOST_POINTS = 2048  # starts that a curve is fitted to
_SLOPE_REACH = 14  # symbols on each side: a phase step in each slot of LTE or NR is no frequency
_ROUNDING = 0.4  # samples: the standard error of a rounded start is 0.29
_CFO_ERROR, _PAD_CFO_ERROR = 0.003, 0.05  # spacings: a prefix's without noise, and a zero pad's
_WIDEST_SNR_DB = 300


def _sizes_and_periods(segments: Sequence[Segment], guards: Reals) -> tuple[Reals, Reals]:
    """From the spacing and the symbol rate, since release 0.1.0 rounded the guards.

    If those contradict a segment's sizes, it has been edited, and its sizes are taken.
    """
    rows = [(s.fft_size, s.clock_ppm or 0, s.subcarrier_spacing, s.symbol_rate) for s in segments]
    stated, ppm, spacings, rates = np.array(rows, float).T
    excess = 1 / (spacings * stated) - 1
    agree = (np.minimum(abs(excess), abs(excess - 1e-6 * ppm)) < 2 * MOST_DRIFT) & (
        rates < spacings
    )
    return np.where(agree, 1 / spacings, stated), np.where(agree, 1 / rates, stated + guards)


class Batch:
    """Segments with as many guards in their patterns, as arrays.

    Their symbols follow one another: those of segment ``i`` are ``bounds[i]`` up to
    ``bounds[i + 1]``. The starts, `runs` (its segment) and `indices` (its place there) have a value
    for each symbol, and the other arrays one for each segment. The sizes, periods and guards are
    as measured, so they hold the clock's error. `noise` is a share of the signal's power.
    """

    def __init__(self, segments: Sequence[Segment]) -> None:
        self.prefixed = segments[0].guard == "cp"
        self.fft_starts = np.concatenate([each.fft_starts for each in segments])
        self.symbol_starts = np.concatenate([each.symbol_starts for each in segments])
        self.counts = np.array([each.fft_starts.size for each in segments])
        self.bounds = bounds_of(self.counts)
        self.runs = np.arange(len(segments)).repeat(self.counts)
        symbols, firsts = np.arange(len(self.runs)), self.bounds[self.runs]
        self.indices = symbols - firsts
        self._neighbours = (
            np.maximum(symbols - _SLOPE_REACH, firsts),
            np.minimum(symbols + _SLOPE_REACH, self.bounds[1:][self.runs] - 1),
        )
        # An unknown carrier offset becomes NaN.
        numbers = [(each.snr_db or 0, each.delay_spread or 0, each.cfo) for each in segments]
        snr_db, self.spreads, self.cfos = np.array(numbers, float).T
        self.noise = 10 ** (-snr_db.clip(-_WIDEST_SNR_DB, _WIDEST_SNR_DB) / 10)
        guards = np.array([each.guard_lengths for each in segments], float)
        self.sizes, self.periods = _sizes_and_periods(segments, guards.mean(axis=1))
        self.guards = guards * ((self.periods - self.sizes) / guards.mean(axis=1))[:, None]

    def means(self, values: Reals) -> Reals:
        """Over each segment's symbols."""
        return np.asarray(np.add.reduceat(values, self.bounds[:-1]) / self.counts)

    def cycled(self, patterns: Reals) -> Reals:
        """Each segment's row, repeated along its symbols."""
        return np.asarray(patterns[self.runs, self.indices % patterns.shape[1]])

    def slopes(self, values: Reals, times: Reals) -> Reals:
        """Central differences within each segment; 0 for a lone symbol."""
        before, after = self._neighbours
        steps = np.maximum(times[after] - times[before], 1)
        return np.asarray((values[after] - values[before]) / steps)


@dataclass(frozen=True)
class Clock:
    """One value for each symbol.

    Its data begin at `times` and last `sizes` samples. The carrier has then made `turns`, and
    runs at `cfos` cycles per sample.
    """

    times: Reals
    sizes: Reals
    turns: Reals
    cfos: Reals

    def tuned(self, cfos: Reals) -> "Clock":
        return replace(self, turns=cfos * self.times, cfos=cfos)

    def delayed(self, delays: Reals) -> "Clock":
        return replace(self, times=self.times + delays, turns=self.turns + self.cfos * delays)

    def corrected(self, batch: Batch, delays: Reals, turns: Reals) -> "Clock":
        """With the symbols later by `delays` and the carrier ahead by `turns`.

        A steady rotation beyond the first estimate's error has another cause, such as an unknown
        whole offset, and does not move the subcarriers.
        """
        faster, late = batch.slopes(turns, self.times), self.delayed(delays)
        steady = batch.means(faster)
        faster -= np.where(abs(steady) * batch.sizes > _cfo_errors(batch), steady, 0)[batch.runs]
        sizes = self.sizes * _stretch(batch, delays, self.times)
        return Clock(late.times, sizes, late.turns + turns, self.cfos + faster)

    def leakage(self, true: "Clock") -> Reals:
        """The share of the power that a transform by this clock puts in the wrong bins."""
        spacings = abs(true.cfos - self.cfos) * self.sizes + abs(true.sizes - self.sizes) / 3
        return np.asarray((np.pi * spacings) ** 2 / 3)


def _stretch(batch: Batch, delays: Reals, times: Reals) -> Reals:
    return np.asarray(1 + batch.slopes(delays, times).clip(-_MOST_STRETCH, _MOST_STRETCH))


def _cfo_errors(batch: Batch) -> Reals:
    """How many spacings the first estimate of each carrier can be out."""
    products = batch.counts * np.maximum(batch.guards.min(axis=1) / 8, 1)
    scatter = np.sqrt(batch.noise * (1 + batch.noise) / products)
    return np.where(np.isnan(batch.cfos), _PAD_CFO_ERROR, _CFO_ERROR + scatter)


def _lateness(batch: Batch, steady: Reals) -> Reals:
    """How far the symbols lag a steady clock, without the rounding of their starts."""
    late = batch.symbol_starts - steady
    low, high = (each.reduceat(late, batch.bounds[:-1]) for each in (np.minimum, np.maximum))
    smooth = ((low + high) / 2)[batch.runs]
    # The first path comes and goes among the echoes, although the clock does not move.
    errors = np.maximum(np.maximum(batch.guards[:, 0] / 64, batch.spreads / 8), _ROUNDING)
    for run in np.flatnonzero(high - low > 1):
        first, stop = batch.bounds[run : run + 2]
        some = first + spread_out(stop - first, _MOST_POINTS)
        some[-1] = stop - 1
        smooth[first:stop] = csync.smoothest(
            steady[some], late[some], errors[run], steady[first:stop]
        )
    return np.asarray(smooth)


def clock_of(batch: Batch) -> Clock:
    """The smoothest clock that explains the symbols' starts, with the carrier still at zero."""
    excess = batch.guards - batch.guards.mean(axis=1, keepdims=True)
    steady = batch.indices * batch.periods[batch.runs] + batch.cycled(
        excess.cumsum(axis=1) - excess
    )
    late = _lateness(batch, steady)
    times = steady + late + batch.cycled(batch.guards) * batch.prefixed
    sizes = batch.sizes[batch.runs] * _stretch(batch, late, steady)
    return Clock(times, sizes, 0 * times, 0 * times)
