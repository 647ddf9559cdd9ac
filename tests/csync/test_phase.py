import numpy as np
import pytest

import csync
from pysync import reference
from tests.support import gaussian
from tests.symbols.links import centred, points

pytestmark = pytest.mark.usefixtures("variant")
DRIFT = 1.1e-3


def turned_grid(rng, name, count, bins, noise, turns, antennas=1, header=0):
    """`turns` is a row for bin 0 and a row for each bin more. Returns the occupied bins too."""
    used = centred(bins * 13 // 16)
    sent = points(name, (count, len(used)), rng)
    sent[:header] = points("bpsk", (header, len(used)), rng)
    channels = gaussian(rng, antennas, 1, 1) * (1 + 0.4 * np.exp(9j * used / bins))
    grid = np.sqrt(noise * np.mean(abs(channels) ** 2)) * gaussian(rng, antennas, count, bins)
    grid[..., used] += channels * sent * np.exp(2j * np.pi * (turns.T @ [used**0, used]))
    return grid, np.isin(np.arange(bins), used % bins)


def edge_error(found, expected, bins):
    """In radians rms, at the band's edges."""
    miss = np.array(found) - expected
    return 2 * np.pi * np.sqrt(miss.var(axis=1) @ [1, (0.4 * bins) ** 2])


@pytest.mark.parametrize(
    ("name", "count", "bins", "noise", "wander", "antennas"),
    [
        ("qpsk", 14, 64, 1e-3, 0, 1),
        ("bpsk", 300, 37, 0.05, 0.1, 2),
        ("8psk", 90, 100, 3e-3, 0.02, 1),
        ("16qam", 8, 64, 1e-3, 0, 3),
        ("16qam", 1100, 32, 2e-3, 0.05, 1),
        ("64qam", 60, 64, 2e-4, 0.04, 1),
        ("256qam", 40, 512, 1e-4, 0.01, 1),
    ],
)
def test_track_phase(rng, name, count, bins, noise, wander, antennas):
    time = np.arange(count)
    turns = np.array([0.002 * time + wander * np.sin(6 * time / count), 0.001 / bins * time])
    grid, occupied = turned_grid(rng, name, count, bins, noise, turns, antennas, header=2)
    grid[:, count // 2 : count // 2 + count // 20] = 0
    arguments = np.array([0, count]), occupied, 1.25, DRIFT, 0.25, noise
    expected = np.array(reference.track_phase(grid, *arguments))
    assert edge_error(expected, turns, bins) < 0.8 * np.sqrt(noise)
    for scaled in grid * 1e200, (grid * 1e-20).astype("c8"):
        assert edge_error(csync.track_phase(scaled, *arguments), expected, bins) < 2e-4


def test_runs_are_tracked_alone_and_gaussian_points_not_at_all(rng):
    turns = np.outer([0.01, 1e-4], np.arange(30))
    (psk, occupied), (noise, _) = (
        turned_grid(rng, name, 30, 64, 1e-3, turns) for name in ("qpsk", "gaussian")
    )
    grid, limits = np.hstack([noise, psk, psk[:, :1], 0 * psk]), (1.25, DRIFT, 0.25, 1e-3)
    found = np.array(csync.track_phase(grid, [0, 30, 60, 61, 91], occupied, *limits))
    assert np.array_equal(found[:, 30:60], csync.track_phase(psk, [0, 30], occupied, *limits))
    assert edge_error(found[:, 30:60], turns, 64) < 0.01
    assert not np.delete(found, np.s_[30:60], axis=1).any()


@pytest.mark.parametrize(("name", "antennas"), [("qpsk", 1), ("64qam", 2), ("bpsk", 1)])
def test_header_symbols(rng, name, antennas):
    grid, occupied = turned_grid(rng, name, 20, 200, 0.01, rng.random((2, 20)), antennas, header=3)
    for module in (csync, reference):
        found = np.flatnonzero(module.header_symbols(grid, occupied))
        assert found.tolist() == ([] if name == "bpsk" else [0, 1, 2])


@pytest.mark.parametrize("guards", [[10, 9, 9, 9, 9, 9, 9], [12.5, 11.25, 11.25]])
@pytest.mark.parametrize("places", [0, 1, 2])
def test_pattern_delays(rng, guards, places):
    delays = np.cumsum(np.roll(guards, places) - guards)
    turns = np.outer([0, -1 / 128], np.resize(delays, 50))
    grid, occupied = turned_grid(rng, "16qam", 50, 128, 0.01, turns)
    for module in (csync, reference):
        arguments = [0, 50], occupied, 1.07, DRIFT, np.array([guards], float)
        assert module.pattern_delays(grid, *arguments)[0] == pytest.approx(
            delays - np.median(delays)
        )


@pytest.mark.parametrize("count", [1, 2, 3, 5, 11, 200])
@pytest.mark.parametrize("bend", [0, 0.3, 3, 100])
def test_smoothest(rng, count, bend):
    x, errors = np.sort(rng.random(count)), rng.uniform(0.005, 0.02, count)
    y = x + np.sin(5 * bend * x) + errors * rng.normal(size=count)
    wanted = rng.uniform(-0.2, 1.2, 50)
    expected = reference.smoothest(x, y, errors, wanted)
    assert csync.smoothest(x, y, errors, wanted) == pytest.approx(expected, abs=1e-8)


def test_a_clock_error_is_found_whether_or_not_it_is_searched_for(rng):
    for slope in np.linspace(0, 2e-4, 41):
        turns = np.outer([-0.0015, slope], np.arange(25))
        grid, occupied = turned_grid(rng, "qpsk", 25, 128, 1e-3, turns)
        found = csync.track_phase(grid, [0, 25], occupied, 1.07, DRIFT, 0.25, np.inf)
        assert edge_error(found, turns, 128) < 0.01
