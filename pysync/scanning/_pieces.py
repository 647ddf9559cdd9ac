"""A run of symbols that is timed and believed."""

from dataclasses import dataclass, replace

import numpy as np

from pysync._statistics import spread_out
from pysync._typing import Integers, Reals
from pysync.scanning._follow import Track
from pysync.scanning._grid import Grid
from pysync.scanning._paths import Paths


@dataclass(frozen=True)
class Piece:
    """Symbols `first` up to `stop` of a track. `density` is the evidence in each.

    It `is_clean` if no filter and no other lag could show it much better.
    """

    track: Track
    first: int
    stop: int
    paths: Paths
    evidence: float
    density: float
    is_clean: bool
    after_preamble: bool

    @property
    def grid(self) -> Grid:
        return self.track.grid

    @property
    def count(self) -> int:
        return self.stop - self.first

    def starts(self, symbols: Integers) -> Reals:
        return self.grid.symbol_starts(symbols) + self.paths.first

    def sample(self, most: float) -> Integers:
        """About so many of its symbols, and at least eight, spread over the piece."""
        return self.first + spread_out(self.count, max(int(most), 8))

    def span(self) -> tuple[float, float]:
        start, stop = self.starts(np.array([self.first, self.stop])).tolist()
        return start, stop

    def within(self, start: float, stop: float) -> "Piece":
        """Only the symbols that lie wholly between these samples."""
        edges = self.starts(np.arange(self.first, self.stop + 1))
        first = self.first + int(np.searchsorted(edges, start))
        last = self.first + int(np.searchsorted(edges, stop, "right")) - 1
        preamble = self.after_preamble and first == self.first
        return replace(self, first=first, stop=max(last, first), after_preamble=preamble)

    def moved(self, samples: int) -> "Piece":
        return replace(self, track=replace(self.track, grid=self.grid.moved(samples)))


def total_evidence(pieces: list[Piece]) -> float:
    return sum(piece.evidence for piece in pieces)


def strongest(pieces: list[Piece], most: int = 6) -> list[Piece]:
    return sorted(pieces, key=lambda piece: -piece.evidence)[:most]
