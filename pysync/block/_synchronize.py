"""The public face of the timing methods."""

import sys
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pysync._checks import finite_number, one_of, require_memory, whole_number
from pysync._ofdm.profile import profile_of
from pysync._threads import worker_count
from pysync._typing import Complexes, Guard, Reals
from pysync.block._methods import METHODS
from pysync.block._results import Synchronization
from pysync.block._rough import Options, RoughTiming
from pysync.block._stream import open_stream
from pysync.block._subspace import require_blocks, subspace_layout


def synchronize(
    y: ArrayLike,
    fft_size: int,
    guard_length: int,
    guard: Guard = "cp",
    method: str = "auto",
    repetition: int | None = None,
    blocks: int | None = None,
    cfo: float | None = None,
    channel_order: int | None = None,
    *,
    workers: int = 1,
) -> Synchronization:
    """Find where blocks begin, with no training.

    Parameters
    ----------
    y
        Samples, shape ``(samples,)`` or ``(antennas, samples)``. The antennas' costs are added.
    fft_size, guard_length
        Data samples in a block (M), and samples of guard (L).
    guard
        "cp" for a cyclic prefix, "zp" for a zero pad.
    method
        "auto" picks by size and evidence, and ignores DC. "subspace" is the paper's Algorithm 1
        (zp) or 2 (cp), and "edge" its fast form. "profile" takes the middle of the guard
        profile's floor. "balance" (cp) evens out the interference from the two neighbouring
        blocks. "correlation" is van de Beek's method (cp) or the least-energy window (zp).
        "sgb" (zp) and "negi-cioffi" (cp) are the earlier subspace methods.
    repetition
        Shifted copies of each block (Q), for "subspace" and "edge". More copies need fewer
        blocks. By default it follows from the length of `y`.
    blocks
        Blocks to use (J), which take ``blocks + 1`` periods of `y`. By default, all.
    cfo
        Carrier offset in cycles per sample. None estimates it from a prefix; 0 leaves the
        samples as they are.
    channel_order
        The last tap's delay, below `guard_length`. Only "negi-cioffi" uses it.
    workers
        Threads for the eigenvalue sweeps; -1 is one for each core.

    Returns
    -------
    Synchronization
        If blocks start at d and the channel is shorter than the guard by s samples, every
        offset from d - s to d is right.

    Examples
    --------
    >>> from pysync import sim
    >>> sent = sim.random_blocks(40, 16, 4, rng=1)
    >>> y = np.convolve(sent, [0.4, 0.3j, 1, 0.2, -0.5])[13:]  # blocks start at 20 - 13
    >>> synchronize(y, 16, 4).offset, synchronize(y, 16, 4, method="correlation").offset
    (7, 9)
    """
    estimator = METHODS[one_of("method", method, METHODS)]
    stream = open_stream(y, fft_size, guard_length, guard, blocks)
    if cfo is not None:
        cfo = finite_number("cfo", cfo)
    found = estimator(stream, Options(repetition, cfo, channel_order, worker_count(workers)))
    if stream.scale == 1 or found.method in ("edge", "balance", "profile"):
        return found
    with np.errstate(over="ignore", under="ignore"):
        cost = found.cost * stream.scale * stream.scale
    return replace(found, cost=np.minimum(cost, sys.float_info.max))


def estimate_cfo(y: ArrayLike, fft_size: int, guard_length: int) -> float:
    """The carrier offset that a cyclic prefix shows, in cycles per sample.

    It is known only modulo one subcarrier spacing, ``1 / fft_size``, and is returned within half
    a spacing of zero. No timing is needed.

    Examples
    --------
    >>> from pysync import sim
    >>> y = sim.shift_frequency(sim.random_blocks(10, 64, 16, rng=0), 2.25 / 64)
    >>> round(64 * estimate_cfo(y, 64, 16), 6)
    0.25
    """
    stream = open_stream(y, fft_size, guard_length, "cp").without_dc()
    return RoughTiming(stream, None).cfo or 0.0


def guard_profile(
    y: ArrayLike, fft_size: int, guard_length: int, guard: Guard = "cp", cfo: float | None = None
) -> Reals:
    """How far each sample of the period is from a clean guard, averaged over the blocks.

    For a prefix this is the power of ``y[n] - y[n + fft_size]`` over that of its two terms, with
    the carrier offset removed. For a zero pad it is the power over that of the data. It is near
    1 outside the guard, falls a step as each path's guard begins, rests at ``1 / (1 + SNR)``
    where no path interferes, and rises as each guard ends.

    Examples
    --------
    >>> from pysync import sim
    >>> y = np.convolve(sim.random_blocks(50, 16, 6, rng=0), [1, 0, 0.5])
    >>> np.flatnonzero(guard_profile(y, 16, 6) < 0.01).tolist()
    [2, 3, 4, 5]
    """
    stream = open_stream(y, fft_size, guard_length, guard)
    rough = RoughTiming(stream, None if cfo is None else finite_number("cfo", cfo))
    profile = profile_of(rough.sums[:, : stream.period], rough.phase)
    return profile if guard == "cp" else np.roll(profile, stream.fft_size)


def block_matrix(
    y: ArrayLike,
    fft_size: int,
    guard_length: int,
    guard: Guard = "cp",
    *,
    offset: int,
    repetition: int = 1,
    blocks: int | None = None,
) -> Complexes:
    """The matrix Y of Algorithm 1 (zp) or 2 (cp) at one offset, for study.

    The "subspace" cost is the sum of the `guard_length` smallest eigenvalues of ``Y @ Y^H``;
    `synchronize` gets them without forming Y. Several antennas give a stack of matrices.
    """
    stream = open_stream(y, fft_size, guard_length, guard, blocks)
    copies = whole_number("repetition", repetition, 1)
    columns_at_most = len(stream.samples) * stream.blocks * copies
    require_memory("repetition and blocks", 2 * columns_at_most * (2 * stream.period + copies))
    layout = subspace_layout(stream, copies)
    require_blocks(stream, layout.spare_blocks + 1, "the block matrix")
    first = whole_number("offset", offset, 0, stream.period - 1)
    starts = first + stream.period * np.arange(stream.blocks - layout.spare_blocks)
    columns = stream.samples[:, starts[:, None, None] + layout.rows] * (layout.rows >= 0)
    matrices = stream.scale * columns.reshape(len(columns), -1, layout.rows.shape[1]).swapaxes(1, 2)
    return np.asarray(matrices[0] if np.ndim(y) == 1 else matrices)
