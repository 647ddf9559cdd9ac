"""Recordings whose every point is known, and how far a grid is from them."""

from dataclasses import dataclass

import numpy as np

import pysync
from pysync import sim
from tests.support import gaussian

LTE = [10, 9, 9, 9, 9, 9, 9]


def points(name, shape, rng):
    """Random points of unit power, made without the package's own tables."""
    if name == "gaussian":
        return gaussian(rng, *shape)
    if name.endswith("psk"):
        count = {"bpsk": 2, "qpsk": 4, "8psk": 8}[name]
        return np.exp(2j * np.pi * (rng.integers(count, size=shape) + (count == 4) / 2) / count)
    side = round(int(name.removesuffix("qam")) ** 0.5)
    real, imaginary = 2 * rng.integers(side, size=(2, *shape)) - (side - 1)
    return (real + 1j * imaginary) / np.sqrt(2 * (side**2 - 1) / 3)


def centred(used):
    """So many subcarriers, on both sides of an empty one."""
    return np.r_[-(used // 2) : 0, 1 : used // 2 + 1]


@dataclass
class Link:
    """`cfo` is in spacings. Every path is computed exactly, at the receiver's sample times."""

    size: int = 64
    guards: object = 16
    count: int = 60
    bins: object = None
    name: str = "qpsk"
    guard: str = "cp"
    paths: tuple = ((0.0, 1.0),)
    cfo: float = 0.0
    ppm: float = 0.0
    snr_db: float = 30.0
    lead: float = 300.3

    def send(self, rng):
        self.bins = centred(self.size * 13 // 16) if self.bins is None else np.asarray(self.bins)
        self.sent = points(self.name, (self.count, len(self.bins)), rng)
        return self.receive(rng)

    def receive(self, rng):
        guards, stretch = np.resize(self.guards, self.count), 1 + 1e-6 * self.ppm
        edges = np.append(0, np.cumsum(guards + self.size))
        self.starts = self.lead + stretch * edges[:-1]
        y = np.zeros(int(stretch * edges[-1] + 2 * self.lead + self.paths[-1][0]), complex)
        prefixes, size = guards * (self.guard == "cp"), self.size * stretch
        waves = np.exp(2j * np.pi / size * np.outer(self.bins, np.arange(size + 2 * max(guards))))
        for delay, gain in self.paths:
            begins = self.starts + delay
            firsts = np.ceil(begins).astype(int)
            stops = np.ceil(begins + size + stretch * prefixes).astype(int)
            late = firsts - begins - stretch * prefixes
            rows = self.sent * np.exp(2j * np.pi / size * np.outer(late, self.bins)) @ waves
            for first, stop, row in zip(firsts, stops, rows, strict=True):
                y[first:stop] += gain * row[: stop - first] / np.sqrt(self.size)
        return sim.add_noise(sim.shift_frequency(y, self.cfo / size), self.snr_db, rng)

    def segment(self, y):
        found = pysync.scan(y, None, self.size, self.guards, self.guard)
        return max(found.segments, key=lambda segment: len(segment.fft_starts))

    def true_segment(self, nominal=1.0):
        """What a perfect scan would report, with sizes that are `nominal` times those sent."""
        stretch, guards = 1 + 1e-6 * self.ppm, np.atleast_1d(self.guards)
        prefixes = (np.resize(guards, self.count) - guards.min() / 2) * (self.guard == "cp")
        stored = {
            "start": round(self.starts[0]),
            "stop": round(self.starts[-1] + stretch * self.size),
            "guard": self.guard,
            "fft_size": round(nominal * self.size, 6),
            "guard_lengths": (nominal * guards).round(6).tolist(),
            "cfo": ((self.cfo + 0.5) % 1 - 0.5) / (stretch * self.size),
            "cfo_hz": None,
            "subcarrier_spacing": 1 / (stretch * self.size),
            "symbol_rate": 1 / (stretch * (self.size + guards.mean())),
            "snr_db": self.snr_db,
            "clock_ppm": 1e6 * (stretch / nominal - 1),
            "delay_spread": self.paths[-1][0],
            "confidence": 1.0,
            "symbol_starts": np.rint(self.starts),
            "fft_starts": np.ceil(self.starts + stretch * prefixes),
        }
        scan = {"schema": 1, "file": None, "samples": 0, "sample_rate": None, "segments": [stored]}
        return pysync.Scan.from_dict(scan).segments[0]

    def error_db(self, grid, segment):
        """What one steady gain for each subcarrier leaves unexplained, over the noise added."""
        rows = abs(segment.symbol_starts[:, None] - self.starts).argmin(axis=1)
        inside = abs(segment.symbol_starts - self.starts[rows]) < self.size / 2
        sent, got = self.sent[rows[inside]], grid[..., inside, :][..., self.bins]
        gains = (got * sent.conj()).sum(axis=-2, keepdims=True) / (abs(sent) ** 2).sum(axis=0)
        error = (abs(got - gains * sent) ** 2).mean() * len(sent) / (len(sent) - 1)
        folded = 1 + np.min(self.guards) / self.size * (self.guard == "zp")
        return 10 * np.log10(error / folded) + self.snr_db
