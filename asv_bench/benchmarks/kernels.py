"""Each compiled kernel alone: against its NumPy reference, and against what the machine can do."""

from dataclasses import dataclass
from functools import cache, partial
from types import ModuleType
from typing import Any

import numpy as np

import csync
from pysync import forward, reference, sim

from .common import seconds, speedup
from .machine import bytes_per_second, operations_per_second


@dataclass(frozen=True)
class Case:
    """`operations` counts the arithmetic on numbers of `width` bytes, a multiply-add as one.

    `traffic` is the bytes that must come from or go to memory, where the cache cannot hold them.
    """

    name: str
    arguments: tuple[Any, ...]
    operations: float
    width: int = 8
    traffic: float = 0

    def run(self, kernels: ModuleType = csync) -> Any:
        if self.name == "Resonators":
            return kernels.Resonators(*self.arguments[:-1]).sums(self.arguments[-1])
        if self.name == "Synchronizer":
            return kernels.Synchronizer(*self.arguments[:-1]).process(self.arguments[-1], 0, True)
        return getattr(kernels, self.name)(*self.arguments)

    def nearness(self) -> tuple[float, str]:
        """The least time that either limit allows, as a share of the time taken, and that limit."""
        least = max(
            (self.operations / operations_per_second(self.width), "arithmetic"),
            (self.traffic / bytes_per_second(), "memory"),
        )
        return least[0] / seconds(self.run), least[1]


def _block_cases(rng: np.random.Generator) -> list[Case]:
    y, size, offsets = sim.gaussian(80 * 64, rng), 64, 80
    table, rows = csync.lag_table(y, 60, 80, 160, 80), np.arange(size) + np.arange(4)[:, None]
    gathering = rows.size * size
    reducing, root_finding = 8 / 3 * size**3, 16 * 80 * size
    return [
        Case("lag_table", (y, 60, 80, 160, 80), 4 * 60 * 80 * 120),
        Case("gram_matrix", (table, rows, 0), gathering),
        Case(
            "eigenvalue_sums",
            (table, rows, 0, offsets, 16),
            offsets * (gathering + reducing + root_finding),
        ),
        Case(
            "log_determinants",
            (table, rows, 0, offsets, 1e-6, 1e-30),
            offsets * (gathering + 2 / 3 * size**3),
        ),
    ]


def _scan_cases(rng: np.random.Generator) -> list[Case]:
    y, dc = rng.standard_normal(2**25, "f4").view("c8")[None], np.zeros(1, complex)
    starts, sums = 2304 * np.arange(1000), rng.random((3, 48))
    bursts = [np.pad(sim.random_blocks(20, 64, 16, rng=rng), 400 + 7 * n) for n in range(8)]
    short = sim.add_noise(np.concatenate(bursts), 25, rng).astype("c8")[None]
    cuts = short, dc, 400 + 80 * np.arange(20), 16, 64, 16, 0.0
    return [
        Case("running_sums", (y, dc, 2048, 32), 12 * y.size, 4, y.nbytes),
        Case("fold", (y, dc, starts, np.ones(1000), 384, 16, 2048, np.ones(1)), 15 * 384 * 1000),
        Case("peak", (y,), 4 * y.size, 4, y.nbytes),
        Case("dc_and_power", (y,), 6 * 48 * 128),
        Case("prefix_phase", (sums, 16, 32), 12 * 16),
        Case("find_floor", (sums[0], 20, 16, True), 40 * 48),
        Case("edge_costs", (*cuts, 32, 4), 4 * 20 * 79 * 32 + 32 * (2 / 3 * 32**3 + 4 * 32**2)),
        Case("balance_costs", cuts, 30 * 20 * 17),
        # The search alone: 12 for each sample's products, and 80 for each cell of four samples.
        Case("Synchronizer", (64, [16], True, 1, 512, 20, short), 32 * short.size, 4),
    ]


