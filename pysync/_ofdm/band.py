"""The mean spectrum of a run of symbols, and the band that it occupies."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

import csync
from pysync._ofdm.chunk import is_real
from pysync._ofdm.dft import WindowReader, subcarriers
from pysync._source import Source
from pysync._statistics import spread_out
from pysync._typing import Complexes, Integers, Reals, Samples

_MOST_SAMPLES = 2**17  # of a run, that its spectrum is taken from
_LEAST_SYMBOLS, _MOST_SYMBOLS = 8, 512  # the latter gives each bin's power to 0.2 dB
_PLACES = 8  # in a longer run, each of which is one read
_AT_ONCE = 2**17  # subcarriers in a batch, which then stay in the cache

Run = tuple[Integers, float, float]  # FFT starts, size, and carrier in cycles per sample


@lru_cache
def _most_windows(bins: int, least: int) -> int:
    return min(max(_MOST_SAMPLES // bins, least), _MOST_SYMBOLS)


def sampled_windows(starts: Integers, bins: int, least: int = _LEAST_SYMBOLS) -> list[Integers]:
    """All the starts of a short run, or groups of neighbours from all along a long one."""
    most = _most_windows(bins, least)
    if len(starts) <= most:
        return [starts]
    group = most // _PLACES
    return [starts[n : n + group] for n in group * spread_out(len(starts) // group, _PLACES)]


def bounds_of(counts: Integers) -> Integers:
    """Where each of these runs begins when they follow one another, and where the last ends."""
    return np.concatenate([[0], counts.cumsum()])


def mean_spectra(
    reader: WindowReader,
    starts: Integers,
    counts: Integers,
    sizes: Reals,
    cfos: Reals,
    is_weighted: bool,
) -> tuple[Reals, Complexes]:
    """`csync.mean_power` of runs of so many windows, each with its own size and carrier."""
    bins, padding = reader.bins, reader.padding
    grid = reader.subcarriers(starts, sizes.repeat(counts), cfos.repeat(counts))
    constant: Samples = np.ones((1, 2 * bins + padding), np.complex64)
    still: dict[str, Any] = {"turns": 0, "delays": 0, "dc": 0, "noise": 1e-3}
    (signatures,) = subcarriers(
        constant, 0 * counts, bins=bins, padding=padding, sizes=sizes, cfos=cfos, **still
    )
    return csync.mean_power(grid, bounds_of(counts), signatures, is_weighted)


def _bands(reader: WindowReader, runs: Sequence[list[Integers]], cfos: Reals) -> Reals:
    """A row of edges for each run. Its groups of windows count alike, whatever their power."""
    bins, groups = reader.bins, [group for run in runs for group in run]
    counts, places = np.array(list(map(len, groups))), np.array(list(map(len, runs)))
    sizes, firsts = np.full(len(groups), float(bins)), bounds_of(places)[:-1]
    power, _ = mean_spectra(
        reader, np.concatenate(groups), counts, sizes, cfos.repeat(places), is_weighted=False
    )
    real = is_real(reader.samples)
    power = np.add.reduceat(power, firsts)[:, : bins // 2 if real else bins]
    found = csync.occupied_bins(power, len(reader.samples) * np.add.reduceat(counts, firsts))
    edges = (found[:, :2] - 0.5) / bins + cfos[:, None]
    is_whole = found[:, 0] == found[:, 1]
    if real:
        edges[is_whole | (found[:, 1] > bins // 2)] = 0.0, 0.5
    else:
        edges -= np.rint(edges.mean(axis=1, keepdims=True))
        edges[is_whole] = -0.5, 0.5
    return edges


def _batches(segments: Sequence[Run]) -> Iterator[tuple[int, list[int]]]:
    """The bins and the places of segments that are transformed together."""
    waiting: dict[int, list[int]] = defaultdict(list)
    cells: dict[int, int] = defaultdict(int)
    for place, (starts, size, _) in enumerate(segments):
        bins = round(size)
        waiting[bins].append(place)
        cells[bins] += bins * len(starts)
        if cells[bins] >= _AT_ONCE:
            yield bins, waiting.pop(bins)
            cells[bins] = 0
    yield from waiting.items()


def bands_of(source: Source, segments: Sequence[Run]) -> list[tuple[float, float]]:
    """The outer edges of each segment's outer subcarriers, in cycles per sample.

    A segment is its FFT starts, size and carrier offset. In order of time they take the fewest
    reads. The edges are those of the whole band if no subcarriers are clearly empty.
    """
    edges = np.empty((len(segments), 2))
    for bins, places in _batches(segments):
        runs = [sampled_windows(segments[place][0], bins) for place in places]
        cfos = np.array([segments[place][2] for place in places], float)
        edges[places] = _bands(WindowReader(source, bins), runs, cfos)
    return list(zip(*edges.T.tolist(), strict=True))
