"""Medians, samples of indices, and tails of distributions that several detectors share."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from pysync._typing import Integers, Reals

_ANGLES = (np.arange(32) + 0.5) * np.pi / 32


def median(values: Reals) -> float:
    """Several times quicker than NumPy's on a few values."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def spread_out(count: int, most: int) -> Integers:
    """Up to `most` rising indices below `count`, jittered so as not to follow a frame's pattern."""
    places = np.arange(min(count, most))
    if count <= most:
        return places
    jittered = np.asarray((places + places * 0.618034 % 1) * (count / most), np.int64)
    # Neighbours can round to one index. The later one then moves up, and stays below `count`.
    return np.asarray(places + np.maximum.accumulate(jittered - places))


def weighted_median(values: Reals, weights: Reals) -> float:
    order = values.argsort()
    totals = weights[order].cumsum()
    return float(values[order[np.searchsorted(totals, totals[-1] / 2)]])


def gaussian_log_tail(power: ArrayLike, lopsided: ArrayLike) -> Reals:
    """The log of the chance that ``abs(z)**2`` reaches `power`, for a Gaussian z of power 1.

    `lopsided` is ``abs(mean(z**2))``: 0 if z is circular, and 1 if it keeps to one axis.
    """
    spreads = 1 + np.asarray(lopsided)[..., None] * np.cos(_ANGLES)
    exponents = -np.asarray(power)[..., None] / spreads
    return np.asarray(logsumexp(exponents, axis=-1) - np.log(len(_ANGLES)))
