"""The tracker on other people's recordings; see tests/test_recordings.py."""

import numpy as np
import pytest

import pysync
from tests.scanning.scenes import judge
from tests.scanning.test_tracker import track
from tests.scanning.test_tracker_signals import as_scan
from tests.test_recordings import ENTRIES, FOLDER, recordings, symbol_rows

pytestmark = pytest.mark.skipif(not ENTRIES, reason="PYSYNC_RECORDINGS is not set")


def samples_of(entry):
    flags = dict(zip(entry["args"][::2], entry["args"][1::2], strict=True))
    header = int(flags.get("--header-bytes", 0))
    return pysync.read(FOLDER / entry["file"], flags.get("--format"), header_bytes=header)[:]


@recordings(ofdm=True)
def test_timing_agrees_with_the_pilots_or_else_the_scan(entry):
    y, size, guard = samples_of(entry), entry["fft_size"], entry.get("guard", "cp")
    if entry["runs"]:
        found = as_scan(track(y, size, entry["runs"][0]["guards"], guard))
        verdict = judge(found, symbol_rows(entry), size, silent=entry.get("silent", []))
        assert verdict.passes(entry["min_found"], entry["start_tolerance"]), verdict
        return
    # Too weak for its pilots to be read, and so for the usual lookahead.
    segments = pysync.scan(y, fft_size=size, guard=guard).segments
    segment = max(segments, key=lambda segment: len(segment.fft_starts))
    symbols = track(y, size, segment.guard_lengths, guard, lookahead=512)
    # The windows are compared, since so weak a first path shows only over the whole file.
    apart = abs(segment.fft_starts[:, None] - [symbol.fft_start for symbol in symbols]).min(axis=1)
    assert np.mean(apart <= min(segment.guard_lengths) / 2) > 0.95


@recordings(ofdm=False)
@pytest.mark.parametrize("sizes", [(64, 16), (1024, 72)], ids=str)
def test_nothing_is_found_where_there_is_no_ofdm(entry, sizes):
    assert track(samples_of(entry), *sizes) == []


@pytest.mark.parametrize("name", [e["file"] for e in ENTRIES if e["file"].startswith("wifi")])
def test_scan_and_tracker_agree_on_wifi(name):
    y = samples_of(next(entry for entry in ENTRIES if entry["file"] == name))
    segments, symbols = pysync.scan(y, None, 64, 16).segments, track(y, 64, 16)
    scanned = np.hstack([[s.symbol_starts, s.fft_starts] for s in segments]).T
    tracked = np.array([(symbol.start, symbol.fft_start) for symbol in symbols])
    agreed = (abs(scanned[:, None] - tracked) <= 1).all(axis=2).any(axis=1).sum()
    assert agreed >= 0.97 * max(len(scanned), len(tracked))
