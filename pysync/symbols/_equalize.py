"""Blind equalisation of each subcarrier."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pysync._constellations import CONSTELLATIONS, Constellation, constellation_named
from pysync._statistics import weighted_median
from pysync._typing import Bools, Complexes, Integers, Samples
from pysync.symbols._cells import Cells, filled_cells, pilot_columns
from pysync.symbols._centre import find_centre
from pysync.symbols._choose import choose
from pysync.symbols._combine import combined
from pysync.symbols._fading import without_fading
from pysync.symbols._headers import header_symbols
from pysync.symbols._lock import Lock, lock, turned_back
from pysync.symbols._moments import first_gains
from pysync.symbols._probe import squared
from pysync.symbols._residual import residual_turns
from pysync.symbols._results import Equalized, Subcarriers
from pysync.symbols._transform import signed_bins

_LONGEST_PERIOD = 1.25  # FFT sizes; it only bounds the search for drift


def _checked(grid: ArrayLike) -> Samples:
    """As ``(antennas, symbols, bins)``."""
    try:
        array = np.asarray(grid)
    except ValueError:
        raise ValueError("grid must have the same number of bins in every symbol") from None
    if array.dtype.kind not in "iufc":
        raise ValueError(f"grid must hold complex numbers, not {array.dtype}")
    if array.ndim not in (2, 3) or array.size == 0:
        raise ValueError(f"grid must have shape ([antennas,] symbols, bins), not {array.shape}")
    if not np.isfinite(array).all():
        index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise ValueError(f"grid has a non-finite value at {index}: {array[index]}")
    rows = array.reshape(-1, *array.shape[-2:])
    return rows.astype(np.result_type(rows, np.complex64), copy=False)


def _steadied(values: Samples, bins: Integers, width: int) -> Cells:
    """Without the turning that a power of the points shows."""
    whole, used = np.zeros((1, len(values), width), np.complex64), np.zeros(width, bool)
    whole[0][:, bins], used[bins] = values, True
    cells = Cells(values, filled_cells(values) & ~header_symbols(whole, used)[:, None], bins)
    found = residual_turns(whole, used, _LONGEST_PERIOD, most_spin=0.5)
    return turned_back(cells, found.common, found.per_bin) if found else cells


def _with_pilots(gains: Complexes, cells: Cells, pilots: Bools) -> Complexes:
    """A pilot's points go on the real axis, at the size that its neighbours' gains give them."""
    sizes = np.interp(cells.bins, cells.bins[~pilots], abs(gains))
    lines = ((cells.values * cells.filled) ** 2).sum(axis=0)
    every = sizes * np.exp(0.5j * np.angle(lines))
    every[~pilots] = gains
    return np.asarray(every)


def _evm_db(points: Samples, filled: Bools, constellation: Constellation) -> float:
    """Of the median symbol, so that headers and training in other constellations do not count."""
    errors = (squared(points - constellation.nearest(points)) * filled).sum(axis=1, dtype=float)
    counts = filled.sum(axis=1)
    typical = weighted_median(errors / np.maximum(counts, 1), counts.astype(float))
    return round(10 * math.log10(typical + 1e-15), 1)


def _fit(data: Cells, given: Constellation | None) -> tuple[Lock, Constellation | None]:
    """And the constellation, if it truly appears. Without one, only the moments are matched."""
    verdict = choose(data, list(CONSTELLATIONS.values()), given)
    shown = verdict.constellation if verdict and verdict.is_clear else None
    if wanted := shown or given:
        return lock(data, wanted), shown
    symmetry, still = verdict.constellation.symmetry if verdict else 4, np.zeros(len(data.values))
    return Lock(first_gains(data, symmetry), still, still), None


def _equalized(grid: Samples, used: Bools, given: Constellation | None) -> Equalized:
    """`grid` and the channel have an axis for the antennas."""
    antennas, count, width = grid.shape
    symbols, channel = np.zeros((count, width), np.complex64), np.zeros((antennas, width), complex)
    pilots, bins = np.zeros(width, bool), np.sort(signed_bins(width)[used])
    if not used.any():
        return Equalized(symbols, channel, used, pilots, None, None)
    values, steering = combined(grid[..., bins])
    cells = without_fading(_steadied(values, bins, width))
    pilots[bins] = pilot_columns(cells.values, cells.filled)
    data = cells.part(columns=~pilots[bins])
    locked, shown = _fit(data, given)
    cells = turned_back(cells, locked.common, locked.per_bin)
    gains = _with_pilots(locked.gains, cells, pilots[bins])
    symbols[:, bins], channel[:, bins] = cells.values / gains, steering * gains
    if shown is None:
        return Equalized(symbols, channel, used, pilots, None, None)
    evm_db = _evm_db(symbols[:, data.bins], data.filled, shown)
    return Equalized(symbols, channel, used, pilots, shown.name, evm_db)


def equalize(grid: ArrayLike | Subcarriers, constellation: str | None = None) -> Equalized:
    """Divide each subcarrier by its channel, found with no pilots, so that its points show.

    A phase and a delay that all subcarriers share are followed from symbol to symbol, and fading
    over some tens of symbols. Empty cells, pilots and BPSK headers are equalised, but take no
    part in the fit.

    What data alone cannot show stays ambiguous. Each subcarrier may be turned by a multiple of
    90 degrees (180 for BPSK, 45 for 8PSK); neighbours are given the same multiple where the
    channel is smooth. Each symbol may be turned by such a multiple too, if the grid turns that
    fast. A mirrored spectrum gives the complex conjugates, and nothing says which point stands
    for which bits.

    Parameters
    ----------
    grid
        From `extract` or `demodulate`: ``([antennas,] symbols, bins)``. Antennas are combined
        for the best SNR.
    constellation
        "bpsk", "qpsk", "8psk", "16qam", "64qam" or "256qam". By default the likeliest.

    Returns
    -------
    Equalized
        Its `constellation` is None if the points gather on none.

    Examples
    --------
    >>> from pysync import sim
    >>> channel = np.fft.fft([1, 0.5j, 0.2], 64)
    >>> found = equalize(sim.add_noise(channel * sim.qpsk((50, 64), rng=0), 20, rng=1))
    >>> found.constellation, found.symbols.shape, found.evm_db < -17
    ('qpsk', (50, 64), True)
    """
    given = None if constellation is None else constellation_named(constellation)
    rows = _checked(grid.grid if isinstance(grid, Subcarriers) else grid)
    scale = float(abs(rows).max()) or 1.0
    rows = (rows / scale).astype(np.complex64, copy=False)
    power = squared(rows).mean(axis=(0, 1), dtype=float)
    band = grid if isinstance(grid, Subcarriers) else find_centre(power, rows[..., 0].size, False)
    found = _equalized(rows, band.occupied & (power > 1e-12), given)
    return replace(found, channel=scale * (found.channel[0] if len(rows) == 1 else found.channel))
