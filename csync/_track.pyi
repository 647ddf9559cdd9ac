import numpy as np
from numpy.typing import NDArray

def standardize(
    sums: NDArray[np.float32], least_variance: float, remove_background: bool
) -> NDArray[np.float32]: ...
def best_path(
    scores: NDArray[np.float32],
    spacing: int,
    phases: int,
    start_cost: float,
    slip_cost: float,
    turn_cost: float,
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]: ...
