"""Error rates and losses in noise, against figures from an independent simulation."""

import numpy as np
import pytest

from pysync import block, sim
from tests.block.cases import (
    exponential_taps,
    ofdm_trial,
    paper_taps,
    receive,
    sparse_taps,
    timing_error,
)

# Guard, channel order, blocks, SNR; then error rates for Q = 1, 2, 3, SGB or Negi-Cioffi, classic.
ERROR_RATES = [
    ("zp", 4, 20, 10, [0.875, 0.230, 0.216, 0.452, 0.856]),
    ("zp", 4, 20, 20, [0.432, 0.026, 0.026, 0.099, 0.841]),
    ("zp", 4, 20, 30, [0.109, 0.002, 0.002, 0.013, 0.847]),
    ("cp", 3, 40, 10, [0.826, 0.038, 0.041, 0.320, 0.790]),
    ("cp", 3, 40, 20, [0.560, 0.001, 0.000, 0.014, 0.805]),
    ("cp", 4, 40, 10, [0.911, 0.188, 0.197, 0.656, 0.851]),
    ("cp", 4, 40, 20, [0.528, 0.027, 0.030, 0.492, 0.875]),
    ("cp", 4, 40, 30, [0.099, 0.004, 0.003, 0.451, 0.854]),
]


@pytest.mark.parametrize(("guard", "order", "count", "snr_db", "rates"), ERROR_RATES)
def test_error_rates(rng, guard, order, count, snr_db, rates):
    earlier = "sgb" if guard == "zp" else "negi-cioffi"
    methods = [*(("subspace", q) for q in (1, 2, 3)), (earlier, None), ("correlation", None)]
    trials, errors = 500, np.zeros(len(methods))
    for _ in range(trials):
        y, start = receive(rng, paper_taps(rng, order), count, 16, 4, guard, snr_db)
        for index, (method, copies) in enumerate(methods):
            found = block.synchronize(y, 16, 4, guard, method, copies, cfo=0, channel_order=3)
            errors[index] += not order - 4 <= timing_error(found.offset, start, 20) <= 0
    # Both figures are samples; the table's come from 1000 trials or more.
    pooled = (errors + 1000 * np.array(rates)) / (trials + 1000)
    standard_error = np.sqrt(pooled * (1 - pooled) * (1 / trials + 1 / 1000))
    np.testing.assert_array_less(abs(errors / trials - rates), 4 * standard_error + 0.005)


def mean_loss(rng, method, size, length, used, channel, fractional, count, trials, guard="cp"):
    losses = []
    for _ in range(trials):
        taps = exponential_taps(rng, channel) if np.isscalar(channel) else sparse_taps(rng, channel)
        y, start = ofdm_trial(rng, taps, count, size, length, used, fractional, guard=guard)
        offset = block.synchronize(y, size, length, guard, method).offset
        error = timing_error(offset, start, size + length)
        losses.append(sim.window_loss_db(error, taps, size, length, 25))
    return np.mean(losses)


# FFT size, guard, subcarriers, channel order or path delays, fractional delay, blocks, trials.
HEADLINE = [
    (64, 16, 52, 16, False, 60, 300),
    (64, 16, 52, 16, True, 10, 1000),
    (64, 16, 52, 12, True, 10, 300),
    (1024, 72, 600, (0, 23, 70), True, 28, 60),
]
OTHER_SIZES = [
    (16, 4, 16, 4, False, 40, 300),
    (128, 9, 72, 9, False, 28, 200),
    (128, 32, 100, 32, True, 20, 200),
    (256, 64, 200, 64, True, 20, 100),
    (512, 36, 300, (0, 11, 35), True, 14, 100),
    (2048, 256, 1705, 256, True, 20, 30),
    (2048, 504, 1536, (0, 200, 500), False, 30, 20),
    (64, 16, 52, 16, False, 30, 200, "zp"),
    (256, 32, 200, (0, 10, 31), True, 20, 100, "zp"),
]


@pytest.mark.parametrize("case", HEADLINE + OTHER_SIZES, ids=str)
def test_auto_loses_little_when_echoes_fill_the_guard(rng, case):
    assert mean_loss(rng, "auto", *case) <= 0.3


@pytest.mark.parametrize(("case", "loss"), list(zip(HEADLINE, [10.7, 10.5, 9.3, 3.0], strict=True)))
def test_correlation_loses_what_it_is_known_to(rng, case, loss):
    assert mean_loss(rng, "correlation", *case) == pytest.approx(loss, abs=0.7)


@pytest.mark.parametrize("method", ["edge", "balance", "profile", "auto"])
def test_a_short_channel_gets_a_safe_cut(rng, method):
    for _ in range(30):
        y, start = ofdm_trial(rng, sparse_taps(rng, (0, 2, 5)), 40, 128, 32, 100, False)
        offset = block.synchronize(y, 128, 32, method=method).offset
        assert 5 - 32 <= timing_error(offset, start, 160) <= 0


@pytest.mark.parametrize("method", ["auto", "subspace"])
def test_antennas_make_fewer_errors_than_one(rng, method):
    errors = np.zeros(2)
    for _ in range(200):
        sent = sim.random_blocks(41, 16, 4, rng=rng)
        rows = [np.convolve(sent, paper_taps(rng, 4))[13 : len(sent)] for _ in range(4)]
        y = sim.add_noise(rows, 10, rng)
        errors += [block.synchronize(each, 16, 4, "cp", method).offset != 7 for each in (y[0], y)]
    assert errors[1] < errors[0] / 3


@pytest.mark.parametrize("spacings", [0, 0.2, -0.45, 3.1])
def test_carrier_offset_is_found_modulo_a_spacing(rng, spacings):
    y, _ = receive(rng, paper_taps(rng, 8), 60, 64, 16, snr_db=20, subcarriers=52)
    y = sim.shift_frequency(y, spacings / 64)
    expected = pytest.approx(spacings - round(spacings), abs=0.005)
    assert 64 * block.estimate_cfo(y, 64, 16) == expected
    assert 64 * block.synchronize(y, 64, 16).cfo == expected


@pytest.mark.parametrize("guard", ["cp", "zp"])
def test_guard_profile_shows_each_path_and_the_noise(rng, guard):
    y, start = receive(rng, [0.8, 0, 0, 0.6], 4000, 32, 8, guard, snr_db=10)
    profile = np.roll(block.guard_profile(y, 32, 8, guard), -start - (guard == "zp") * 32)
    clean = np.convolve(np.ones(8), [0.64, 0, 0, 0.36])
    np.testing.assert_allclose(profile, 1 - np.pad(clean, (0, 29)) / 1.1, atol=0.06)
