"""Extraction, against the least that NumPy must do for a grid with continuous phase."""

import numpy as np
from numpy.typing import NDArray

import pysync
from pysync import sim

from .common import seconds, speedup

SIZE, LENGTH, SYMBOLS = 1024, 128, 2000


def numpy_grid(y: NDArray[np.complex64], segment: pysync.Segment) -> NDArray[np.complex64]:
    """Take off the scan's carrier, transform each window, and undo its place on the scan's clock.

    Unlike `extract`, it refines neither, and leaves a stretched symbol's leaks.
    """
    starts, cfo = segment.fft_starts, segment.cfo or 0.0
    windows = np.lib.stride_tricks.sliding_window_view(y, SIZE)[starts]
    windows *= np.exp(-2j * np.pi * cfo * np.arange(SIZE)).astype(np.complex64)
    late = starts - starts[0] - np.arange(len(starts)) / segment.symbol_rate
    turns = np.outer(late, np.fft.fftfreq(SIZE)) + (cfo * starts % 1)[:, None]
    angles = (-2 * np.pi * turns).astype(np.float32)
    return np.fft.fft(windows, norm="ortho") * (np.cos(angles) + 1j * np.sin(angles))


class Grid:
    """At 200 ppm a symbol is no whole number of samples, and takes several FFTs."""

    params = (0, 200)
    param_names = ("ppm",)

    def setup(self, ppm: int) -> None:
        rng = np.random.default_rng(0)
        sent = np.pad(sim.random_blocks(SYMBOLS, SIZE, LENGTH, subcarriers=800, rng=rng), 500)
        moved = sim.shift_frequency(sim.stretch_clock(sent, ppm) if ppm else sent, 0.3 / SIZE)
        self.y = sim.add_noise(moved, 25, rng).astype(np.complex64)
        (self.segment,) = pysync.scan(self.y, None, SIZE, LENGTH).segments
        self.found = pysync.symbols.demodulate(self.y, self.segment)

    def time_extract(self, ppm: int) -> None:
        pysync.extract(self.y, self.segment)

    def time_equalize(self, ppm: int) -> None:
        pysync.symbols.equalize(self.found)

    def track_speedup(self, ppm: int) -> float:
        return speedup(lambda: numpy_grid(self.y, self.segment), lambda: self.time_extract(ppm))

    def track_evm(self, ppm: int) -> float | None:
        return pysync.symbols.equalize(self.found).evm_db

    track_speedup.unit = "times NumPy"
    track_evm.unit = "dB"


class Bursts:
    """500 packets of 20 symbols of 64/16. Clean QAM takes a further step that PSK does not."""

    params = ("qpsk", "64qam")
    param_names = ("constellation",)

    def setup(self, constellation: str) -> None:
        rng = np.random.default_rng(0)
        points = sim.random_symbols((500, 20, 64), constellation, rng)
        points[..., [0, *range(27, 38)]] = 0
        sent = np.concatenate([np.pad(sim.modulate(each, 16), 215) for each in points])
        self.y = sim.add_noise(sim.shift_frequency(sent, 1.2 / 64), 30, rng).astype(np.complex64)
        self.segments = pysync.scan(self.y, None, 64, 16).segments

    def time_demodulate_many(self, constellation: str) -> None:
        for _ in pysync.symbols.demodulate_many(self.y, self.segments):
            pass

    def track_burst(self, constellation: str) -> float:
        taken = seconds(lambda: self.time_demodulate_many(constellation))
        return round(1e6 * taken / len(self.segments), 1)

    track_burst.unit = "microseconds"
