"""A control: on a shared machine, two cores are not always worth two."""

import hashlib
from concurrent.futures import ThreadPoolExecutor

from .common import speedup


def _hash_twice(workers: int) -> None:
    """Work that shares nothing and needs no GIL."""
    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(hashlib.sha512, [bytes(2**23)] * 2))


def track_two_threads() -> float:
    return speedup(lambda: _hash_twice(1), lambda: _hash_twice(2))


track_two_threads.unit = "times one thread"
