"""The paper's matrices and theorems, against direct constructions."""

from itertools import pairwise

import numpy as np
import pytest

from pysync import block, sim
from tests.block.cases import paper_taps, receive, timing_error
from tests.support import gaussian


def blocks_at(y, offset, count, period):
    return y[offset : offset + count * period].reshape(count, period)


def algorithm_1(blocks, copies):
    return np.array([np.pad(b, (q, copies - 1 - q)) for b in blocks for q in range(copies)]).T


def algorithm_2(blocks, copies, length):
    columns = []
    for earlier, later in pairwise(blocks):
        u, v = earlier[length:], later[length:]
        for q in range(copies):
            before, after = u.take(range(-q, 0), mode="wrap"), np.resize(v, copies - 1 - q)
            columns.append(np.concatenate([before, u, later, after]))
    return np.array(columns).T


def least(matrix, count):
    return np.linalg.eigvalsh(matrix @ matrix.conj().T)[:count].sum()


@pytest.mark.parametrize("copies", [1, 2, 3])
@pytest.mark.parametrize("guard", ["zp", "cp"])
def test_null_space_shrinks_as_the_theorems_say(rng, guard, copies):
    size, length, period = 16, 6, 22
    y, start = receive(rng, gaussian(rng, length + 1), 150, size, length, guard)
    for offset in range(period):
        matrix = block.block_matrix(y, size, length, guard, offset=offset, repetition=copies)
        miss = abs(timing_error(offset, start, period))
        expected = length if miss == 0 else max(length - miss - 2 * (copies - 1), 0)
        assert len(matrix) - np.linalg.matrix_rank(matrix) == expected


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize(("count", "copies"), [(30, 1), (16, 2), (9, 5), (4, 11)])
@pytest.mark.parametrize("guard", ["zp", "cp"])
def test_subspace_cost_is_the_papers_sum(rng, guard, count, copies):
    y = gaussian(rng, 10 * (count + 1) + 4)
    found = block.synchronize(y, 7, 3, guard, "subspace", copies, cfo=0)
    for offset in range(10):
        blocks = blocks_at(y, offset, count, 10)
        matrix = algorithm_1(blocks, copies) if guard == "zp" else algorithm_2(blocks, copies, 3)
        assert found.cost[offset] == pytest.approx(least(matrix, 3), rel=1e-8)
        built = block.block_matrix(y, 7, 3, guard, offset=offset, repetition=copies)
        np.testing.assert_array_equal(built, matrix)


def test_earlier_methods_costs(rng):
    y, count = gaussian(rng, 310), 30
    each = [blocks_at(y, offset, count, 10) for offset in range(10)]

    def cost(guard, method, **options):
        return block.synchronize(y, 7, 3, guard, method, cfo=0, **options).cost

    sgb = [least(algorithm_1(blocks, 3)[:10], 1) for blocks in each]
    np.testing.assert_allclose(cost("zp", "sgb"), sgb, rtol=1e-8)
    negi_cioffi = [least(blocks[:, 1:].T, 2) for blocks in each]
    np.testing.assert_allclose(cost("cp", "negi-cioffi", channel_order=1), negi_cioffi, rtol=1e-8)
    pads = [np.sum(abs(blocks[:, 7:]) ** 2) for blocks in each]
    np.testing.assert_allclose(cost("zp", "correlation"), pads)
    van_de_beek = [
        np.sum(abs(b[:, :3]) ** 2 + abs(b[:, 7:]) ** 2) / 2 - abs(np.vdot(b[:, :3], b[:, 7:]))
        for b in each
    ]
    np.testing.assert_allclose(cost("cp", "correlation"), van_de_beek)


@pytest.mark.parametrize("method", ["subspace", "auto"])
@pytest.mark.parametrize(
    ("guard", "count", "cfo", "told"),
    [("zp", 2, 0, None), ("cp", 3, 0, 0), ("cp", 3, 0, None), ("cp", 3, 0.3 / 16, None)],
)
def test_two_padded_or_three_prefixed_clean_blocks_are_enough(rng, method, guard, count, cfo, told):
    right = 0
    for _ in range(60):
        y, start = receive(rng, paper_taps(rng, 4), count, 16, 4, guard)
        found = block.synchronize(sim.shift_frequency(y, cfo), 16, 4, guard, method, cfo=told)
        right += found.offset == start and found.confidence > 0.5
    assert right >= 0.95 * 60
