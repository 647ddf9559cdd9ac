"""The trial of a candidate on the synchroniser, and the rejection of false alarms.

Single carriers, spreading codes, chirps and echoes repeat too, and some size and period would
always fit them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from pysync._dsp import moving_sums
from pysync._ofdm.chunk import Chunk
from pysync._ofdm.numerology import Numerology
from pysync._statistics import median
from pysync._typing import Complexes, Guard, Reals
from pysync.scanning._numerology._candidates import Candidate, Query, Subband, candidates, subbands
from pysync.scanning._numerology._measurement import strongest
from pysync.scanning._synchronizer import Run, find_runs, total_evidence

_MOST_TRIALS = 8  # in one subband
_MOST_PASSES = 4  # of the synchroniser in one trial, while the lag and the period settle
_LEAST_SYMBOLS = 3  # in a run; anything that repeats twice looks like two
_MOST_SAMPLES = 2**18  # of a run's symbols are examined
_TALL_PEAK = 3.5  # times the median correlation inside symbols, at other lags than the size
_SURE_PEAK = 40.0  # times the power that noise gives it
_DETAIL_SAMPLES = 2**15  # are searched for a recurring waveform
_STRONGEST_HARMONICS = 4  # of a guard profile, whose divisors are tried as its true period
_LEAST_CONTRAST = 1.2  # of a prefix's correlation, over that between the prefixes
_MOST_REPEATED = 0.7  # of a prefix's correlation; pilots give real signals up to 0.33
_MOST_SWING = 0.2  # of the energy between pads, as a share of their depth
_KEYED = 1.75  # kurtosis, below which the samples take few values; OFDM has 2
_LEAST_PAD = 1.2  # independent samples; a single carrier dips as long between two of its symbols


@dataclass(frozen=True)
class Detection:
    """Runs with rough sizes, counted from sample `origin` of the excerpt."""

    origin: int
    runs: list[Run]

    @property
    def numerology(self) -> Numerology:
        """With the period that the runs measure."""
        tried = self.runs[0].numerology
        return _rough_numerology(tried.size, _mean_period(self.runs), tried.guard)


def _mean_period(runs: list[Run]) -> float:
    """Of runs with one numerology, weighted by the inverse of their variances."""
    drifts, errors = np.array([(run.drift, run.drift_error) for run in runs]).T
    weights = (errors + 1e-7) ** -2
    return runs[0].numerology.period * (1 + float(drifts @ weights / (weights.sum() + 1e-300)))


def _rough_numerology(size: float, period: float, guard: Guard) -> Numerology:
    return Numerology(size, (min(max(period - size, 1), size),), guard)


def _sampled(run: Run, samples: float) -> tuple[Reals, Reals]:
    """The guard starts and weights of about so many samples' worth of the run's useful symbols."""
    return run.sampled(max(int(samples / run.period), 8))


def _symbol_autocorrelation(chunk: Chunk, runs: list[Run]) -> tuple[Reals, Reals]:
    """The normalised correlation inside symbols at each lag, and how many pairs each rests on.

    Each run may have its own carrier, so the runs' magnitudes are added.
    """
    from scipy import fft

    period = runs[0].numerology.fft_size + runs[0].numerology.shortest
    size, symbols = fft.next_fast_len(2 * period), 0
    products, energies = np.zeros(period), np.zeros(period)
    for run in runs:
        starts = np.rint(_sampled(run, _MOST_SAMPLES / len(runs))[0]).astype(np.int64)
        rows = chunk.samples.take(starts[:, None] + np.arange(period), axis=1, mode="clip")
        power = (rows.real**2 + rows.imag**2).sum(axis=0, dtype=float)
        totals = power.sum(axis=1)
        weights = 1 / (np.maximum(totals, np.median(totals)) + 1e-300)
        spectra = fft.fft(rows * np.sqrt(weights.clip(0, 1e60))[:, None].astype(np.float32), size)
        products += abs(fft.rfft((spectra.real**2 + spectra.imag**2).sum(axis=(0, 1))))[:period]
        profile = weights @ power
        energies += size * (profile.cumsum() + profile[::-1].cumsum())[::-1] / 2
        symbols += len(starts)
    pairs = len(chunk.samples) * symbols / len(runs) * np.arange(period, 0.0, -1)
    return products / (energies + 1e-300), pairs


def _stands_out(values: Reals, pairs: Reals, lag: int, width: float) -> bool:
    """Whether the correlation is particular to this lag. The others show what chance can do."""
    others, powers = slice(min(len(values) // 2, lag * 3 // 4), None), values**2 * pairs
    usual = median(values[others])
    # Pilots raise the other lags too, but no higher for being measured on fewer pairs.
    if values[lag] > _TALL_PEAK * usual and powers[lag] * width > _SURE_PEAK:
        return True
    return bool(values[lag] > 2 * usual and powers[lag] > _TALL_PEAK**2 * median(powers[others]))


def _best_lag(chunk: Chunk, runs: list[Run], width: float) -> int | None:
    """The lag at which the symbols are most like themselves: theirs, unless another clearly is.

    At the FFT size every subcarrier agrees. Pilots, preambles and band edges raise some other
    lags, and a code or a pulse raises them all, which gives None.
    """
    values, pairs = _symbol_autocorrelation(chunk, strongest(runs, 3))
    lag = runs[0].numerology.fft_size
    first, surely = min(len(values) // 2, lag), values - 2.5 / np.sqrt(pairs * width)
    # A signal of pilots alone repeats at fractions of its size too.
    best = first + int((surely * (1 + 0.2 * np.linspace(0, 1, len(surely))))[first:].argmax())
    if surely[best] > values[lag] * (0.95 if best > lag else 1.1) and abs(best - lag) * width > 0.7:
        return best
    return lag if _stands_out(values, pairs, lag, width) else None


def _guard_profile(chunk: Chunk, run: Run) -> Complexes:
    """The lag products, or a pad's energy, folded over one period from the guard's start."""
    times, weights = _sampled(run, 4 * _MOST_SAMPLES)
    starts, period = np.rint(times).astype(np.int64), round(run.period)
    lag = run.numerology.fft_size * run.numerology.prefixed
    is_inside = starts + period + lag <= chunk.length
    weights = np.where(is_inside, weights if lag else 1.0, 0.0)
    sums = chunk.fold(starts, weights, period, len(starts), lag)[:, 0]
    return np.asarray(sums[0] + 1j * sums[1] if lag else sums[2] + 0j)


def _has_shorter_period(profile: Complexes, length: int) -> bool:
    """Whether the guard is one of several alike in the period, as a single carrier's pulses are."""
    period = len(profile)
    parts = np.fft.fft(profile) * np.fft.fft(np.arange(period) < length).conj()
    parts[0] = 0
    harmonics = abs(np.fft.fftfreq(period, 1 / period)).round().astype(np.int64)
    shares = np.bincount(harmonics, (parts / (parts.sum() + 1e-300)).real)
    largest = shares.argsort()[-_STRONGEST_HARMONICS:].tolist()
    divisors = {d for h in largest for d in range(2, h + 1) if h % d == 0}
    # One guard to a period has 1/d of its contrast in every d-th harmonic; d of them have it all.
    return any(shares[::d].sum() > 0.5 + 0.5 / d for d in divisors)


