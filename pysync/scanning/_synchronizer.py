"""The compiled synchroniser's tables as runs of symbols, and the joining and trimming of runs."""

import math
from bisect import bisect
from dataclasses import dataclass, field, replace
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

import csync
from pysync._ofdm.chunk import Chunk
from pysync._ofdm.numerology import Numerology
from pysync._typing import Bools, Integers, Reals

_REAL_DRIFT = 2.5  # standard errors, as in the synchroniser
_COLUMNS = "times", "symbol_starts", "fft_starts", "is_empty", "weights"
_AVERAGED = "density", "correlation", "resolution", "background", "lag", "noise", "spread"


@dataclass(slots=True, eq=False)
class Run:
    """Consecutive symbols on one grid.

    Attributes
    ----------
    times
        Where each guard starts, to a fraction of a sample. They follow the strong paths.
    symbol_starts, fft_starts, is_empty
        As in a `Segment`.
    weights
        What levels each symbol's lag products for a sum; zero if they are of no use.
    rotation
        Symbol k has the pattern's guard ``k + rotation``.
    is_clean
        Whether no filter and no other lag could show it much better.
    evidence, density
        The log-likelihood ratio against noise of the run, and of one symbol.
    correlation, background
        Of the guards with their copies, and of the samples between the guards.
    resolution
        How many neighbouring samples tell no more than one.
    phase, lag
        Of the lag products, and the distance from a prefix to its copy. None and 0 for a pad.
    noise, spread
        ``1 / (1 + SNR)``, and the samples from the first path to the last.
    drift, drift_error, timing_error
        The period's relative error, its standard error, and that of the `times`.
    """

    numerology: Numerology
    times: Reals
    symbol_starts: Integers
    fft_starts: Integers
    is_empty: Bools
    weights: Reals
    rotation: int
    after_preamble: bool
    is_clean: bool
    evidence: float
    density: float
    correlation: float
    resolution: float
    background: float
    phase: float | None
    lag: float
    noise: float
    spread: float
    drift: float
    drift_error: float
    timing_error: float
    count: int = field(init=False)
    start: int = field(init=False)
    stop: int = field(init=False)  # one past the last symbol's last sample

    def __post_init__(self) -> None:
        self.count, self.start, self.stop = len(self.times), 0, 0
        if self.count:
            guards = self.numerology.guards
            length = self.numerology.size + guards[(self.rotation + self.count - 1) % len(guards)]
            if abs(self.drift) > _REAL_DRIFT * self.drift_error:
                length *= 1 + self.drift
            self.start = self.symbol_starts.item(0)
            self.stop = self.symbol_starts.item(-1) + round(length)

    @property
    def period(self) -> float:
        """As measured."""
        return self.numerology.period * (1 + self.drift)

    def moved(self, samples: int) -> "Run":
        return replace(self, **{name: getattr(self, name) + samples for name in _COLUMNS[:3]})

    def part(self, first: int, stop: int) -> "Run":
        """Only these symbols, with their share of the evidence."""
        if (first, stop) == (0, self.count):
            return self
        return replace(
            self,
            **{name: getattr(self, name)[first:stop] for name in _COLUMNS},
            rotation=(self.rotation + first) % len(self.numerology.guards),
            after_preamble=self.after_preamble and not first,
            evidence=self.evidence * max(stop - first, 0) / self.count,
        )

    def within(self, start: float, stop: float) -> "Run":
        """Only the symbols that lie wholly between these samples."""
        starts = self.symbol_starts
        last = self.count if self.stop <= stop else int(starts.searchsorted(stop, "right")) - 1
        return self.part(int(starts.searchsorted(start)), max(last, 0))


