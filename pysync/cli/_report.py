"""A scan as a table for people."""

from itertools import groupby
from typing import TYPE_CHECKING

from pysync.cli._output import console, counted, printable, table

if TYPE_CHECKING:
    from pysync import Scan, Segment


def guard_text(lengths: tuple[int, ...]) -> str:
    """A pattern from its longest guard on, with repeats counted: 10,9x6."""
    first = lengths.index(max(lengths))
    repeats = [
        (length, len(list(same))) for length, same in groupby(lengths[first:] + lengths[:first])
    ]
    return ",".join(f"{length}x{count}" if count > 1 else str(length) for length, count in repeats)


def _rate_text(rate: float) -> str:
    scale, prefix = (1e6, "M") if rate >= 1e6 else (1e3, "k") if rate >= 1e3 else (1, "")
    return f"{rate / scale:.6g} {prefix}S/s"


def _row(segment: "Segment") -> list[str]:
    cfo = "-" if segment.cfo is None else f"{segment.cfo * segment.fft_size:+.3f}"
    if segment.cfo_hz is not None:
        cfo = f"{segment.cfo_hz:+.{0 if abs(segment.cfo_hz) >= 100 else 2}f}"
    return [
        str(segment.start),
        str(len(segment.symbol_starts)),
        f"{segment.fft_size}/{guard_text(segment.guard_lengths)}",
        str(segment.fft_starts[0]),
        cfo,
        "-" if segment.clock_ppm is None else f"{segment.clock_ppm:+.1f}",
        f"{segment.snr_db:.1f}",
        f"{segment.delay_spread:.1f}",
        f"{segment.confidence:.2f}",
    ]


def show_scan(found: "Scan", sought: str) -> None:
    """`sought` describes the symbols, for when there are none."""
    out, size = console(), counted(found.samples, "sample")
    if found.sample_rate:
        size += f" at {_rate_text(found.sample_rate)} ({found.samples / found.sample_rate:.3g} s)"
    out.print(f"{printable(found.file)}: {size}", style="bold", soft_wrap=True)
    if not found.segments:
        out.print(f"Found no {sought}.")
        return
    carrier = "carrier\nHz" if found.sample_rate else "carrier\nspacings"
    rows = table(
        "start", "symbols", "FFT/guard", "first\nFFT at", carrier, "clock\nppm", "SNR\ndB",
        "spread\nsamples", "confi-\ndence",
    )  # fmt: skip
    for segment in found.segments:
        rows.add_row(*_row(segment))
    out.print(rows)
    symbols = sum(len(segment.symbol_starts) for segment in found.segments)
    covered = sum(segment.stop - segment.start for segment in found.segments) / found.samples
    out.print(
        f"{counted(symbols, 'symbol')} in {counted(len(found.segments), 'segment')}, "
        f"{covered:.0%} of the file. --json lists every symbol."
    )
