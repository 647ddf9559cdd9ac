"""Blind equalisation: antennas are combined, fading is followed, and the channel is divided out."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

import csync
from pysync._constellations import CONSTELLATIONS, Constellation, constellation_named
from pysync._dsp import totals_from_zero
from pysync._ofdm.dft import signed_bins
from pysync._ofdm.numerology import MOST_DRIFT
from pysync._statistics import weighted_median
from pysync._typing import Bools, Complexes, Integers, Samples, Singles
from pysync.symbols._cells import (
    Cells,
    derotated,
    filled_cells,
    mth_power,
    normalized_columns,
    phasors,
    pilot_columns,
    squared,
)
from pysync.symbols._channel import ChannelFit, decision_directed_fit, moment_gains
from pysync.symbols._classification import classify
from pysync.symbols._results import Equalized, Subcarriers

_LONGEST_PERIOD = 1.25  # FFT sizes; it only bounds the search for drift

# Fading
_WIDTHS = 257, 129, 65, 33, 17, 9  # symbols in the windows that are tried
_MOST_TESTED = 2**15  # cells
_GAIN, _PROOF = 1.03, 5.0  # a window must beat a steady channel by this ratio and standard errors
_LIMIT, _PSK_SCATTER = 0.8, 0.5  # the power of 16-QAM scatters by 0.57 of its mean
_TURNS = 0, -0.5, 0.5, -1, 1  # of the fourth power, within a window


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


def _combined(grid: Samples) -> tuple[Samples, Complexes]:
    """The strongest mixture of ``(antennas, symbols, bins)``, and each antenna's share in it."""
    if len(grid) == 1:
        return grid[0], np.ones((1, grid.shape[2]), complex)
    by_bin = grid.transpose(2, 0, 1)
    covariances = (by_bin @ by_bin.conj().transpose(0, 2, 1)).astype(complex)
    steering = np.linalg.eigh(covariances)[1][..., -1]
    # An eigenvector's phase is arbitrary. Following the neighbour keeps the channel smooth.
    steps = np.angle((steering[1:] * steering[:-1].conj()).sum(axis=1))
    steering = (steering * np.exp(-1j * totals_from_zero(steps))[:, None]).T
    return np.einsum("ak,ank->nk", steering.conj().astype(grid.dtype), grid), steering


def _phase_tracked(values: Samples, bins: Integers, width: int) -> Cells:
    """Without the residual carrier and clock that a power of the points shows."""
    whole, used = np.zeros((1, len(values), width), np.complex64), np.zeros(width, bool)
    whole[0][:, bins], used[bins] = values, True
    cells = Cells(values, filled_cells(values) & ~csync.header_symbols(whole, used)[:, None], bins)
    # The noise is given as infinite, for no refinement: decisions do that later.
    turns = csync.track_phase(
        whole, [0, len(values)], used, _LONGEST_PERIOD, MOST_DRIFT, 0.5, np.inf
    )
    return derotated(cells, *turns)


def _moving_sum(values: Samples, width: int) -> Samples:
    """The sum of the neighbours in time, without the cell itself: noise must not fit itself."""
    from scipy.ndimage import uniform_filter1d

    return np.asarray(uniform_filter1d(values, width, axis=0, mode="constant") * width - values)


def _rotating_sum(stripped: Samples, width: int) -> Samples:
    """As `_moving_sum`, but mostly at the rate of turning that fits each cell's neighbours best.

    A deep fade turns so fast that a plain sum cancels. Its phase then slips by a quarter turn,
    and the subcarrier stays turned from there on.
    """
    total = np.zeros_like(stripped)
    for turns in _TURNS:
        ramp = phasors(np.arange(len(stripped), dtype=float) * (turns / width))[:, None]
        around = _moving_sum(stripped * ramp.conj(), width) * ramp
        total += around * squared(around)
    return total


