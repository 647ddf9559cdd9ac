"""The streaming tracker, against the least that NumPy must do to cut a stream into symbols."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from pysync import sim
from pysync.scanning import Tracker

from .common import speedup

GUARD_LENGTHS, SAMPLES, CHUNK, HOP = {64: 16, 2048: 256}, 2**21, 2**14, 48


def numpy_tracking(y: NDArray[np.complex64], size: int, length: int) -> int:
    """Van de Beek's timing and carrier for each hop, and the FFTs of its windows, derotated.

    It detects nothing, and knows no echoes, clock error or phase from hop to hop.
    """
    period, symbols = size + length, 0
    span, times = HOP * period, np.arange(size)

    def over_guards(values: NDArray[np.inexact]) -> NDArray[np.inexact]:
        folded = values.reshape(HOP, period).sum(axis=0)
        totals = np.append(folded, folded[:length]).cumsum()
        return totals[length:] - totals[:-length]

    for start in range(0, len(y) - span - 2 * period, span):
        block = y[start : start + span + 2 * period]
        power = block.real**2 + block.imag**2
        products = over_guards(block[:span].conj() * block[size : size + span])
        energy = over_guards(power[:span] + power[size : size + span]) / 2
        best = int(np.argmax(abs(products) - energy))
        turn = -1j * np.angle(products[best]) / size
        windows = block[best + length // 2 :][:span].reshape(HOP, period)[:, :size]
        turns = np.outer(np.exp(turn * period * np.arange(HOP)), np.exp(turn * times))
        symbols += len(fft.fft(windows * turns.astype(np.complex64), overwrite_x=True))
    return symbols


class Stream:
    params: ClassVar = list(GUARD_LENGTHS)
    param_names: ClassVar = ["fft_size"]
    timeout = 300

    def setup(self, size: int) -> None:
        rng, length = np.random.default_rng(0), GUARD_LENGTHS[size]
        count = SAMPLES // (size + length)
        sent = sim.random_blocks(count, size, length, subcarriers=size * 13 // 16, rng=rng)
        echoed = sent + 0.5j * np.roll(sent, length // 4)
        self.y = sim.add_noise(sim.shift_frequency(echoed, 0.2 / size), 15, rng).astype("c8")
        self.noise = sim.add_noise(np.zeros(SAMPLES), 0, rng).astype("c8")
        if (found := self.follow(self.y, size)) != count:
            raise AssertionError(f"the tracker gave {found} symbols of {count}")

    def follow(self, y: NDArray[np.complex64], size: int, lookahead: int = 64) -> int:
        tracker = Tracker(size, GUARD_LENGTHS[size], lookahead=lookahead)
        chunks = (y[start : start + CHUNK] for start in range(0, len(y), CHUNK))
        return sum(len(tracker.process_batch(chunk)) for chunk in chunks) + len(
            tracker.flush_batch()
        )

    def time_locked(self, size: int) -> None:
        self.follow(self.y, size)

    def time_long_lookahead(self, size: int) -> None:
        self.follow(self.y, size, 512)

    def time_searching(self, size: int) -> None:
        self.follow(self.noise, size)

    def track_speedup(self, size: int) -> float:
        length = GUARD_LENGTHS[size]
        return speedup(
            lambda: numpy_tracking(self.y, size, length), lambda: self.follow(self.y, size)
        )

    track_speedup.unit = "times NumPy"
