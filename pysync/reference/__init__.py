"""The plain NumPy form of every kernel in ``csync``, under the same name and arguments.

These are slow and direct. They define what the kernels compute, and the tests hold every compiled
variant to them.
"""

from pysync.reference._adapt import constant_modulus, decision_feedback
from pysync.reference._bank import Resonators, linear_recursion
from pysync.reference._count import signed_counts
from pysync.reference._demod import (
    derotate,
    integer_offsets,
    mean_power,
    occupied_bins,
    subcarriers,
)
from pysync.reference._fold import fold, running_sums, window_sums
from pysync.reference._gram import eigenvalue_sums, gram_matrix, lag_table, log_determinants
from pysync.reference._ofdm.detection import dc_and_power, peak
from pysync.reference._ofdm.placement import balance_costs, edge_costs, find_floor, prefix_phase
from pysync.reference._ofdm.tracking import Synchronizer
from pysync.reference._phase import header_symbols, pattern_delays, smoothest, track_phase
from pysync.reference._regress import delayed_gram, window_fits
from pysync.reference._track import best_path, standardize
from pysync.reference._trellis import likeliest_symbols

__all__ = [
    "Resonators",
    "Synchronizer",
    "balance_costs",
    "best_path",
    "constant_modulus",
    "dc_and_power",
    "decision_feedback",
    "delayed_gram",
    "derotate",
    "edge_costs",
    "eigenvalue_sums",
    "find_floor",
    "fold",
    "gram_matrix",
    "header_symbols",
    "integer_offsets",
    "lag_table",
    "likeliest_symbols",
    "linear_recursion",
    "log_determinants",
    "mean_power",
    "occupied_bins",
    "pattern_delays",
    "peak",
    "prefix_phase",
    "running_sums",
    "signed_counts",
    "smoothest",
    "standardize",
    "subcarriers",
    "track_phase",
    "window_fits",
    "window_sums",
]
