"""The choice between pieces that claim the same samples."""

from bisect import bisect
from dataclasses import replace

import numpy as np

from pysync.scanning._pieces import Piece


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
        early = piece.within(-np.inf, taken_start + slack / 2)
        for rest in (early, piece.within(taken_stop - slack / 2, np.inf)):
            evidence = piece.evidence * (rest.count / piece.count)
            if rest.count == piece.count or (rest.count > 1 and evidence >= needed):
                waiting.append(replace(rest, evidence=evidence))
    return kept
