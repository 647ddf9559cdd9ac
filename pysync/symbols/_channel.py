"""Blind channel estimation: a gain for each subcarrier, and a phase and a delay for each symbol.

The gains come first from the moments of the points, then from a search nearby, since decisions on
dense points lead astray from a few percent out, and then from decisions. They are smoothed over
frequency as far as neighbours prove to predict each other.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

import csync
from pysync._constellations import Constellation
from pysync._typing import Complexes, Integers, Reals, Samples
from pysync.symbols._cells import Cells, derotated, mth_power, squared

_WIDTHS = 0.8, 1.5, 3, 6, 12, 24, 48  # of a Gaussian window, in subcarriers
_PROOF = 6.0  # log-likelihood by which another gain must fit better
_ROUNDS = 3  # of decisions and refitting

# These bound the work.
_SEARCHED_SYMBOLS, _MOST_REACQUIRED, _BEST_SUBCARRIERS = 48, 512, 40
_MOST_CELLS, _LEAST_SYMBOLS, _MOST_POINTS = 2**17, 256, 1024


def _mean_delay(values: Complexes, bins: Integers) -> Complexes:
    """The phase ramp of the strongest path."""
    dense = np.zeros(8 * (bins[-1] - bins[0] + 1), complex)
    dense[bins - bins[0]] = values
    return np.asarray(np.exp(2j * np.pi * abs(np.fft.fft(dense)).argmax() / len(dense) * bins))


def _local_lines(values: Complexes, weights: Reals, width: float) -> Complexes:
    """At each place, the line through the values around it, without its own."""
    reach = math.ceil(3.5 * width)
    apart = np.arange(reach, -reach - 1, -1.0)
    window = np.exp(-0.5 * (apart / width) ** 2) * (apart != 0)
    total, lever, spread = (
        np.convolve(weights, window * apart**n)[reach:-reach] for n in (0, 1, 2)
    )
    level, tilt = (np.convolve(weights * values, window * apart**n)[reach:-reach] for n in (0, 1))
    spread = spread * 1.001
    return np.asarray((spread * level - lever * tilt) / (total * spread - lever**2 + 1e-300))


def _predicted(values: Complexes, variances: Reals, bins: Integers) -> Complexes:
    """Each value from the others alone, over the width that predicts best. `bins` rise."""
    ramp, places = _mean_delay(values, bins), bins - bins[0]
    dense, weights = np.zeros(places[-1] + 1, complex), np.zeros(places[-1] + 1)
    dense[places], weights[places] = values / ramp, 1 / (1 + variances / np.median(variances))
    best, least = values, math.inf
    for width in _WIDTHS:
        guesses = _local_lines(dense, weights, width)[places] * ramp
        miss = float(weights[places] @ abs(guesses - values))
        if miss < least:
            best, least = guesses, miss
        elif miss > 1.2 * least:
            break
    return best


def _blended(values: Complexes, variances: Reals, guesses: Complexes) -> Complexes:
    """The values, moved towards the guesses as far as those have proved better."""
    misses = abs(guesses - values) ** 2 / variances
    nearby = np.convolve(np.pad(misses, 4, "reflect"), np.ones(9) / 9, "valid")
    ratio = np.maximum(np.maximum(np.median(misses) / math.log(2), nearby / 2), misses / 6)
    return np.asarray(values + (guesses - values) / np.maximum(ratio, 1.05))


def _smoothed_over_frequency(values: Complexes, variances: Reals, bins: Integers) -> Complexes:
    return _blended(values, variances, _predicted(values, variances, bins))


def _unwrapped(gains: Complexes, bins: Integers, symmetry: int) -> Complexes:
    """Each gain turned by whole steps of the symmetry, to go on from those before it."""
    raised = abs(gains) * np.exp(1j * symmetry * np.angle(gains))
    adjacent = np.diff(bins) == 1
    slope = np.angle(np.vdot(raised[:-1][adjacent], raised[1:][adjacent])) / symmetry
    ramp, step = np.exp(1j * slope * bins), 2 * math.pi / symmetry
    flat, gaps = (gains / ramp).tolist(), np.diff(bins).tolist()
    change = 0j
    for index, gap in enumerate(gaps, 1):
        # Going on in a straight line passes through a notch, where the phase alone jumps.
        expected = flat[index - 1] + 0.7 * change * min(gap, 2)
        steps = round(cmath.phase(expected * flat[index].conjugate()) / step)
        flat[index] *= cmath.rect(1, step * steps)
        change = (flat[index] - flat[index - 1]) / gap
    return np.asarray(np.array(flat) * ramp)


def _column_means(values: Samples, cells: Cells) -> tuple[Complexes, Reals]:
    """Each column's mean over its filled cells, and its variance from the pooled scatter."""
    counts = cells.filled.sum(axis=0)
    means = values.sum(axis=0, dtype=complex) / np.maximum(counts, 1)
    scatter = (squared(values - means) * cells.filled).sum() / max((counts - 1).clip(0).sum(), 1)
    return means, (scatter + 1e-12) / (counts + 1e-3)


