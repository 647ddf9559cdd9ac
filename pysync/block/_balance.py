"""The balance method: start the FFT where both neighbouring blocks interfere equally.

In ``z[n] = y[n] - y[n + M]``, a path whose prefix has not begun leaves data of the last block,
which also lies at ``y[n - M]``. A path whose prefix has ended leaves data of the next block, which
also lies at ``y[n + 2M]``. The difference of the two correlations is the slope of the interference
against the FFT's start, so its running sum is the interference. The work does not grow with the
square of the guard, as the edge method's does.
"""

import cmath

import numpy as np

from pysync._typing import Reals
from pysync.block._search import Search

_PROFILE_WEIGHT = 0.3  # the slope finds the right valley, and the profile its lowest point


def balance_costs(search: Search) -> tuple[Reals, Reals]:
    """The cost of each shift, and the slope there in units of its own noise.

    Blocks that the samples do not cover are left out.
    """
    size, count, phase = search.fft_size, search.count, search.phase or 0.0
    starts = search.cuts + search.guard_length - 1
    starts = starts[(starts >= size) & (starts < search.samples.shape[1] - count - 2 * size)]
    if not len(starts):
        return np.zeros(count), np.zeros(count)
    last, prefix, data, following = (
        search.windows(starts + k * size, count + 1) * cmath.exp(-1j * k * phase)
        for k in (-1, 0, 1, 2)
    )
    residue, neighbours = prefix - data, last + following
    power = float(np.vdot(neighbours, neighbours).real) / (2 * count + 2)
    if not power > 0:
        return np.zeros(count), np.zeros(count)
    slope = -(residue.conj() * neighbours).real.sum(axis=(0, 1)) / power
    profile = (residue.real**2 + residue.imag**2).sum(axis=(0, 1)) / power + 1e-7
    cost = slope.cumsum()[:-1] + _PROFILE_WEIGHT * np.log(profile[:-1] + profile[1:])
    return cost, (slope * np.sqrt(len(starts) / profile))[1:]
