"""Many segments at once, and segments whose sizes are not whole."""

import cProfile
import pstats
import tracemalloc
from dataclasses import replace
from itertools import repeat

import numpy as np
import pytest

import pysync
from pysync.symbols import demodulate, demodulate_many
from tests.symbols.links import LTE, Link, centred


def joined(links, rng):
    """The links one after another, and their true segments."""
    parts, segments = [], []
    for link in links:
        part = link.send(rng)
        link.starts += sum(map(len, parts))
        parts.append(part)
        segments.append(link.true_segment())
    return np.concatenate(parts).astype(np.complex64), segments


@pytest.mark.parametrize("antennas", [1, 2])
def test_each_result_is_that_of_the_segment_alone(rng, antennas):
    links = [
        Link(count=12, cfo=2.2),
        Link(guards=8, count=40, name="64qam", ppm=500, cfo=-1.3),
        Link(128, LTE, 28, cfo=0.4, name="16qam"),
        Link(count=30, guard="zp", cfo=0.31),
        Link(count=1, bins=np.r_[-32:32], lead=300),
        Link(128, np.roll(LTE, 2), 1100, ppm=-40),
        Link(count=20, guard="zp", cfo=-3.2),
        Link(count=9, name="bpsk", cfo=-0.1),
    ]
    y, segments = joined(links, rng)
    y = np.array([y, 1j * y + 0.3])[:antennas]
    segments = [replace(each, cfo=None) if each.guard == "zp" else each for each in segments]
    segments[0] = replace(segments[0], cfo=segments[0].cfo + 0.008 / 64)  # it is transformed twice
    order = [*range(8), 6, 0, 2, 2]
    results = list(demodulate_many(y, (segments[n] for n in order)))
    for n, found in zip(order, results, strict=True):
        np.testing.assert_equal(vars(found), vars(demodulate(y, segments[n])))
        assert links[n].count == 1 or links[n].error_db(found.grid, found.segment) < 1


def test_results_are_made_as_they_are_asked_for(rng):
    y, (segment,) = joined([Link(count=50)], rng)
    endless = demodulate_many(y, repeat(segment))
    tracemalloc.start()
    kept = [found for _, found in zip(range(2000), endless, strict=False) if rng.random() < 0.03]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert kept[-1].grid.shape == (50, 64)
    assert peak < 2000 * kept[0].grid.nbytes / 5


def test_a_burst_costs_few_calls(rng):
    y, segments = joined([Link(count=14), Link(guards=8, count=40, name="16qam")] * 100, rng)
    with cProfile.Profile() as profile:
        assert len(list(demodulate_many(y, segments))) == 200
    assert pstats.Stats(profile).total_calls < 40 * 200


def test_a_nan_between_segments_does_not_matter(rng):
    y, segments = joined([Link(count=10), Link(count=10)], rng)
    y[segments[1].start - 200] = np.nan
    assert all(np.isfinite(found.grid).all() for found in demodulate_many(y, segments))


def test_bad_segments_are_named(rng):
    y, (segment,) = joined([Link(count=10)], rng)
    assert list(demodulate_many(y, [])) == []
    for segments, message in [
        (segment, "a list of segments, not Segment"),
        (pysync.Scan(None, len(y), None, [segment]), "not Scan; give its segments"),
        ([segment, None], "must be a Segment"),
        ([replace(segment, guard_lengths=(16, 0))], "each of segment.guard_lengths must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            list(demodulate_many(y, segments))


@pytest.mark.parametrize("guards", [18, LTE])
@pytest.mark.parametrize("is_rounded", [False, True])
def test_sizes_at_another_sample_rate(rng, guards, is_rounded):
    """Release 0.1.0 rounded the guards, and gave the clock against rounded sizes."""
    link = Link(128, guards, 140, centred(72), "16qam", ppm=302_100, cfo=1.7)
    y, segment = link.send(rng), link.true_segment(nominal=1.302083)
    if is_rounded:
        whole = tuple(map(round, segment.guard_lengths))
        clock = 1 / segment.symbol_rate / (round(segment.fft_size) + np.mean(whole)) - 1
        segment = replace(segment, guard_lengths=whole, clock_ppm=1e6 * clock)
    found = demodulate(y, segment)
    assert (found.grid.shape, found.whole_offset) == ((140, 167), 2)
    assert link.error_db(found.grid, segment) < 1


def test_edited_sizes_outrank_the_spacing(rng):
    link = Link(cfo=0.2)
    y = link.send(rng)
    segment = replace(link.true_segment(), subcarrier_spacing=1 / 70, symbol_rate=1 / 90)
    assert link.error_db(pysync.extract(y, segment), segment) < 1


@pytest.mark.parametrize("name", ["16qam", "64qam", "256qam"])
def test_phase_noise_on_clean_qam_is_followed(rng, name):
    link = Link(256, 32, 100, name=name, snr_db=38, ppm=20)
    y = link.send(rng)
    y *= np.exp(0.2j * np.sin(8 * np.arange(len(y)) / len(y)))
    segment = link.true_segment()
    assert link.error_db(pysync.extract(y, segment), segment) < 1
