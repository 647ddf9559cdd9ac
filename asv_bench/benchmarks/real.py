"""The main job on other people's recordings, each repeated to 2^23 samples.

PYSYNC_RECORDINGS names their folder, or several joined as in PATH; see docs/development.md. The
unit is a fold: the time that NumPy takes to fold the lag products and the energy of those samples.
"""

import json
import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pysync

from .common import speedup

SAMPLES, CHUNK = 2**23, 2**16
_WANTED = "wifi_11", "lte_fdd_20", "lte_tdd", "dvbt_2k_g32", "nr_30k", "liquid_64"
_FOLDERS = [Path(f) for f in os.environ.get("PYSYNC_RECORDINGS", "").split(os.pathsep) if f]
RECORDINGS = {
    entry["file"]: entry | {"path": folder / entry["file"]}
    for folder in _FOLDERS
    for entry in json.loads((folder / "truth.json").read_text())
    if entry["file"].startswith(_WANTED)
}


def numpy_fold(y: Any, size: int = 2048, period: int = 2304) -> tuple[Any, Any]:
    count, power = (len(y) - size) // period * period, y.real**2 + y.imag**2
    products = y[:count].conj() * y[size : size + count]
    energy = power[:count] + power[size : size + count]
    return products.reshape(-1, period).sum(axis=0), energy.reshape(-1, period).sum(axis=0)


def given(y: Any, size: float | None, guards: Any) -> int:
    return sum(len(each.fft_starts) for each in pysync.scan(y, None, size, guards).segments)


def blind(y: Any, size: float, guards: Any) -> int:
    return given(y, None, None)


def track(y: Any, size: float, guards: Any) -> int:
    tracker = pysync.Tracker(size, guards)
    batches = (tracker.process_batch(y[start : start + CHUNK]) for start in range(0, len(y), CHUNK))
    return sum(map(len, batches)) + len(tracker.flush_batch())


def extract(y: Any, size: float, guards: Any) -> int:
    segments = pysync.scan(y, None, size, guards).segments
    return sum(len(each.grid) for each in pysync.symbols.demodulate_many(y, segments))


JOBS = {job.__name__: job for job in (given, blind, track, extract)}  # each counts its symbols


class Recordings:
    params, param_names, timeout = (list(RECORDINGS) or ["none"], list(JOBS)), ("file", "job"), 300

    def setup(self, name: str, job: str) -> None:
        """Raises NotImplementedError, which asv takes as a skip, if there are no recordings."""
        if name not in RECORDINGS:
            raise NotImplementedError("PYSYNC_RECORDINGS is not set")
        entry = RECORDINGS[name]
        flags = dict(zip(entry["args"][::2], entry["args"][1::2], strict=True))
        once = pysync.read(entry["path"], flags.get("--format"))[:]
        # Noise 40 dB down keeps the copies from being exact.
        noise = np.random.default_rng(0).standard_normal(2 * SAMPLES, np.float32).view("c8")
        self.y = (np.resize(once, SAMPLES) + 0.01 * once.std() * noise).astype(np.complex64)
        guards = max(entry["runs"], key=lambda run: run["count"])["guards"]
        self.work = partial(JOBS[job], self.y, entry["fft_size"], guards)
        sent = sum(run["count"] for run in entry["runs"]) * SAMPLES / len(once)
        if (found := self.work()) < 0.85 * entry["min_found"] * sent:
            raise AssertionError(f"only {found} of {sent:.0f} symbols were found")

    def time_job(self, name: str, job: str) -> None:
        self.work()

    def track_folds(self, name: str, job: str) -> float:
        return speedup(self.work, partial(numpy_fold, self.y), 5)

    track_folds.unit = "folds"
