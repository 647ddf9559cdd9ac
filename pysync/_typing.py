"""Short names for the types that recur."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Integers = NDArray[np.int64]
Singles = NDArray[np.float32]
Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Samples = NDArray[np.complexfloating[Any, Any]]  # single or double precision
Guard = Literal["cp", "zp"]
Seed = np.random.Generator | np.random.SeedSequence | int | None
