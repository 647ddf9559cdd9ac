"""What was scanned, in time and frequency, with its segments."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pysync._ofdm.chunk import is_real
from pysync._ofdm.dft import read_complex
from pysync._source import Source
from pysync._typing import Reals
from pysync.io import Recording
from pysync.plot._canvas import FAINT, REPORTED, axes_or_new, label, power_image
from pysync.plot._subject import chosen_segment, scanned_source
from pysync.plot._units import decibels, frequency_unit, time_unit
from pysync.scanning import Scan, Segment

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS, _LEAST_BINS, _MOST_BINS = 600, 32, 256
_SAMPLES_IN_COLUMN = 2**14  # over all antennas; the rest of a longer column is not read
_MOST_BOXES = 40
_STRIP = 0.07  # of the height, for the segments' bars
_SILENT_DB = -1e4


def _levels(source: Source) -> tuple[Reals, bool]:
    """Decibels by rising frequency and by time, and whether the samples are real."""
    from scipy import fft

    length, antennas = source.length, len(source.rows(0, 1))
    bins = min(max(1 << (length // 512).bit_length(), _LEAST_BINS), _MOST_BINS, length)
    columns = min(2 * length // bins - 1, _COLUMNS)
    span = bins * max(min(length // columns, _SAMPLES_IN_COLUMN // antennas) // bins, 1)
    middles = (np.arange(columns) + 0.5) * length / columns
    window, real = np.hanning(bins + 2)[1:-1], True
    levels = np.full((bins, columns), _SILENT_DB)
    for column, first in enumerate((middles - span / 2).clip(0, length - span).astype(np.int64)):
        rows = read_complex(source, int(first), int(first) + span, real=False)
        real = real and is_real(rows)
        if peak := float(abs(rows).max()):
            power = abs(fft.fft((rows / peak).reshape(-1, bins) * window)) ** 2
            levels[:, column] = decibels(power.mean(axis=0)) + 20 * math.log10(peak)
    return (levels[: bins // 2 + 1] if real else np.fft.fftshift(levels, 0)), real


def _mark(ax: Axes, segments: list[Segment], colour: str, name: str, scan: Scan) -> None:
    """A bar for each above the picture, and if they are few a box round its band."""
    time = time_unit(scan.span[1], scan.sample_rate).factor
    frequency = frequency_unit(0.5, scan.sample_rate).factor
    spans = [(each.start * time, (each.stop - each.start) * time) for each in segments]
    # The edge keeps a bar visible when it is far narrower than a pixel.
    strip = (1 - 0.8 * _STRIP, 0.6 * _STRIP)
    ax.broken_barh(
        spans, strip, color=colour, linewidth=0.8, transform=ax.get_xaxis_transform(), label=name
    )
    if len(segments) > _MOST_BOXES:
        return
    for span, each in zip(spans, segments, strict=True):
        for turn in (-1, 0, 1):  # a band may wrap round
            low, high = np.clip(np.add(each.band, turn), -0.5, 0.5) * frequency
            if high - low > frequency / _MOST_BINS or turn == 0:
                ax.broken_barh([span], (low, high - low), facecolor="none", edgecolor=colour)


def spectrogram(
    samples_or_recording: ArrayLike | Recording,
    scan: Scan,
    segment: Segment | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Power over time and frequency, with the scan's segments marked and `segment` picked out.

    A long recording is sampled at 600 places, so a short burst may show only as its mark.
    """
    source, segment = scanned_source(samples_or_recording, scan), chosen_segment(scan, segment)
    ax = axes_or_new(ax, 10)
    levels, real = _levels(source.part(*scan.span))
    time, frequency = (
        time_unit(scan.span[1], scan.sample_rate),
        frequency_unit(0.5, scan.sample_rate),
    )
    low, high = (0.0 if real else -0.5) * frequency.factor, 0.5 * frequency.factor
    step = (high - low) / max(len(levels) - real, 1)
    begin, end = (sample * time.factor for sample in scan.span)
    power_image(ax, levels, (begin, end, low - step / 2, low + step * (len(levels) - 0.5)))
    if segment is not None:
        if others := [each for each in scan.segments if each is not segment]:
            _mark(ax, others, FAINT, "other segments", scan)
        _mark(ax, [segment], REPORTED, "this segment", scan)
        high += (high - low) * _STRIP / (1 - _STRIP)
        ax.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=2,
            fontsize=9,
            frameon=False,
            borderaxespad=0,
        )
    ax.set(xlim=(begin, end), ylim=(low, high))
    count = len(scan.segments)
    title = f"Spectrogram: {count or 'no'} segment{'s' * (count != 1)}"
    label(ax, title, f"Time ({time.name})", f"Frequency ({frequency.name})")
    return ax
