"""The search for symbols whose sizes are not given. docs/blind.md describes the method.

Data flow one way: `_excerpts` chooses where to look, `_candidates` proposes lags and periods,
`_trial` tries them on the synchroniser, `_measurement` and `_timing` measure the ones that pass,
`_hypotheses` ranks the numerologies that fit, and `_search` times the recording with the best.
"""

from pysync.scanning._numerology._candidates import LEAST_SIZE, MOST_SIZE
from pysync.scanning._numerology._search import blind_runs

__all__ = ["LEAST_SIZE", "MOST_SIZE", "blind_runs"]
