"""How much any window of a chunk looks like a guard, from one pass over its samples."""

from dataclasses import dataclass

import numpy as np

import csync
from pysync._typing import Complexes, Reals, Singles
from pysync.scanning._chunk import Chunk

HERE = np.zeros(1)


def correlations(sums: Singles) -> Complexes:
    """Each window's products over its energy; zero in silence."""
    values, energy = np.empty(sums.shape[1:], complex), sums[2] + np.float32(1e-37)
    values.real, values.imag = sums[0] / energy, sums[1] / energy
    return values


def cell_for(guard_length: int) -> int:
    """Samples to a cell of the running sums: from 4 to 16 cells span a guard."""
    return 1 << max((guard_length // (8 if guard_length < 128 else 4)).bit_length() - 1, 0)


@dataclass(frozen=True)
class Meter:
    """Running sums of the products at `lag`, which is 0 for a zero pad. Positions are samples."""

    chunk: Chunk
    lag: int
    cell: int
    running: Reals
    stretch: float = 1.0  # of the symbols, as far as it is known beforehand

    @classmethod
    def of(cls, chunk: Chunk, lag: int, cell: int, stretch: float = 1.0) -> "Meter":
        return cls(
            chunk, lag, cell, csync.running_sums(chunk.samples, chunk.dc, lag, cell), stretch
        )

    def sums(self, starts: Reals, offsets: Reals, width: float) -> Singles:
        """Real part, imaginary part and energy at each ``starts[row] + offsets[column]``."""
        cell = self.cell
        return csync.window_sums(self.running, starts / cell, offsets / cell, width / cell)

    def contrast(
        self, starts: Reals, offsets: Reals, width: float, hemmed: bool = False
    ) -> Singles:
        """As `sums`, for either guard: a clean one has a real or complex part equal to its energy.

        A pad is set against the data before it, as (data - pad) of (data + pad), which has the
        statistics of a prefix's correlation. If `hemmed`, the data after it must be as loud.
        """
        sums = self.sums(starts, offsets, width)
        if self.lag:
            return sums
        data = self.sums(starts, offsets - width, width)[2]
        if hemmed:
            np.minimum(data, self.sums(starts, offsets + width, width)[2], out=data)
        return np.stack([data - sums[2], np.zeros_like(data), data + sums[2]])

    def energy_between(self, starts: Reals, stops: Reals) -> Reals:
        cells = np.clip(np.round(np.array([starts, stops]) / self.cell), 0, len(self.running) - 1)
        before, after = self.running[cells.astype(np.int64), 2]
        return np.asarray(after - before)
