"""Whether the samples hold blocks at all. Evidence is a log-likelihood ratio against noise."""

import math

import numpy as np

from pysync._ofdm.profile import LEAST_PROFILE
from pysync._typing import Complexes, Reals
from pysync.block._stream import Stream
from pysync.block._subspace import Layout

_FEW_LAGS = 64  # are quicker one by one than by FFT


def confidence_from(evidence: float, stream: Stream) -> float:
    """The chance of a signal, allowing for every offset tried, at prior odds of 1 to 50."""
    return 0.5 + 0.5 * math.tanh((evidence - math.log(50 * stream.period)) / 2)


def _shortfall(ratio: float) -> float:
    """Evidence, per independent sample, that a power is this share of what was expected."""
    return ratio - 1 - math.log(ratio)


def cost_evidence(stream: Stream, layout: Layout, cost: Reals) -> float:
    """From how far the least subspace cost lies below a typical one.

    In noise a cost is roughly gamma distributed. Shifted copies of a block are not independent,
    so they do not add to the shape.
    """
    copies, size = layout.rows.shape
    blocks, nulls = stream.blocks - layout.spare_blocks, layout.null_size
    shape = nulls * (blocks * copies - size + nulls) / copies
    ordered = sorted(cost.tolist())
    rounding = 1e-13 * copies * stream.energy + 1e-300
    ratio = (ordered[0] + rounding) / (ordered[len(cost) // 2] + rounding)
    return max(shape / 2, 0.75) * _shortfall(ratio)


def _circular_correlation(rows: Complexes, size: int, lags: int) -> Complexes:
    """Of the rows padded to `size`, added up, to some scale."""
    if rows.shape == (1, size) and lags <= _FEW_LAGS:
        return np.correlate(np.concatenate([rows[0], rows[0, : lags - 1]]), rows[0])
    spectra = np.fft.fft(rows, size)
    return np.fft.rfft((spectra.real**2 + spectra.imag**2).sum(axis=0))[:lags]


def _independent_guard_samples(stream: Stream) -> float:
    """Fewer than there are, when the samples are narrow-band or only some blocks are loud."""
    length, period = stream.guard_length, stream.period
    whole = stream.samples[:, : (stream.blocks + 1) * period]
    parts = whole.view(float).reshape(len(whole), -1, 2 * period)
    energies = np.add.reduce(np.vecdot(parts, parts))
    loud_blocks = min(energies.sum() ** 2 / (energies @ energies), stream.blocks)

    size = 1 << max(9, (16 * length).bit_length())
    start = max(min(int(energies.argmax()) * period, whole.shape[1] - size), 0)
    likeness = abs(_circular_correlation(whole[:, start : start + size], size, length)) ** 2
    alike = 2 * (likeness @ np.arange(length, 0, -1)) / (length * likeness[0] + 1e-300) - 1
    return float(loud_blocks * length / max(alike, 1) * stream.fft_size / period)


def guard_evidence(stream: Stream, sums: Reals, offset: int) -> float:
    """From how a guard at `offset` stands out from the rest, where DC and tones show too."""
    real, imaginary, energy = sums[:, offset : offset + stream.guard_length].sum(axis=1).tolist()
    if stream.guard == "zp":
        typical = float(np.sort(sums[2])[sums.shape[1] * 3 // 4])
        if not typical > 0:
            return 0.0
        rest = (float(sums[2, : stream.period].sum()) - energy) / stream.fft_size
        ratio = energy / stream.guard_length / (min(rest, typical) + 1e-300)
        return _independent_guard_samples(stream) * _shortfall(min(max(ratio, LEAST_PROFILE), 1))
    total = sums[:, : stream.period].sum(axis=1).tolist()
    if not 0 < energy < total[2]:
        return 0.0
    correlation = complex(real, imaginary) / energy
    background = complex(total[0] - real, total[1] - imaginary) / (total[2] - energy)
    contrast = min(abs(correlation - background), abs(correlation), 1 - LEAST_PROFILE)
    return -_independent_guard_samples(stream) * math.log(1 - contrast**2)
