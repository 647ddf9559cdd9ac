"""Received blocks whose timing and channel are known."""

import numpy as np

from pysync import sim


def receive(rng, taps, blocks, size, length, guard="cp", snr_db=None, **signal):
    """`blocks + 1` periods from the middle of a long transmission, and their first block start."""
    period = size + length
    signal.setdefault("precoder", "ofdm" if "subcarriers" in signal else "single-carrier")
    sent = sim.random_blocks(blocks + 4, size, length, guard, rng=rng, **signal)
    start = int(rng.integers(period))
    y = np.convolve(sent, taps)[2 * period - start :][: (blocks + 1) * period]
    return (y if snr_db is None else sim.add_noise(y, snr_db, rng)), start


def timing_error(offset, start, period):
    return (offset - start + period // 2) % period - period // 2


def paper_taps(rng, order):
    """Rayleigh taps that fall by 0.9 dB each."""
    return sim.rayleigh_taps(10 ** (-0.09 * np.arange(order + 1)), rng)


def exponential_taps(rng, order):
    taps = sim.rayleigh_taps(np.exp(-2 * np.arange(order + 1) / order), rng)
    return taps / np.linalg.norm(taps)


def sparse_taps(rng, delays, gains=(0.3, 1, 0.5)):
    taps = np.zeros(delays[-1] + 1, complex)
    taps[list(delays)] = gains * np.exp(2j * np.pi * rng.random(len(delays)))
    return taps / np.linalg.norm(taps)


def ofdm_trial(rng, taps, blocks, size, length, used, fractional, snr_db=25, guard="cp"):
    """OFDM with null subcarriers, a random carrier offset and, if asked, a fractional delay."""
    channel, lead = taps, 0
    if fractional:
        lead = 16
        pulse = np.sinc(np.arange(-16, 17) - rng.uniform(-0.5, 0.5)) * np.kaiser(33, 5)
        channel = np.convolve(taps, pulse)
    y, start = receive(rng, channel, blocks, size, length, guard, snr_db, subcarriers=used)
    return sim.shift_frequency(y, rng.uniform(-0.5, 0.5) / size), start + lead
