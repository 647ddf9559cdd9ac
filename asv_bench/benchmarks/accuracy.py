"""The SINR that each method loses to a misplaced FFT window, on OFDM at 25 dB."""

import numpy as np

from pysync import block, sim

SNR_DB, TRIALS = 25, 1000
# FFT size, guard, subcarriers, blocks, the taps' mean powers, whether they fade, fractional delay.
LONE_PATHS = np.bincount([0, 23, 70], np.square([0.3, 1, 0.5]))
CASES = {
    "64/16 order 16": (64, 16, 52, 60, np.exp(-np.arange(17) / 8), True, False),
    "64/16 order 16 fractional": (64, 16, 52, 10, np.exp(-np.arange(17) / 8), True, True),
    "64/16 order 12 fractional": (64, 16, 52, 10, np.exp(-np.arange(13) / 6), True, True),
    "1024/72 three paths": (1024, 72, 600, 28, LONE_PATHS, False, True),
}


def _loss_db(case: str, method: str, rng: np.random.Generator) -> float:
    size, length, used, blocks, powers, fades, fractional = CASES[case]
    period, taps = size + length, sim.rayleigh_taps(powers, rng)
    if not fades:
        taps = np.sqrt(powers) * np.exp(1j * np.angle(taps))
    taps /= np.linalg.norm(taps)
    channel = np.convolve(taps, sim.delay(np.eye(33)[16], fractional * rng.uniform(-0.5, 0.5)))
    sent = sim.random_blocks(blocks + 4, size, length, subcarriers=used, rng=rng)
    start = int(rng.integers(period))
    y = np.convolve(sent, channel)[2 * period + 16 - start :][: (blocks + 1) * period]
    y = sim.add_noise(sim.shift_frequency(y, rng.uniform(-0.5, 0.5) / size), SNR_DB, rng)
    offset = block.synchronize(y, size, length, method=method).offset
    error = (offset - start + period // 2) % period - period // 2
    return sim.window_loss_db(error, taps, size, length, SNR_DB)


class WindowLoss:
    params, param_names = (list(CASES), ["correlation", "profile", "auto"]), ["case", "method"]
    timeout = 300

    def track_mean(self, case: str, method: str) -> float:
        rng = np.random.default_rng(0)
        return round(float(np.mean([_loss_db(case, method, rng) for _ in range(TRIALS)])), 2)

    track_mean.unit = "dB"
