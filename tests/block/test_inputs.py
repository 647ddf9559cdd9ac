"""What the estimators accept, refuse, and say when there is nothing to find."""

import dataclasses

import numpy as np
import pytest
from scipy.signal import lfilter

from pysync import block, sim
from tests.block.cases import paper_taps, receive
from tests.support import array_forms, gaussian

METHODS = [
    *(("cp", m) for m in ("auto", "subspace", "edge", "balance", "profile", "correlation")),
    *(("zp", m) for m in ("auto", "subspace", "edge", "profile", "correlation", "sgb")),
    ("cp", "negi-cioffi"),
]


def synchronize(y, guard, method, **options):
    return block.synchronize(y, 16, 4, guard, method, channel_order=3, **options)


@pytest.mark.parametrize(("guard", "method"), METHODS)
def test_a_signal_is_believed_and_noise_is_not(rng, guard, method):
    believed = []
    for _ in range(100):
        y, _ = receive(rng, paper_taps(rng, 2), 40, 16, 4, guard, snr_db=20)
        pair = (y, gaussian(rng, len(y)))
        believed.append([synchronize(each, guard, method).confidence > 0.5 for each in pair])
    signals, noises = np.sum(believed, axis=0)
    assert signals >= 98
    assert noises <= 1


@pytest.mark.parametrize(("guard", "method"), METHODS)
def test_silence_dc_tones_and_rumble_get_low_confidence(rng, guard, method):
    noise, tone = gaussian(rng, 820), np.exp(0.7j * np.arange(820))
    rumble = lfilter([1], [1, -0.95], noise)
    for y in (0 * noise, 0 * noise + 2, tone, tone + 0.1 * noise, 3 + noise, rumble):
        found = synchronize(y, guard, method)
        assert 0 <= found.confidence < 0.5
        assert not np.isnan(found.cost).any()
        assert found.cfo is None or np.isfinite(found.cfo)


@pytest.mark.parametrize(("guard", "method"), METHODS)
def test_scale_does_not_matter(rng, guard, method):
    y, _ = receive(rng, paper_taps(rng, 4), 40, 16, 4, guard, snr_db=20)
    offsets = {synchronize(y * k, guard, method).offset for k in (1e-200, 1e-18, 1, 1e15, 1e200)}
    assert len(offsets) == 1


def test_any_array_is_accepted_and_left_alone(rng, tmp_path):
    y, start = receive(rng, [1000, 500, -700, 300, 900], 60, 16, 4, "zp")
    y = y.real.round()
    for form in array_forms(y, tmp_path):
        before = np.array(form)
        assert block.synchronize(form, 16, 4, "zp").offset == start
        np.testing.assert_array_equal(form, before)


def test_auto_ignores_dc(rng):
    y, start = receive(rng, [0.5, 1, 0, 0, 0.5j], 60, 16, 4, snr_db=25)
    assert block.synchronize(y + 4 - 2j, 16, 4).offset == start


def test_result_says_what_was_done(rng):
    y, _ = receive(rng, [0.5, 1, 0, 0, 0.5j], 60, 16, 4)
    found = block.synchronize(y, 16, 4, blocks=30)
    assert (found.method, found.blocks, found.cost.shape) == ("edge", 30, (20,))
    assert np.isinf(found.cost).any()
    assert found.cost.argmin() == found.offset
    assert block.synchronize(y, 16, 4, blocks=3).method == "subspace"
    assert len(repr(found)) < 100
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.offset = 0


def test_a_given_carrier_offset_is_removed(rng):
    y, _ = receive(rng, paper_taps(rng, 4), 40, 16, 4, snr_db=20)
    still = synchronize(y, "cp", "subspace", cfo=0)
    moved = synchronize(sim.shift_frequency(y, 0.013), "cp", "subspace", cfo=0.013)
    np.testing.assert_allclose(moved.cost, still.cost, rtol=1e-7)


@pytest.mark.parametrize("size", [16, 64])
def test_threads_give_the_same_costs(rng, size):
    y = gaussian(rng, 70 * (size + 5))
    one, three = (block.synchronize(y, size, 5, method="subspace", workers=n) for n in (1, 3))
    np.testing.assert_array_equal(one.cost, three.cost)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": np.ones(39)}, "y has 39 samples.*at least 40"),
        ({"y": []}, "y has 0 samples"),
        ({"y": np.ones((400, 2))}, "transpose"),
        ({"y": np.ones((2, 2, 400))}, "y must have shape"),
        ({"y": ["a"] * 400}, "y must hold real or complex numbers"),
        ({"y": np.where(np.arange(400) == 123, np.nan, 1)}, "non-finite value at sample 123"),
        ({"y": np.where(np.arange(800).reshape(2, -1) == 407, np.inf, 1)}, "7 of antenna 1"),
        ({"fft_size": 0}, "fft_size must be"),
        ({"fft_size": 16.5}, "fft_size must be a whole number"),
        ({"guard_length": 17}, "guard_length must be a whole number from 1 to 16"),
        ({"guard": "prefix"}, "guard must be one of 'cp', 'zp'"),
        ({"method": "best"}, "method must be one of 'auto'"),
        ({"method": "sgb"}, 'needs guard="zp"'),
        ({"method": "negi-cioffi"}, "channel_order"),
        ({"method": "negi-cioffi", "channel_order": 4}, "from 0 to 3"),
        ({"method": "subspace", "repetition": 1}, "34 blocks.*repetition=2 or more"),
        ({"method": "subspace", "repetition": 0}, "repetition must be"),
        ({"method": "subspace", "repetition": 10**9}, "the limit is"),
        ({"method": "subspace", "blocks": 2}, "at least 3 blocks"),
        ({"blocks": 20}, "at least 420"),
        ({"cfo": np.nan}, "cfo must be a finite"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        block.synchronize(**{"y": np.ones(400), "fft_size": 16, "guard_length": 4, **arguments})
