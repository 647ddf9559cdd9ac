"""Other people's recordings, whose timing is known from their pilots.

PYSYNC_RECORDINGS names a folder with the files and their truth.json; see docs/development.md.
"""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import pysync
from pysync.cli import main
from tests.scanning.scenes import judge

FOLDER = Path(os.environ.get("PYSYNC_RECORDINGS") or ".")
ENTRIES = (
    json.loads((FOLDER / "truth.json").read_text()) if os.environ.get("PYSYNC_RECORDINGS") else []
)
pytestmark = pytest.mark.skipif(not ENTRIES, reason="PYSYNC_RECORDINGS is not set")


def recordings(ofdm):
    chosen = [entry for entry in ENTRIES if bool(entry["fft_size"]) == ofdm]
    return pytest.mark.parametrize("entry", chosen, ids=[entry["file"] for entry in chosen])


def scan(capsys, entry, *flags):
    assert main(["scan", str(FOLDER / entry["file"]), "--json", *entry["args"], *flags]) == 0
    return pysync.Scan.from_dict(json.loads(capsys.readouterr().out))


def symbol_rows(entry):
    rows = []
    for run in entry["runs"]:
        guards = np.resize(run["guards"], run["count"])
        lengths = (entry["fft_size"] + guards) * (1 + 1e-6 * run["ppm"])
        stops = run["start"] + lengths.cumsum()
        starts = stops - lengths
        latest = starts + guards * (entry.get("guard") != "zp")
        cfo = np.full(len(starts), run["cfo"], float)
        rows.append(np.column_stack([starts, stops, latest - guards + run["spread"], latest, cfo]))
    return np.concatenate(rows)


@recordings(ofdm=True)
@pytest.mark.parametrize("told", ["both sizes", "the FFT size", "nothing"])
def test_timing_agrees_with_the_pilots(capsys, entry, told):
    flags = ["--guard", entry.get("guard", "cp")]
    if told != "nothing":
        flags += ["--fft-size", str(entry["fft_size"])]
    patterns = {",".join(map(str, run["guards"])) for run in entry["runs"]}
    if told == "both sizes" and len(patterns) == 1:
        flags += ["--guard-length", patterns.pop()]
    found = scan(capsys, entry, *flags)
    longest = max(found.segments, key=lambda segment: len(segment.fft_starts))
    assert {segment.fft_size for segment in found.segments} == {entry["fft_size"]}
    if len(longest.fft_starts) > 100 and entry["runs"]:
        run = entry["runs"][0]
        period = (entry["fft_size"] + np.mean(run["guards"])) * (1 + 1e-6 * run["ppm"])
        later = round((longest.start - run["start"]) / period)
        assert longest.guard_lengths == tuple(np.roll(run["guards"], -later))
    if not entry["runs"]:
        assert np.mean(longest.guard_lengths) == pytest.approx(entry["mean_guard"], abs=0.05)
        return
    verdict = judge(found, symbol_rows(entry), entry["fft_size"], silent=entry.get("silent", []))
    assert verdict.passes(entry["min_found"], entry["start_tolerance"]), verdict


@recordings(ofdm=False)
@pytest.mark.parametrize("flag", ["--fft-size=64", "--fft-size=1024", "--guard=cp"])
def test_nothing_is_found_where_there_is_no_ofdm(capsys, entry, flag):
    assert scan(capsys, entry, flag).segments == []


def test_a_published_text_file_holds_its_binary_twins_samples():
    text = pysync.read(FOLDER / "wifi_11n_mcs2_ota_20Msps_decimal.txt")
    pairs = np.fromfile(FOLDER / "wifi_11n_mcs2_ota_20Msps.cs16", "<i2")
    np.testing.assert_array_equal(text[:], pairs.astype(float).view(complex))
