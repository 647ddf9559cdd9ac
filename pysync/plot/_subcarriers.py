"""One figure of an extracted grid."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pysync._ofdm.dft import signed_bins
from pysync._statistics import spread_out
from pysync._typing import Reals, Samples
from pysync.plot._canvas import (
    FAINT,
    MEASURED,
    REPORTED,
    headline,
    label,
    legend_above,
    new_figure,
    power_image,
    require,
)
from pysync.plot._constellation import constellation, symbols_to_equalize
from pysync.plot._units import decibels
from pysync.symbols import Equalized, Subcarriers, equalize

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SYMBOLS, _MOST_CELLS, _MOST_ROWS = 800, 2**21, 512


def _power(grid: Samples) -> Reals:
    """Of symbols from all along, over all antennas, with the strongest cell near 1."""
    antennas, count, bins = grid.shape
    most = min(max(_MOST_CELLS // (antennas * bins), 8), _MOST_SYMBOLS)
    sizes = abs(grid[:, spread_out(count, most)])
    return np.asarray(((sizes / (sizes.max() or 1)) ** 2).mean(axis=0), float)


def _draw_grid(ax: Axes, power: Reals, count: int) -> None:
    bins = power.shape[1]
    firsts = np.arange(0, bins, -(-bins // _MOST_ROWS))
    rows = np.add.reduceat(np.fft.fftshift(power, 1), firsts, axis=1) / np.diff(firsts, append=bins)
    lowest = -(bins // 2) - 0.5
    power_image(ax, decibels(rows.T), (-0.5, count - 0.5, lowest, lowest + bins))
    ax.locator_params(integer=True)
    label(ax, "Grid", "Symbol", "Subcarrier")


def _draw_channel(power_ax: Axes, phase_ax: Axes, power: Reals, points: Equalized) -> None:
    bins, levels = signed_bins(len(power)), decibels(power / (power.max() or 1), 1e-8)
    channels = np.atleast_2d(points.channel)
    phases = np.angle(channels[abs(channels).sum(axis=1).argmax()], deg=True)
    size = 5 if len(bins) <= 256 else 2
    for chosen, colour, name in (
        (points.used & ~points.pilots, MEASURED, "data"),
        (points.pilots, REPORTED, "pilot"),
        (~points.used, FAINT, "empty"),
    ):
        if chosen.any():
            power_ax.plot(
                bins[chosen],
                levels[chosen],
                ".",
                color=colour,
                markersize=size,
                label=name,
                gid=name,
            )
        if (chosen & points.used).any():
            phase_ax.plot(
                bins[chosen], phases[chosen], ".", color=colour, markersize=size, gid=name
            )
    legend_above(power_ax, 3)
    phase_ax.set(xlim=power_ax.get_xlim(), ylim=(-190, 190), yticks=range(-180, 181, 90))
    label(power_ax, "Mean power", "Subcarrier", "Power (dB)")
    title = "Channel phase" + ", best antenna" * (len(channels) > 1)
    label(phase_ax, title, "Subcarrier", "Phase (degrees)")


def subcarriers(result: Subcarriers, equalized: Equalized | None = None) -> Figure:
    """The grid's power, each subcarrier's mean power and channel phase, and the constellation.

    Parameters
    ----------
    result
        From `pysync.symbols.demodulate` or `pysync.symbols.load`.
    equalized
        What `pysync.symbols.equalize` made of it. By default what was saved with it, or else the
        start of the grid is equalised here.
    """
    require("result", result, Subcarriers, "pysync.symbols.demodulate")
    grid = result.grid.reshape(-1, *result.grid.shape[-2:])
    antennas, count, bins = grid.shape
    equalized = result.equalized if equalized is None else equalized
    figure = new_figure(10, 6.4)
    if equalized is None:
        equalized = equalize(replace(result, grid=grid[:, : symbols_to_equalize(antennas * bins)]))
    elif not isinstance(equalized, Equalized) or equalized.symbols.shape != (count, bins):
        raise ValueError("equalized must be what pysync.symbols.equalize returned for this grid")

    headline(
        figure, f"{count} symbols on {result.occupied.sum()} of {bins} subcarriers", result.note
    )
    top, bottom = figure.subfigures(2, 1, squeeze=False).flat
    power_ax, phase_ax, points_ax = bottom.subplots(1, 3)
    power = _power(grid)
    _draw_grid(top.add_subplot(), power, count)
    _draw_channel(power_ax, phase_ax, power.mean(axis=0), equalized)
    constellation(equalized, ax=points_ax)
    return figure