def _is_echo(profile: Complexes, length: int) -> bool:
    """Whether the samples correlate nearly as well between the guards as in them."""
    between = complex(profile[length:].mean())
    return bool(abs(profile[:length].mean() - between) < _LEAST_CONTRAST * abs(between))


def _repeats_each_period(chunk: Chunk, run: Run) -> bool:
    """Whether a symbol is nearly as like the next as a guard is like its copy.

    Training repeats so in the guard's place. A code does throughout, with a new phase each time.
    """
    times, weights = _sampled(run, _DETAIL_SAMPLES)
    starts, length = np.rint(times).astype(np.int64), run.numerology.shortest
    own, following = (
        chunk.fold(starts, weights, length, len(starts), lag).sum(axis=(1, 2))
        for lag in (run.numerology.size, run.period)
    )
    real, imaginary, energy = chunk.fold(starts, weights, int(run.period), 1, run.period).sum(
        axis=2
    )
    chance = run.resolution / (run.period * len(chunk.samples))
    throughout = np.mean((real**2 + imaginary**2) / (energy**2 + 1e-300)) - 2 * chance
    guard, training = ((sums[0] ** 2 + sums[1] ** 2) / sums[2] ** 2 for sums in (own, following))
    return bool(max(training, throughout) > _MOST_REPEATED**2 * guard)


