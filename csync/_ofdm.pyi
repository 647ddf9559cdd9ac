from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Singles = NDArray[np.complex64]
_Samples = NDArray[np.complexfloating[Any, Any]]
_Complexes = NDArray[np.complex128]
_Reals = NDArray[np.float64]

class Synchronizer:
    def __init__(
        self,
        size: float,
        guards: Sequence[float],
        is_prefixed: bool,
        antennas: int,
        lookahead: int,
        threshold: float,
        slack: float = 0,
        is_live: bool = False,
    ) -> None: ...
    @property
    def window(self) -> tuple[int, int]: ...
    @property
    def keep(self) -> int: ...
    @property
    def searched(self) -> int: ...
    def set_lag(self, lag: int) -> None: ...
    def reset(self) -> None: ...
    def process(
        self,
        y: _Singles,
        origin: int = 0,
        is_last: bool = False,
        until: int = ...,
        unfiltered: _Singles | None = None,
    ) -> tuple[NDArray[np.void], NDArray[np.void], _Complexes]: ...

def peak(y: _Singles) -> float: ...
def dc_and_power(y: _Singles) -> tuple[_Complexes, _Reals]: ...
def prefix_phase(sums: _Reals, start: int, stop: int) -> float: ...
def find_floor(
    profile: _Reals, blocks: float, guard_length: int, is_prefixed: bool, resolution: float = 1
) -> tuple[int, int, float]: ...
def edge_costs(
    y: _Samples,
    dc: _Complexes,
    cuts: NDArray[np.int64],
    count: int,
    size: int,
    guard_length: int,
    phase: float | None,
    width: int,
    repetition: int,
) -> _Reals: ...
def balance_costs(
    y: _Samples,
    dc: _Complexes,
    cuts: NDArray[np.int64],
    count: int,
    size: int,
    guard_length: int,
    phase: float,
) -> tuple[_Reals, _Reals]: ...