def moment_gains(cells: Cells, symmetry: int, smooth: bool = True) -> Complexes:
    """The size from the points' sizes, and the angle from their power of `symmetry`."""
    values, counts = cells.values * cells.filled, cells.filled.sum(axis=0)
    sizes = abs(values).sum(axis=0, dtype=float) / np.maximum(counts, 1) + 1e-9
    if smooth:
        variances = _column_means(abs(values) / sizes + 0j, cells)[1]
        nearby = np.convolve(np.pad(sizes**2, 1, "edge"), [0.25, 0.5, 0.25], "valid")
        variances *= np.where(counts > 0, nearby, sizes.max() ** 2)
        sizes = abs(_smoothed_over_frequency(sizes + 0j, variances, cells.bins)) + 1e-9
    sizes *= np.sqrt(squared(values / sizes).clip(0, 6).sum() / max(counts.sum(), 1)) or 1
    points = values / np.maximum(sizes, abs(values) / 1.6).astype(np.float32)
    moments, variances = _column_means(mth_power(points, symmetry), cells)
    if smooth:
        moments = _smoothed_over_frequency(moments, variances, cells.bins)
    # A square's corners lie on the diagonals, so its fourth moment is negative.
    gains = sizes * np.exp(1j * np.angle(-moments if symmetry == 4 else moments) / symmetry)
    return _unwrapped(gains, cells.bins, symmetry) if smooth else np.asarray(gains)


def _misfit(cells: Cells, gains: Complexes, constellation: Constellation) -> Reals:
    points = cells.values * (1 / gains).astype(cells.values.dtype)
    errors = np.minimum(squared(points - constellation.nearest(points)), constellation.spacing**2)
    return np.asarray((errors * cells.filled).sum(axis=0, dtype=float) + 1e-12)


def _best_gains(cells: Cells, trials: list[Complexes], constellation: Constellation) -> Complexes:
    """For each subcarrier the first trial, unless another fits clearly better."""
    misfits = np.log([_misfit(cells, trial, constellation) for trial in trials])
    misfits[0] -= _PROOF / np.maximum(cells.filled.sum(axis=0) - 1, 0.1)
    return np.asarray(np.array(trials)[misfits.argmin(axis=0), np.arange(len(cells.bins))])


def _neighbouring_gains(gains: Complexes, step: float, reach: int) -> list[Complexes]:
    """The gains, and then others up to `reach` steps away in log size and in angle."""
    steps = range(-reach, reach + 1)
    nudges = sorted((complex(size, angle) for size in steps for angle in steps), key=abs)
    return [gains * np.exp(step * nudge) for nudge in nudges if abs(nudge) < reach + 1]


