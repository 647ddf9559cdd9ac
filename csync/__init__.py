"""The compiled kernels of pysync.

They check only what memory safety needs: pysync validates and explains. Each has a plain NumPy
twin of the same name in ``pysync.reference``, and releases the GIL while it runs.
"""

from importlib.util import find_spec

if find_spec("csync._dispatch") is None:
    raise ImportError(
        f"the kernels in {__path__[0]} are not built for this Python. Inside a clone, its source "
        "hides an installed pysync: work in another folder, or run `pip install --editable .` there"
    )

from csync._adapt import constant_modulus, decision_feedback
from csync._bank import MOST_TONES, Resonators, linear_recursion
from csync._count import MOST_CHIPS, signed_counts
from csync._demod import (
    derotate,
    header_symbols,
    integer_offsets,
    mean_power,
    occupied_bins,
    pattern_delays,
    smoothest,
    subcarriers,
    track_phase,
)
from csync._dispatch import active_variant, available_variants, select_variant
from csync._fold import fold, running_sums
from csync._gram import (
    MOST_LANES,
    eigenvalue_sums,
    gram_matrix,
    lag_table,
    log_determinants,
    uses_lapack,
)
from csync._ofdm import (
    Synchronizer,
    balance_costs,
    dc_and_power,
    edge_costs,
    find_floor,
    peak,
    prefix_phase,
)
from csync._regress import delayed_gram, window_fits
from csync._trellis import MOST_BRANCHES, likeliest_symbols

__all__ = [
    "MOST_BRANCHES",
    "MOST_CHIPS",
    "MOST_LANES",
    "MOST_TONES",
    "Resonators",
    "Synchronizer",
    "active_variant",
    "available_variants",
    "balance_costs",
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
    "select_variant",
    "signed_counts",
    "smoothest",
    "subcarriers",
    "track_phase",
    "uses_lapack",
    "window_fits",
]
