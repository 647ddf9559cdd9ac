"""Checked samples, with the sizes of their blocks."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pysync._checks import antenna_rows, one_of, require_finite, whole_number
from pysync._dsp import carrier
from pysync._ofdm.numerology import GUARDS
from pysync._typing import Complexes, Guard


@dataclass(slots=True)
class Stream:
    """`samples` is ``(antennas, length)``, C-contiguous, and has been divided by `scale`."""

    samples: Complexes
    fft_size: int
    guard_length: int
    guard: Guard
    blocks: int
    energy: float
    scale: float = 1.0

    @property
    def period(self) -> int:
        return self.fft_size + self.guard_length

    def without_cfo(self, cfo: float | None) -> "Stream":
        if not cfo:
            return self
        return replace(self, samples=self.samples * carrier(-cfo, self.samples.shape[1]))

    def without_dc(self) -> "Stream":
        """Removes a mean that is too large to be chance. Removing chance would fill a zero pad."""
        antennas, length = self.samples.shape
        dc = self.samples.sum(axis=1, keepdims=True) / length
        dc_energy = length * np.vdot(dc, dc).real
        if dc_energy * length <= (antennas + 12) / antennas * self.energy:
            return self
        centred = self.samples - dc
        energy = float(np.vdot(centred, centred).real)
        if energy < 1e-24 * self.energy:  # all that is left is rounding
            centred, energy = np.zeros_like(centred), 0.0
        return replace(self, samples=centred, energy=energy)


def checked_sizes(fft_size: int, guard_length: int, guard: str) -> tuple[int, int, Guard]:
    fft_size = whole_number("fft_size", fft_size, 2)
    guard_length = whole_number("guard_length", guard_length, 1, fft_size)
    return fft_size, guard_length, one_of("guard", guard, GUARDS)


def open_stream(
    y: ArrayLike, fft_size: int, guard_length: int, guard: str, blocks: int | None = None
) -> Stream:
    """Check the arguments. A sweep over every offset needs one period more than its blocks."""
    fft_size, guard_length, guard = checked_sizes(fft_size, guard_length, guard)
    rows, period = antenna_rows("y", y), fft_size + guard_length
    wanted = 1 if blocks is None else whole_number("blocks", blocks, 1)
    if rows.shape[1] < (wanted + 1) * period:
        raise ValueError(
            f"y has {rows.shape[1]} samples, but {wanted} whole block{'s' * (wanted > 1)} of "
            f"{period} at every offset takes at least {(wanted + 1) * period}"
        )
    if blocks is not None:
        rows = rows[:, : (wanted + 1) * period]
    samples, scale = np.ascontiguousarray(rows, complex), 1.0
    energy = float(np.vdot(samples, samples).real)
    if not 1e-100 < energy < 1e100:
        require_finite("y", samples)
        parts = samples.view(float)
        scale = float(abs(parts).max()) or 1.0
        samples = (parts / scale).view(complex)
        energy = float(np.vdot(samples, samples).real)
    blocks = rows.shape[1] // period - 1
    return Stream(samples, fft_size, guard_length, guard, blocks, energy, scale)
