"""The tracker as a streaming object: chunks, latency, memory, state and arguments."""

import copy
import tracemalloc
from dataclasses import astuple, replace

import numpy as np
import pytest

import pysync
from pysync.scanning import Tracker
from tests.scanning.scenes import LTE, Scene
from tests.support import array_forms, gaussian
from tests.symbols.links import Link


def track(y, *sizes, **options):
    tracker = Tracker(*sizes, **options)
    return tracker.process(y) + tracker.flush()


def starts_of(symbols):
    return np.array([symbol.start for symbol in symbols])


def assert_same(symbols, expected, shift=0):
    """Bit for bit, but `shift` samples later."""
    assert len(symbols) == len(expected) > 0
    for symbol, other in zip(symbols, expected, strict=True):
        moved = replace(other, start=other.start + shift, fft_start=other.fft_start + shift)
        np.testing.assert_equal(astuple(symbol), astuple(moved))


def bursts(size=64, guards=16, guard="cp"):
    """Three runs: from the first sample, after a silence, and after a step up to the last."""
    scene, cfo = Scene(np.random.default_rng(0), size, guard), 0.2 * (guard == "cp")
    scene.burst(110, guards, cfo=cfo, ppm=200).silence(90 * size + 7).burst(20, guards, cfo=-cfo)
    return scene.silence(size // 2).burst(70, guards, taps=(1, 0, 0.5j)).samples(20)


@pytest.fixture(scope="module")
def y():
    return Link(count=150, cfo=0.2, ppm=50).send(np.random.default_rng(0))


@pytest.mark.parametrize("sizes", [(64, 16), (128, LTE), (64, 16, "zp")], ids=str)
def test_any_chunking_gives_the_same_symbols(sizes):
    y, rng = bursts(*sizes), np.random.default_rng(1)
    expected = track(y, *sizes)
    assert (len(expected), expected[-1].run) == (200, 2)
    for count in 3, 100, 5000:
        cuts = np.sort(rng.integers(len(y), size=count)).repeat(2)  # every other chunk is empty
        tracker = Tracker(*sizes)
        symbols = [symbol for chunk in np.split(y, cuts) for symbol in tracker.process(chunk)]
        assert_same(symbols + tracker.flush(), expected)


@pytest.mark.parametrize(("guard", "lookahead"), [("cp", 16), ("cp", 64), ("zp", 32)])
def test_single_samples_come_out_within_the_latency(guard, lookahead):
    y, tracker = bursts(guard=guard), Tracker(64, 16, guard, lookahead=lookahead)
    symbols, waits = [], []
    for index in range(len(y)):
        given = tracker.process(y[index : index + 1])
        waits += [index + 1 - symbol.start for symbol in given]
        symbols += given
    held = tracker.flush()
    assert max(waits) <= tracker.latency <= (lookahead + 4) * 80
    assert len(y) - held[0].start < tracker.latency
    assert_same(symbols + held, track(y, 64, 16, guard, lookahead=lookahead))


def test_memory_does_not_grow_with_the_stream():
    rng, tracker = np.random.default_rng(0), Tracker(256, 32)
    signal, noise = Scene(rng, 256).burst(200, 32).samples(20), 0.1 * gaussian(rng, 20_001)

    def feed(rounds):
        chunks = [signal, signal, signal, noise] * rounds
        tracemalloc.reset_peak()
        return sum(len(tracker.process(chunk)) for chunk in chunks), tracemalloc.get_traced_memory()

    feed(1)  # imports and caches
    tracemalloc.start()
    try:
        _, (early, early_peak) = feed(2)
        count, (late, late_peak) = feed(12)
    finally:
        tracemalloc.stop()
    assert count == 12 * 600
    assert late - early < 100_000  # 14 bytes a symbol
    assert late_peak < 1.1 * early_peak


def test_a_long_chunk_is_not_copied_whole():
    noise, tracker = gaussian(np.random.default_rng(0), 10**6).astype(np.complex64), Tracker(64, 16)
    tracker.process(noise[:20_000])
    tracemalloc.start()
    try:
        tracker.process(noise)
        assert tracemalloc.get_traced_memory()[1] < noise.nbytes / 4
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("length", [1, 2345, 10**6])
def test_noise_beforehand_changes_nothing(y, length):
    noise = 10 ** (-30 / 20) * gaussian(np.random.default_rng(1), length)
    assert_same(track(np.append(noise, y), 64, 16), track(y, 64, 16), shift=length)


@pytest.mark.parametrize("first", [2**31 - 5000, 2**32 - 5000, 2**62])
def test_large_indices_lose_no_precision(y, first):
    assert_same(track(y, 64, 16, first_index=first), track(y, 64, 16), shift=first)


@pytest.mark.parametrize("scale", [1e-18, 3, 1e15])
@pytest.mark.parametrize("seed", range(3))
def test_scale_changes_only_the_scale(scale, seed):
    y = Link(count=150, cfo=0.2).send(np.random.default_rng(seed))
    scaled, plain = track(y * scale, 64, 16), track(y, 64, 16)
    assert [(s.start, s.fft_start) for s in scaled] == [(s.start, s.fft_start) for s in plain]
    np.testing.assert_allclose(
        [s.spectrum / scale for s in scaled], [s.spectrum for s in plain], atol=1e-3
    )


def test_any_array_is_accepted_and_left_unchanged(tmp_path):
    link = Link(size=128, guards=32, bins=range(5, 50))
    values = np.round(1000 * link.send(np.random.default_rng(0)).real)
    for form in array_forms(values, tmp_path):
        before = np.array(form)
        np.testing.assert_allclose(starts_of(track(form, 128, 32)), link.starts, atol=2)
        np.testing.assert_array_equal(form, before)


def test_the_caller_may_reuse_its_buffer(y):
    tracker, symbols, buffer = Tracker(64, 16), [], np.empty(100, complex)
    for chunk in y[:12_000].reshape(-1, 100):
        buffer[:] = chunk
        symbols += tracker.process(buffer)
    assert_same(symbols + tracker.flush(), track(y[:12_000], 64, 16))


def test_chunks_may_have_fewer_samples_than_antennas(y):
    rows, tracker = np.outer([1, 1j, -0.5, 2], y[:3000]), Tracker(64, 16)
    symbols = [s for chunk in np.split(rows, 1500, axis=1) for s in tracker.process(chunk)]
    assert_same(symbols + tracker.flush(), track(rows, 64, 16))


def test_flush_ends_the_run_and_indices_count_on(y):
    tracker = Tracker(64, 16)
    assert tracker.flush() == tracker.process([]) == []
    first = tracker.process(y) + tracker.flush()
    assert tracker.flush() == []
    second = tracker.process(y) + tracker.flush()
    assert_same(second, [replace(symbol, run=1) for symbol in first], shift=len(y))
    assert [symbol.number for symbol in second] == list(range(150))


@pytest.mark.parametrize("length", [1, 79, 400, 3000, 5300, 7777])
def test_flush_gives_only_whole_symbols(y, length):
    whole = (length - 300) // 80
    assert len(track(y[:length], 64, 16)) == (whole if whole > 2 else 0)


def test_reset_forgets_the_run_the_indices_and_the_antennas(y):
    tracker = Tracker(64, 16, first_index=7)
    assert tracker.process([y[:9000], y[:9000]])
    tracker.reset()
    assert_same(tracker.process(y) + tracker.flush(), track(y, 64, 16), shift=7)


def test_a_copy_goes_on_by_itself(y):
    tracker = Tracker(64, 16)
    early = tracker.process(y[:7000])
    for each in copy.deepcopy(tracker), tracker:
        assert_same(early + each.process(y[7000:]) + each.flush(), track(y, 64, 16))


@pytest.mark.parametrize(
    ("chunk", "message"),
    [
        (np.append(np.ones(70_000), np.nan), "chunk.*77000"),
        ([1, complex(0, np.inf)], "chunk.*7001"),
        (np.ones((2, 100)), r"shape \(1, samples\)"),
        (np.ones((2, 2, 100)), "chunk"),
        ([[1, 2], [3]], "chunk"),
        (["a", "b"], "chunk"),
        (None, "chunk"),
        (1.0, "chunk"),
    ],
)
def test_a_refused_chunk_leaves_the_tracker_as_it_was(y, chunk, message):
    tracker = Tracker(64, 16)
    early = tracker.process(y[:7000])
    with pytest.raises(ValueError, match=message):
        tracker.process(chunk)
    assert_same(early + tracker.process(y[7000:]) + tracker.flush(), track(y, 64, 16))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("fft_size", [0, -64, np.nan, "64", None, 1e9]),
        ("guard_length", [0, 65, np.inf, [], [16, 0], [[16]], "16", None]),
        ("guard", ["prefix", None]),
        ("lookahead", [15, 4097, 20.5, None]),
        ("first_index", [-1, 0.5, 2**63]),
    ],
)
def test_bad_arguments_are_named(name, values):
    for value in values:
        with pytest.raises(ValueError, match=name):
            Tracker(**{"fft_size": 64, "guard_length": 16, name: value})


