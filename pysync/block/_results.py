"""What the estimators return."""

from dataclasses import dataclass, field

from pysync._typing import Complexes, Guard, Reals


@dataclass(frozen=True, eq=False)
class Synchronization:
    """Where to cut the blocks.

    Attributes
    ----------
    offset
        The first cut, from 0 to the period less one. With a prefix, the FFT window starts
        `guard_length` later.
    method
        The method that gave the offset; never "auto".
    confidence
        From 0 to 1: whether the samples hold such blocks at all. Below 0.5, ignore the offset.
    cfo
        Carrier offset in cycles per sample, as given or estimated. An estimate lies within half
        a subcarrier spacing of zero; a zero pad gives none.
    repetition
        The repetition index used (Q), for the methods that have one.
    blocks
        How many blocks were used (J).
    cost
        The method's cost at each offset; ``inf`` where it did not search.
    """

    offset: int
    method: str
    confidence: float
    cfo: float | None
    repetition: int | None
    blocks: int
    cost: Reals = field(repr=False)

    def __repr__(self) -> str:
        cfo = "None" if self.cfo is None else f"{self.cfo:.4g}"
        return (
            f"Synchronization(offset={self.offset}, method={self.method!r}, "
            f"confidence={self.confidence:.2f}, cfo={cfo})"
        )


@dataclass(frozen=True, eq=False)
class ChannelEstimate:
    """A channel, and the blocks that it belongs to: all that `equalize` needs.

    Attributes
    ----------
    taps
        ``guard_length + 1`` taps, or a row of them for each antenna, with tap 0 at `offset`.
        A blind estimate is right up to one complex factor; it has unit energy and its largest
        tap is real and positive.
    fft_size, guard_length, guard, offset
        The blocks' sizes, and the first block's start.
    cfo
        Cycles per sample to remove before the taps apply.
    noise_ratio
        Noise power over signal power. Zero makes `equalize` zero-forcing.
    confidence
        From 0 to 1: how clearly the samples single out these taps.
    """

    taps: Complexes = field(repr=False)
    fft_size: int
    guard_length: int
    guard: Guard = "cp"
    offset: int = 0
    cfo: float = 0.0
    noise_ratio: float = 0.0
    confidence: float = 1.0

    def __repr__(self) -> str:
        return (
            f"ChannelEstimate({self.guard_length + 1} taps, offset={self.offset}, "
            f"cfo={self.cfo:.4g}, confidence={self.confidence:.2f})"
        )
