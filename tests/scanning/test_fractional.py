"""At another rate than the transmitter's, sizes are fractional: no pattern, and no clock error."""

import numpy as np
import pytest
from scipy.signal import resample_poly

import pysync
from pysync import sim
from tests.scanning.scenes import LTE

size_given_or_not = pytest.mark.parametrize("told", [False, True], ids=["blind", "size given"])


def scan_resampled(rng, size, guards, count, used, up, down, told, ppm=0):
    sent = np.pad(sim.random_blocks(count, size, guards, subcarriers=used, rng=rng), size)
    y = resample_poly(sim.stretch_clock(sent, ppm) if ppm else sent, up, down)
    y = sim.add_noise(sim.shift_frequency(y, 0.2 / size), 15, rng)
    (segment,) = pysync.scan(y, fft_size=round(size * up / down, 4) if told else None).segments
    assert len(segment.symbol_starts) == count
    return segment


def slip(segment):
    """The samples that the reported clock error comes to, over the whole segment."""
    return abs(segment.clock_ppm or 0) * 1e-6 * (segment.stop - segment.start)


@size_given_or_not
@pytest.mark.parametrize(
    ("size", "guards", "count", "used", "up", "down"),
    [
        pytest.param(64, [16], 600, 52, 25, 24, id="66.667 with 16.667"),
        pytest.param(64, [16], 600, 52, 5, 3, id="106.667 with 26.667"),
        pytest.param(128, [9], 600, 72, 5, 4, id="160 with 11.25"),
        pytest.param(128, LTE, 560, 72, 5, 4, id="160 with 12.5 and 11.25"),
        pytest.param(128, LTE, 560, 72, 25, 24, id="133.333 with 10.417 and 9.375"),
        pytest.param(1024, [72], 100, 600, 125, 128, id="1000 with 70.313"),
        pytest.param(2048, [144], 80, 1200, 25, 24, id="2133.333 with 150"),
        pytest.param(1024, [80] + [72] * 6, 56, 600, 625, 192, id="3333.333 with 260.417"),
    ],
)
def test_the_sizes_keep_their_proportions(rng, told, size, guards, count, used, up, down):
    segment = scan_resampled(rng, size, guards, count, used, up, down, told)
    assert segment.fft_size == pytest.approx(size * up / down, rel=1e-5)
    assert isinstance(segment.fft_size, int) == (size * up % down == 0)
    assert segment.guard_lengths == pytest.approx(np.multiply(guards, up / down), abs=0.005)
    assert slip(segment) < 0.5


@size_given_or_not
def test_a_guard_in_no_simple_proportion(rng, told):
    segment = scan_resampled(rng, 300, [37], 400, 240, 7, 6, told)
    assert segment.fft_size == 350
    assert segment.guard_lengths == pytest.approx([37 * 7 / 6], abs=0.01)
    assert slip(segment) < 0.5


@size_given_or_not
def test_a_clock_error_is_told_from_the_remainder(rng, told):
    segment = scan_resampled(rng, 128, LTE, 560, 72, 5, 4, told, ppm=30)
    assert (segment.fft_size, segment.guard_lengths) == (160, (12.5, *[11.25] * 6))
    assert segment.clock_ppm == pytest.approx(30, abs=3)


@size_given_or_not
def test_whole_sizes_at_another_rate_are_integers(rng, told):
    segment = scan_resampled(rng, 1024, [80] + [72] * 6, 70, 600, 5, 4, told)
    assert repr((segment.fft_size, segment.guard_lengths)) == repr((1280, (100, *[90] * 6)))


def test_a_whole_guard_stays_whole_beside_a_fractional_size(rng):
    segment = scan_resampled(rng, 2048, [144], 80, 1200, 25, 24, False, ppm=-25)
    assert segment.fft_size == pytest.approx(2048 * 25 / 24 * (1 - 25e-6), abs=0.01)
    assert repr(segment.guard_lengths) == "(150,)"


def test_a_size_that_is_given_rounded_leaves_its_remainder_to_the_guard(rng):
    y = resample_poly(sim.random_blocks(600, 64, 16, subcarriers=52, rng=rng), 25, 24)
    (segment,) = pysync.scan(sim.add_noise(y, 15, rng), fft_size=67).segments
    assert segment.guard_lengths == pytest.approx([80 * 25 / 24 - 67], abs=0.01)
    assert slip(segment) < 0.5
