from typing import Any

import numpy as np
from numpy.typing import NDArray

def fold(
    y: NDArray[np.complexfloating[Any, Any]],
    dc: NDArray[np.complex128],
    starts: NDArray[np.int64],
    weights: NDArray[np.float64],
    width: int,
    group: int,
    lag: int,
    taps: NDArray[np.float64],
) -> NDArray[np.float64]: ...
def running_sums(
    y: NDArray[np.complexfloating[Any, Any]], dc: NDArray[np.complex128], lag: int, cell: int
) -> NDArray[np.float64]: ...
