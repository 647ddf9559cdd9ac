"""Join the pieces that continue one grid, across gaps and chunk borders."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pysync.scanning._cuts import LEAST_PHASE_STEP, least_timing_step
from pysync.scanning._pieces import Piece

_USUAL_DRIFT = 50e-6
LONGEST_GAP = 64  # empty symbols that a grid is carried across


def _phase_error(piece: Piece) -> float:
    return 1 / math.sqrt(2 * piece.density * piece.count + 1)


def _symbols_between(members: list[Piece], piece: Piece) -> int | None:
    """How many symbols lie between a segment's `members` and the next piece; below 0 is overlap.

    None if they are not one grid, or if the carrier has moved since the segment began.
    """
    numerology, last = piece.grid.numerology, members[-1]
    anchor = max(members[:8], key=lambda member: member.evidence)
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


@dataclass
class Chain:
    """Pieces of one grid, and how many empty symbols follow each."""

    pieces: list[Piece]
    gaps: list[int]


def stitch(pieces: list[Piece]) -> list[Chain]:
    """`pieces` are in order of time, and overlap by a symbol or two at most."""
    chains = [Chain([piece], [0]) for piece in pieces[:1]]
    for piece in pieces[1:]:
        chain = chains[-1]
        gap = _symbols_between(chain.pieces, piece)
        if gap is None:
            rest = piece.within(chain.pieces[-1].span()[1] - piece.grid.period / 4, math.inf)
            chains += [Chain([rest], [0])] if rest.count else []
        elif piece.count > -gap:
            chain.pieces.append(replace(piece, first=piece.first + max(-gap, 0)))
            chain.gaps[-1:] = max(gap, 0), 0
    return chains
