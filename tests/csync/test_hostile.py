"""No argument crashes a kernel. `make sanitize` also catches those that only nearly do."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import csync
from pysync import sim
from tests.support import gaussian

REFUSALS = ValueError, TypeError, OverflowError, MemoryError, FloatingPointError, BufferError
NUMBERS = [-(2**63), -1, 0, 1, 2**40, 2**63 - 1, 2**64, 1e-320, 1 - 1e-16, 1e308, np.nan, -np.inf]


def resonate(angles, weights, decay, dtype, samples):
    return csync.Resonators(angles, weights, decay, dtype).sums(samples)


def derotate(grid, common, per_bin):
    """It works in place, so the grid is put back afterwards."""
    before = np.array(grid)
    csync.derotate(grid, common, per_bin)
    after, grid[...] = np.array(grid), before
    return after


def demodulation_calls(rng):
    y, x = gaussian(rng, 2, 200).astype("c8"), rng.random(12)
    used = abs(np.fft.fftfreq(32)) < 0.35
    grid = (np.exp(0.5j * np.pi * rng.integers(4, size=(2, 60, 32))) * used).astype("c8")
    power, bounds = used + 0.01 * rng.random((2, 32)), np.array([0, 7, 60])
    qam = grid * rng.choice([0.2, 0.6, 1, 1 + 0.5j], grid.shape[1:]).astype("c8")
    timing = 16 + x**4, x, x, x, y[:, :12].T, x / 1e4
    return {
        csync.subcarriers: (y, 17 * np.arange(12), 0, *timing, np.empty((2, 12, 16), "c8")),
        derotate: (grid[:, :12].copy(), x, x),
        csync.mean_power: (grid, bounds, y[:, :32], True),
        csync.occupied_bins: (power, np.array([9.0, 90.0])),
        csync.integer_offsets: (power, np.array([9.0, 90.0]), False),
        csync.header_symbols: (grid, used),
        csync.pattern_delays: (grid, bounds, used, 1 + x[:2], 1e-3, 9 * x[:6].reshape(2, 3)),
        csync.track_phase: (qam, bounds, used, 1 + x[:2], 1e-3, 0.2 + x[:2], x[:2] / 1e3),
        csync.smoothest: (np.arange(12.0), x, x / 1e3, 9 * x),
    }


def synchronize(size, guards, is_prefixed, lookahead, threshold, slack, is_live, y, origin, until):
    engine = csync.Synchronizer(size, guards, is_prefixed, 1, lookahead, threshold, slack, is_live)
    return engine.process(y, origin, True, until)


def synchronizer_calls(rng):
    y, dc = sim.random_blocks(60, 16, [5, 4], rng=rng).astype("c8")[None], np.zeros(1, complex)
    sums, cuts = rng.random((3, 30)), 41 * np.arange(20)
    return {
        synchronize: (16.0, np.array([5.0, 4.0]), True, 16, 15.0, 0.0, True, y, 0, 10**6),
        csync.peak: (y,),
        csync.dc_and_power: (y,),
        csync.prefix_phase: (sums, 3, 19),
        csync.find_floor: (sums[0], 10.0, 8, True, 1.5),
        csync.edge_costs: (y, dc, cuts, 9, 16, 4, 0.1, 8, 3),
        csync.balance_costs: (y, dc, cuts, 9, 16, 4, 0.1),
    }


def calls():
    rng = np.random.default_rng(0)
    y, x, dc = gaussian(rng, 2, 200), rng.random(200), np.zeros(2, complex)
    table, rows = csync.lag_table(y[0], 4, 20, 40, 10), np.arange(8).reshape(2, 4)
    single = y.astype("c8")
    grams = csync.delayed_gram(y[:, :50], y[:, None, 50:90])
    return {
        csync.constant_modulus: (y[0], y[1, :5], 0.01),
        csync.decision_feedback: (y[0], y[1, :4], np.array([0, 1, 1, 2]), 2, dc, y[1], True, 0.01),
        resonate: (x[:6].reshape(3, 2), y[:, :3].T, 0.99, "f8", x),
        csync.linear_recursion: (np.eye(3) / 2, x[:3], x, x[:3]),
        csync.signed_counts: (y[0], np.ones((2, 31), np.int8), 0.1),
        csync.fold: (y, dc, np.arange(0, 100, 20), x[:5], 20, 2, 16, x[:3]),
        csync.running_sums: (single, dc, 16, 2),
        csync.lag_table: (y[0], 4, 20, 40, 10),
        csync.gram_matrix: (table, rows, 3),
        csync.eigenvalue_sums: (table, rows, 0, 20, 2),
        csync.log_determinants: (table, rows, 0, 20, 1e-9, 1e-30),
        csync.delayed_gram: (y[:, :50], y[:, None, 50:90]),
        csync.window_fits: (grams, 11, 3, 1e-6),
        csync.likeliest_symbols: (y, y[:, :3], y[0, :4]),
        **demodulation_calls(rng),
        **synchronizer_calls(rng),
    }


class Boastful(np.ndarray):
    def __len__(self):
        return 10**6


def misaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


def spoiled(array):
    yield from (array[:0], array[:1], array[..., :0], array[..., :1], array[..., ::-1], array.T)
    yield from (array[None], array[..., None], array.flat[0], array.view(Boastful))
    yield from (misaligned(array), array.astype(array.dtype.newbyteorder()), array.astype(object))
    yield from (np.ma.array(array), np.broadcast_to(array.flat[0], array.shape))
    if array.dtype.kind == "b":
        extremes = False, True
    elif array.dtype.kind == "i":
        extremes = np.iinfo(array.dtype).min, np.iinfo(array.dtype).max, -2, 100
    else:
        extremes = np.nan, np.inf, -np.inf, 0, np.finfo(array.dtype).max, np.finfo(array.dtype).min
    for extreme in extremes:
        yield np.full_like(array, extreme)
        yield np.where(
            np.arange(array.size).reshape(array.shape) == array.size // 2, extreme, array
        )


def test_every_kernel_is_tried():
    others = {"active_variant", "available_variants", "select_variant", "uses_lapack"}
    others |= {"Resonators", "Synchronizer"}  # through resonate and synchronize
    kernels = {name for name in csync.__all__ if callable(getattr(csync, name))} - others
    assert kernels <= {function.__name__ for function in calls()}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("function", calls(), ids=lambda function: function.__name__)
def test_bad_arguments_are_survived_and_change_nothing(function, variant):
    good = calls()[function]
    expected = function(*good)
    for place, usual in enumerate(good):
        arrays = spoiled(usual) if isinstance(usual, np.ndarray) else []
        for bad in (None, "text", [], [[1], [1, 2]], object(), *NUMBERS, *arrays):
            with suppress(*REFUSALS):
                function(*good[:place], bad, *good[place + 1 :])
    np.testing.assert_equal(function(*good), expected)


@pytest.mark.parametrize("seed", range(60))
def test_the_synchronizer_survives_any_sizes_and_samples(seed, variant):
    rng = np.random.default_rng(seed)
    size, guard = int(2 ** rng.uniform(2, 9)), rng.choice(["cp", "zp"])
    guards = rng.integers(1, max(size // rng.choice([1, 4, 16]), 1) + 1, rng.choice([1, 1, 2, 7]))
    antennas, is_live = rng.choice([1, 1, 3]), rng.random() < 0.5
    bursts = [
        sim.random_blocks(int(2 ** rng.uniform(0, 9.5)), size, guards, guard, rng=rng)
        for _ in range(3)
    ]
    y = np.concatenate([np.pad(burst, rng.integers(3 * size)) for burst in bursts])
    y = sim.add_noise(np.tile(np.convolve(y, [1, 0, 0.7]), (antennas, 1)), rng.uniform(-5, 90), rng)
    y = y.astype("c8")
    if rng.random() < 0.4:
        y[0, rng.integers(y.shape[1], size=3)] = rng.choice([np.nan, np.inf, 1e38, 1e18])
    sizes = size + rng.choice([0, 0.4]), guards + rng.choice([0, 0.3]) * (guards < size)
    lookahead, slack = int(2 ** rng.uniform(4, 11)), rng.choice([0, size / 2])
    engine = csync.Synchronizer(*sizes, guard == "cp", antennas, lookahead, 3, slack, is_live)
    symbols, fits, _ = engine.process(y, is_last=True)
    assert fits["count"].sum() == len(symbols)
    assert engine.window[0] == y.shape[1]
    assert np.all((symbols["fft_start"] >= 0) & (symbols["fft_start"] < y.shape[1]))


def test_the_sanitizers_are_built_in_just_when_asked_for():
    is_sanitized = b"__asan_report" in Path(csync._fold.__file__).read_bytes()
    assert is_sanitized == bool(os.environ.get("CSYNC_SANITIZE"))