@pytest.mark.parametrize(
    "link",
    [Link(count=200), Link(128, LTE, 200), Link(256, 18, 200, ppm=-3000), Link(guard="zp")],
    ids=["whole", "pattern", "fractional", "zero pad"],
)
def test_like_takes_the_sizes_of_a_blind_scan(link):
    y = link.send(np.random.default_rng(0))
    (segment,) = pysync.scan(y, guard=link.guard).segments
    tracker = Tracker.like(segment, first_index=100)
    symbols = tracker.process(y) + tracker.flush()
    np.testing.assert_allclose(starts_of(symbols), link.starts + 100, atol=2)


def test_like_needs_a_segment(y):
    with pytest.raises(ValueError, match=r"segment.*Scan"):
        Tracker.like(pysync.scan(y, None, 64, 16))


def test_reprs_are_short(y):
    assert repr(Tracker(64, 16)) == "Tracker(64/16 cp, latency=5366)"
    assert repr(track(y, 64, 16)[2]).startswith("Symbol(2 of run 0 at 46")


@pytest.mark.parametrize("antennas", [1, 3])
@pytest.mark.parametrize("sizes", [(64, 16), (128, LTE), (64, 16, "zp")], ids=str)
def test_batches_hold_the_same_symbols(sizes, antennas):
    y = np.outer([1, 1j, -0.5][:antennas], bursts(*sizes)).squeeze()
    symbols, tracker = track(y, *sizes, first_index=7), Tracker(*sizes, first_index=7)
    batches = [*map(tracker.process_batch, np.array_split(y, 40, axis=-1)), tracker.flush_batch()]
    assert not len(batches[0])
    spectra = np.concatenate([batch.spectra for batch in batches], axis=-2)
    np.testing.assert_allclose(spectra, np.stack([s.spectrum for s in symbols], -2), atol=1e-4)
    columns = {"is_empty": "is_empty", "snr_db": "snr_db"}
    columns |= {
        f"{name}s": name for name in ("start", "fft_start", "delay", "number", "run", "cfo")
    }
    for column, name in columns.items():
        values = np.concatenate([getattr(batch, column) for batch in batches])
        assert values.tolist() == [getattr(symbol, name) or 0 for symbol in symbols]


