"""Subtracting steady tones. A notch would cut the signal too, and ring at the chunk's ends."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pysync._dsp import carrier
from pysync._statistics import spread_out
from pysync.scanning._chunk import Chunk

_BLOCK = 2**15  # samples; tones may change from one block to the next
_SAMPLED_BLOCKS = 2
_MOST_TONES = 8
_NEIGHBOURS = 32  # bins on each side
_STANDS_OUT = 30.0  # times their median
_LEAST_SHARE = 0.003  # of the power that the stronger tones leave


@lru_cache(4)
def _hann(length: int) -> NDArray[np.float32]:
    return np.sin(np.linspace(0, np.pi, length, dtype=np.float32)) ** 2


def _frequencies(block: NDArray[np.complex64]) -> list[float]:
    """Of the tones, strongest first, in cycles per sample."""
    from scipy import fft

    size = fft.next_fast_len(block.shape[1])
    spectra = fft.fft(block * _hann(block.shape[1]), size, overwrite_x=True)
    power = np.square(abs(spectra), dtype=float).sum(axis=0, initial=1e-300)
    found = []
    for _ in range(_MOST_TONES):
        peak = int(power.argmax())
        near = (peak + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)) % size
        if power[peak] <= _LEAST_SHARE * power.sum() or power[peak] <= _STANDS_OUT * np.median(
            power[near]
        ):
            break
        before, top, after = np.sqrt(power[near[_NEIGHBOURS - 1 : _NEIGHBOURS + 2]])
        found.append((peak + 2 * (after - before) / (before + 2 * top + after)) / size)
        power[near] = np.minimum(power[near], np.median(power[near]))
    return found


def _subtract_tones(block: NDArray[np.complex64]) -> None:
    """Each has a slowly changing amplitude, which takes up the error in its frequency."""
    length, frequencies = block.shape[1], _frequencies(block)
    if not frequencies:
        return
    degree = 2 if length > _BLOCK // 4 else 1  # each term takes a little of the signal too
    shapes = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), degree)
    shapes = (shapes / np.linalg.norm(shapes, axis=0)).astype(np.complex64)
    for frequency in frequencies:
        wave = carrier(frequency, length).astype(np.complex64)
        block -= (block * wave.conj()) @ shapes @ shapes.T * wave


def without_tones(chunk: Chunk) -> Chunk | None:
    """None if a glance shows no tones."""
    if chunk.length < 8 * _NEIGHBOURS:
        return None
    edges = np.linspace(0, chunk.length, 1 + -(-chunk.length // _BLOCK)).astype(int)
    blocks = [slice(*ends) for ends in pairwise(edges)]
    dc = chunk.dc[:, None].astype(np.complex64)
    sampled = (blocks[index] for index in spread_out(len(blocks), _SAMPLED_BLOCKS))
    if not any(_frequencies(chunk.samples[:, block] - dc) for block in sampled):
        return None
    samples = chunk.samples - dc
    for block in blocks:
        _subtract_tones(samples[:, block])
    return Chunk.of(samples)
