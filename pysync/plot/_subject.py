"""What a picture is of: the samples, their scan, and one of its segments."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from pysync._source import Source, open_source
from pysync.io import Recording
from pysync.plot._canvas import require
from pysync.scanning import Scan, Segment
from pysync.symbols._demodulate import checked_shape, open_batch


@dataclass(frozen=True)
class Subject:
    source: Source
    segment: Segment
    antennas: int
    real: bool

    @property
    def count(self) -> int:
        return len(self.segment.symbol_starts)

    @property
    def period(self) -> float:
        return 1 / self.segment.symbol_rate

    @property
    def prefixed(self) -> bool:
        return self.segment.guard == "cp"

    @property
    def guard_length(self) -> int:
        """The shortest of a pattern, to the nearest sample."""
        return max(round(min(self.segment.guard_lengths)), 1)

    def symbols_in(self, samples: int, least: int) -> int:
        """How many symbols take about so many samples, over all antennas."""
        return min(max(int(samples / self.antennas / self.period), least), self.count)


def scanned_source(samples_or_recording: ArrayLike | Recording, scan: Scan) -> Source:
    source = open_source(samples_or_recording)
    require("scan", scan, Scan, "pysync.scan")
    if source.length != scan.samples or not source.length:
        raise ValueError(
            f"scan is of {scan.samples} samples, but {source.name} has {source.length}: "
            "give the samples that were scanned"
        )
    return source


def chosen_segment(scan: Scan, segment: Segment | None) -> Segment | None:
    """By default the one with most samples, if there are any."""
    if segment is None:
        return max(scan.segments, key=lambda each: each.stop - each.start, default=None)
    if not isinstance(segment, Segment):
        raise ValueError(f"segment must be one of scan.segments, not {type(segment).__name__}")
    return segment


def subject_of(
    samples_or_recording: ArrayLike | Recording, scan: Scan, segment: Segment | None
) -> Subject:
    source = scanned_source(samples_or_recording, scan)
    segment = chosen_segment(scan, segment)
    if segment is None:
        raise ValueError("scan has no segments; only overview and spectrogram can draw it")
    _, reader = open_batch(source, [segment], checked_shape(segment))
    return Subject(source, segment, len(reader.samples), reader.real)