@pytest.mark.parametrize("change", [np.real, lambda y: y + 9 * np.exp(0.7j * np.arange(len(y)))])
def test_any_chunking_gives_the_same_symbols_through_the_front_end(change):
    y = change(Link(128, 32, 300, bins=range(5, 50)).send(np.random.default_rng(0)))
    expected, tracker = track(y, 128, 32), Tracker(128, 32)
    assert len(expected) == 300
    symbols = [symbol for chunk in np.array_split(y, 77) for symbol in tracker.process(chunk)]
    assert_same(symbols + tracker.flush(), expected)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_levels_beyond_single_precision_are_kept(y, scale):
    scaled, plain = track(y * scale, 64, 16), track(y, 64, 16)
    np.testing.assert_allclose(
        [s.spectrum / scale for s in scaled], [s.spectrum for s in plain], atol=1e-3
    )


def test_a_level_that_no_longer_fits_is_refused(y):
    tracker = Tracker(64, 16)
    early = tracker.process(y[:7000])
    with pytest.raises(ValueError, match="near sample 7000 that is too large"):
        tracker.process(y * 1e100)
    assert_same(early + tracker.process(y[7000:]) + tracker.flush(), track(y, 64, 16))


def test_a_clock_that_moves_the_copy_by_several_samples():
    scene = Scene(np.random.default_rng(0), 4096).burst(90, 256, ppm=900, used=3000)
    symbols = track(scene.samples(15), 4096, 256)
    np.testing.assert_allclose(starts_of(symbols), np.array(scene.rows)[:, 0], atol=3)
