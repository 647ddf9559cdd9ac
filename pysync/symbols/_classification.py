"""Modulation classification by likelihood, on cells that took no part in the channel's fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pysync._constellations import Constellation
from pysync._statistics import spread_out
from pysync._typing import Reals, Samples
from pysync.symbols._cells import Cells, mth_power, squared
from pysync.symbols._channel import fitted_gains, moment_gains

_STRAYS = 0.03  # share of points that may belong to something else
_PROOF = 4.5  # standard errors
# Spacings of noise on each axis at which neighbours merge. Noisy QAM passes for noisier QPSK.
_BLURRED, _BLURRED_SPARSE = 0.35, 0.27
_LEAD, _LAG = 1.5, -3.0  # standard errors over every other candidate: if sought, and if given
_MOST_CELLS, _LEAST_SYMBOLS = 2**14, 128  # in the fit
_LEAST_TESTED, _MOST_TESTED = 12, 2048  # cells held out of it


@dataclass(frozen=True)
class Classification:
    """It `is_clear` if the points gather in the constellation's places, and these are apart."""

    constellation: Constellation
    likelihoods: Reals
    is_clear: bool


def _standard_score(differences: Reals) -> float:
    return float(differences.mean() / (differences.std() + 1e-12) * math.sqrt(len(differences)))


def _likelihoods(points: Samples, variances: Reals, constellation: Constellation) -> Reals:
    """The logarithm of each point's density."""
    scales = (-1 / variances).astype(np.float32)[:, None]
    if constellation.symmetry == 4:
        levels = np.unique(constellation.points.real).astype(np.float32)
        real, imaginary = (
            np.exp((part[:, None] - levels) ** 2 * scales).mean(axis=1)
            for part in (points.real, points.imag)
        )
        near = real * imaginary
    else:
        near = np.exp(squared(points[:, None] - constellation.points) * scales).mean(axis=1)
    broad = 1 / (1 + squared(points)) ** 2
    return np.asarray(np.log(((1 - _STRAYS) * near / variances + _STRAYS * broad) / np.pi))


def _clusters(points: Samples, variances: Reals, constellation: Constellation) -> bool:
    """Turned at random, points keep their sizes and lose their places. It must cost them enough."""
    rng, count = np.random.default_rng(0), len(points)
    turns = np.exp(2j * np.pi * rng.random(count))
    noise = rng.standard_normal(2 * count).view(complex) * np.sqrt(variances / 2)
    loss, ideal = (
        _likelihoods(each, variances, constellation)
        - _likelihoods(each * turns, variances, constellation)
        for each in (points, np.resize(constellation.points, count) + noise)
    )
    return _standard_score(loss) > _PROOF and bool(loss.mean() > 0.45 * ideal.mean())


def _is_all_used(points: Samples, constellation: Constellation) -> bool:
    """A few of a dense constellation's places fit any sparse one."""
    counts = np.unique(constellation.nearest(points), return_counts=True)[1]
    agreeing = (counts @ (counts - 1)) / (len(points) * (len(points) - 1))
    return bool(agreeing * constellation.size < 1.3 + 2 * constellation.size**0.5 / len(points))


def _tested(points: Samples, sizes: Reals, constellation: Constellation) -> Classification:
    """`sizes` are the gains that the points were divided by, and their noise with them."""
    shape = 0.2 + 0.8 * (np.median(sizes) / sizes) ** 2
    errors = squared(points - constellation.nearest(points)) / shape
    trials = (np.median(errors) + 1e-9) * 1.5 ** np.arange(9)
    noise = max(trials, key=lambda trial: _likelihoods(points, trial * shape, constellation).sum())
    blurred = _BLURRED if constellation.size > 4 else _BLURRED_SPARSE
    is_clear = (
        math.sqrt(noise / 2) < blurred * constellation.spacing
        and _is_all_used(points, constellation)
        and _clusters(points, noise * shape, constellation)
    )
    fit = _likelihoods(points, noise * shape, constellation) - 2 * np.log(sizes)
    return Classification(constellation, fit, is_clear)


def _has_fourth_moment(cells: Cells) -> bool:
    """8PSK has no fourth moment. QPSK from two antennas in turn has eight places too, and has."""
    units = mth_power(cells.values / (abs(cells.values) + 1e-30), 4) * cells.filled
    counts = cells.filled.sum(axis=0)
    excess, pairs = (squared(units.sum(axis=0)) - counts).sum(), (counts * (counts - 1)).sum()
    return bool(excess > max(0.05 * pairs, _PROOF * math.sqrt(pairs)))


def _tested_candidates(cells: Cells, candidates: Sequence[Constellation]) -> list[Classification]:
    held = cells.filled & (np.add.outer(np.arange(len(cells.values)), cells.bins) % 4 == 0)
    rows, columns = (each[spread_out(len(each), _MOST_TESTED)] for each in held.nonzero())
    if len(rows) < _LEAST_TESTED:
        return []
    fitted, tested = replace(cells, filled=cells.filled & ~held), []
    rough = {turns: moment_gains(fitted, turns) for turns in {each.symmetry for each in candidates}}
    for each in candidates:
        gains = fitted_gains(fitted, rough[each.symmetry], each)[columns]
        points = (cells.values[rows, columns] / gains).astype(np.complex64)
        tested.append(_tested(points, abs(gains), each))
    return tested


def classify(
    cells: Cells, candidates: Sequence[Constellation], given: Constellation | None = None
) -> Classification | None:
    """On the likeliest candidate, or on the one `given`. None if there are too few cells to ask."""
    cells = cells.sample(_MOST_CELLS, _LEAST_SYMBOLS)
    tested = _tested_candidates(cells, candidates)
    if not tested:
        return None
    *others, best = sorted(tested, key=lambda v: (v.constellation == given, v.likelihoods.sum()))
    lead = min(_standard_score(best.likelihoods - other.likelihoods) for other in others)
    is_mistaken = best.constellation.symmetry == 8 and _has_fourth_moment(cells)
    is_clear = best.is_clear and lead > (_LAG if given else _LEAD) and not is_mistaken
    return replace(best, is_clear=is_clear)
