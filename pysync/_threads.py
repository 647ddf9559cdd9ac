"""How ``workers=`` spreads kernels over threads.

Kernels release the GIL and start no threads of their own. A pool lives for one call, so a fork
never inherits it.
"""

import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import TypeVar

from pysync._checks import whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")


def worker_count(workers: int) -> int:
    """The number of threads that ``workers`` asks for; -1 is one for each usable core."""
    if workers != -1:
        return whole_number("workers (or -1 for every core)", workers, 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], workers: int, uses_blas: bool = False
) -> list[Result]:
    """``[function(item) for item in items]``, with BLAS held to one thread if `uses_blas`."""
    if workers == 1 or len(items) < 2:
        return [function(item) for item in items]
    from concurrent.futures import ThreadPoolExecutor

    from threadpoolctl import threadpool_limits

    blas_limit = threadpool_limits(1, user_api="blas") if uses_blas else nullcontext()
    with blas_limit, ThreadPoolExecutor(min(workers, len(items))) as pool:
        return list(pool.map(function, items))