def _has_uneven_blocks(profile: Complexes, length: int) -> bool:
    """Whether the energy swings between the pads too, where a block's would be level."""
    energy, margin = profile.real, min(length, (len(profile) - length) // 4)
    data = energy[length + margin : len(energy) - margin]
    width = max(min(length, len(data) // 4), 1)
    swing = float((moving_sums(data, width) / width).std())
    return bool(swing > _MOST_SWING * (data.mean() - energy[:length].mean()))


def _autocorrelation(values: Complexes) -> Reals:
    """Its normalised magnitude, out to a third of their length."""
    from scipy import fft

    power = abs(fft.fft(values - values.mean(), fft.next_fast_len(3 * len(values) // 2))) ** 2
    sums = abs(fft.rfft(power)[: len(values) // 3])
    return np.asarray(sums / (sums[0] + 1e-300) / (1 - np.arange(len(sums)) / len(values)))


def _is_one_waveform(chunk: Chunk, run: Run, width: float) -> bool:
    """Whether the differential phase recurs, as a spreading code's or a chirp's does."""
    step, numerology = math.ceil(2 / width), run.numerology
    start, most = max(round(run.start), 0), max(_DETAIL_SAMPLES, 8 * numerology.fft_size)
    y = chunk.samples[0, start : min(round(run.stop), start + most)].astype(complex)
    if len(y) < 16 * step:
        return False
    recurrence, plain = _autocorrelation(y[step:] * y[:-step].conj()), _autocorrelation(y[step:])
    lags = np.arange(len(recurrence))
    is_prefix = abs(lags - numerology.fft_size * numerology.prefixed) < 2 * step
    recurrence[(lags < 4 * step) | is_prefix] = 0
    recurrence -= 5 / math.sqrt((len(y) - step) * width)
    # Real symbols may be sent in a loop. Then the phase recurs too, and no better than in a guard.
    may_loop = (lags > 6.5 * numerology.period) & (plain**2 > recurrence / 2)
    return bool((recurrence > np.where(may_loop, 1.5, 0.5) * (1 - run.noise) ** 2).any())


def _evidence(chunk: Chunk, runs: list[Run], width: float) -> float:
    """The runs' log-likelihood ratio. If the samples are keyed, a guard can match perfectly by
    chance, and proves no more than the bits that it holds."""
    best, evidence = strongest(runs)[0], total_evidence(runs)
    start = max(round(best.start), 0)
    y = chunk.samples[0, start : min(round(best.stop), start + _DETAIL_SAMPLES)]
    power = abs(y).astype(float) ** 2
    if not best.numerology.prefixed or np.mean(power**2) > _KEYED * power.mean() ** 2:
        return evidence
    bits = sum(run.count for run in runs) * best.numerology.shortest * width
    return min(evidence, bits * math.log(2))


def _is_false_alarm(chunk: Chunk, run: Run, width: float) -> bool:
    """`width` is the share of the band that the chunk fills."""
    length, profile = run.numerology.shortest, _guard_profile(chunk, run)
    if run.numerology.prefixed:
        is_other = _is_echo(profile, length) or _repeats_each_period(chunk, run)
    else:
        is_other = length * width < _LEAST_PAD or _has_uneven_blocks(profile, length)
    return is_other or _has_shorter_period(profile, length) or _is_one_waveform(chunk, run, width)


def _settled_runs(chunk: Chunk, candidate: Candidate, query: Query, width: float) -> list[Run]:
    """The runs with about the candidate's sizes, once they bear out their own period and lag."""
    size, period = candidate.size, candidate.period
    for _ in range(_MOST_PASSES):
        rough = _rough_numerology(size, period, query.guard)
        runs = find_runs(chunk, rough, query.threshold, slack=rough.shortest / 4)
        if not runs:
            break
        period = _mean_period(runs)
        if rough.prefixed and query.size is None:
            if not (lag := _best_lag(chunk, runs, width)):
                break
            size = lag
        # Short runs measure a period only part of the way.
        if size == rough.size and abs(period - rough.period) < 0.7 + rough.shortest / 50:
            return runs
    return []


def _tried(subband: Subband, candidate: Candidate, query: Query) -> Detection | None:
    chunk = subband.part(candidate.start, candidate.stop)
    runs = _settled_runs(chunk, candidate, query, subband.width)
    if not runs:
        return None
    if query.size is None:
        # Every size and period was a further try for chance.
        bar = 2 * math.log(candidate.period) + query.threshold * (len(runs) + 1) / 2
        if (
            max(run.count for run in runs) < _LEAST_SYMBOLS
            or _evidence(chunk, runs, subband.width) <= bar
            or runs[0].numerology.size < subband.least_size - 0.5
            or _is_false_alarm(chunk, strongest(runs)[0], subband.width)
        ):
            return None
    return Detection(candidate.start, runs)


def detections(chunk: Chunk, is_real: bool, query: Query, thorough: bool) -> Iterator[Detection]:
    """Each candidate in an excerpt that the synchroniser bears out, the likeliest first."""
    for subband in subbands(chunk, is_real, query.most_lag):
        for candidate in islice(candidates(subband, query, thorough), _MOST_TRIALS):
            if detection := _tried(subband, candidate, query):
                yield detection