def _demodulation_cases(rng: np.random.Generator) -> list[Case]:
    """On 20 bursts of 28 symbols of 64 bins. An FFT is counted as 3 log2(64) operations a bin."""
    used, runs, count = abs(np.fft.fftfreq(64)) < 0.41, 20, 560
    grid = sim.add_noise(sim.qpsk((count, 64), rng) * used, 25, rng).astype("c8")[None]
    y, bounds, x = grid.reshape(1, -1), np.arange(0, count + 1, 28), np.arange(1000.0)
    power, cells = (abs(grid.reshape(runs, 28, 64)) ** 2).mean(axis=1, dtype=float), grid.size
    timing, turns = (64.001, 0.01, 0.2, 3.5, 0.1, 3e-3), np.full(count, 0.01)
    layout, sorting = (grid, bounds, used, 1.25, 1e-3), (6 + 9 * 12) * power.size
    rotation = runs * (4 * 53 * 28 * 14 + 33 * 27 * (4 * 33 + 2 * 56))
    return [
        Case("subcarriers", (y, 64 * np.arange(count), 0, *timing, grid.copy()), 36 * cells, 4),
        Case("derotate", (grid.copy(), turns, turns), 8 * cells, 4),
        Case("mean_power", (grid, bounds, grid[0, :runs], True), 12 * cells, 4),
        Case("occupied_bins", (power, 28), sorting),
        Case("integer_offsets", (power, 28, False), sorting),
        Case("header_symbols", (grid, used), 14 * cells, 4),
        Case("pattern_delays", (*layout, np.tile([17.0, 16, 16], (runs, 1))), 3 * rotation, 4),
        Case("track_phase", (*layout, 0.25, 3e-3), rotation + 40 * cells, 4),
        Case("smoothest", (x, np.sin(x / 100), 0.01, x), 6 * 50 * len(x)),
    ]


def _other_cases(rng: np.random.Generator) -> list[Case]:
    x, y, design = (
        rng.standard_normal(2**22, "f4"),
        sim.gaussian((50, 400), rng),
        forward.Design(64),
    )
    signs, short = sim.signs((1, 511), rng).astype("i1"), x[:4096].astype(float)
    weights, offsets = np.eye(32, dtype=complex)[0], np.r_[:16, 1:17]
    others = sim.gaussian((50, 2, 394), rng)
    return [
        Case("signed_counts", (x, signs, 0.6), (511 / 5 + 24) * len(x), 1, 2 * x.nbytes),
        Case("constant_modulus", (y[0], weights, 1e-3), 8 * 32 * 369),
        Case(
            "decision_feedback",
            (y[0], weights, offsets, 16, y[1, :16], y[2, :0], True, 1e-3),
            8 * 32 * 385,
        ),
        Case(
            "Resonators", (design.angles, design.weights, design.decay, "f8", short), 18 * 64 * 4096
        ),
        Case("linear_recursion", (np.eye(10) / 2, short[:10], short, short[:10]), 110 * 4096),
        Case("likeliest_symbols", (y, y[:, :3], sim.qpsk(4, rng)), 6 * 64 * y.size),
        Case("delayed_gram", (y, others), 4 * 50 * 394 * (3 * 7 + 3)),
        Case(
            "window_fits",
            (csync.delayed_gram(y, others), 7, 3, 1e-6),
            50 * 5 * (2 / 3 * 5**3 + 2 * 4**2),
        ),
    ]


@cache
def cases() -> dict[str, Case]:
    rng = np.random.default_rng(0)
    groups = _block_cases, _scan_cases, _other_cases, _demodulation_cases
    return {case.name: case for group in groups for case in group(rng)}


def _portably(case: Case) -> None:
    usual = csync.active_variant()
    csync.select_variant("generic")
    case.run()
    csync.select_variant(usual)


class Kernel:
    params = tuple(name for name in reference.__all__ if name in csync.__all__)
    param_names, timeout = ("kernel",), 300

    def setup(self, name: str) -> None:
        self.case = cases()[name]

    def time_kernel(self, name: str) -> None:
        self.case.run()

    def track_reference(self, name: str) -> float:
        return speedup(partial(self.case.run, reference), self.case.run, 3)

    def track_portable(self, name: str) -> float:
        return speedup(partial(_portably, self.case), self.case.run, 3)

    def track_share_of_limit(self, name: str) -> float:
        return round(100 * self.case.nearness()[0], 1)

    track_reference.unit = "times NumPy"
    track_portable.unit = "times portable C"
    track_share_of_limit.unit = "%"
