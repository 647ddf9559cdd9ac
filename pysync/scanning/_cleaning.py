"""A filter for weak signals: it notches tones and keeps only the occupied band."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pysync._typing import Reals
from pysync.scanning._chunk import Chunk

_BINS_PER_SUBCARRIER = 8
_SAMPLES_FOR_SPECTRUM = 2**17
_LEAST_FRAMES = 8


def _spectrum(chunk: Chunk, size: int) -> tuple[Reals, int]:
    from scipy import fft

    frames = sliding_window_view(chunk.samples, size, axis=1)
    wanted = max(_SAMPLES_FOR_SPECTRUM // size, _LEAST_FRAMES)
    frames = frames[:, :: max(frames.shape[1] // wanted, size // 2)]
    window = np.blackman(size).astype(np.float32)
    spectra = fft.fft((frames - chunk.dc[:, None, None].astype(np.complex64)) * window)
    return (spectra.real**2 + spectra.imag**2).mean(axis=(0, 1), dtype=float), frames.shape[1]


def _gains(power: Reals, frames: int, per_subcarrier: float) -> Reals | None:
    """The filter's response, or None if it would remove too little to matter."""
    from scipy import ndimage

    span = min(int(max(5 * per_subcarrier, 31)) | 1, len(power) // 2 - 1)
    smooth = ndimage.median_filter(power, span, mode="wrap") + 1e-12 * power.max()
    lines = power > smooth * (2 + 8 / np.sqrt(frames))
    gains = np.where(lines, smooth / np.maximum(power, smooth), 1.0)
    gains = ndimage.minimum_filter1d(gains, 3, mode="wrap")

    noise = np.median(smooth)
    broad = ndimage.uniform_filter1d(smooth, span, mode="wrap")
    chance = 8 * noise / np.sqrt(frames * span)
    occupied = broad - noise > max(0.05 * (broad.max() - noise), chance)
    if (
        0 < occupied.mean() < 0.4
        and (broad - noise)[occupied].sum() > 4 * np.maximum(noise - broad, 0).sum()
    ):
        # Soft skirts keep the filter short, so that it does not smear the guard.
        skirt = int(max(occupied.sum() // 2, span)) | 1
        widened = ndimage.maximum_filter1d(occupied.astype(float), skirt, mode="wrap")
        gains *= ndimage.uniform_filter1d(widened, skirt, mode="wrap").clip(0)
    return np.asarray(gains) if (gains**2) @ power < 0.97 * power.sum() else None


def cleaned(chunk: Chunk, fft_size: int) -> Chunk | None:
    """The chunk through that filter, which delays nothing; None if there is nothing to remove."""
    from scipy import fft

    wanted = max(_BINS_PER_SUBCARRIER * fft_size, 1024)
    size = 1 << (min(2 * wanted - 1, chunk.length // 4).bit_length() - 1)
    if size < 128:
        return None
    power, frames = _spectrum(chunk, size)
    gains = _gains(power, frames, size / fft_size) if power.any() else None
    if gains is None:
        return None
    padded = fft.next_fast_len(chunk.length + size)
    spectrum = fft.fft(chunk.samples - chunk.dc[:, None].astype(np.complex64), padded)
    bins = np.arange(padded) * (size / padded)
    spectrum *= np.interp(bins, np.arange(size + 1), np.append(gains, gains[0])).astype(np.float32)
    samples = fft.ifft(spectrum, overwrite_x=True)[:, : chunk.length]
    return Chunk(np.asarray(samples, np.complex64), np.zeros_like(chunk.dc))
