"""The null space of blocks whose timing is known, and the carrier offset that makes it exact."""

import cmath
import math

import numpy as np
from scipy.linalg import eigh

import csync
from pysync._typing import Complexes, Reals
from pysync.block._stream import Stream
from pysync.block._subspace import zero_pad_layout


def pad_gram(samples: Complexes, stream: Stream, repetition: int) -> Complexes:
    """Algorithm 1's Gram matrix of every whole block in `samples`, which start with one."""
    period = stream.period
    table = csync.lag_table(samples, len(samples) // period, period, period, period)
    rows = zero_pad_layout(stream.fft_size, stream.guard_length, repetition).rows
    return csync.gram_matrix(table, rows, 0)


def as_zero_padded(samples: Complexes, stream: Stream, offset: int, phase: float) -> Complexes:
    """One antenna's blocks from `offset` on; a prefix is cancelled to leave a pad."""
    if stream.guard == "zp":
        return samples[offset:]
    data = samples[offset + stream.guard_length :]
    return data[: -stream.fft_size] - cmath.exp(-1j * phase) * data[stream.fft_size :]


def smallest_eigenpairs(gram: Complexes, count: int) -> tuple[Reals, Complexes]:
    values, vectors = eigh(gram, subset_by_index=(0, count - 1), check_finite=False)
    return np.asarray(values, float), np.asarray(vectors, complex)


class PhaseSearch:
    """Finds the phase between prefix and data that best cancels the prefix at one offset.

    When echoes fill the guard no sample repeats exactly, and the correlation's phase is off. The
    null eigenvalues still vanish at the true phase.
    """

    def __init__(self, stream: Stream, offset: int, repetition: int, nulls: int) -> None:
        self._nulls = nulls
        self._terms = []
        for samples in stream.samples:
            # The Gram matrix is a constant plus one harmonic of the phase: three values fix it.
            at_zero, at_quarter, at_half = (
                pad_gram(as_zero_padded(samples, stream, offset, phase), stream, repetition)
                for phase in (0, math.pi / 2, math.pi)
            )
            constant = (at_zero + at_half) / 2
            self._terms.append((constant, at_zero - constant, at_quarter - constant))

    def _step(self, phase: float) -> tuple[float, float]:
        """The cost at `phase`, and the turn that would be best for its null vectors."""
        cost, pull = 0.0, 0j
        for constant, cosine, sine in self._terms:
            gram = constant + math.cos(phase) * cosine + math.sin(phase) * sine
            values, vectors = smallest_eigenpairs(gram, self._nulls)
            cost += float(values.sum())
            pull -= complex(*(np.vdot(vectors, term @ vectors).real for term in (cosine, sine)))
        return cost, cmath.phase(pull * cmath.exp(-1j * phase))

    def refine(self, phase: float) -> tuple[float, float]:
        """The least cost near `phase`, and where it is. Secant steps speed up the plain turns."""
        (cost, turn), gain = self._step(phase), 1.0
        for _ in range(20):
            step = max(-0.2, min(gain * turn, 0.2))
            if abs(step) < 1e-10:
                break
            next_cost, next_turn = self._step(phase + step)
            if next_cost > cost and gain > 1:
                gain = max(gain / 4, 1)
                continue
            gain = max(step / (turn - next_turn), 1) if next_turn / turn < 1 else 4 * gain
            phase, cost, turn = phase + step, next_cost, next_turn
        return cost, math.remainder(phase, 2 * math.pi)
