"""One figure to judge a scan by."""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from pysync.io import Recording
from pysync.plot._canvas import headline, new_figure
from pysync.plot._constellation import constellation, symbols_to_equalize
from pysync.plot._drift import drift
from pysync.plot._profile import guard_profile
from pysync.plot._sizes import lag_correlation, symbol_period
from pysync.plot._spectrogram import spectrogram
from pysync.plot._subject import Subject, chosen_segment, scanned_source, subject_of
from pysync.plot._units import frequency_unit
from pysync.scanning import Scan, Segment
from pysync.symbols import demodulate, equalize

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_RUNS = 3  # of equal guards, in a pattern that is written out


def _guards(lengths: tuple[float, ...]) -> str:
    runs = [(length, len(list(same))) for length, same in groupby(lengths)]
    if len(runs) > _MOST_RUNS:
        return f"{min(lengths):g} to {max(lengths):g}"
    return ",".join(f"{length:g}" + f"x{count}" * (count > 1) for length, count in runs)


def _summary(subject: Subject, sample_rate: float | None) -> str:
    segment, guard = subject.segment, "prefix" if subject.prefixed else "zero pad"
    parts = [
        f"{subject.count} symbols",
        f"FFT {segment.fft_size:.7g}",
        f"{guard} {_guards(segment.guard_lengths)}",
        f"SNR {segment.snr_db:.1f} dB",
    ]
    if sample_rate is not None:
        unit = frequency_unit(segment.subcarrier_spacing, sample_rate)
        parts.append(f"spacing {segment.subcarrier_spacing * unit.factor:.5g} {unit.name}")
    if segment.cfo is not None:
        parts.append(f"carrier {round(segment.cfo * segment.fft_size, 3) + 0:+.3f} spacings")
    return "  ·  ".join(parts)


def _middle(subject: Subject) -> Segment:
    """As much of the segment as a constellation needs, from the start of a guard pattern."""
    segment = subject.segment
    count = symbols_to_equalize(round(segment.fft_size) * subject.antennas)
    first = max(subject.count - count, 0) // 2
    first -= first % len(segment.guard_lengths)
    some = slice(first, first + count)
    return replace(
        segment, symbol_starts=segment.symbol_starts[some], fft_starts=segment.fft_starts[some]
    )


def overview(
    samples_or_recording: ArrayLike | Recording,
    scan: Scan,
    segment: Segment | None = None,
    *,
    title: str | None = None,
) -> Figure:
    """The spectrogram, and for one segment its sizes, constellation, guard profile and drift.

    Blue curves are measured afresh from the samples, and orange marks are what the scan
    reported. A bounded part of the recording is read, however long it is.

    Parameters
    ----------
    samples_or_recording, scan
        What was scanned, and the result. With no segments, only the spectrogram is drawn.
    segment
        One of ``scan.segments``; by default the one with most samples.
    title
        Plain text; by default the file's name.

    Examples
    --------
    >>> from pysync import scan, sim
    >>> y = sim.add_noise(sim.random_blocks(40, 64, 16, rng=0), 20, rng=1)
    >>> overview(y, scan(y)).get_suptitle()[:35]
    '40 symbols  ·  FFT 64  ·  prefix 16'
    """
    scanned_source(samples_or_recording, scan)
    segment = chosen_segment(scan, segment)
    title = Path(scan.file or "").name if title is None else str(title)
    if segment is None:
        figure = new_figure(10, 4)
        headline(figure, title, f"No segments were found in {scan.span[1] - scan.span[0]} samples")
        spectrogram(samples_or_recording, scan, ax=figure.add_subplot())
        return figure

    subject, figure = subject_of(samples_or_recording, scan, segment), new_figure(10, 9)
    headline(figure, title, _summary(subject, scan.sample_rate))
    top, middle, bottom = figure.subfigures(3, 1, squeeze=False).flat
    lag_ax, period_ax, points_ax = middle.subplots(1, 3)
    profile_ax, drift_ax = bottom.subplots(1, 2)
    for panel, ax in (
        (spectrogram, top.add_subplot()),
        (lag_correlation, lag_ax),
        (symbol_period, period_ax),
        (guard_profile, profile_ax),
        (drift, drift_ax),
    ):
        panel(samples_or_recording, scan, segment, ax=ax)
    constellation(equalize(demodulate(samples_or_recording, _middle(subject))), ax=points_ax)
    return figure
