"""The guard profile: how well the blocks correlate, or how quiet they are, around the guard.

`prefix_phase` and `find_floor` are the synchroniser's own, from `csync`.
"""

import math

import numpy as np

from csync import find_floor, prefix_phase
from pysync._typing import Reals

__all__ = ["LEAST_PROFILE", "find_floor", "prefix_phase", "profile_of"]

LEAST_PROFILE = 1e-7  # single-precision input is no cleaner


def profile_of(sums: Reals, phase: float | None) -> Reals:
    """Near 1 outside the guard and ``1 / (1 + SNR)`` on its floor. No phase means a zero pad."""
    energy = sums[2]
    if phase is None:
        ordered = np.sort(energy)
        typical = ordered[len(ordered) * 3 // 4] or ordered[-1]
        return np.asarray(energy / typical) if typical else np.ones(len(energy))
    aligned = math.cos(phase) * sums[0] + math.sin(phase) * sums[1]
    return np.asarray(np.maximum(1 - aligned / (energy + 1e-300), 0))