def _best_width(stripped: Samples) -> int | None:
    """The window whose phase best predicts a cell's; None if that is all of the symbols."""

    def agreement(width: int) -> Singles:
        around = _moving_sum(stripped, width)
        return np.asarray((stripped * around.conj()).real / (abs(around) + 1e-12))

    steady = agreement(2 * len(stripped) + 1)
    width = max(_WIDTHS, key=lambda each: agreement(each).sum())
    better = agreement(width) - steady
    needed = max(_PROOF * math.sqrt((better**2).sum()), (_GAIN - 1) * steady.sum())
    return width if better.sum() > needed else None


def _is_psk(points: Samples) -> bool:
    power = squared(points)
    return bool(power.std() < _PSK_SCATTER * power.mean())


def _without_fading(cells: Cells) -> Cells:
    """Each cell over its subcarrier's gain nearby, against the mean, if that clearly changes."""
    stripped = mth_power(normalized_columns(cells.values * cells.filled)[0], 4)
    width = _best_width(stripped[:, :: 1 + stripped.size // _MOST_TESTED])
    if width is None:
        return cells
    # The real part sums the power, and the imaginary part counts the cells.
    sums = _moving_sum((squared(cells.values) + 1j) * cells.filled, width)
    power = np.where(sums.imag > 0.5, sums.real / np.maximum(sums.imag, 0.5), 0)
    mean = (power * cells.filled).sum(axis=0) / np.maximum(cells.filled.sum(axis=0), 1) + 1e-30
    sizes = np.sqrt(np.where(power > 1e-3 * mean, power / mean, 1))
    # Levelled first, or a fade's phase would be that of the strong cells on either side of it.
    points = normalized_columns(cells.values * cells.filled / sizes)[0]
    if _is_psk(points[cells.filled]):
        points /= np.maximum(abs(points), _LIMIT)  # its large points are only the noisy ones
    stripped = mth_power(points, 4)
    phases = np.unwrap(np.angle(_rotating_sum(stripped, width)), axis=0) / 4
    gains = sizes * np.exp(1j * (phases - phases.mean(axis=0)))
    return Cells((cells.values / gains).astype(np.complex64), cells.filled, cells.bins)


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


def _fit(data: Cells, given: Constellation | None) -> tuple[ChannelFit, Constellation | None]:
    """The channel, and the constellation if one appears. Without one, only moments are matched."""
    best = classify(data, list(CONSTELLATIONS.values()), given)
    shown = best.constellation if best and best.is_clear else None
    if wanted := shown or given:
        return decision_directed_fit(data, wanted), shown
    symmetry, still = best.constellation.symmetry if best else 4, np.zeros(len(data.values))
    return ChannelFit(moment_gains(data, symmetry), still, still), None


def _equalized(grid: Samples, used: Bools, given: Constellation | None) -> Equalized:
    """`grid` and the channel have an axis for the antennas."""
    antennas, count, width = grid.shape
    symbols, channel = np.zeros((count, width), np.complex64), np.zeros((antennas, width), complex)
    pilots, bins = np.zeros(width, bool), np.sort(signed_bins(width)[used])
    if not used.any():
        return Equalized(symbols, channel, used, pilots, None, None)
    values, steering = _combined(grid[..., bins])
    cells = _without_fading(_phase_tracked(values, bins, width))
    pilots[bins] = pilot_columns(cells.values, cells.filled)
    data = cells.part(columns=~pilots[bins])
    fit, shown = _fit(data, given)
    cells = derotated(cells, fit.common, fit.per_bin)
    gains = _with_pilots(fit.gains, cells, pilots[bins])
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
    if isinstance(grid, Subcarriers):
        occupied = grid.occupied
    else:
        (occupied,) = csync.integer_offsets(power[None], rows[..., 0].size, False)[2]
    found = _equalized(rows, occupied & (power > 1e-12), given)
    return replace(found, channel=scale * (found.channel[0] if len(rows) == 1 else found.channel))
