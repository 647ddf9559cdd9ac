"""The search for runs of guards, to within a fraction of a guard."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import csync
from pysync._typing import Reals, Singles
from pysync.scanning._grid import Grid, Numerology
from pysync.scanning._meter import Meter

_PHASES = 8
# Log-odds against a new run, a slip of one step, and a turn of one phase.
_COSTS = 11.0, 3.5, 4.0
_POOLED_ROWS = 16


def search_step(numerology: Numerology) -> float:
    """Samples between the windows tried."""
    length = numerology.shortest
    return max(length / (8 if length < 32 else 4 if length < 256 else 2.5), 1)


@dataclass(frozen=True)
class Scores:
    """How much the window at each ``rows[i] + offsets[j]`` looks like a guard, against chance."""

    values: Singles
    rows: Reals
    offsets: Reals
    numerology: Numerology

    def _search(self, values: Singles, pooled: int) -> list[Reals]:
        """Each row of `values` stands for `pooled` of the rows."""
        numerology, columns = self.numerology, len(self.offsets)
        spacing = min(int(columns * 0.9 * numerology.fft_size / numerology.period), columns - 1)
        phases = _PHASES if numerology.prefixed else 1
        cells, begins = csync.best_path(values, max(spacing, 1), phases, *_COSTS)
        runs = []
        for run in np.split(cells, np.flatnonzero(begins)[1:]) if len(cells) else ():
            if pooled > 1:  # carry each slip through its rows, and across the end of a row
                slipped = np.repeat(run - run[0] - columns * np.arange(len(run)), pooled)
                first = run[0] // columns * pooled * columns + run[0] % columns
                run = first + slipped + columns * np.arange(len(slipped))
                run = run[(run >= 0) & (run < columns * len(self.rows))]
            runs.append(self.rows[run // columns] + self.offsets[run % columns])
        return runs

    def runs(self) -> list[Reals]:
        """For each run, roughly where its guards start."""
        return self._search(self.values, 1)

    def faint_runs(self, taken: list[tuple[float, float]]) -> list[Reals]:
        """Long runs outside the `taken` spans that only show when many symbols are pooled."""
        free = np.ones(len(self.rows), np.float32)
        for start, stop in np.searchsorted(self.rows, np.reshape(taken, (-1, 2))):
            free[max(start - 2, 0) : stop + 1] = 0
        count = len(self.rows) // _POOLED_ROWS
        if free.sum() < 4 * _POOLED_ROWS:
            return []
        # Bounded, so that one strong symbol cannot pass for a faint run.
        values = (self.values.clip(-3, 3) * free[:, None])[:, : count * _POOLED_ROWS]
        pooled = values.reshape(2, count, _POOLED_ROWS, -1).sum(axis=2) / math.sqrt(_POOLED_ROWS)
        return [run for run in self._search(pooled, _POOLED_ROWS) if len(run) >= 3 * _POOLED_ROWS]


def _scores_along(meter: Meter, rows: Reals, numerology: Numerology, period: float) -> Scores:
    length, prefixed = numerology.shortest, numerology.prefixed
    columns = max(round(period / search_step(numerology)), 2)
    offsets = np.linspace(0, period, columns, endpoint=False, dtype=np.float64)
    sums = meter.contrast(rows, offsets, length, hemmed=True)
    white_variance = 1 / (2 * length * len(meter.chunk.samples) + 1)
    values = csync.standardize(sums, white_variance / (1 if prefixed else 2), prefixed)
    if not prefixed:
        values *= math.sqrt(0.5)  # all the variance lies in the real part
    return Scores(values, rows, offsets, numerology)


def score_windows(meter: Meter, numerology: Numerology) -> Iterator[Scores]:
    """On an even grid; or, if the pattern strays too far from one, for each of its rotations."""
    stretch = meter.stretch
    period = numerology.period * stretch
    symbols = np.arange(max(math.ceil((meter.chunk.length - meter.lag) / period), 1))
    if not numerology.is_uneven:
        yield _scores_along(meter, period * symbols.astype(float), numerology, period)
        return
    for rotation in range(len(numerology.guards)):
        rows = Grid(numerology, -numerology.wobble.max(), stretch, rotation).window_starts(symbols)
        yield _scores_along(meter, rows, numerology, period)
