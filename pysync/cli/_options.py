"""Flags that several commands share. They are checked here, so that an error names the flag."""

from contextlib import nullcontext
from enum import Enum
from typing import TYPE_CHECKING, Annotated

from typer import Option

import pysync
from pysync._checks import FFT_SIZES, number_within, whole_number
from pysync._threads import MOST_WORKERS
from pysync._typing import Guard
from pysync.cli._output import progress_bar

if TYPE_CHECKING:
    from pysync import Recording, Scan

_SYMBOLS = "Finding the symbols"


class GuardKind(str, Enum):
    cp = "cp"
    zp = "zp"


FftSize = Annotated[
    float | None,
    Option(
        metavar="M",
        help="Data samples in a symbol, whole or not. By default it is found.",
        rich_help_panel=_SYMBOLS,
    ),
]
GuardLength = Annotated[
    str | None,
    Option(
        metavar="L[,L...]",
        help="Guard samples, or a repeating pattern (10,9x6 is 10 and six 9s). "
        "By default it is found.",
        rich_help_panel=_SYMBOLS,
    ),
]
GuardFlag = Annotated[
    GuardKind, Option(help="Cyclic prefix or zero pad.", rich_help_panel=_SYMBOLS)
]
Workers = Annotated[
    int, Option(metavar="N", help="Threads; -1 is one for each core.", rich_help_panel=_SYMBOLS)
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on a Dask cluster, such as tcp://127.0.0.1:8786."),
]


def check_workers(workers: int, scheduler: str | None = None) -> None:
    if workers != -1:
        whole_number("--workers", workers, 1, MOST_WORKERS)
    if scheduler is not None and workers != 1:
        raise ValueError("give --workers or --scheduler, not both: a cluster has its own workers")


def _size(flag: str, value: float, least: float, most: float) -> float:
    return number_within(flag, int(value) if value % 1 == 0 else value, least, most)


def _guard_lengths(text: str, fft_size: float) -> list[float]:
    """Takes the table's own short form too, in which 9x6 is six nines."""
    lengths = []
    for item in text.split(","):
        length, times, count = item.strip().partition("x")
        is_number = length.replace(".", "", 1).isdecimal()
        if not is_number or (times and not (count.isdecimal() and 0 < int(count) < 1000)):
            raise ValueError(
                f"--guard-length must be numbers, such as 16, 12.5 or 10,9,9,9,9,9,9; not {text!r}"
            )
        lengths += [_size("--guard-length", float(length), 1, fft_size)] * int(count or 1)
    return lengths


class Scanner:
    """The flags that say which symbols to look for."""

    def __init__(
        self, fft_size: float | None, guard_length: str | None, guard: GuardKind, workers: int
    ) -> None:
        if fft_size is not None:
            _size("--fft-size", fft_size, *FFT_SIZES)
        check_workers(workers)
        self._fft_size, self._guard_text, self._workers = fft_size, guard_length, workers
        self._guard: Guard = "cp" if guard is GuardKind.cp else "zp"
        self._lengths = None
        if guard_length is not None:
            self._lengths = _guard_lengths(guard_length, fft_size or FFT_SIZES[1])

    def scan(
        self, recording: "Recording", span: tuple[int, int], shows_progress: bool = True
    ) -> "Scan":
        sizes = self._fft_size, self._lengths, self._guard
        with progress_bar(recording.path.name) if shows_progress else nullcontext() as progress:
            return pysync.scan(
                recording,
                None,
                *sizes,
                start=span[0],
                stop=span[1],
                workers=self._workers,
                progress=progress,
            )

    @property
    def nothing_found(self) -> str:
        """What was sought, and what to try next."""
        size = f"of {self._fft_size:.10g} samples" if self._fft_size else "of any size"
        guard = "prefix" if self._guard == "cp" else "zero pad"
        if self._lengths:
            guard += f" of {self._guard_text}"
            advice = "Leave out --guard-length to try other lengths."
        elif self._fft_size:
            advice = "Leave out --fft-size to try other sizes."
        elif self._guard == "cp":
            advice = "--guard zp looks for zero pads."
        else:
            advice = "Leave out --guard zp to look for prefixes."
        return f"Found no symbols {size} with a {guard}.\n{advice}"
