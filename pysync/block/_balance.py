"""The balance method: start the FFT where both neighbouring blocks interfere equally.

In ``z[n] = y[n] - y[n + M]``, a path whose prefix has not begun leaves data of the last block,
which also lies at ``y[n - M]``. A path whose prefix has ended leaves data of the next block, which
also lies at ``y[n + 2M]``. The difference of the two correlations is the slope of the interference
against the FFT's start, so its running sum is the interference. The work does not grow with the
square of the guard, as the edge method's does.
"""

import cmath

import numpy as np

from pysync._typing import Integers, Reals, Samples

_PROFILE_WEIGHT = 0.3  # the slope finds the right valley, and the profile its lowest point


def balance_costs(
    samples: Samples, cuts: Integers, count: int, fft_size: int, guard_length: int, phase: float
) -> tuple[Reals, Reals]:
    """Costs of moving the blocks' starts by 0 to ``count - 1``, and the slope at each.

    The slope is in units of its own noise. Blocks that the samples do not cover are left out.
    """
    starts = cuts + guard_length - 1
    starts = starts[(starts >= fft_size) & (starts < samples.shape[1] - count - 2 * fft_size)]
    windows = starts[:, None] + np.arange(count + 1)
    last, prefix, data, following = (
        samples[:, windows + k * fft_size] * np.complex128(cmath.exp(-1j * k * phase))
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