def _least_squares_gains(cells: Cells, gains: Complexes, constellation: Constellation) -> Complexes:
    decisions = constellation.nearest(cells.values / gains) * cells.filled
    return np.asarray(
        (cells.values * decisions.conj()).sum(axis=0) / squared(decisions).sum(axis=0)
    )


def _searched_gains(cells: Cells, gains: Complexes, constellation: Constellation) -> Complexes:
    """The best common scale, and then each subcarrier's best gain close by."""
    few, step = cells.part(cells.some_symbols(_SEARCHED_SYMBOLS)), constellation.spacing / 4
    scales = np.exp(min(step, 0.05) * np.array([0, -1, 1, -2, 2]))
    totals = np.array([_misfit(few, gains * scale, constellation).sum() for scale in scales])
    totals[0] *= 0.95
    gains = gains * scales[totals.argmin()]
    return _best_gains(few, _neighbouring_gains(gains, step, 2), constellation)


def reacquired_gains(cells: Cells, gains: Complexes, constellation: Constellation) -> Complexes:
    """With a wider search for the subcarriers whose points fit far worse than the best ones'."""
    few = cells.part(cells.some_symbols(_SEARCHED_SYMBOLS))
    counts = few.filled.sum(axis=0)
    errors = _misfit(few, gains, constellation) / np.maximum(counts, 1)
    if counts.max() <= 3:
        return gains
    noise = np.quantile((errors * squared(gains))[counts > 3], 0.2) / squared(gains)
    is_lost = (errors > 4 * noise) & (errors > constellation.spacing**2 / 50) & (counts > 3)
    lost = np.flatnonzero(is_lost)[:_MOST_REACQUIRED]
    if not len(lost):
        return gains
    few, better = few.part(columns=lost), gains.copy()
    step, own = min(constellation.spacing / 4, 0.1), moment_gains(few, 4, smooth=False)
    trials = _neighbouring_gains(gains[lost], step, 4) + _neighbouring_gains(own, step, 6)
    better[lost] = _best_gains(
        few, [_least_squares_gains(few, t, constellation) for t in trials], constellation
    )
    return better


