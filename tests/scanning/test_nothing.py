"""A scan reports nothing where the symbols asked for are not."""

import numpy as np
import pytest
from scipy.signal import lfilter

import pysync
from asv_bench.benchmarks.others import draw
from pysync import sim
from tests.scanning.scenes import LTE
from tests.support import gaussian

COUNT = 100_000


def pulses(rng):
    """Bursts of pulse-position keying, as aircraft send."""
    bits = rng.integers(2, size=COUNT // 2)
    bursts = np.convolve(rng.random(COUNT) < 0.001, np.ones(240), "same") > 0
    return np.stack([bits, 1 - bits], axis=1).ravel() * bursts + 0.03 * gaussian(rng, COUNT)


IMPOSTORS = {
    "silence": lambda rng: np.zeros(COUNT, complex),
    "dc": lambda rng: np.full(COUNT, 0.3 - 1j),
    "noise": lambda rng: gaussian(rng, COUNT),
    "real noise": lambda rng: rng.standard_normal(COUNT),
    "coarse noise": lambda rng: np.round(0.4 * gaussian(rng, COUNT)),
    "rumble": lambda rng: lfilter([1], [1, -0.98], gaussian(rng, COUNT)),
    "noise bursts": lambda rng: gaussian(rng, COUNT) * np.repeat(rng.random(200) < 0.4, 500),
    "clicks": lambda rng: gaussian(rng, COUNT) * (1 + 100 * (rng.random(COUNT) < 0.002)),
    "tone": lambda rng: np.exp(0.3j * np.arange(COUNT)),
    "tones": lambda rng: sim.add_noise(
        np.exp(np.outer([0.3j, 0.41j], np.arange(COUNT))).sum(0), 20, rng
    ),
    "chirp": lambda rng: sim.add_noise(np.exp(1e-5j * np.arange(COUNT) ** 2), 20, rng),
    "repeats": lambda rng: sim.add_noise(np.resize(gaussian(rng, 32), COUNT), 20, rng),
    "qpsk": lambda rng: np.convolve(np.repeat(sim.qpsk(COUNT // 4, rng), 4), [1, 0, 0.5j]),
    "fsk": lambda rng: np.exp(0.3j * np.repeat(rng.choice([-1, 1], COUNT // 5), 5).cumsum()),
    "pulses": pulses,
}


@pytest.mark.parametrize("name", IMPOSTORS)
@pytest.mark.parametrize(
    ("size", "length", "guard"),
    [(64, 16, "cp"), (512, 36, "cp"), (128, None, "cp"), (128, 32, "zp")],
)
def test_other_signals(rng, name, size, length, guard):
    assert pysync.scan(IMPOSTORS[name](rng), None, size, length, guard).segments == []


@pytest.mark.parametrize("name", IMPOSTORS)
@pytest.mark.parametrize("guard", ["cp", "zp"])
def test_other_signals_with_no_sizes_given(rng, name, guard):
    assert pysync.scan(IMPOSTORS[name](rng), guard=guard).segments == []


@pytest.mark.parametrize("chips", [63, 127, 1023])
def test_a_spreading_code_is_no_prefix(rng, chips):
    for _ in range(4):
        code = np.repeat(rng.choice([-1, 1], chips), 2)
        y = np.kron(sim.qpsk(20_000 // chips, rng), code)
        assert pysync.scan(sim.add_noise(y, 20, rng)).segments == []


@pytest.mark.parametrize("samples_per_chip", [2, 3, 4])
def test_nor_is_a_short_code_that_ends_as_it_begins(rng, samples_per_chip):
    code = np.repeat([1, -1, -1, 1, 1, 1, -1, 1, 1, -1, -1], samples_per_chip)
    for snr_db in (3, 20):
        y = np.kron(sim.qpsk(1000, rng), code)
        assert pysync.scan(sim.add_noise(y, snr_db, rng)).segments == []


@pytest.mark.parametrize(
    ("guard", "kind", "seed"),
    [
        pytest.param("cp", "single carrier", 143, id="square pulses that match by chance"),
        pytest.param("cp", "single carrier", 182, id="a few bits that match by chance"),
        pytest.param("zp", "single carrier", 194, id="the dip between two symbols"),
        pytest.param("zp", "single carrier bursts", 102, id="the same in bursts"),
        pytest.param("zp", "frequency keying", 5, id="dips that a filter makes"),
        pytest.param("zp", "spread spectrum", 8, id="dips in a spreading code"),
    ],
)
def test_near_misses(guard, kind, seed):
    assert pysync.scan(draw(kind, seed), guard=guard).segments == []


@pytest.mark.parametrize(
    ("sizes", "kind", "seed"),
    [
        pytest.param((128, LTE), "coloured noise", 39, id="as alike beside the guards as in them"),
        pytest.param((64, 16), "frequency keying", 35, id="a few bits that match by chance"),
    ],
)
def test_near_misses_with_the_sizes_given(sizes, kind, seed):
    assert pysync.scan(draw(kind, seed), None, *sizes).segments == []


def test_short_bursts_with_another_guard(rng):
    bursts = [np.pad(sim.random_blocks(3, 64, 16, rng=rng), 100 + 7 * k) for k in range(20)]
    assert pysync.scan(sim.add_noise(np.concatenate(bursts), 20, rng), None, 64, 19).segments == []


@pytest.mark.parametrize(
    ("size", "length", "guard"),
    [
        (64, 8, "cp"),
        (64, 14, "cp"),
        (64, 32, "cp"),
        (128, 32, "cp"),
        (60, None, "cp"),
        (64, 16, "zp"),
    ],
)
def test_ofdm_of_other_sizes(rng, size, length, guard):
    y = sim.add_noise(sim.random_blocks(400, 64, 16, subcarriers=52, rng=rng), 20, rng)
    assert pysync.scan(y, None, size, length, guard).segments == []
