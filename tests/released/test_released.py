"""What each release stored opens whole. A folder holds one release's files, as it wrote them."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import pysync

RELEASES = sorted(path for path in Path(__file__).parent.glob("[0-9]*") if path.is_dir())
pytestmark = pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)


def assert_holds(now, stored):
    """Fields may have been added, but none is lost or changed."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(now[key], value)
    elif isinstance(stored, list):
        for each, value in zip(now, stored, strict=True):
            assert_holds(each, value)
    else:
        assert (now, type(now)) == (stored, type(stored))


def test_a_scan_opens_and_its_segment_extracts_the_stored_grid(folder):
    stored = json.loads((folder / "scan.json").read_text())
    found = pysync.Scan.from_dict(stored)
    assert_holds(found.to_dict(), stored)
    grid = pysync.extract(pysync.read(folder / "burst.cs16"), found.segments[0])
    before = np.load(folder / "grid.npz")["grid"]
    gains = (grid * before.conj()).sum(axis=0) / (abs(before) ** 2).sum(axis=0)
    assert np.mean(abs(grid - gains * before) ** 2) < 1e-3 * np.mean(abs(before) ** 2)


def test_findings_open(folder):
    stored = json.loads((folder / "find.json").read_text())
    assert_holds(pysync.finding.Findings.from_dict(stored).to_dict(), stored)


def test_a_grid_opens(folder):
    found, stored = pysync.symbols.load(folder / "grid.npz"), dict(np.load(folder / "grid.npz"))
    assert_holds(found.segment.to_dict(), json.loads(str(stored.pop("segment"))))
    for key in stored.keys() - {"format_version"}:
        owner = found if hasattr(found, key) else found.equalized
        np.testing.assert_array_equal(getattr(owner, key), stored[key], key)


def test_annotations_open_and_a_new_scan_takes_their_place(folder, tmp_path):
    for name in "burst.cs16", "burst.sigmf-meta":
        shutil.copyfile(folder / name, tmp_path / name)
    stored = json.loads((folder / "burst.sigmf-meta").read_text())
    recording = pysync.read(tmp_path / "burst.sigmf-meta")
    assert (len(recording), recording.sample_rate) == (7054, 1e6)
    now = json.loads(pysync.scanning.annotate(recording, pysync.scan(recording)).read_text())
    assert (now["global"], now["captures"]) == (stored["global"], stored["captures"])
    (new,), (old,) = now["annotations"], stored["annotations"]
    assert new.keys() >= old.keys()
    for key in "core:sample_start", "core:sample_count", "core:label", "pysync:guard_lengths":
        assert new[key] == old[key]


def test_a_study_opens(folder):
    tables = pysync.studies.load(folder / "study")
    for path in sorted((folder / "study").glob("*.csv")):
        with path.open(newline="") as file:
            rows = list(csv.DictReader(file))
        table = tables.pop(path.stem)
        assert [row["value"] for row in table.rows] == pytest.approx(
            [float(row["value"]) for row in rows], rel=1e-5
        )
        assert [row["trials"] for row in table.rows] == [int(row["trials"]) for row in rows]
    assert not tables