def _decisions(cells: Cells, gains: Complexes, constellation: Constellation) -> tuple[Samples, ...]:
    """The equalised points, their decisions, and those weighted so that strays count for little."""
    points = cells.values * (1 / gains).astype(cells.values.dtype)
    decisions = constellation.nearest(points)
    errors = squared(points - decisions) * squared(gains).astype(np.float32)
    some = errors[cells.filled][:: 1 + errors.size // 4096]
    usual = 8 * float(np.median(some)) if len(some) else 0.0
    return points, decisions, decisions * (cells.filled / (1 + (errors / (usual + 1e-12)) ** 2))


def _refitted(
    cells: Cells, gains: Complexes, constellation: Constellation
) -> tuple[Complexes, Reals]:
    """By least squares on the decisions, and their variances."""
    points, decisions, trusted = _decisions(cells, gains, constellation)
    energy = (decisions * trusted.conj()).real.sum(axis=0, dtype=float) + 1e-3
    factors = 1 + ((points - decisions) * trusted.conj()).sum(axis=0) / energy
    errors = squared(points - decisions * factors.astype(points.dtype)) * abs(trusted / decisions)
    freedom = (cells.filled.sum(axis=0) - 1).clip(0).sum()
    noise = 1.3 * errors.sum(axis=0) @ squared(gains) / max(freedom, 1)
    return gains * factors, (noise + 1e-14) / energy


def fitted_gains(cells: Cells, gains: Complexes, constellation: Constellation) -> Complexes:
    """Decision-directed gains, from `gains` that are roughly right."""
    is_dense = constellation.size > 8
    if is_dense:
        gains = _searched_gains(cells, gains, constellation)
    for _ in range(_ROUNDS * (1 + is_dense)):
        gains, variances = _refitted(cells, gains, constellation)
        gains = _unwrapped(gains, cells.bins, constellation.symmetry)
        guesses = _predicted(gains, variances, cells.bins)
        trials = [_blended(gains, variances, guesses), guesses, gains]
        gains = _best_gains(
            cells, [np.where(each == 0, 1e-9, each) for each in trials], constellation
        )
    return gains


def _smoothed_in_time(sums: Reals, weights: Reals, noise: float) -> Reals:
    """A curve through ``sums / weights``, whose variances are ``noise / weights``."""
    symbols = np.arange(len(sums), dtype=float)
    firsts = np.arange(0, len(sums), 1 + len(sums) // _MOST_POINTS)
    totals, moments, places = np.add.reduceat([weights, sums, weights * symbols], firsts, axis=1)
    known = totals > 1e-3 * totals.max()
    if known.sum() < 2:
        return np.zeros(len(sums))
    totals, moments, places = totals[known], moments[known], places[known]
    return csync.smoothest(places / totals, moments / totals, np.sqrt(noise / totals), symbols)


def _decision_directed_phase(
    cells: Cells, gains: Complexes, constellation: Constellation
) -> tuple[Reals, Reals]:
    """The turns of each symbol at bin 0, and for each bin more."""
    points, decisions, trusted = _decisions(cells, gains, constellation)
    strengths = squared(gains)
    products, energy = (points * trusted.conj()).imag, (decisions * trusted.conj()).real
    pivot = strengths @ cells.bins / strengths.sum()
    arms = cells.bins - pivot
    # Errors in size show the noise alone; those in angle hold the turns too.
    radial = ((points - decisions) * trusted.conj()).real
    noise = float((radial**2).sum(axis=0) @ strengths**2 / (energy.sum(axis=0) @ strengths + 1e-30))
    common, slope = (
        _smoothed_in_time(
            products @ (strengths * arm), energy @ (strengths * arm**2), 1.3 * noise + 1e-14
        )
        for arm in (np.ones(len(arms)), arms)
    )
    return (common - slope * pivot) / (2 * np.pi), slope / (2 * np.pi)


@dataclass(frozen=True)
class ChannelFit:
    """A gain for each subcarrier; the turns of each symbol at bin 0, and for each bin more."""

    gains: Complexes
    common: Reals
    per_bin: Reals


def _reacquired_phase(cells: Cells, gains: Complexes, constellation: Constellation) -> Reals:
    """A symbol that is turned too far for decisions is found again as a subcarrier would be."""
    best = np.argsort(-abs(gains))[:_BEST_SUBCARRIERS]
    count, points = len(cells.values), (cells.values[:, best] / gains[best]).astype(np.complex64)
    across = Cells(points.T, cells.filled[:, best].T, np.arange(count))
    angles = np.angle(reacquired_gains(across, np.ones(count, complex), constellation) ** 4)
    return np.asarray(angles / (8 * np.pi))


def decision_directed_fit(cells: Cells, constellation: Constellation) -> ChannelFit:
    """The gains and the symbols' phases, fitted in turn until the points stand still."""
    rows = cells.some_symbols(max(_MOST_CELLS // len(cells.bins), _LEAST_SYMBOLS))
    count, some = len(cells.values), cells.part(rows)
    gains = fitted_gains(some, moment_gains(some, constellation.symmetry), constellation)
    common, per_bin = np.zeros(count), np.zeros(count)
    for _ in range(_ROUNDS):
        if constellation.size > 8:
            common += _reacquired_phase(derotated(cells, common, per_bin), gains, constellation)
        more = _decision_directed_phase(derotated(cells, common, per_bin), gains, constellation)
        common, per_bin = common + more[0], per_bin + more[1]
        steady = derotated(some, common[rows], per_bin[rows])
        if constellation.size > 8:
            gains = reacquired_gains(steady, gains, constellation)
        gains = fitted_gains(steady, gains, constellation)
        if abs(more[0][:, None] + np.outer(more[1], cells.bins[[0, -1]])).max() < 2e-3:
            break
    return ChannelFit(gains, common, per_bin)
