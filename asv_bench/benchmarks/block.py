"""The subspace sweeps and `auto`, against the same sums in vectorised NumPy."""

import numpy as np
from numpy.typing import NDArray

from pysync import block, sim

from .common import speedup

# Guard, FFT size, guard length, repetition, blocks.
CASES = {
    "zp 16/4": ("zp", 16, 4, 2, 20),
    "cp 16/4": ("cp", 16, 4, 2, 40),
    "cp 64/16": ("cp", 64, 16, 4, 60),
}


class Problem:
    def __init__(self, case: str) -> None:
        self.guard, self.size, self.length, self.repetition, blocks = CASES[case]
        self.period, rng = self.size + self.length, np.random.default_rng(0)
        sent = sim.random_blocks(blocks + 2, self.size, self.length, self.guard, rng=rng)
        taps = sim.rayleigh_taps(np.exp(-2 * np.arange(self.length + 1) / self.length), rng)
        self.y = sim.add_noise(np.convolve(sent, taps)[7:][: (blocks + 1) * self.period], 25, rng)

        # The baseline gets its gather indices free: the matrix of the samples' own numbers.
        numbers, sizes = np.arange(1, len(self.y) + 1), (self.size, self.length, self.guard)
        matrices = [
            block.block_matrix(numbers, *sizes, offset=offset, repetition=self.repetition)
            for offset in range(self.period)
        ]
        self.indices = np.ascontiguousarray(np.real(matrices), np.intp)
        np.testing.assert_allclose(self.subspace(), self.numpy(), rtol=1e-6)

    def numpy(self) -> NDArray[np.float64]:
        matrices = np.append(0, self.y).take(self.indices)
        grams = matrices @ matrices.conj().swapaxes(1, 2)
        return np.linalg.eigvalsh(grams)[:, : self.length].sum(axis=1)

    def subspace(self, workers: int = 1) -> NDArray[np.float64]:
        sizes = self.size, self.length, self.guard
        return block.synchronize(
            self.y, *sizes, "subspace", self.repetition, cfo=0, workers=workers
        ).cost

    def auto(self) -> int:
        return block.synchronize(self.y, self.size, self.length, self.guard).offset


class Subspace:
    params, param_names = list(CASES), ["case"]

    def setup(self, case: str) -> None:
        self.problem = Problem(case)

    def time_subspace(self, case: str) -> None:
        self.problem.subspace()

    def time_numpy(self, case: str) -> None:
        self.problem.numpy()

    def track_speedup(self, case: str) -> float:
        return speedup(self.problem.numpy, self.problem.subspace)

    track_speedup.unit = "times NumPy"


class Large:
    def setup(self) -> None:
        self.problem = Problem("cp 64/16")

    def time_auto(self) -> None:
        self.problem.auto()

    def track_auto_speedup(self) -> float:
        return speedup(self.problem.numpy, self.problem.auto)

    def track_two_threads(self) -> float:
        return speedup(self.problem.subspace, lambda: self.problem.subspace(workers=2))

    track_auto_speedup.unit = "times NumPy"
    track_two_threads.unit = "times one thread"
