"""Blind synchronisation, channel estimation and equalisation for one run of blocks.

A block is `fft_size` data samples (M in the paper) with `guard_length` more (L): a cyclic prefix
before them ("cp") or zeros after them ("zp"). The timing must hold still over the samples given;
for bursts and drifting clocks use `pysync.scan`.

The subspace methods are those of B. Su and P. P. Vaidyanathan, IEEE Transactions on Signal
Processing 56(12), 2008.
"""

from pysync.block._channel import estimate_channel
from pysync.block._equalize import equalize
from pysync.block._results import ChannelEstimate, Synchronization
from pysync.block._synchronize import block_matrix, estimate_cfo, guard_profile, synchronize

__all__ = [
    "ChannelEstimate",
    "Synchronization",
    "block_matrix",
    "equalize",
    "estimate_cfo",
    "estimate_channel",
    "guard_profile",
    "synchronize",
]
