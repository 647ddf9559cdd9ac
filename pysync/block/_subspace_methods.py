"""The methods of the paper, from checked samples to a result."""

from dataclasses import replace

import numpy as np

from pysync._checks import whole_number
from pysync.block import _subspace
from pysync.block._confidence import confidence_from, cost_evidence
from pysync.block._few_blocks import cfo_from_few_blocks
from pysync.block._results import Synchronization
from pysync.block._rough import Options, RoughTiming
from pysync.block._stream import Stream
from pysync.block._subspace import Layout, eigenvalue_costs, require_blocks, require_rows

_FEW_BLOCKS = 8  # below this the correlation's phase is too rough for Algorithm 2
_CHEAP_ROWS = 100
_AFFORDABLE_ROWS = 330  # for work that nobody asked for by name: a few seconds


def _least_eigenvalues(
    method: str, stream: Stream, layout: Layout, repetition: int | None, options: Options
) -> Synchronization:
    """Sweep with the carrier offset in `options` removed."""
    cost = eigenvalue_costs(stream.without_cfo(options.cfo), layout, options.workers)
    confidence = confidence_from(cost_evidence(stream, layout, cost), stream)
    offset = int(cost.argmin())
    if confidence < 0.99:
        confidence = max(confidence, RoughTiming(stream, options.cfo).confidence())
    return Synchronization(offset, method, confidence, options.cfo, repetition, stream.blocks, cost)


def _with_cfo(stream: Stream, options: Options) -> Options:
    if stream.guard == "zp" or options.cfo is not None:
        return options
    return replace(options, cfo=RoughTiming(stream, None).cfo)


def _subspace_size(stream: Stream, repetition: int | None) -> tuple[int, int]:
    """The repetition index, and the rows that it gives."""
    prefixed = stream.guard == "cp"
    rank = stream.fft_size * (2 if prefixed else 1)
    chosen = _subspace.choose_repetition(stream, repetition, rank, prefixed, 'method="subspace"')
    return chosen, rank + stream.guard_length + chosen - 1


def subspace(stream: Stream, options: Options) -> Synchronization:
    repetition, rows = _subspace_size(stream, options.repetition)
    require_rows(rows, f'method="subspace" with repetition={repetition}')
    rough_phase = stream.guard == "cp" and options.cfo is None and stream.blocks < _FEW_BLOCKS
    if rough_phase and rows <= _AFFORDABLE_ROWS and stream.energy:
        options = replace(options, cfo=cfo_from_few_blocks(stream))
    layout = _subspace.subspace_layout(stream, repetition)
    return _least_eigenvalues("subspace", stream, layout, repetition, _with_cfo(stream, options))


def sgb(stream: Stream, options: Options) -> Synchronization:
    if stream.guard != "zp":
        raise ValueError('method="sgb" needs guard="zp"; for a prefix use "negi-cioffi"')
    require_rows(stream.period, 'method="sgb"')
    require_blocks(stream, -(-stream.period // stream.guard_length), 'method="sgb"')
    layout = _subspace.sgb_layout(stream.fft_size, stream.guard_length)
    return _least_eigenvalues("sgb", stream, layout, stream.guard_length, options)


def negi_cioffi(stream: Stream, options: Options) -> Synchronization:
    if stream.guard != "cp":
        raise ValueError('method="negi-cioffi" needs guard="cp"; for a zero pad use "sgb"')
    name = 'channel_order, which method="negi-cioffi" needs,'
    order = whole_number(name, options.channel_order, 0, stream.guard_length - 1)
    require_rows(stream.period - order, 'method="negi-cioffi"')
    require_blocks(stream, stream.fft_size + 1, 'method="negi-cioffi"')
    layout = _subspace.negi_cioffi_layout(stream.fft_size, stream.guard_length, order)
    return _least_eigenvalues("negi-cioffi", stream, layout, None, _with_cfo(stream, options))


def exact_subspace(stream: Stream, options: Options) -> Synchronization | None:
    """The full algorithm's answer, when a few blocks allow it and its null space is clear."""
    if not 2 + (stream.guard == "cp") <= stream.blocks < _FEW_BLOCKS:
        return None
    rows = _subspace_size(stream, None)[1]
    # From four blocks on the edge method is nearly as sure, and far cheaper for large blocks.
    if rows > (_AFFORDABLE_ROWS if stream.blocks < 4 else _CHEAP_ROWS):
        return None
    if stream.guard == "cp" and options.cfo is None and stream.energy:
        options = replace(options, cfo=cfo_from_few_blocks(stream, exact_only=True))
        if options.cfo is None:
            return None
    found = subspace(stream, replace(options, repetition=None))
    typical = float(np.median(found.cost))
    is_clear = found.cost.min() < 1e-4 * typical and typical > 1e-10 * stream.energy
    return found if is_clear else None
