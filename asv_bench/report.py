"""Prints how fast pysync is on this machine: `make speed`. It takes a few minutes."""

import sys
from typing import Any

import csync

from .benchmarks import (
    blind,
    block,
    forward,
    gnu_radio,
    kernels,
    liquid,
    machine,
    real,
    scan,
    signed,
    superimposed,
)

# The work, its asv class, the name after `track_`, the parameters, and the aim.
ROWS = [
    ("subspace costs, zp 16/4", block.Subspace, "speedup", ["zp 16/4"], 15),
    ("subspace costs, cp 16/4", block.Subspace, "speedup", ["cp 16/4"], 15),
    ("subspace costs, cp 64/16", block.Subspace, "speedup", ["cp 64/16"], 8),
    ("auto, cp 64/16", block.Large, "auto_speedup", [], 1000),
    ("scan, sizes given", scan.LongSignal, "speedup", [], 10),
    ("scan, blind", blind.Steady, "speedup", ["2048/256"], None),
    ("tracker, 2048/256", gnu_radio.Acquisition, "tracker", [], 1),
    ("scan and extract, 2048/256", gnu_radio.Acquisition, "extract", [], 1),
    ("tracker, 10 of 64/16", liquid.Frames, "tracker", [10], 1),
    ("tracker, 60 of 64/16", liquid.Frames, "tracker", [60], 1),
    ("scan and extract, 10 of 64/16", liquid.Frames, "extract", [10], 1),
    ("scan and extract, 60 of 64/16", liquid.Frames, "extract", [60], 1),
    ("signed correlation, 511 chips", signed.Correlate, "speedup", ["real/real", 511], 12),
    ("signed correlation, 511 chips", signed.Others, "numpy_correlate", [], None),
    ("the same, complex", signed.Liquid, "speedup", [], None),
    ("forward metric, 64 carriers", forward.Metric, "lfilter", [64], 80),
    ("forward metric, 64 carriers", forward.Metric, "matrices", [64], 12),
    ("forward metric, 64 carriers", forward.Metric, "lmlib", [64], None),
    ("superimposed receiver", superimposed.Receive, "speedup", [], 10),
]


def measured(owner: type, name: str, parameters: list[Any]) -> float:
    """As asv would run it. NaN if it needs what is not installed."""
    benchmark = owner()
    try:
        getattr(benchmark, "setup", lambda: None)(*parameters * hasattr(owner, "setup"))
    except NotImplementedError:
        return float("nan")
    ratio = getattr(benchmark, f"track_{name}")(*parameters)
    getattr(benchmark, "teardown", lambda: None)()
    return ratio


def _times(ratio: float) -> str:
    return "absent" if ratio != ratio else f"{ratio:.0f}" if ratio >= 20 else f"{ratio:.1f}"


def print_calls(wanted: str) -> None:
    print(f"{'Whole call':32}{'Against':17}{'Times faster':>12}{'Aim':>6}")
    for work, owner, name, parameters, aim in ROWS:
        if wanted in work:
            against = getattr(owner, f"track_{name}").unit.removeprefix("times ")
            ratio = _times(measured(owner, name, parameters))
            print(f"{work:32}{against:17}{ratio:>12}{aim or '':>6}", flush=True)


def print_recordings(wanted: str) -> None:
    names = [name for name in real.RECORDINGS if wanted in name]
    if names:
        print(f"\n{'Recording, in folds':44}", *(f"{job:>7}" for job in real.JOBS))
    for name in names:
        folds = (measured(real.Recordings, "folds", [name, job]) for job in real.JOBS)
        print(f"{name[:44]:44}", *(f"{_times(each):>7}" for each in folds), flush=True)


def print_kernels(wanted: str) -> None:
    print(f"\n{'Kernel':20}{'Times NumPy':>12}{'Times portable C':>18}   Share of the limit")
    for name, case in kernels.cases().items():
        if wanted in name:
            ratios = (measured(kernels.Kernel, each, [name]) for each in ("reference", "portable"))
            (share, limit), (numpy, portable) = case.nearness(), map(_times, ratios)
            print(f"{name:20}{numpy:>12}{portable:>18}   {share:4.0%} of {limit}", flush=True)


if __name__ == "__main__":
    print(
        f"One core, {csync.active_variant()} kernels: "
        f"{machine.operations_per_second(8) / 1e9:.0f} billion multiply-adds of doubles, and "
        f"{machine.bytes_per_second() / 1e9:.0f} GB of memory, a second\n"
    )
    print_calls("".join(sys.argv[1:]))
    print_recordings("".join(sys.argv[1:]))
    print_kernels("".join(sys.argv[1:]))
