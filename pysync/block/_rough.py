"""The first pass over the samples, which every method but the full subspace ones builds on."""

import math
from dataclasses import dataclass

from pysync._typing import Reals
from pysync.block._confidence import confidence_from, guard_evidence
from pysync.block._profile import correlation_cost, fold_blocks, prefix_phase
from pysync.block._results import Synchronization
from pysync.block._stream import Stream


@dataclass(slots=True)
class Options:
    repetition: int | None
    cfo: float | None
    channel_order: int | None
    workers: int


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
