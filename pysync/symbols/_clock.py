"""When each symbol begins, to a fraction of a sample, and where the carrier is then."""

from dataclasses import dataclass, replace

import numpy as np

from pysync._statistics import spread_out
from pysync._typing import Reals
from pysync.scanning import Segment
from pysync.symbols._smooth import smoothest

_MOST_POINTS = 2048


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

    def tuned(self, cfo: float) -> "Clock":
        return replace(self, turns=cfo * self.times, cfos=np.full(len(self.times), cfo))

    def delayed(self, delays: Reals) -> "Clock":
        return replace(self, times=self.times + delays, turns=self.turns + self.cfos * delays)

    def corrected(self, delays: Reals, turns: Reals, most_cfo: float) -> "Clock":
        """With the symbols later by `delays` and the carrier ahead by `turns`.

        A steady rotation beyond `most_cfo` has another cause, and does not move the subcarriers.
        """
        stretch, faster = (np.gradient(track, self.times) for track in (delays, turns))
        if abs(faster.mean()) > most_cfo:
            faster -= faster.mean()
        late = self.delayed(delays)
        return Clock(late.times, self.sizes * (1 + stretch), late.turns + turns, self.cfos + faster)


def _size_and_period(segment: Segment) -> tuple[float, float]:
    size, whole = float(segment.fft_size), round(segment.fft_size)
    if segment.clock_ppm is None:
        return size, 1 / segment.symbol_rate
    stretch = 1 + 1e-6 * segment.clock_ppm
    period = stretch * (whole + float(np.mean(segment.guard_lengths)))
    return (size * stretch if size == whole else size), period


def _lateness(segment: Segment, steady: Reals) -> Reals:
    """How far the symbols lag a steady clock, without the rounding of their starts."""
    late = segment.symbol_starts - steady
    if np.ptp(late) <= 1:
        return np.full(len(late), (late.max() + late.min()) / 2)
    # The first path comes and goes among the echoes, although the clock does not move.
    error = max(0.4, segment.guard_lengths[0] / 64, segment.delay_spread / 8)
    some = np.unique(np.append(spread_out(len(late), _MOST_POINTS), [0, len(late) - 1]))
    return smoothest(steady[some], late[some], np.full(len(some), error), steady)


def clock_of(segment: Segment) -> Clock:
    (size, period), count = _size_and_period(segment), len(segment.symbol_starts)
    pattern = np.array(segment.guard_lengths, float)
    guards = np.resize(pattern * (period - size) / pattern.mean(), count)
    steady = size * np.arange(count) + guards.cumsum() - guards
    late = _lateness(segment, steady)
    stretch = 1 + np.gradient(late, steady) if count > 1 else np.ones(1)
    times = steady + late + guards * (segment.guard == "cp")
    return Clock(times, size * stretch, times, times).tuned(segment.cfo or 0.0)
