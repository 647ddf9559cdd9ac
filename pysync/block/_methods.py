"""The methods that work from the first pass, and the automatic choice among all of them."""

import numpy as np

from pysync._checks import whole_number
from pysync._ofdm.profile import find_floor, profile_of
from pysync._typing import Reals
from pysync.block._placement import (
    LEAST_EDGE_BLOCKS,
    Search,
    default_repetition,
    edge_width,
    sharper_costs,
)
from pysync.block._results import Synchronization
from pysync.block._rough import Options, RoughTiming
from pysync.block._stream import Stream
from pysync.block._subspace import require_blocks
from pysync.block._subspace_methods import exact_subspace, negi_cioffi, sgb, subspace


def correlation(stream: Stream, options: Options) -> Synchronization:
    rough = RoughTiming(stream, options.cfo)
    return rough.result("correlation", rough.cost)


class _Neighbourhood:
    """The offsets worth trying. Echoes only ever pull the correlation's estimate late."""

    def __init__(self, stream: Stream, options: Options) -> None:
        size, length, period = stream.fft_size, stream.guard_length, stream.period
        self.rough = RoughTiming(stream, options.cfo)
        first, count = self.rough.offset - length - 2, min(length + 6, period)
        self.offsets = np.arange(first, first + count) % period
        cuts = first + period * np.arange(-1, stream.blocks + 2)
        self.search = Search(stream.samples, cuts, count, size, length, self.rough.phase)
        width = edge_width(size, length)
        self.repetition = default_repetition(width, stream.blocks)
        if options.repetition is not None:
            self.repetition = whole_number("repetition", options.repetition, 1, width)

    def result(self, method: str, searched: Reals) -> Synchronization:
        cost = np.full(self.rough.stream.period, np.inf)
        cost[self.offsets] = searched
        return self.rough.result(method, cost, self.repetition if method == "edge" else None)

    def floor(self) -> tuple[int, int, Reals]:
        """The first and last cut on the profile's floor, and costs least at its middle."""
        stream = self.rough.stream
        guard_ends = (self.offsets + stream.guard_length) % stream.period
        cost = profile_of(self.rough.sums, self.rough.phase)[guard_ends]
        start, stop, _ = find_floor(cost, stream.blocks, stream.guard_length, stream.guard == "cp")
        # A clean sample allows the cuts on both sides of it.
        cost[(start + stop) // 2] = np.nextafter(cost.min(), -1)
        return start, stop, cost


def profile(stream: Stream, options: Options) -> Synchronization:
    near = _Neighbourhood(stream, options)
    return near.result("profile", near.floor()[2])


def edge(stream: Stream, options: Options) -> Synchronization:
    require_blocks(stream, LEAST_EDGE_BLOCKS, 'method="edge"')
    near = _Neighbourhood(stream, options)
    return near.result("edge", near.search.edge_costs(near.repetition))


def balance(stream: Stream, options: Options) -> Synchronization:
    if stream.guard != "cp":
        raise ValueError('method="balance" needs guard="cp"; for a zero pad use "edge"')
    require_blocks(stream, 4, 'method="balance"')
    near = _Neighbourhood(stream, options)
    return near.result("balance", near.search.balance_costs()[0])


def auto(stream: Stream, options: Options) -> Synchronization:
    if exact := exact_subspace(stream, options):
        return exact
    near = _Neighbourhood(stream.without_dc(), options)
    first, last, cost = near.floor()
    if stream.blocks >= LEAST_EDGE_BLOCKS and (
        sharper := sharper_costs(near.search, first, last, near.repetition)
    ):
        return near.result(*sharper)
    return near.result("profile", cost)


METHODS = {
    "auto": auto,
    "subspace": subspace,
    "edge": edge,
    "balance": balance,
    "profile": profile,
    "correlation": correlation,
    "sgb": sgb,
    "negi-cioffi": negi_cioffi,
}
