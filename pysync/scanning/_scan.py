"""The public face of scanning: check the arguments, share out the chunks, join what they hold."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pysync._checks import FFT_SIZES, one_of, positive_number, whole_number
from pysync._threads import map_in_threads, worker_count
from pysync._typing import Guard
from pysync.block._stream import GUARDS
from pysync.io import Recording
from pysync.scanning._grid import Numerology
from pysync.scanning._part import Job, scan_part
from pysync.scanning._pieces import Piece
from pysync.scanning._results import Scan
from pysync.scanning._segments import segment_of
from pysync.scanning._source import open_source
from pysync.scanning._stitch import stitch

_LONGEST_PATTERN = 256
_MOST_CELLS = 2**20  # in one chunk
_MARGIN_SYMBOLS = 16


def _checked_pattern(guard_length: Any, fft_size: int) -> tuple[int, ...]:
    is_pattern = isinstance(guard_length, Sequence | np.ndarray) and np.ndim(guard_length) > 0
    listed = list(guard_length) if is_pattern else [guard_length]
    if not 1 <= len(listed) <= _LONGEST_PATTERN:
        raise ValueError(
            f"guard_length must list 1 to {_LONGEST_PATTERN} lengths, not {len(listed)}"
        )
    pattern = tuple(whole_number("guard_length", length, 1, fft_size) for length in listed)
    count = len(pattern)
    return next(pattern[:n] for n in range(1, count + 1) if pattern[:n] * (count // n) == pattern)


def _borders(length: int, period: float, most: int) -> list[int]:
    """Chunks hold thousands of symbols, for weak signals' sake, as far as memory allows."""
    size = max(min(max(8192 * period, 2**18), most), 4 * _MARGIN_SYMBOLS * period)
    count = math.ceil(length / size)
    # Short and long in turn, so that two threads do not both want the interpreter at once.
    inner = (length * (5 * index - index % 2) // (5 * count) for index in range(count))
    return [*inner, length]


def scan(
    samples_or_recording: ArrayLike | Recording,
    sample_rate: float | None = None,
    fft_size: int | None = None,
    guard_length: int | Sequence[int] | None = None,
    guard: Guard = "cp",
    *,
    workers: int = 1,
) -> Scan:
    """Find every run of symbols in a recording, and time each symbol, with no training.

    Parameters
    ----------
    samples_or_recording
        From `pysync.read`, or an array of shape ``(samples,)`` or ``(antennas, samples)``, real
        or complex. It is read a chunk at a time, and left unchanged.
    sample_rate
        In hertz; it only adds `cfo_hz`. By default the recording's.
    fft_size
        Data samples in a symbol (M), at the recording's nominal rate. The clock may be up to
        1000 ppm out.
    guard_length
        Samples of guard (L), or a repeating pattern such as ``[10, 9, 9, 9, 9, 9, 9]`` in any
        rotation. By default it is estimated, and may then differ between segments.
    guard
        "cp" for a cyclic prefix, "zp" for a zero pad.
    workers
        Threads, each with a chunk of its own; -1 is one for each core. The result is the same.

    Returns
    -------
    Scan
        With no segments if there are no such symbols.

    Examples
    --------
    >>> from pysync import sim
    >>> burst = sim.random_blocks(20, 64, 16, rng=1)
    >>> y = sim.add_noise(np.pad(burst, 1000), snr_db=20, rng=2)
    >>> segment = scan(y, fft_size=64).segments[0]
    >>> segment.guard_lengths, segment.symbol_starts[:3].tolist(), segment.stop
    ((16,), [1000, 1080, 1160], 2600)
    """
    source = open_source(samples_or_recording)
    sample_rate = source.sample_rate if sample_rate is None else sample_rate
    if sample_rate is not None:
        sample_rate = positive_number("sample_rate", sample_rate)
    if fft_size is None:
        raise ValueError("fft_size is needed: give the data samples in a symbol, such as 64")
    fft_size = whole_number("fft_size", fft_size, *FFT_SIZES)
    guard, workers = one_of("guard", guard, GUARDS), worker_count(workers)
    known: tuple[Numerology, ...] = ()
    if guard_length is not None:
        known = (Numerology(fft_size, _checked_pattern(guard_length, fft_size), guard),)
    length, period = source.length, known[0].period if known else fft_size + 1
    if length < 2 * period:
        raise ValueError(
            f"{source.name} has {length} samples, but two symbols take at least "
            f"{math.ceil(2 * period)}"
        )

    # A longer recording gives chance more tries.
    job = Job(fft_size, guard, known, not known, math.log(length) + (7 if known else 9))
    margin = math.ceil(_MARGIN_SYMBOLS * period)

    def pieces_between(borders: tuple[int, int]) -> list[Piece]:
        start, stop = max(borders[0] - margin, 0), min(borders[1] + margin, length)
        found = scan_part(source.rows(start, stop), source.name, start, job)
        owned = (p.within(borders[0] - 1.5 * p.grid.period, borders[1] + 2) for p in found)
        return [piece for piece in owned if piece.count]

    most = min(source.most_at_once, _MOST_CELLS * job.cell)
    chunks = list(pairwise(_borders(length, period, most)))
    pieces: list[Piece] = []
    # The first guards found are tried first everywhere after, which keeps the chunks in agreement.
    while chunks and not job.known:
        pieces += pieces_between(chunks.pop(0))
        job = job.knowing(pieces)
    for found in map_in_threads(pieces_between, chunks, workers):
        pieces += found
    segments = [segment_of(c, length, sample_rate, job.needed_evidence) for c in stitch(pieces)]
    return Scan(source.file, length, sample_rate, segments)