def _joint_drift(parts: list[Run], counts: Integers) -> tuple[float, float]:
    """By least squares on each part's own drift and on the line through their middles."""
    numerology, cycle = parts[0].numerology, len(parts[0].numerology.guards)
    middles = counts.cumsum() - counts + counts // 2
    late = [
        part.times[count // 2] - numerology.offsets[(part.rotation + count // 2) % cycle]
        for part, count in zip(parts, counts.tolist(), strict=True)
    ] - numerology.period * middles
    drifts, errors, scatters = np.array([(p.drift, p.drift_error, p.timing_error) for p in parts]).T
    # Each part's grid follows its own mixture of the paths.
    weights = 1 / (scatters**2 + (0.05 * (1 + max(part.spread for part in parts))) ** 2)
    across, late = (each - weights @ each / weights.sum() for each in (middles, late))
    lever = float(weights @ across**2)
    slope = float(weights @ (across * late)) / lever
    misfit = float(weights @ (late - slope * across) ** 2) / max(len(parts) - 2, 1)
    certainties = np.append((errors + 1e-12) ** -2, lever * numerology.period**2 / max(misfit, 1))
    drift = np.append(drifts, slope / numerology.period) @ certainties / certainties.sum()
    return float(drift), float(certainties.sum() ** -0.5)


def joined(parts: list[Run]) -> Run:
    """One run from parts that follow each other with no symbol between."""
    if len(parts) == 1:
        return parts[0]
    counts = np.array([part.count for part in parts])
    shares = counts / counts.sum()
    means = shares @ [[getattr(part, name) for name in _AVERAGED] for part in parts]
    surest = max(range(len(parts)), key=lambda index: parts[index].evidence)
    phase = parts[0].phase
    if phase is not None:
        phase = float(np.angle(shares @ np.exp(1j * np.array([part.phase for part in parts]))))
    drift, drift_error = _joint_drift(parts, counts)
    merged: dict[str, Any] = dict(zip(_AVERAGED, means.tolist(), strict=True))
    merged |= {name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS}
    return replace(
        parts[0],
        **merged,
        rotation=int(parts[surest].rotation - counts[:surest].sum())
        % len(parts[0].numerology.guards),
        is_clean=bool(shares @ [part.is_clean for part in parts] > 0.5),
        evidence=sum(part.evidence for part in parts),
        phase=phase,
        drift=drift,
        drift_error=drift_error,
        timing_error=parts[surest].timing_error,
    )


def synchronize(
    chunk: Chunk, numerology: Numerology, threshold: float, slack: float, lag: int, origin: int
) -> list[Run]:
    """As `find_runs`, with the copies sought `lag` later, if that is not 0, and counted from
    `origin`."""
    sizes = numerology.size, numerology.guards, numerology.prefixed
    lookahead = max(math.ceil(chunk.length / numerology.period), 16)
    engine = csync.Synchronizer(*sizes, len(chunk.samples), lookahead, threshold, slack)
    if lag:
        engine.set_lag(lag)
    unfiltered = (chunk.unfiltered or chunk).samples
    symbols, fits, _ = engine.process(chunk.samples, is_last=True, unfiltered=unfiltered)
    times, starts, windows = (symbols[name] + origin for name in ("time", "start", "fft_start"))
    is_empty, weights = symbols["is_empty"] != 0, symbols["weight"].copy()
    runs = []
    for _, rows in groupby(fits.tolist(), itemgetter(2)):
        parts = []
        for first, count, _, rotation, after_preamble, is_clean, *measured in rows:
            own = slice(first, first + count)
            columns = times[own], starts[own], windows[own], is_empty[own], weights[own]
            run = Run(numerology, *columns, rotation, after_preamble > 0, is_clean > 0, *measured)
            run.phase = run.phase if numerology.prefixed else None
            parts.append(run)
        runs.append(joined(parts))
    return runs


def find_runs(
    chunk: Chunk, numerology: Numerology, threshold: float, *, slack: float = 0.0
) -> list[Run]:
    """The runs whose evidence reaches `threshold`, in order of time, from one pass.

    The period may be out by `slack` samples more than a clock's error explains.
    """
    return synchronize(chunk, numerology, threshold, min(slack, numerology.size / 2), 0, 0)


def total_evidence(runs: list[Run]) -> float:
    return sum(run.evidence for run in runs)


def _gives_way(kept: Run, rival: Run, slack: float) -> Run:
    """A short guard also fits the last symbol with a long one; there the denser evidence wins."""
    overlap = min(kept.stop, rival.stop) - max(kept.start, rival.start)
    if rival.density < kept.density or overlap > 2.5 * kept.period or kept.count < 5:
        return kept
    if rival.start < kept.start - slack:
        return kept.within(rival.stop - slack, math.inf)
    return kept.within(-math.inf, rival.start + slack) if rival.stop > kept.stop + slack else kept


def _resolved(runs: list[Run], threshold: float) -> list[Run]:
    kept: list[Run] = []
    spans: list[tuple[float, float]] = []
    waiting = sorted(runs, key=lambda run: run.evidence)
    while waiting:
        run = waiting.pop()
        start, stop, slack = run.start, run.stop, 0.4 * run.numerology.shortest + 1
        index = bisect(spans, (stop - slack, 0.0)) - 1
        if index < 0 or spans[index][1] <= start + slack:
            kept.insert(index + 1, run)
            spans.insert(index + 1, (start, stop))
            continue
        taken = kept[index] = _gives_way(kept[index], run, slack / 2)
        before, after = spans[index] = taken.start, taken.stop
        for early, late in (-math.inf, before + slack / 2), (after - slack / 2, math.inf):
            if min(late, stop) - max(early, start) > 1.5 * run.numerology.size:
                rest = run.within(early, late)
                if rest is run or (rest.count > 1 and rest.evidence >= threshold):
                    waiting.append(rest)
    return kept


def without_overlaps(runs: list[Run], threshold: float) -> list[Run]:
    """In order of time. Of two that claim the same samples, the one with less evidence keeps
    what is left of it, if that still reaches `threshold`."""
    kept: list[Run] = []
    rivals: list[Run] = []
    end = -1
    for run in sorted(runs, key=attrgetter("start")):
        if run.start >= end - 1:
            kept += _resolved(rivals, threshold) if len(rivals) > 1 else rivals
            rivals = []
        rivals.append(run)
        end = run.stop if run.stop > end else end
    return kept + _resolved(rivals, threshold)
