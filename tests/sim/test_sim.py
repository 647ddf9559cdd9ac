"""The simulator that the other tests rest on, against formulas."""

import numpy as np
import pytest

from pysync import sim


def tone(times, frequency=0.21):
    return np.exp(2j * np.pi * frequency * times)


def test_guards_follow_their_pattern():
    rows = [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
    prefixed, padded = (sim.modulate(rows, [2, 1], g, "single-carrier") for g in ("cp", "zp"))
    assert prefixed.tolist() == [2, 3, 1, 2, 3, 6, 4, 5, 6, 8, 9, 7, 8, 9]
    assert padded.tolist() == [1, 2, 3, 0, 0, 4, 5, 6, 0, 7, 8, 9, 0, 0]


def test_used_subcarriers_straddle_an_empty_one_and_keep_unit_power(rng):
    data = sim.random_blocks(1, 16, 4, subcarriers=6, rng=rng)[4:]
    assert np.flatnonzero(abs(np.fft.fft(data)) > 1e-9).tolist() == [1, 2, 3, 13, 14, 15]
    assert np.mean(abs(data) ** 2) == pytest.approx(1)


def test_powers_of_noise_and_taps(rng):
    assert np.var(sim.add_noise(np.zeros(10**5), 10, rng)) == pytest.approx(0.1, rel=0.02)
    taps = np.array([sim.rayleigh_taps([3, 1], rng) for _ in range(5000)])
    np.testing.assert_allclose(np.mean(abs(taps) ** 2, axis=0), [0.75, 0.25], rtol=0.06)


def test_shift_delay_and_stretch_act_on_a_tone_as_they_should():
    times = np.arange(2000)
    np.testing.assert_allclose(
        sim.shift_frequency(tone(times), -0.05), tone(times, 0.16), atol=1e-9
    )
    inner = slice(30, 1970)
    np.testing.assert_allclose(
        sim.delay(tone(times), 2.3)[inner], tone(times - 2.3)[inner], atol=3e-3
    )
    stretched = sim.stretch_clock(tone(times), 1000)
    assert len(stretched) == 2002
    np.testing.assert_allclose(stretched[inner], tone(times / 1.001)[inner], atol=3e-3)


@pytest.mark.parametrize("error", [-19, 3])
def test_window_loss_matches_a_receiver(rng, error):
    sent = sim.qpsk((400, 256), rng)
    y = sim.add_noise(sim.modulate(sent, 16), 25, rng)
    windows = y[272 * np.arange(1, 399)[:, None] + 16 + error + np.arange(256)]
    received = np.fft.fft(windows, norm="ortho") / tone(np.arange(256), error / 256)
    measured = 25 + 10 * np.log10(np.mean(abs(received - sent[1:399]) ** 2))
    assert sim.window_loss_db(error, [1], 256, 16, 25) == pytest.approx(measured, abs=0.3)
