"""Which constellation the cells hold, judged on cells that took no part in the fit."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pysync._constellations import Constellation
from pysync._statistics import spread_out
from pysync.symbols._cells import Cells
from pysync.symbols._gains import fitted_gains
from pysync.symbols._judge import PROOF, Verdict, judge, standard_score
from pysync.symbols._moments import first_gains
from pysync.symbols._probe import squared
from pysync.symbols._spin import raised

_MOST_CELLS, _LEAST_SYMBOLS = 2**14, 128
_LEAST_JUDGED, _MOST_JUDGED = 12, 2048
_LEAD, _LAG = 1.5, -3.0  # standard errors over every other candidate: if sought, and if given


def _has_corners(cells: Cells) -> bool:
    """8PSK has no fourth moment. QPSK from two antennas in turn has eight places too, and has."""
    units = raised(cells.values / (abs(cells.values) + 1e-30), 4) * cells.filled
    counts = cells.filled.sum(axis=0)
    excess, pairs = (squared(units.sum(axis=0)) - counts).sum(), (counts * (counts - 1)).sum()
    return bool(excess > max(0.05 * pairs, PROOF * math.sqrt(pairs)))


def _verdicts(cells: Cells, candidates: Sequence[Constellation]) -> list[Verdict]:
    held = cells.filled & (np.add.outer(np.arange(len(cells.values)), cells.bins) % 4 == 0)
    rows, columns = (each[spread_out(len(each), _MOST_JUDGED)] for each in held.nonzero())
    if len(rows) < _LEAST_JUDGED:
        return []
    fitted, verdicts = replace(cells, filled=cells.filled & ~held), []
    rough = {turns: first_gains(fitted, turns) for turns in {each.symmetry for each in candidates}}
    for each in candidates:
        gains = fitted_gains(fitted, rough[each.symmetry], each)[columns]
        points = (cells.values[rows, columns] / gains).astype(np.complex64)
        verdicts.append(judge(points, abs(gains), each))
    return verdicts


def choose(
    cells: Cells, candidates: Sequence[Constellation], given: Constellation | None = None
) -> Verdict | None:
    """On the likeliest candidate, or on the one `given`. None if there are too few cells to ask."""
    cells = cells.sample(_MOST_CELLS, _LEAST_SYMBOLS)
    verdicts = _verdicts(cells, candidates)
    if not verdicts:
        return None
    *others, best = sorted(verdicts, key=lambda v: (v.constellation == given, v.likelihoods.sum()))
    lead = min(standard_score(best.likelihoods - other.likelihoods) for other in others)
    is_mistaken = best.constellation.symmetry == 8 and _has_corners(cells)
    is_clear = best.is_clear and lead > (_LAG if given else _LEAD) and not is_mistaken
    return replace(best, is_clear=is_clear)
