"""Runs that are timed and believed, and the choice between those that claim the same samples."""

from bisect import bisect
from dataclasses import dataclass, replace

import numpy as np

from pysync._typing import Integers, Reals
from pysync.scanning._detect import rough_runs
from pysync.scanning._extent import fit_ends, in_preamble, true_stretches
from pysync.scanning._follow import Track, follow
from pysync.scanning._grid import Grid, Numerology
from pysync.scanning._meter import Meter
from pysync.scanning._paths import Paths, find_paths
from pysync.scanning._readings import Readings

_EDGE_SLACK = 1.5  # samples that a symbol may seem to stick out of the recording


@dataclass(frozen=True)
class Piece:
    """Symbols `first` up to `stop` of a track. `density` is the evidence in each."""

    track: Track
    first: int
    stop: int
    paths: Paths
    evidence: float
    density: float
    background: float
    after_preamble: bool

    @property
    def grid(self) -> Grid:
        return self.track.grid

    @property
    def count(self) -> int:
        return self.stop - self.first

    def starts(self, symbols: Integers) -> Reals:
        return self.grid.symbol_starts(symbols) + self.paths.first

    def span(self) -> tuple[float, float]:
        start, stop = self.starts(np.array([self.first, self.stop])).tolist()
        return start, stop

    def within(self, start: float, stop: float) -> "Piece":
        """Only the symbols that lie wholly between these samples."""
        edges = self.starts(np.arange(self.first, self.stop + 1))
        first = self.first + int(np.searchsorted(edges, start))
        last = self.first + int(np.searchsorted(edges, stop, "right")) - 1
        preamble = self.after_preamble and first == self.first
        return replace(self, first=first, stop=max(last, first), after_preamble=preamble)

    def moved(self, samples: int) -> "Piece":
        return replace(self, track=replace(self.track, grid=self.grid.moved(samples)))


def find_tracks(meter: Meter, numerology: Numerology, slack: float = 0.0) -> list[Track]:
    tracks = []
    for starts in rough_runs(meter, numerology):
        if len(starts) > 1:
            data = ~in_preamble(Readings(meter, numerology, starts), starts)
            for first, stop in true_stretches(data):
                tracks += follow(meter, numerology, starts[first:stop], slack)
    return tracks


def _piece(meter: Meter, track: Track, bounds: tuple[float, float], needed: float) -> Piece | None:
    grid = track.grid
    symbols = fit_ends(meter, grid, track.symbols, bounds)
    if len(symbols) < 2:
        return None
    readings = Readings(meter, grid.numerology, grid.window_starts(symbols))
    evidence = readings.evidence()
    if evidence < needed or readings.useful.sum() < 2:
        return None
    before = grid.window_starts(symbols[0] - np.array([2, 1]))
    piece = Piece(
        track,
        int(symbols[0]),
        int(symbols[-1]) + 1,
        find_paths(readings, grid, symbols),
        evidence,
        readings.symbol_evidence,
        abs(readings.chance.background),
        bool(in_preamble(readings, before).any()),
    )
    return piece.within(-_EDGE_SLACK, meter.chunk.length + _EDGE_SLACK)


def find_pieces(
    meter: Meter, numerology: Numerology, needed: float, slack: float = 0.0
) -> list[Piece]:
    """Every run of these symbols whose evidence is at least `needed`, in order of time."""
    tracks, length = find_tracks(meter, numerology, slack), numerology.shortest
    pieces = []
    for index, track in enumerate(tracks):
        bounds = [-length / 2, meter.chunk.length - meter.lag - length / 2]
        ends = track.grid.guard_starts(track.symbols[[0, -1]])
        # A neighbour on nearly the same grid was parted from this track for a reason.
        for side, other in ((0, index - 1), (1, index + 1)):
            if 0 <= other < len(tracks):
                facing = tracks[other].grid.guard_starts(tracks[other].symbols[[-1, 0]])[side]
                apart = (facing - ends[side]) * (2 * side - 1) / track.grid.period
                if apart > 0.5 and abs(apart - round(apart)) * track.grid.period < length / 2:
                    bounds[side] = facing - (2 * side - 1) * track.grid.period / 2
        if (piece := _piece(meter, track, (bounds[0], bounds[1]), needed)) and piece.count > 1:
            pieces.append(piece)
    return without_overlaps(pieces, needed)


def _give_way(kept: Piece, rival: Piece, slack: float) -> Piece:
    """A short guard also fits the last long-guarded symbol; there the denser evidence wins."""
    (start, stop), (rival_start, rival_stop) = kept.span(), rival.span()
    overlap = min(stop, rival_stop) - max(start, rival_start)
    if rival.density < kept.density or overlap > 2.5 * kept.grid.period or kept.count < 5:
        return kept
    if rival_start < start - slack:
        return kept.within(rival_stop - slack, np.inf)
    return kept.within(-np.inf, rival_start + slack) if rival_stop > stop + slack else kept


def without_overlaps(pieces: list[Piece], needed: float) -> list[Piece]:
    """Stronger pieces first; a weaker one keeps what is left of it, if that is still enough."""
    kept: list[Piece] = []
    spans: list[tuple[float, float]] = []
    waiting = sorted(pieces, key=lambda piece: piece.evidence)
    while waiting:
        piece = waiting.pop()
        (start, stop), slack = piece.span(), 0.4 * piece.grid.numerology.shortest + 1
        index = bisect(spans, (stop - slack, 0.0)) - 1
        if index < 0 or spans[index][1] <= start + slack:
            kept.insert(index + 1, piece)
            spans.insert(index + 1, (start, stop))
            continue
        kept[index] = _give_way(kept[index], piece, slack / 2)
        taken_start, taken_stop = spans[index] = kept[index].span()
        early, late = (
            piece.within(-np.inf, taken_start + slack / 2),
            piece.within(taken_stop - slack / 2, np.inf),
        )
        for rest in (early, late):
            if rest.count == piece.count or (
                rest.count > 1 and piece.evidence * rest.count / piece.count >= needed
            ):
                waiting.append(replace(rest, evidence=piece.evidence * rest.count / piece.count))
    return kept
