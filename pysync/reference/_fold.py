"""Sums of the lag products ``conj(y[n]) * y[n + lag]`` and of their energy."""

import numpy as np

from pysync._typing import Complexes, Integers, Reals, Samples, Singles


def _products(early: Samples, late: Samples) -> Reals:
    product = (early.conj() * late).sum(axis=0)
    energy = (abs(early) ** 2 + abs(late) ** 2).sum(axis=0) / 2
    return np.stack([product.real, product.imag, energy])


def fold(
    y: Samples,
    dc: Complexes,
    starts: Integers,
    weights: Reals,
    width: int,
    group: int,
    lag: int,
    taps: Reals,
) -> Reals:
    """Weighted sums of the windows ``starts[k] + arange(width)``, `group` windows to a sum."""
    centred = y - dc[:, None]

    def at(indices: Integers) -> Complexes:
        inside = (indices >= 0) & (indices < y.shape[1])
        return np.asarray(centred[:, indices * inside] * inside)

    windows = starts[:, None] + np.arange(width)
    late = np.sum([tap * at(windows + lag + t) for t, tap in enumerate(taps)], axis=0)
    weighted = _products(at(windows), late) * weights[:, None]
    return np.add.reduceat(weighted, np.arange(0, len(starts), group), axis=1)


def running_sums(y: Samples, dc: Complexes, lag: int, cell: int) -> Reals:
    """Totals over the first 0, `cell`, ``2 * cell``, ... products, and lastly over all of them."""
    centred, count = y - dc[:, None], y.shape[1] - lag
    products = _products(centred[:, :count], centred[:, lag:])
    totals = np.cumsum(np.pad(products, ((0, 0), (1, 0))), axis=1)
    return np.ascontiguousarray(totals[:, [*range(0, count, cell), count]].T)


def window_sums(running: Reals, anchors: Reals, offsets: Reals, width: float) -> Singles:
    """Sums over `width` cells from each ``anchors[row] + offsets[column]``."""
    starts, cells = anchors[:, None] + offsets, np.arange(len(running))
    before = np.array([np.interp(starts, cells, total) for total in running.T])
    after = np.array([np.interp(starts + width, cells, total) for total in running.T])
    audible = after[2] - before[2] > 1e-13 * after[2]
    return np.asarray((after - before) * audible, np.float32)
