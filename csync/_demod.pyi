from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Samples: TypeAlias = NDArray[np.complexfloating[Any, Any]]
_Reals: TypeAlias = NDArray[np.float64]
_Integers: TypeAlias = NDArray[np.int64]

def subcarriers(
    samples: _Samples,
    starts: _Integers,
    padding: int,
    sizes: ArrayLike,
    cfos: ArrayLike,
    turns: ArrayLike,
    delays: ArrayLike,
    dc: ArrayLike,
    noise: ArrayLike,
    out: _Samples,
) -> _Samples: ...
def derotate(grid: _Samples, common: ArrayLike, per_bin: ArrayLike) -> None: ...
def mean_power(
    grid: _Samples, bounds: ArrayLike, signatures: _Samples, is_weighted: bool
) -> tuple[_Reals, NDArray[np.complex128]]: ...
def occupied_bins(power: _Reals, symbols: ArrayLike) -> _Integers: ...
def integer_offsets(
    power: _Reals, symbols: ArrayLike, is_real: bool
) -> tuple[_Integers, _Reals, NDArray[np.bool_]]: ...
def header_symbols(grid: _Samples, occupied: NDArray[np.bool_]) -> NDArray[np.bool_]: ...
def pattern_delays(
    grid: _Samples,
    bounds: ArrayLike,
    occupied: NDArray[np.bool_],
    periods: ArrayLike,
    drift: float,
    guards: _Reals,
) -> _Reals: ...
def track_phase(
    grid: _Samples,
    bounds: ArrayLike,
    occupied: NDArray[np.bool_],
    periods: ArrayLike,
    drift: float,
    most_turns: ArrayLike,
    noise: ArrayLike,
) -> tuple[_Reals, _Reals]: ...
def smoothest(x: _Reals, y: _Reals, errors: ArrayLike, wanted: _Reals) -> _Reals: ...
