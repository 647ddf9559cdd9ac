"""From a meter to pieces: search, follow, fit the ends, and weigh the evidence."""

import math

import numpy as np

from pysync._statistics import median
from pysync._typing import Reals
from pysync.scanning._detect import score_windows
from pysync.scanning._extent import fit_ends, split_at_silences, true_stretches
from pysync.scanning._follow import Track, follow
from pysync.scanning._grid import MOST_DRIFT, Numerology
from pysync.scanning._impostors import is_impostor, is_pulsed
from pysync.scanning._meter import Meter
from pysync.scanning._overlaps import without_overlaps
from pysync.scanning._paths import Paths, find_paths
from pysync.scanning._pieces import Piece
from pysync.scanning._preambles import in_preamble
from pysync.scanning._readings import Readings

Span = tuple[float, float]
_FAINT = 1.0  # evidence in a symbol
_SHORT = 8  # symbols
_EDGE_SLACK = 1.5  # samples that a symbol may seem to stick out of the recording


def _bursts(readings: Readings) -> list[Readings]:
    """The stretches of a rough run between its preambles and its silences."""

    def part(whole: Readings, first: int, stop: int) -> Readings:
        if stop - first == len(whole.starts):
            return whole
        return Readings(whole.meter, whole.numerology, whole.starts[first:stop])

    data = true_stretches(~in_preamble(readings, readings.starts))
    packets = [part(readings, first, stop) for first, stop in data if stop - first > 1]
    return [part(packet, *span) for packet in packets for span in split_at_silences(packet)]


def _room(meter: Meter, tracks: list[Track], index: int) -> tuple[Span, Span]:
    """Where a track's guards may lie at all, and where its neighbours' begin."""
    track, length = tracks[index], tracks[index].grid.numerology.shortest
    limits = [-length / 2, meter.chunk.length - meter.lag - length / 2]
    neighbours, period = [-np.inf, np.inf], track.grid.period
    for end, outward in ((0, -1), (-1, 1)):
        if 0 <= index + outward < len(tracks):
            other = tracks[index + outward]
            facing = float(other.grid.guard_starts(other.symbols[[-1 - end]])[0])
            neighbours[end] = facing - outward * 3.5 * period
            apart = outward * (facing - float(track.grid.guard_starts(track.symbols[[end]])[0]))
            # A neighbour on nearly the same grid was parted from this track for a reason.
            if apart > period / 2 and abs(math.remainder(apart, period)) < length / 2:
                limits[end] = facing - outward * period / 2
    return (limits[0], limits[1]), (neighbours[0], neighbours[1])


def _is_clean(readings: Readings, paths: Paths) -> bool:
    has_tones = abs(readings.chance.background) > 0.05
    most_noise = 0.45 if readings.resolution < 2.5 else 0.15  # a narrow band gains from a filter
    return paths.noise < most_noise and not has_tones and abs(paths.lag - readings.meter.lag) < 0.75


def _piece(meter: Meter, track: Track, room: tuple[Span, Span], needed: float) -> Piece | None:
    grid = track.grid
    readings = Readings(meter, grid.numerology, grid.window_starts(track.symbols))
    symbols = fit_ends(readings, grid, track.symbols, *room)
    if len(symbols) < 2:
        return None
    # A long run is not read again for the sake of a symbol or two.
    moved = abs(symbols[0]) + abs(symbols[-1] - track.symbols[-1])
    judged = symbols if moved * 200 > len(symbols) else track.symbols
    if judged is symbols:
        readings = Readings(meter, grid.numerology, grid.window_starts(symbols))
        if len(track.symbols) < min(len(symbols), 5) and not follow(readings):
            return None  # the symbols gained show that the guards slide
    evidence = readings.evidence()
    if evidence < needed or readings.useful.sum() < 2 or is_impostor(readings):
        return None
    paths, before = find_paths(readings, grid, judged), symbols[0] - np.array([2, 1])
    piece = Piece(
        track=track,
        first=int(symbols[0]),
        stop=int(symbols[-1]) + 1,
        paths=paths,
        evidence=evidence,
        density=readings.symbol_evidence,
        is_clean=_is_clean(readings, paths),
        after_preamble=bool(in_preamble(readings, grid.window_starts(before)).any()),
    )
    return piece.within(-_EDGE_SLACK, meter.chunk.length + _EDGE_SLACK)


def _believed(meter: Meter, tracks: list[Track], needed: float) -> list[Piece]:
    """The tracks that prove real. One that does not must not stay in its neighbours' way."""
    found = [_piece(meter, each, _room(meter, tracks, i), needed) for i, each in enumerate(tracks)]
    places = [place for place, piece in enumerate(found) if piece]
    real, pieces = [tracks[place] for place in places], [piece for piece in found if piece]
    for index, place in enumerate(places):
        if not all(found[max(place - 1, 0) : place + 2]):
            again = _piece(meter, real[index], _room(meter, real, index), needed)
            pieces[index] = again or pieces[index]
    return [piece for piece in pieces if piece.count > 1]


def _without_sliding(pieces: list[Piece], slack: float) -> list[Piece]:
    """Guards of another length slide. A short run hardly shows it, but many together do."""
    short = [piece.track for piece in pieces if piece.count < _SHORT]
    if len(short) < 3:
        return pieces
    drifts, errors = np.array([(track.drift, track.drift_error) for track in short]).T
    limit = 2 * MOST_DRIFT + slack / short[0].grid.period
    if abs(median(drifts)) < limit + 4 * median(errors) / math.sqrt(len(short)):
        return pieces
    typical = median(np.array([piece.evidence for piece in pieces if piece.count < _SHORT]))
    return [piece for piece in pieces if piece.count >= _SHORT and piece.evidence > 3 * typical]


def find_pieces(
    meter: Meter, numerology: Numerology, needed: float, slack: float = 0.0
) -> list[Piece]:
    """Every run of these symbols whose evidence is at least `needed`, in order of time."""

    def pieces_along(runs: list[Reals]) -> list[Piece]:
        whole = (Readings(meter, numerology, starts) for starts in runs if len(starts) > 1)
        promising = (run for run in whole if run.is_promising(needed) and not is_pulsed(run))
        bursts = (burst for run in promising for burst in _bursts(run))
        tracks = [track for burst in bursts for track in follow(burst, slack)]
        return _believed(meter, tracks, needed)

    pieces = []
    for scores in score_windows(meter, numerology):
        found = pieces_along(scores.runs())
        strong = [piece.span() for piece in found if piece.density > _FAINT]
        pieces += found + pieces_along(scores.faint_runs(strong))
    return without_overlaps(_without_sliding(pieces, slack), needed)
