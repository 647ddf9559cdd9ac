"""Long steady signals are only checked, not searched. No change may slip past that."""

import numpy as np
import pytest

import csync
import pysync
from tests.scanning.scenes import LTE, Scene

ECHOES = [0.8, 0, 0.5j, -0.33]


@pytest.fixture
def synchronizers(monkeypatch):
    """The synchronisers that are made, each of which counts the samples that it searches."""
    made, make = [], csync.Synchronizer

    def keeping(*arguments):
        made.append(make(*arguments))
        return made[-1]

    monkeypatch.setattr(csync, "Synchronizer", keeping)
    return made


@pytest.mark.parametrize(
    ("size", "guards", "ppm"), [(64, [16], 0), (64, [16], -23), (64, [16], 700), (128, LTE, 4)]
)
def test_a_steady_signal_is_timed_with_little_searching(rng, synchronizers, size, guards, ppm):
    scene = Scene(rng, size).silence(777)
    scene.burst(9000, guards, ECHOES, cfo=0.3, ppm=ppm, used=size * 3 // 4)
    found = pysync.scan(scene.samples(20), None, size, guards)
    assert scene.judge(found).passes(found=0.9995, start_error=0.5)
    assert [s.clock_ppm for s in found.segments] == pytest.approx([ppm], abs=0.3)
    assert 0 < sum(each.searched for each in synchronizers) < scene.length / 8


CHANGES = {
    "two samples are added": lambda scene: scene.silence(2).burst(3000, [16]),
    "carrier step": lambda scene: scene.burst(3000, [16], cfo=0.06),
    "preamble on the grid": lambda scene: scene.preamble().burst(3000, [16]),
    "long silence on the grid": lambda scene: scene.silence(8000).burst(3000, [16]),
    "another guard": lambda scene: scene.burst(3000, [8]),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_ends_the_segment_at_its_symbol(rng, change):
    scene = CHANGES[change](Scene(rng, 64).burst(6003, [16]))
    found = pysync.scan(scene.samples(20))
    assert [len(s.fft_starts) for s in found.segments] == pytest.approx([6003, 3000], abs=1)
    assert scene.judge(found).passes(found=0.999, start_error=0.5)


def test_an_echo_that_appears_moves_the_window(rng):
    scene = Scene(rng, 64).burst(6000, [16])
    scene.burst(6000, [16], [1, *[0] * 13, 0.4])
    assert scene.judge(pysync.scan(scene.samples(25), None, 64, 16)).passes()


def test_a_nan_in_a_steady_signal_is_named(rng):
    y = Scene(rng, 64).burst(9000, [16]).samples(20)
    y[500_040] = np.nan  # in no guard, and in no guard's copy
    with pytest.raises(ValueError, match="sample 500040"):
        pysync.scan(y, None, 64, 16)
