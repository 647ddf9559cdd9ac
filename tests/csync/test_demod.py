import numpy as np
import pytest

import csync
from pysync import reference
from tests.support import gaussian

pytestmark = pytest.mark.usefixtures("variant")


def transform(module, y, starts, bins, padding, *timing):
    out = np.empty((len(y), len(starts), bins), y.dtype)
    return module.subcarriers(y, starts, padding, *timing, out)


def error(got, expected):
    return np.mean(abs(got - expected) ** 2) / np.mean(abs(expected) ** 2)


@pytest.mark.parametrize(("kind", "noise"), [("c8", 1e-8), ("c16", 1e-12)])
@pytest.mark.parametrize("padding", [0, 3])
@pytest.mark.parametrize("excess", [0, 1e-4, -0.02, 0.3, -0.45, 1.3])
@pytest.mark.parametrize("bins", [4, 15, 64, 77, 300])
def test_subcarriers(rng, bins, excess, padding, kind, noise):
    y = gaussian(rng, 3, 1000).astype(kind)[:, 7:-9]
    starts = np.r_[-3, rng.integers(600, size=3), 986 - bins]
    sizes, (cfos, turns, delays) = bins + excess * rng.uniform(0.9, 1, 5), rng.normal(size=(3, 5))
    timing = sizes, cfos / 9, 100 * turns, 5 * delays, gaussian(rng, 5, 3), noise
    got, expected = (transform(m, y, starts, bins, padding, *timing) for m in (csync, reference))
    assert error(got, expected) < noise


@pytest.mark.parametrize("bins", [1, 2, 512, 1280, 2048, 3333, 32768])
def test_a_whole_size_is_numpys_fft(rng, bins):
    y = gaussian(rng, 1, 2 * bins)
    expected = np.fft.fft(y.reshape(1, 2, bins), norm="ortho")
    for kind, limit in ("c8", 2e-11), ("c16", 1e-22):
        got = transform(csync, y.astype(kind), np.array([0, bins]), bins, 0, bins, 0, 0, 0, 0, 0)
        assert error(got, expected) < limit


@pytest.mark.parametrize("noise", [1e-1, 1e-3, 1e-5])
@pytest.mark.parametrize("size", [64.002, 64.02, 63.9, 64.49, 2046.2, 2048.04, 1279.99, 333.33])
def test_sent_points_come_back_well_within_the_noise(rng, size, noise):
    bins = round(size / 64) * 64 if size != 333.33 else 333
    tones = np.arange(-int(0.4 * bins), int(0.4 * bins))
    sent = gaussian(rng, len(tones))
    times = np.arange(bins + 2) - 3.7
    y = np.exp(2j * np.pi * np.outer(times, tones / size)) @ sent / size**0.5
    y = (y * np.exp(2j * np.pi * (0.3 + 0.01 * np.arange(len(y)))) + 2j).astype("c8")
    got = transform(csync, y[None], np.array([0]), bins, 0, size, 0.01, 0.3, 3.7, 2j, noise)
    assert error(got[0, 0, tones], sent) < noise / 20


@pytest.mark.parametrize("kind", ["c8", "c16"])
@pytest.mark.parametrize("spread", [0, 0.003, 0.1, 1])
def test_a_symbol_does_not_depend_on_its_batch(rng, kind, spread):
    y, starts = gaussian(rng, 2, 900).astype(kind), rng.integers(-20, 880, 50)
    sizes, noise = 60 + spread * np.sort(rng.normal(size=50)), np.sort(rng.random(50) ** 4) / 100
    timing = [sizes, *rng.normal(size=(3, 50)), gaussian(rng, 50, 2), noise]
    whole = transform(csync, y, starts, 60, 0, *timing)
    for some in *np.arange(50)[:, None], rng.permutation(50), np.arange(3, 20):
        part = transform(csync, y, starts[some], 60, 0, *(each[some] for each in timing))
        assert np.array_equal(part, whole[:, some])


@pytest.mark.parametrize(("kind", "bins"), [("c8", 64), ("c8", 37), ("c16", 50)])
def test_derotate(rng, kind, bins):
    grid, (common, per_bin) = gaussian(rng, 2, 21, bins).astype(kind), rng.normal(size=(2, 21))
    common[3:6] = per_bin[3:6] = 0
    expected = grid.astype(complex)
    reference.derotate(expected, common, per_bin)
    csync.derotate(grid, common, per_bin)
    assert error(grid, expected) < (1e-11 if kind == "c8" else 1e-24)


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(("kind", "scale"), [("c8", 1e25), ("c16", 1e-200)])
def test_mean_power(rng, is_weighted, kind, scale):
    signatures, bounds = gaussian(rng, 3, 21), np.array([0, 2, 30, 70])
    grid = gaussian(rng, 2, 70, 21) * rng.random(21)
    grid[0, 2:30] += (1 + 2j) * signatures[1]
    arguments = (scale * grid).astype(kind), bounds, signatures, is_weighted
    (power, dc), expected = csync.mean_power(*arguments), reference.mean_power(*arguments)
    assert power == pytest.approx(expected[0], rel=1e-4)
    assert dc / scale == pytest.approx(expected[1] / scale, abs=1e-5)
    assert dc[1, 0] / scale == pytest.approx(1 + 2j, abs=0.1)
    assert np.count_nonzero(dc) == (1 if is_weighted else 6)


def spectra(rng, bins, count):
    """Bands of any width and place, some faded, combed or with an empty centre."""
    symbols, tones = rng.choice([3, 20, 500], count), np.arange(bins) - bins // 2
    rows = []
    for averaged in symbols:
        half = rng.uniform(0.05, 0.55) * bins
        used = (tones >= -half) & (tones <= half + rng.integers(2))
        used &= abs(tones) >= rng.choice([0, 1, 1, 2])
        comb = (tones % 3 == 0) * (abs(tones) < 0.45 * bins) * rng.choice([0, 0, 0.3])
        fading = abs(1 + rng.uniform(0, 0.9) * np.exp(1j * (rng.normal() * tones / 9 + 1))) ** 2
        mean = np.roll(used * fading + comb, rng.choice([bins // 2 + 3, bins // 4]))
        rows.append((mean + 10 ** rng.uniform(-3, 0)) * rng.gamma(averaged, 1 / averaged, bins))
    return np.array(rows), symbols


@pytest.mark.parametrize("bins", [16, 64, 301])
def test_occupied_bins(rng, bins):
    power, symbols = spectra(rng, bins, 150)
    found = csync.occupied_bins(power, symbols)
    assert np.array_equal(found, reference.occupied_bins(power, symbols))
    assert 0.2 < np.mean(found[:, 1] > 0) < 1


@pytest.mark.parametrize("is_real", [False, True])
@pytest.mark.parametrize("bins", [64, 301])
def test_integer_offsets(rng, bins, is_real):
    power, symbols = spectra(rng, bins, 150)
    power[0] = 0
    found = csync.integer_offsets(power, symbols, is_real)
    np.testing.assert_equal(found, reference.integer_offsets(power, symbols, is_real))
    assert len(set(found[0])) >= 4
