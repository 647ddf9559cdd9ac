"""The synchroniser on a stream: a buffer, the front end, and the symbols that come out."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import csync
from pysync._checks import antenna_rows, require_finite, require_memory, whole_number
from pysync._ofdm.chunk import is_real, open_chunk, packed, scaled
from pysync._ofdm.dft import subcarriers
from pysync._ofdm.numerology import checked_numerology
from pysync._typing import Bools, Complexes, Guard, Integers, Reals, Samples
from pysync.scanning._front_end import FrontEnd, worthwhile_front_end
from pysync.scanning._results import Segment

_THRESHOLD = 21.0  # nats; what a scan asks of a million samples
_LIKELY_ANTENNAS = 64  # a first chunk with more rows, and fewer columns, is taken as transposed
_AT_ONCE = 2**16  # samples of a chunk that are checked or buffered together, within the cache
_SINGLE_RANGE = 1e-30, 1e30  # a stream that begins outside it is scaled
_IDLE_REVIEW, _BUSY_REVIEW = 2, 32  # windows between choices of the front end


@dataclass(frozen=True, eq=False)
class Symbol:
    """One aligned symbol. Indices are samples of the stream.

    Attributes
    ----------
    start, fft_start
        Its first sample, by the first path, and the first sample of its FFT window.
    samples
        ``([antennas,] round(fft_size))``, ready for an FFT. DC and the carrier offset are removed,
        a zero pad is overlap-added, and a clock error that would blur the subcarriers is undone.
    delay
        How far the data begin after `fft_start`, to a fraction of a sample.
    is_empty
        Whether it lies in a short silence that the run was carried across.
    number, run
        Its place in its run, and which run that is; both count from 0.
    cfo
        The offset removed, in cycles per sample. It is within half a subcarrier spacing of zero
        when the run begins, and does not wrap after that. None for a zero pad.
    snr_db
        In the cleanest part of the guard, over this symbol and its neighbours.
    """

    start: int
    fft_start: int
    samples: Complexes
    delay: float
    is_empty: bool
    number: int
    run: int
    cfo: float | None
    snr_db: float

    @property
    def spectrum(self) -> Complexes:
        """The unitary FFT less `delay`, so that phases do not jump when the window slips."""
        turns = self.delay * np.fft.fftfreq(self.samples.shape[-1])
        return np.asarray(np.fft.fft(self.samples, norm="ortho") * np.exp(2j * np.pi * turns))

    def __repr__(self) -> str:
        return f"Symbol({self.number} of run {self.run} at {self.start}, snr_db={self.snr_db:.1f})"


@dataclass(frozen=True, eq=False)
class Batch:
    """Consecutive symbols as arrays. Each attribute is a `Symbol`'s, with one value a symbol.

    Attributes
    ----------
    spectra
        ``([antennas,] symbols, round(fft_size))``, in single precision unless the stream's level
        is beyond it.
    starts, fft_starts, delays, is_empty, numbers, runs, cfos, snr_db
        `cfos` is zero for a zero pad.
    """

    spectra: Samples
    starts: Integers
    fft_starts: Integers
    delays: Reals
    is_empty: Bools
    numbers: Integers
    runs: Integers
    cfos: Reals
    snr_db: Reals

    def __len__(self) -> int:
        return len(self.starts)

    def __repr__(self) -> str:
        return f"Batch({len(self)} symbols of {self.spectra.shape[-1]} bins)"


class _Buffer:
    """The latest samples of a stream, times 2 to the `exponent`. It holds those from stream index
    `origin` up to `end`."""

    def __init__(self, capacity: int, first_index: int) -> None:
        self.origin = self.end = 0
        self.exponent: int | None = None  # until a sample is not zero
        self._first_index, self._samples = first_index, np.empty((0, capacity), np.complex64)

    @property
    def antennas(self) -> int:
        return len(self._samples)

    def _rows_of(self, chunk: ArrayLike) -> NDArray[Any]:
        """Unlike a recording, a chunk may well have more antennas than samples."""
        with suppress(ValueError):
            chunk = np.asarray(chunk)
            if chunk.ndim == 2 and 0 < len(chunk) <= max(self.antennas, _LIKELY_ANTENNAS):
                return chunk if chunk.dtype.kind in "iufc" else antenna_rows("chunk", chunk)
        return antenna_rows("chunk", chunk)

    def accept(self, chunk: ArrayLike) -> NDArray[Any]:
        """The chunk as ``(antennas, samples)``. Nothing changes unless all of it is acceptable."""
        rows, exponent = self._rows_of(chunk), self.exponent
        if rows.size and self.antennas not in (0, len(rows)):
            raise ValueError(
                f"chunk must have shape ({self.antennas}, samples) like those before it, not "
                f"{np.shape(chunk)}; reset the tracker to change the antennas"
            )
        if not self.antennas:
            require_memory("the chunk's antennas and lookahead", len(rows) * self._samples.shape[1])
        for start in range(0, rows.shape[1], _AT_ONCE):
            part, index = rows[:, start : start + _AT_ONCE], self._first_index + self.end + start
            if exponent is None and part.any():
                require_finite("chunk", part, index)
                first = float(abs(part[:, part.any(axis=0).argmax()].astype(complex)).max())
                is_single = _SINGLE_RANGE[0] < first < _SINGLE_RANGE[1]
                exponent = 0 if is_single else -math.frexp(first)[1]
            if not math.isfinite(csync.peak(packed(scaled(part, exponent) if exponent else part))):
                require_finite("chunk", part, index)
                raise ValueError(
                    f"chunk has a value near sample {index} that is too large beside the stream's "
                    "first; reset the tracker to change the level"
                )
        if rows.size and not self.antennas:
            self._samples = np.empty((len(rows), self._samples.shape[1]), np.complex64)
        self.exponent = exponent
        return rows

    def append(self, rows: NDArray[Any], keep: int) -> int:
        """Take as many samples as fit, keeping those from index `keep` on. Returns how many."""
        capacity, keep = self._samples.shape[1], min(keep, self.end)
        if self.end - self.origin + rows.shape[1] > capacity and keep > self.origin:
            self._samples[:, : self.end - keep] = self.rows(keep, self.end)
            self.origin = keep
        held = self.end - self.origin
        taken = rows[:, : capacity - held]
        self._samples[:, held:][:, : taken.shape[1]] = (
            scaled(taken, self.exponent) if self.exponent else taken
        )
        self.end += taken.shape[1]
        return int(taken.shape[1])

    def rows(self, start: int, stop: int) -> NDArray[np.complex64]:
        """A view, which is cut short at the end of the stream."""
        return self._samples[:, start - self.origin : min(stop, self.end) - self.origin]


class Tracker:
    """Chunks of a stream in, aligned symbols out. Any chunking gives exactly the same symbols.

    It finds each run of symbols with no training, follows its clock and carrier, and searches
    again when the run ends or steps. `pysync.scan` runs the same synchroniser.

    Parameters
    ----------
    fft_size
        Data samples in a symbol, whole or not. The clock may be up to 1000 ppm out.
    guard_length
        Samples of guard, whole or not, or a repeating pattern such as ``[10, 9, 9, 9, 9, 9, 9]``.
    guard
        "cp" for a cyclic prefix, "zp" for a zero pad.
    lookahead
        Symbols that each decision rests on, from 16 to 4096. More finds weaker signals, but adds
        to the latency.
    first_index
        The index to give the stream's first sample.

    Examples
    --------
    >>> from pysync import sim
    >>> y = sim.add_noise(np.pad(sim.random_blocks(200, 64, 16, rng=0), 1000), snr_db=20, rng=1)
    >>> tracker = Tracker(64, 16)
    >>> symbols = [s for chunk in np.array_split(y, 30) for s in tracker.process(chunk)]
    >>> symbols += tracker.flush()
    >>> len(symbols), symbols[0].start, symbols[0].spectrum.shape
    (200, 1000, (64,))
    """

    def __init__(
        self,
        fft_size: float,
        guard_length: float | Sequence[float],
        guard: Guard = "cp",
        *,
        lookahead: int = 64,
        first_index: int = 0,
    ) -> None:
        sizes = self._numerology = checked_numerology(fft_size, guard_length, guard)
        self._lookahead = whole_number("lookahead", lookahead, 16, 4096)
        self._longest = math.ceil(1.002 * (sizes.size + max(sizes.guards))) + 1
        require_memory("lookahead and fft_size", 2 * self.latency)
        self._first_index = whole_number("first_index", first_index, 0, 2**62)
        self.reset()

    @classmethod
    def like(cls, segment: Segment, *, lookahead: int = 64, first_index: int = 0) -> "Tracker":
        """A tracker for the sizes of a segment that `pysync.scan` found."""
        if not isinstance(segment, Segment):
            raise ValueError(f"segment must be one of a scan's, not {type(segment).__name__}")
        guards = np.array(segment.guard_lengths, float)
        if segment.fft_size % 1 and not (guards % 1).any():  # release 0.1.0 rounded the guards
            guards += 1 / segment.symbol_rate - 1 / segment.subcarrier_spacing - guards.mean()
        sizes = segment.fft_size, guards.clip(1, segment.fft_size).tolist(), segment.guard
        return cls(*sizes, lookahead=lookahead, first_index=first_index)

    @property
    def latency(self) -> int:
        """A symbol is returned at the latest when this many samples from its `start` are in."""
        return math.ceil(self._lookahead * self._numerology.period) + 3 * self._longest

    def reset(self) -> None:
        """Forget the stream, and be as new."""
        capacity = self.latency + 5 * self._longest + max(self.latency, _AT_ONCE)
        self._buffer = _Buffer(capacity, self._first_index)
        self._engine: csync.Synchronizer | None = None
        self._front_end, self._is_real = FrontEnd(), False
        self._next_review, self._has_given, self._was_clean = 0, False, False

    def process_batch(self, chunk: ArrayLike) -> Batch:
        """The symbols that this chunk settles, in order, as arrays.

        `chunk` is ``(samples,)`` or ``(antennas, samples)``, real or complex, and may be empty.
        If it is refused, with a `ValueError`, the tracker is as it was.

        Examples
        --------
        >>> from pysync import sim
        >>> tracker = Tracker(64, 16)
        >>> batch = tracker.process_batch(sim.random_blocks(200, 64, 16, rng=0))
        >>> len(batch) + len(tracker.flush_batch()), batch.spectra.shape[1], batch.starts[:3]
        (200, 64, array([  0,  80, 160]))
        """
        return self._joined(self._process(chunk, is_aligned=True))

    def flush_batch(self) -> Batch:
        """The symbols still held. Later chunks begin a new run, and their indices count on."""
        return self._joined(self._settled(is_aligned=True, is_last=True))

    def process(self, chunk: ArrayLike) -> list[Symbol]:
        """As `process_batch`, with an object for each symbol. Making them takes the most time."""
        batches = self._process(chunk, is_aligned=False)
        return [symbol for batch in batches for symbol in self._symbols(batch)]

    def flush(self) -> list[Symbol]:
        """As `flush_batch`, with an object for each symbol."""
        batches = self._settled(is_aligned=False, is_last=True)
        return [symbol for batch in batches for symbol in self._symbols(batch)]

    def __repr__(self) -> str:
        sizes = self._numerology
        guard = f"{sizes.period - sizes.size:.4g} {sizes.guard}"
        return f"Tracker({sizes.size:g}/{guard}, latency={self.latency})"

    def _process(self, chunk: ArrayLike, is_aligned: bool) -> list[Batch]:
        rows, batches, sizes = self._buffer.accept(chunk), [], self._numerology
        while rows.shape[1]:
            self._engine = self._engine or csync.Synchronizer(
                sizes.size, sizes.guards, sizes.prefixed, len(rows), self._lookahead, _THRESHOLD,
                is_live=True,
            )  # fmt: skip
            rows = rows[:, self._buffer.append(rows, self._engine.keep) :]
            batches += self._settled(is_aligned, is_last=False)
        return batches

    def _review(self, engine: csync.Synchronizer) -> None:
        """Choose the front end by the next window, unless the plain samples have been clean."""
        start, stop = engine.window
        rows = self._buffer.rows(start, stop)
        self._is_real = is_real(rows)
        if self._front_end.changes_samples or not self._was_clean:
            sizes = self._numerology
            if chosen := worthwhile_front_end(open_chunk(rows, "chunk", start), sizes, _THRESHOLD):
                self._front_end, self._has_given = chosen, True
                if sizes.prefixed:
                    engine.set_lag(chosen.lag or sizes.fft_size)
        windows = _BUSY_REVIEW if self._has_given else _IDLE_REVIEW
        self._next_review = start + windows * self.latency
        self._has_given = self._was_clean = False

    def _settled(self, is_aligned: bool, is_last: bool) -> list[Batch]:
        """From each window that the buffer fills. Unless `is_aligned`, the delays stay in."""
        engine, buffer, batches = self._engine, self._buffer, []
        while engine and (window := engine.window)[not is_last] < buffer.end + (not is_last):
            if window[0] >= self._next_review:
                self._review(engine)
            origin, until, exponent = buffer.origin, self._next_review, buffer.exponent or 0
            samples = searched = buffer.rows(origin, buffer.end)
            is_end = is_last
            if self._is_real or self._front_end.changes_samples:  # a window at a time
                origin, until, is_end = window[0], window[0] + 1, window[1] > buffer.end
                chunk = open_chunk(buffer.rows(*window), "chunk", origin)
                samples, searched = chunk.samples, self._front_end.apply(chunk).samples
                exponent += chunk.exponent
            table, fits, dc = engine.process(searched, origin, is_end, until, samples)
            if len(table):
                self._has_given = True
                self._was_clean |= bool(fits["is_clean"].any())
                batches.append(self._batch(table, samples, origin, dc, exponent, is_aligned))
        if is_last:
            self._next_review = buffer.end
        return batches

    def _batch(
        self,
        table: NDArray[np.void],
        samples: NDArray[np.complex64],
        origin: int,
        dc: Complexes,
        exponent: int,
        is_aligned: bool,
    ) -> Batch:
        sizes, noise = self._numerology, table["noise"]
        spectra = subcarriers(
            samples,
            table["fft_start"] - origin,
            bins=sizes.fft_size,
            padding=0 if sizes.prefixed else sizes.shortest,
            sizes=table["size"],
            cfos=table["cfo"],
            turns=table["turns"],
            delays=table["delay"] * is_aligned,
            dc=dc,
            noise=noise,
        )
        if exponent:
            spectra = scaled(spectra, -exponent)
        return Batch(
            spectra[0] if len(spectra) == 1 else spectra,
            table["start"] + self._first_index,
            table["fft_start"] + self._first_index,
            table["delay"] * sizes.fft_size / table["size"],
            table["is_empty"] != 0,
            table["number"].copy(),
            table["run"].copy(),
            table["cfo"].copy(),
            np.round(10 * np.log10(1 / noise - 1), 1),
        )

    def _joined(self, batches: list[Batch]) -> Batch:
        if len(batches) == 1:
            return batches[0]
        if not batches:
            antennas = (self._buffer.antennas,) * (self._buffer.antennas > 1)
            none = np.zeros((*antennas, 0, self._numerology.fft_size), np.complex64)
            whole, real = np.zeros(0, np.int64), np.zeros(0)
            return Batch(none, whole, whole, real, whole != 0, whole, whole, real, real)
        spectra, *columns = ([getattr(b, field.name) for b in batches] for field in fields(Batch))
        return Batch(np.concatenate(spectra, axis=-2), *map(np.concatenate, columns))

    def _symbols(self, batch: Batch) -> list[Symbol]:
        windows = np.fft.ifft(np.moveaxis(batch.spectra, -2, 0).astype(complex), norm="ortho")
        starts, fft_starts, *others, cfos, snrs = (
            getattr(batch, field.name).tolist() for field in fields(Batch)[1:]
        )
        cfos = cfos if self._numerology.prefixed else [None] * len(batch)
        return list(map(Symbol, starts, fft_starts, windows, *others, cfos, snrs))
