"""The carrier offset from so few blocks that their correlation does not show it.

At the right offset and phase, two blocks of ``y[n] - exp(-j phase) y[n + M]`` are convolutions
with one channel, so each convolved with the other's data gives the same result. That is linear in
``exp(-j phase)``, which is therefore an eigenvalue.
"""

import cmath
import math

import numpy as np
from scipy.linalg import convolution_matrix

from pysync.block._nulls import PhaseSearch
from pysync.block._placement import Search, default_repetition, edge_width
from pysync.block._rough import RoughTiming
from pysync.block._stream import Stream
from pysync.block._subspace import choose_repetition

_EXACT = 1e-5  # single precision does little better
_REFINED = 3


def _common_channel_phase(stream: Stream, offset: int) -> tuple[float, float]:
    """How badly the best phase fits at this offset, and that phase."""
    size, period = stream.fft_size, stream.period
    samples = stream.samples[int(abs(stream.samples).max(axis=1).argmax())]
    early, late = (
        np.hstack([convolution_matrix(block, size) for block in np.split(pair, 2)])
        for start in (offset + stream.guard_length, offset + period)
        for pair in [samples[start : start + 2 * period]]
    )
    normal = late.conj().T @ late
    normal += (1e-14 * np.trace(normal).real + 1e-300) * np.eye(2 * size)
    values, vectors = np.linalg.eig(np.linalg.solve(normal, late.conj().T @ early))
    sides = early @ vectors, late @ vectors * np.exp(1j * np.angle(values))
    misfits = np.linalg.norm(sides[0] - sides[1], axis=0)
    misfits = (misfits + 1e-300) / (np.linalg.norm(sides[0], axis=0) + 1e-300)
    return float(misfits.min()), -cmath.phase(values[misfits.argmin()])


def _likely_offsets(rough: RoughTiming) -> list[int]:
    """The edge method's favourites first. The rest follow only when trying them is cheap."""
    stream, length = rough.stream, rough.stream.guard_length
    cuts = stream.period * np.arange(-1, stream.blocks + 1)
    search = Search(stream.samples, cuts, stream.period, stream.fft_size, length, rough.phase)
    width = edge_width(stream.fft_size, length)
    cost = search.edge_costs(default_repetition(width, stream.blocks))
    return list(cost.argsort()[: max(2**20 // stream.fft_size**3, 6)].tolist())


def cfo_from_few_blocks(stream: Stream, exact_only: bool = False) -> float | None:
    """In cycles per sample; exact for three clean blocks. None if `exact_only` and it is not."""
    rough, tried = RoughTiming(stream, None), []
    offsets = _likely_offsets(rough)
    for offset in offsets:
        tried.append((*_common_channel_phase(stream, offset), offset))
        if tried[-1][0] < _EXACT:
            break
    misfit, phase, offset = min(tried)
    starts = [(phase, offset)]
    if misfit > _EXACT:
        if exact_only:
            return None
        starts += [(rough.phase or 0.0, offset) for offset in offsets[:_REFINED]]
    repetition = choose_repetition(stream, None, stream.fft_size, 1, "the carrier offset")
    _, phase = min(
        PhaseSearch(stream, offset, repetition, stream.guard_length).refine(phase)
        for phase, offset in starts
    )
    return phase / (2 * math.pi * stream.fft_size)
