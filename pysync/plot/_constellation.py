"""Equalised points in the complex plane."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pysync._constellations import CONSTELLATIONS
from pysync._statistics import spread_out
from pysync._typing import Bools, Samples
from pysync.plot._canvas import MEASURED, REPORTED, axes_or_new, label, require
from pysync.symbols import Equalized

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 12000
_MOST_CELLS, _LEAST_SYMBOLS = 2**18, 16


def symbols_to_equalize(bins: int) -> int:
    """As many as a picture needs. `bins` counts those of every antenna."""
    return max(_MOST_CELLS // bins, _LEAST_SYMBOLS)


def _some_points(symbols: Samples, columns: Bools, most: int) -> Samples:
    bins = np.flatnonzero(columns)
    rows, places = np.divmod(spread_out(len(symbols) * len(bins), most), max(len(bins), 1))
    return np.asarray(symbols[rows, bins[places]])


def constellation(equalized: Equalized, *, ax: Axes | None = None) -> Axes:
    """Up to 12000 of the points from `pysync.symbols.equalize`, with pilots in another colour."""
    require("equalized", equalized, Equalized, "pysync.symbols.equalize")
    ax = axes_or_new(ax, 4.4)
    data = _some_points(equalized.symbols, equalized.used & ~equalized.pilots, _MOST_POINTS)
    pilots = _some_points(equalized.symbols, equalized.pilots, _MOST_POINTS // 10)
    size, alpha = (3.5, 0.7) if len(data) < 4000 else (2.2, 0.4)
    for points, colour, name in ((data, MEASURED, "data"), (pilots, REPORTED, "pilots")):
        if len(points):
            ax.plot(
                points.real,
                points.imag,
                ".",
                color=colour,
                markersize=size,
                markeredgewidth=0,
                alpha=alpha,
                label=name,
                gid=name,
                rasterized=True,
            )
    if len(pilots):
        ax.legend(
            loc="upper center",
            ncols=2,
            fontsize=9,
            markerscale=4,
            edgecolor="none",
            borderaxespad=0,
            handletextpad=0,
        )
    title = "No clear constellation"
    if equalized.constellation is not None:
        title = f"{equalized.constellation.upper()}, EVM {equalized.evm_db:.1f} dB"
        ideal = CONSTELLATIONS[equalized.constellation].points
        if len(ideal) <= 16:  # more crosses would hide the points
            ax.plot(ideal.real, ideal.imag, "+", color="black", markersize=4, markeredgewidth=0.6)
    sizes = abs(np.concatenate([data, pilots, [1]]).view(float))
    reach = float(np.clip(1.25 * np.quantile(sizes, 0.99), 1.5, 4))
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.locator_params(nbins=5, integer=True)
    label(ax, title, "In phase", "Quadrature")
    return ax
