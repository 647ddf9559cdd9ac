"""A stretch of the recording in the form that the kernels take, and its folded lag products."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import csync
from pysync._checks import require_finite
from pysync._dsp import analytic, windowed_sinc
from pysync._typing import Complexes, Integers, Reals

UNIT_TAP = np.ones(1)
_TAP_REACH = 6  # samples on each side, of the interpolator for a lag that is not whole
_RANGE = 1e-7, 1e8  # peaks whose squares, and sums of them, single precision holds well


@dataclass(frozen=True)
class Chunk:
    """`samples` is complex64, ``(antennas, length)``. The kernels subtract `dc` as they read."""

    samples: NDArray[np.complex64]
    dc: Complexes
    powers: Reals  # of each antenna, roughly; zero only in silence
    unfiltered: "Chunk | None" = None
    exponent: int = 0  # the samples are the input's times 2 to this power

    @classmethod
    def of(cls, samples: NDArray[np.complex64]) -> "Chunk":
        return cls(samples, *csync.dc_and_power(samples))

    @property
    def length(self) -> int:
        return int(self.samples.shape[1])

    def fold(self, starts: Integers, weights: Reals, width: int, group: int, lag: float) -> Reals:
        """`csync.fold` at any lag, whole or not."""
        whole, taps = round(lag), UNIT_TAP
        if abs(lag - whole) > 1e-3:
            reach = np.arange(-_TAP_REACH, _TAP_REACH + 1)
            taps = windowed_sinc(reach + whole - lag, _TAP_REACH + 1, beta=3.0)
            whole -= _TAP_REACH
        return csync.fold(self.samples, self.dc, starts, weights, width, group, whole, taps)

    def fold_evenly(self, period: float, lag: float) -> Reals:
        """All its periods summed into one, with shape ``(3, int(period))``."""
        count = max(int((self.length - lag) / period), 1)
        starts = np.rint(period * np.arange(count)).astype(np.int64)
        return self.fold(starts, np.ones(count), int(period), count, lag)[:, 0]


def is_real(rows: NDArray[Any]) -> bool:
    """Whatever the type says. A glance at a few samples usually settles it."""
    glance = rows[:, :: 1 + rows.shape[1] // 64]
    return rows.dtype.kind != "c" or not (glance.imag.any() or rows.imag.any())


def packed(rows: NDArray[Any]) -> NDArray[np.complex64]:
    """In single precision with contiguous rows, and without a copy if they are so already."""
    is_packed = rows.flags.aligned and rows.strides[1] == 8 and rows.strides[0] % 8 == 0
    if rows.dtype == np.complex64 and is_packed:
        return rows
    with np.errstate(all="ignore"):
        return np.array(rows, np.complex64, order="C")


def scaled(rows: NDArray[Any], exponent: int) -> NDArray[Any]:
    """Times 2 to a power, which may itself be out of range, in double precision at least."""
    half = exponent // 2
    return np.asarray(rows * np.float64(2.0**half) * 2.0 ** (exponent - half))


def open_chunk(rows: NDArray[Any], name: str, origin: int) -> Chunk:
    """Scaled into range, and analytic if real. `origin` is the first sample's index in `name`."""
    samples, exponent = packed(rows), 0
    peak = csync.peak(samples)
    if not _RANGE[0] < peak < _RANGE[1] and (peak or (samples is not rows and rows.any())):
        require_finite(name, rows, origin)
        exponent = -math.frexp(max(abs(part).max() for part in (rows.real, rows.imag)))[1]
        rows = scaled(rows, exponent)
        samples, peak = packed(rows), 1.0
    if peak and is_real(rows):  # centred first, so that single precision is spent on the signal
        centred = rows.real - rows.real.mean(axis=1, keepdims=True)
        samples = packed(analytic(np.asarray(centred, np.float32)))
    dc, powers = csync.dc_and_power(samples)
    return Chunk(samples, dc, np.maximum(powers, 1e-12 * peak**2), None, exponent)
