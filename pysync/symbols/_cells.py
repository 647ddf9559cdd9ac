"""The cells of a grid that hold data, and the powers of their points that take the data off."""

from dataclasses import dataclass, replace

import numpy as np

from pysync._statistics import spread_out
from pysync._typing import Bools, Integers, Reals, Samples

_FAINT = 0.05  # of a subcarrier's level; a tenth of Gaussian points are fainter
_ALL = slice(None)
Index = slice | Integers | Bools


def squared(values: Samples) -> Reals:
    return np.asarray(values.real**2 + values.imag**2)


def phasors(turns: Reals) -> Samples:
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.asarray(np.cos(angles) + 1j * np.sin(angles))


def normalized_columns(columns: Samples) -> tuple[Samples, Reals]:
    """Columns in single precision whose filled points are near unit size, and their weights."""
    points = np.ascontiguousarray(columns / (abs(columns).max() or 1), np.complex64)
    power = points.real**2 + points.imag**2
    levels = (power * power).sum(axis=0) / (power.sum(axis=0) + 1e-30) + 1e-30
    points /= np.sqrt(np.maximum(levels, power / 2))  # so that no outlier rules
    return points, levels / (levels + np.median(levels) / 2)


def mth_power(points: Samples, order: int) -> Samples:
    """To the power 2, 4 or 8 in angle, and at most 4 in size."""
    result = points * points
    if order > 2:
        result *= result
    if order > 4:
        result *= result / (abs(result) + 1e-12)
    return result


@dataclass(frozen=True)
class Cells:
    """`values` is ``(symbols, subcarriers)``, with the subcarriers at rising `bins`."""

    values: Samples
    filled: Bools
    bins: Integers

    def part(self, rows: Index = _ALL, columns: Index = _ALL) -> "Cells":
        values, filled = self.values[rows][:, columns], self.filled[rows][:, columns]
        return Cells(values, filled, self.bins[columns])

    def some_symbols(self, most: int) -> Integers:
        """Filled ones, from all along."""
        rows = np.flatnonzero(self.filled.any(axis=1))
        return rows[spread_out(len(rows), most)]

    def sample(self, most: int, least_symbols: int) -> "Cells":
        """About `most` cells: symbols from all along, and the strongest run of subcarriers."""
        some = self.part(self.some_symbols(max(most // len(self.bins), least_symbols)))
        width = min(max(most // max(len(some.values), 1), 1), len(self.bins))
        totals = np.append(0, (abs(some.values) * some.filled).sum(axis=0, dtype=float).cumsum())
        first = int((totals[width:] - totals[:-width]).argmax())
        return some.part(columns=slice(first, first + width))


def _levels(power: Reals) -> Reals:
    """Each column's power where it is filled; a few loud cells do not count for more."""
    capped = np.minimum(power, 2 * np.quantile(power, 0.95, axis=0, method="lower"))
    return np.asarray((capped**2).sum(axis=0) / (capped.sum(axis=0) + 1e-30) + 1e-30)


def _filled_symbols(power: Reals) -> Bools:
    totals = power.sum(axis=1)
    loud = np.sort(totals)[-1 - len(totals) // 16]
    quiet = power[(loud / 16 < totals) & (totals < loud / 2)]
    # The mean square of the power of noise is twice its mean, squared.
    is_noise = quiet.size > 0 and abs(np.mean((quiet / quiet.mean()) ** 2) - 2) < 0.3
    return np.asarray(totals > loud / (2 if is_noise else 16))


def filled_cells(values: Samples) -> Bools:
    """All but the empty symbols and, if many cells are far fainter than the rest, those."""
    power = squared(values)
    rows = _filled_symbols(power)
    if not rows.any():
        return np.zeros(power.shape, bool)
    relative = power / _levels(power[rows])
    faint = relative[rows][relative[rows] < _FAINT]
    # Empty cells crowd towards zero; faded ones spread evenly.
    if len(faint) < 0.13 * relative[rows].size or faint.mean() > 0.46 * _FAINT:
        return np.asarray(rows[:, None] & (power > 0))
    return np.asarray(relative > min(12 * faint.mean() + 1e-6, 0.25))


def pilot_columns(values: Samples, filled: Bools) -> Bools:
    """The few subcarriers whose points lie on one line, when the others' do not."""
    kept, counts = values * filled, filled.sum(axis=0)
    straight = abs((kept**2).sum(axis=0)) / (squared(kept).sum(axis=0) + 1e-30)
    lined = (straight > 0.7) & (counts * straight**2 > 9)
    return np.asarray(lined & (np.median(straight) < 0.5) & (lined.mean() < 0.3))


def derotated(cells: Cells, common: Reals, per_bin: Reals) -> Cells:
    turns = common[:, None] + per_bin[:, None] * cells.bins
    return replace(cells, values=cells.values * phasors(-turns))
