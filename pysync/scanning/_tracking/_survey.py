"""Where a run's paths, its safest window and its long guards lie, by several looks at it."""

from collections import deque
from dataclasses import replace

import numpy as np

from pysync._statistics import median
from pysync._typing import Integers
from pysync.scanning._grid import Grid
from pysync.scanning._meter import Meter
from pysync.scanning._paths import Paths, find_paths
from pysync.scanning._readings import Readings
from pysync.scanning._rotation import best_rotation

LEAST_SURVEYED = 16  # symbols in a look
_LOOKS = 5  # whose median is taken
_INTERVAL = 400  # symbols between looks, once there are enough


class Survey:
    """`first` and `safest` are as in `Paths`, and `rotation` as in `Grid`."""

    def __init__(self, paths: Paths, rotation: int, pattern_length: int) -> None:
        self.first, self.safest = paths.first, paths.safest
        self.rotation = rotation % pattern_length
        self._looks = deque([(paths.first, paths.safest)], _LOOKS)
        self._votes, self._since = np.zeros(pattern_length), 0

    def forget(self) -> None:
        """The channel has changed, so the next look decides alone."""
        self._looks.clear()

    def update(self, meter: Meter, grid: Grid, symbols: Integers) -> None:
        """Looks at these symbols only if it is short of looks, or the last was long ago."""
        if len(symbols) < LEAST_SURVEYED or (
            len(self._looks) == _LOOKS and self._since < _INTERVAL
        ):
            return
        readings = Readings(meter, grid.numerology, grid.window_starts(symbols))
        if readings.useful.sum() < LEAST_SURVEYED / 2:
            return
        if len(self._votes) > 1:
            self._votes[best_rotation(readings, grid, symbols).rotation] += 1
            if self._votes.max() > self._votes[self.rotation]:
                self.rotation = int(self._votes.argmax())
        paths = find_paths(readings, replace(grid, rotation=self.rotation), symbols)
        self._looks.append((paths.first, paths.safest))
        self.first, self.safest = map(median, np.array(self._looks).T)
        self._since = 0

    def advance(self, symbols: int) -> None:
        self._since += symbols
        if len(self._votes) > 1:
            self.rotation = (self.rotation + symbols) % len(self._votes)
            self._votes = np.roll(self._votes, symbols)
