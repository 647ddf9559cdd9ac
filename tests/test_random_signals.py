"""Random shapes and constellations go from samples to a figure without an exception."""

import warnings

import numpy as np
import pytest

import pysync
from pysync import plot
from pysync._statistics import spread_out
from tests.symbols.links import Link, centred

NAMES = ["bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam", "gaussian"]


def random_link(rng):
    size = int(rng.choice([32, 64, 100, 128, 256, 512, 1024]))
    guard = size // int(rng.choice([4, 8]))
    return Link(
        size,
        [guard + 1, guard, guard] if rng.random() < 0.25 else guard,
        count=int(rng.integers(12, 80)),
        bins=centred(int(size * rng.uniform(0.4, 0.9))),
        name=str(rng.choice(NAMES)),
        paths=((0, 1), (rng.uniform(0, guard / 2), rng.uniform(0, 0.5) * 1j)),
        cfo=rng.uniform(-2, 2),
        ppm=rng.uniform(-50, 50),
        snr_db=rng.uniform(15, 40),
    )


def run_through(link, rng):
    y = link.send(rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pysync.SyncWarning)
        found = pysync.scan(y, None, link.size, link.guards)
        assert found.segments
        for segment in found.segments:
            subcarriers = pysync.symbols.demodulate(y, segment)
            assert subcarriers.grid.shape == (len(segment.fft_starts), link.size)
            assert np.isfinite(subcarriers.grid).all()
            assert np.isfinite(pysync.symbols.equalize(subcarriers).symbols).all()
        assert plot.overview(y, found).axes


@pytest.mark.parametrize("seed", range(10))
def test_a_random_signal_goes_through(seed):
    rng = np.random.default_rng(seed)
    run_through(random_link(rng), rng)


@pytest.mark.parametrize(("size", "guard", "used"), [(2048, 144, 1200), (1536, 108, 1100)])
def test_qam_on_slightly_more_subcarriers_than_are_sampled(rng, size, guard, used):
    run_through(Link(size, guard, count=28, bins=centred(used), name="16qam"), rng)


def test_spread_out_never_repeats_an_index():
    for most in (1, 2, 7, 64, 1024):
        for count in range(3 * most + 2):
            indices = spread_out(count, most)
            assert len(indices) == min(count, most)
            assert (np.diff(indices, prepend=-1, append=count) > 0).all()
