"""The first pass over the samples, which every method but the full subspace ones builds on."""

import math
from dataclasses import dataclass

import numpy as np

import csync
from pysync._dsp import moving_sums
from pysync._ofdm.chunk import UNIT_TAP
from pysync._ofdm.profile import prefix_phase
from pysync._typing import Reals
from pysync.block._confidence import confidence_from, guard_evidence
from pysync.block._results import Synchronization
from pysync.block._stream import Stream


@dataclass(slots=True)
class Options:
    repetition: int | None
    cfo: float | None
    channel_order: int | None
    workers: int


def fold_blocks(stream: Stream) -> Reals:
    """Lag products and energy, summed over the blocks, for a period and a guard more.

    Shape ``(3, period + guard_length - 1)``. With a zero pad only the energy has a meaning,
    and its columns begin `fft_size` later, so that either guard starts at its block's offset.
    """
    prefixed = stream.guard == "cp"
    starts = stream.period * np.arange(stream.blocks) + (0 if prefixed else stream.fft_size)
    return csync.fold(
        stream.samples,
        np.zeros(len(stream.samples), complex),
        starts,
        np.ones(stream.blocks),
        stream.period + stream.guard_length - 1,
        stream.blocks,
        stream.fft_size if prefixed else 0,
        UNIT_TAP,
    )[:, 0]


def correlation_cost(stream: Stream, sums: Reals) -> Reals:
    """Van de Beek's metric, negated, for a prefix; the energy in the pad for a zero pad."""
    real, imaginary, energy = moving_sums(sums, stream.guard_length)
    return np.asarray(energy - np.hypot(real, imaginary) if stream.guard == "cp" else energy)


class RoughTiming:
    """What one pass over the samples shows: the correlation method's offset, and the phase."""

    def __init__(self, stream: Stream, cfo: float | None) -> None:
        self.stream, self.sums = stream, fold_blocks(stream)
        self.cost = correlation_cost(stream, self.sums)
        self.offset = int(self.cost.argmin())
        self.cfo, self.phase = cfo, None
        if stream.guard == "cp" and cfo is None:
            self.phase = prefix_phase(self.sums, self.offset, self.offset + stream.guard_length)
            self.cfo = self.phase / (2 * math.pi * stream.fft_size)
        elif stream.guard == "cp":
            self.phase = 2 * math.pi * stream.fft_size * (cfo or 0.0)

    def confidence(self) -> float:
        return confidence_from(guard_evidence(self.stream, self.sums, self.offset), self.stream)

    def result(self, method: str, cost: Reals, repetition: int | None = None) -> Synchronization:
        offset, blocks = int(cost.argmin()), self.stream.blocks
        return Synchronization(
            offset, method, self.confidence(), self.cfo, repetition, blocks, cost
        )
