"""A run's symbols as they are given out, with no jump in phase from one hop to the next."""

import math

import numpy as np

from pysync._dsp import totals_from_zero
from pysync._statistics import median
from pysync._typing import Bools, Complexes, Reals
from pysync.scanning._chunk import Chunk
from pysync.scanning._tracking._flywheel import Flywheel
from pysync.scanning._tracking._symbol import Symbol
from pysync.scanning._tracking._windows import cut_windows, window_length

_EMPTY = 0.6  # of the usual magnitude


class Output:
    """`slack` is how far the timing given out lags the flywheel's; it is taken up in `hop` symbols.

    The stream begins at index `earliest`.
    """

    def __init__(self, wheel: Flywheel, run: int, hop: int, earliest: int) -> None:
        self._wheel, self._run, self._hop, self._earliest = wheel, run, hop, earliest
        self._reference = wheel.survey.first  # later surveys must not move it
        self._turns = 0.0  # of the carrier, where the next symbol's data begin
        self._level = math.inf  # mean magnitude in a symbol that is not empty
        self.count, self.slack = 0, 0.0

    def _delays(self, offsets: Reals) -> Reals:
        """From how far the grid's data lie after each window's start, in resampled samples."""
        slack = self.slack * (1 - np.arange(len(offsets) + 1) / self._hop)
        self.slack, scale = float(slack[-1]), self._wheel.sizes.fft_size / self._wheel.lag
        return np.asarray((offsets + self._reference + slack[:-1]) * scale)

    def _confirmed(self, is_empty: Bools, windows: Complexes) -> Bools:
        """A short guard can be quiet by chance, so the whole symbol must be quiet too."""
        levels = abs(windows).mean(axis=(1, 2))
        if not is_empty.all():
            self._level = median(levels[~is_empty])
        return np.asarray(is_empty & (levels < _EMPTY * self._level))

    def give(self, chunk: Chunk, origin: int, is_empty: Bools) -> list[Symbol]:
        """One symbol for each flag, out of the chunk that begins at stream index `origin`."""
        wheel, count = self._wheel, len(is_empty)
        symbols = np.arange(count)
        cfos = (wheel.carrier.value + wheel.carrier.slope * symbols) / (2 * math.pi * wheel.lag)
        latest = chunk.length - window_length(wheel.grid)
        # The safest start often lies half-way between samples, where rounding errors would choose.
        fft_starts = np.rint(wheel.fft_starts(symbols) - 0.01).clip(0, latest).astype(np.int64)
        data_starts = wheel.data_starts(np.arange(count + 1))
        turns = self._turns + totals_from_zero(cfos * np.diff(data_starts))
        self._turns = float(turns[-1] % 1)
        turns = turns[:-1] + cfos * (fft_starts - data_starts[:-1])
        windows = cut_windows(chunk, wheel.grid, fft_starts, cfos, turns)
        starts = origin + np.rint(wheel.starts(symbols)).astype(np.int64)
        starts, is_empty = starts.clip(self._earliest), self._confirmed(is_empty, windows)
        delays = self._delays(data_starts[:-1] - fft_starts)
        snr_db = round(10 * math.log10(1 / wheel.noise - 1), 1)
        first, self.count = self.count, self.count + count
        return [
            Symbol(
                start=int(starts[index]),
                fft_start=origin + int(fft_starts[index]),
                samples=window,
                delay=float(delays[index]),
                is_empty=bool(is_empty[index]),
                number=first + index,
                run=self._run,
                cfo=float(cfos[index]) if wheel.sizes.prefixed else None,
                snr_db=snr_db,
            )
            for index, window in enumerate(windows[:, 0] if windows.shape[1] == 1 else windows)
        ]
