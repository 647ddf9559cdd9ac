"""liquid-dsp's binary correlator and OFDM synchroniser.

They are driven from C, so that Python's calls do not count against them.
"""

import ctypes
import os
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pysync import sim

from .common import speedup
from .real import JOBS

Singles = NDArray[np.complex64]
_DRIVER = """
#include <complex.h>
#include <string.h>
#include <liquid/liquid.h>

void correlate(float complex *y, unsigned count, float complex *chips, unsigned length,
               float complex *out)
{
    /* With one correlator its carrier grid divides by zero. */
    bpresync_cccf sync = bpresync_cccf_create(chips, length, 0.0f, 2);
    float carrier;
    for (unsigned n = 0; n < count; n++) {
        bpresync_cccf_push(sync, y[n]);
        bpresync_cccf_execute(sync, &out[n], &carrier);
    }
    bpresync_cccf_destroy(sync);
}

enum { SIZE = 64, GUARD = 16, PERIOD = SIZE + GUARD };

void transmit(float complex *cells, unsigned symbols, float complex *y)
{
    ofdmframegen frame = ofdmframegen_create(SIZE, GUARD, 4, NULL);
    ofdmframegen_write_S0a(frame, y);
    ofdmframegen_write_S0b(frame, y + PERIOD);
    ofdmframegen_write_S1(frame, y + 2 * PERIOD);
    for (unsigned n = 0; n < symbols; n++)
        ofdmframegen_writesymbol(frame, cells + n * SIZE, y + (3 + n) * PERIOD);
    ofdmframegen_destroy(frame);
}

typedef struct { float complex *grid; unsigned count, symbols; } received;

/* It is told the length of a burst, as a header would tell it. */
static int keep(float complex *cells, unsigned char *types, unsigned size, void *state)
{
    received *got = state;
    memcpy(got->grid + got->count++ * SIZE, cells, SIZE * sizeof *cells);
    return got->count % got->symbols == 0;
}

unsigned receive(float complex *y, unsigned count, unsigned symbols, float complex *grid)
{
    received got = {grid, 0, symbols};
    ofdmframesync sync = ofdmframesync_create(SIZE, GUARD, 4, NULL, keep, &got);
    ofdmframesync_execute(sync, y, count);
    ofdmframesync_destroy(sync);
    return got.count;
}
"""


_ARRAY = np.ctypeslib.ndpointer(np.complex64, flags="C")


def _library() -> ctypes.CDLL:
    """Raises NotImplementedError, which asv takes as a skip, if liquid-dsp is not installed."""
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(folder, "driver.c"), Path(folder, "driver.so")
        source.write_text(_DRIVER)
        flags = "-O2", "-shared", "-fPIC", str(source), "-o", str(built), "-lliquid", "-lm"
        if subprocess.run([os.environ.get("CC", "cc"), *flags], capture_output=True).returncode:
            raise NotImplementedError("liquid-dsp (libliquid-dev) is not installed")
        return ctypes.CDLL(str(built))


def bpresync() -> Callable[[Singles, Singles], Singles]:
    driver = _library().correlate
    driver.argtypes, driver.restype = [_ARRAY, ctypes.c_uint, _ARRAY, ctypes.c_uint, _ARRAY], None

    def correlate(y: Singles, chips: Singles) -> Singles:
        out = np.empty_like(y)
        driver(y, len(y), chips, len(chips), out)
        return out[len(chips) - 1 :]

    return correlate


class Frames:
    """From samples to subcarriers, on 500 bursts of liquid-dsp's own 64/16 frames at 25 dB.

    `ofdmframesync` knows the preamble, and also equalises by it. pysync is told only the sizes.
    """

    params, param_names, timeout = (10, 60), ("symbols",), 300
    _BURSTS = 500

    def setup(self, symbols: int) -> None:
        rng, self.library, bursts = np.random.default_rng(0), _library(), []
        self.library.transmit.argtypes = _ARRAY, ctypes.c_uint, _ARRAY
        self.library.receive.argtypes = _ARRAY, ctypes.c_uint, ctypes.c_uint, _ARRAY
        for _ in range(self._BURSTS):
            burst = np.empty(80 * (3 + symbols), np.complex64)
            self.library.transmit(sim.qpsk((symbols, 64), rng).astype("c8"), symbols, burst)
            bursts.append(np.pad(burst, rng.integers(200, 800)))
        y = sim.shift_frequency(np.convolve(np.concatenate(bursts), [0.9, 0, 0.4j]), 0.2 / 64)
        self.y = sim.add_noise(y, 25, rng).astype(np.complex64)
        self.grid = np.empty((len(y) // 80, 64), np.complex64)

    def against(self, job: str, symbols: int) -> float:
        theirs = partial(self.library.receive, self.y, len(self.y), symbols, self.grid)
        ours = partial(JOBS[job], self.y, 64, 16)
        if min(found := (theirs(), ours())) < 0.9 * self._BURSTS * symbols:
            raise AssertionError(f"liquid-dsp and pysync gave only {found} symbols")
        return speedup(theirs, ours)

    def track_tracker(self, symbols: int) -> float:
        return self.against("track", symbols)

    def track_extract(self, symbols: int) -> float:
        return self.against("extract", symbols)

    track_tracker.unit = track_extract.unit = "times liquid-dsp"
