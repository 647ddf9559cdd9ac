"""GNU Radio's DVB-T symbol acquisition and its FFT, in the system's Python, beside pysync.

Both go from the same file to subcarriers. GNU Radio is told the sizes, and once locked looks only
near the last timing. It runs each block on a thread of its own, and pysync has one.
"""

import os
import subprocess
import tempfile
from functools import partial

import pysync

from .common import speedup
from .real import JOBS
from .scan import LENGTH, PERIOD, SAMPLES, SIZE, long_signal

_FLOWGRAPH = f"""
import sys
from gnuradio import blocks, dtv, fft, gr

for _ in sys.stdin:
    graph, sink = gr.top_block(), blocks.null_sink(8 * {SIZE})
    acquisition = dtv.dvbt_ofdm_sym_acquisition(1, {SIZE}, 1705, {LENGTH}, 15)
    transform = fft.fft_vcc({SIZE}, True, [], False, 1)
    graph.connect(blocks.file_source(8, sys.argv[1]), acquisition, transform, sink)
    graph.run()
    print("symbols", sink.nitems_read(0), flush=True)
"""


class Acquisition:
    timeout = 600

    def setup(self) -> None:
        """Raises NotImplementedError, which asv takes as a skip, if GNU Radio is not installed."""
        python = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")
        trial = python, "-c", "import gnuradio.dtv"
        if not os.path.exists(python) or subprocess.run(trial, capture_output=True).returncode:
            raise NotImplementedError("GNU Radio is not installed")
        self.y, self.file = long_signal(), tempfile.NamedTemporaryFile()  # noqa: SIM115
        self.y.tofile(self.file.name)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen([python, "-c", _FLOWGRAPH, self.file.name], **pipes)

    def teardown(self) -> None:
        self.process.communicate()
        self.file.close()

    def acquire(self) -> None:
        print(file=self.process.stdin, flush=True)
        answer = next(line for line in self.process.stdout if line.startswith("symbols"))
        if int(answer.split()[1]) < 0.99 * SAMPLES / PERIOD:
            raise AssertionError(f"GNU Radio gave only {answer}")

    def against(self, job: str) -> float:
        recording = pysync.read(self.file.name, "cf32")
        work = partial(JOBS[job], recording, SIZE, LENGTH)
        if (found := work()) < 0.99 * SAMPLES / PERIOD:
            raise AssertionError(f"pysync gave only {found} symbols")
        return speedup(self.acquire, work, 5)

    def track_tracker(self) -> float:
        return self.against("track")

    def track_extract(self) -> float:
        return self.against("extract")

    track_tracker.unit = track_extract.unit = "times GNU Radio"
