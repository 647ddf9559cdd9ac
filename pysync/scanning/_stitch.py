"""From pieces to segments: join those that continue one grid, across gaps and chunk borders."""

import math
from dataclasses import replace

import numpy as np

from pysync._typing import Reals
from pysync.scanning._cuts import LEAST_PHASE_STEP, least_timing_step
from pysync.scanning._lines import least_squares
from pysync.scanning._pieces import Piece
from pysync.scanning._results import Segment

_USUAL_DRIFT = 50e-6
LONGEST_GAP = 64  # empty symbols that a grid is carried across


def _phase_error(piece: Piece) -> float:
    return 1 / math.sqrt(2 * piece.density * piece.count + 1)


def _symbols_between(members: list[Piece], piece: Piece) -> int | None:
    """How many symbols lie between a segment's `members` and the next piece; below 0 is overlap.

    None if they are not one grid, or if the carrier has moved since the segment began.
    """
    numerology, anchor, last = piece.grid.numerology, members[0], members[-1]
    if numerology != last.grid.numerology or piece.after_preamble:
        return None
    if piece.paths.phase is not None and anchor.paths.phase is not None:
        turn = abs(math.remainder(piece.paths.phase - anchor.paths.phase, 2 * math.pi))
        if turn > max(LEAST_PHASE_STEP, 3 * math.hypot(_phase_error(piece), _phase_error(anchor))):
            return None
    # The surer of the two grids is carried over to the other.
    sure, other = sorted((last, piece), key=lambda each: each.track.drift_error)
    facing = np.array([piece.first if other is piece else last.stop - 1])
    target = float(other.grid.guard_starts(facing)[0])
    reached = round((target - sure.grid.origin) / sure.grid.period)
    miss = abs(float(sure.grid.guard_starts(np.array([reached]))[0]) - target)
    gap = reached - last.stop if other is piece else piece.first - reached - 1
    allowed = 2 * math.hypot(last.track.end_error, piece.track.end_error)
    unmeasured = min(2 * sure.track.drift_error, _USUAL_DRIFT) * (max(gap, 0) + sure.count / 2)
    # Across a silence, so tight that an unrelated burst seldom fits; unless silences are a habit.
    allowed += unmeasured * numerology.period + 0.25 * (gap > 0)
    allowed += least_timing_step(numerology) * (gap <= 0 or len(members) > 2)
    return gap if gap <= LONGEST_GAP and miss <= min(allowed, numerology.shortest / 4 + 1) else None


def _clock_ppm(pieces: list[Piece], firsts: list[int]) -> float | None:
    """From the longest lever that the segment offers, or None if that is too short."""
    best = min((piece.track for piece in pieces), key=lambda track: track.drift_error)
    drift, error = best.drift, best.drift_error
    if len(pieces) > 1:
        period = best.grid.numerology.period
        middles = np.array(
            [first + (p.count - 1) / 2 for p, first in zip(pieces, firsts, strict=True)]
        )
        places = np.array(
            [p.grid.origin + p.grid.period * (p.first + p.stop - 1) / 2 for p in pieces]
        )
        errors = np.array([piece.track.end_error for piece in pieces])
        line = least_squares(
            middles, places - period * middles, (errors.min() / errors) ** 2, errors.min() / 2
        )
        if line.slope_error / period < error:
            drift, error = line.slope / period, line.slope_error / period
    return round(1e6 * drift, 2) + 0.0 if error < max(1e-5, abs(drift) / 5) else None


def _segment(
    pieces: list[Piece], gaps: list[int], length: int, rate: float | None, needed: float
) -> Segment:
    numerology = pieces[0].grid.numerology
    starts, windows, firsts, count = [], [], [], 0
    for piece, gap in zip(pieces, [*gaps, 0], strict=True):
        symbols = np.arange(piece.first, piece.stop + gap)
        starts.append(piece.starts(symbols))
        ahead = piece.paths.safest - piece.paths.first - numerology.shortest
        windows.append(starts[-1] + ahead + numerology.prefixed * piece.grid.guard_lengths(symbols))
        firsts.append(count)
        count += len(symbols)

    counts = np.array([piece.count for piece in pieces])
    main = int(np.argmax([piece.evidence for piece in pieces]))
    pattern = pieces[main].first - firsts[main] + np.arange(len(numerology.guards))

    def mean(values: list[float] | Reals) -> float:
        return float(np.average(values, weights=counts))

    cfo = None
    if numerology.prefixed:
        phases = np.array([piece.paths.phase for piece in pieces])
        phase = math.atan2(mean(np.sin(phases)), mean(np.cos(phases)))
        cfo = phase / (2 * math.pi * max(mean([p.paths.lag for p in pieces]), numerology.fft_size))
    noise = mean([piece.paths.noise for piece in pieces])
    symbol_starts = np.rint(np.concatenate(starts)).clip(0).astype(np.int64)
    last_window = length - numerology.fft_size - (0 if numerology.prefixed else numerology.shortest)
    return Segment(
        start=int(symbol_starts[0]),
        stop=min(round(pieces[-1].span()[1]), length),
        guard=numerology.guard,
        fft_size=numerology.fft_size,
        guard_lengths=tuple(pieces[main].grid.guard_lengths(pattern).tolist()),
        cfo=cfo,
        cfo_hz=None if cfo is None or rate is None else cfo * rate,
        snr_db=round(10 * math.log10(1 / noise - 1), 1),
        clock_ppm=_clock_ppm(pieces, firsts),
        delay_spread=round(mean([piece.paths.spread for piece in pieces]), 1),
        confidence=round(0.5 + 0.5 * math.tanh((sum(p.evidence for p in pieces) - needed) / 2), 3),
        symbol_starts=symbol_starts,
        fft_starts=np.rint(np.concatenate(windows)).clip(0, last_window).astype(np.int64),
    )


def stitch(pieces: list[Piece], length: int, rate: float | None, needed: float) -> list[Segment]:
    """`pieces` are in order of time, and overlap by a symbol or two at most."""
    groups: list[tuple[list[Piece], list[int]]] = []
    for piece in pieces:
        gap = None
        if groups:
            members, gaps = groups[-1]
            gap = _symbols_between(members, piece)
            if gap is None:
                piece = piece.within(members[-1].span()[1] - piece.grid.period / 4, math.inf)
            else:
                piece = replace(piece, first=piece.first + max(-gap, 0))
        if piece.count > 0 and gap is None:
            groups.append(([piece], []))
        elif piece.count > 0 and gap is not None:
            members.append(piece)
            gaps.append(max(gap, 0))
    return [_segment(members, gaps, length, rate, needed) for members, gaps in groups]
