"""Block signals with known timing, and the channels and faults that a receiver meets."""

from pysync.sim._channels import (
    add_noise,
    delay,
    rayleigh_taps,
    shift_frequency,
    stretch_clock,
    window_loss_db,
)
from pysync.sim._waveforms import modulate, qpsk, random_blocks

__all__ = [
    "add_noise",
    "delay",
    "modulate",
    "qpsk",
    "random_blocks",
    "rayleigh_taps",
    "shift_frequency",
    "stretch_clock",
    "window_loss_db",
]
