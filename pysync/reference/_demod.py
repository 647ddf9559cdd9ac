"""Windows to subcarriers, their mean power, the occupied band and the integer carrier offset."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pysync._dsp import best_stretch, moving_sums
from pysync._statistics import median
from pysync._typing import Bools, Complexes, Integers, Reals, Samples

# csync/src/demod/band.h gives the origin of these.
_DC_PROOF, _DEEP, _HOLE_REACHES = 12, math.log(30), (0, 1, 2, 3)
_EMPTY_CENTRE, _SHARP_EDGES, _ALL_ZERO, _NO_EDGES = range(4)
_BLURRED_EDGES, _PART_OF_CHANNEL, _BETWEEN_BINS = range(4, 7)


def subcarriers(
    samples: Samples,
    starts: Integers,
    padding: int,
    sizes: ArrayLike,
    cfos: ArrayLike,
    turns: ArrayLike,
    delays: ArrayLike,
    dc: ArrayLike,
    noise: ArrayLike,
    out: Samples,
) -> Samples:
    """Exact, whatever the `noise`: least squares on the subcarriers, or with a pad their sums."""
    antennas, count, bins = out.shape
    tones, offsets = np.fft.fftfreq(bins, 1 / bins), np.broadcast_to(dc, (count, antennas))
    table = np.broadcast_arrays(starts, sizes, cfos, turns, delays)
    for symbol, (start, size, cfo, turn, delay) in enumerate(zip(*table, strict=True)):
        times = np.arange(round(size) + padding)
        inside = (start + times >= 0) & (start + times < samples.shape[1])
        window = np.zeros((len(times), antennas), complex)
        window[inside] = samples[:, start + times[inside]].T - offsets[symbol]
        window *= np.exp(-2j * np.pi * (turn + cfo * times))[:, None]
        waves = np.exp(2j * np.pi / size * np.outer(times - delay, tones)) / math.sqrt(size)
        spectra = waves.conj().T @ window if padding else np.linalg.lstsq(waves, window)[0]
        out[:, symbol] = spectra.T
    return out


def derotate(grid: Samples, common: ArrayLike, per_bin: ArrayLike) -> None:
    """Take ``common + per_bin * k`` turns off subcarrier k of each symbol, in place."""
    tones = np.fft.fftfreq(grid.shape[2], 1 / grid.shape[2])
    grid *= np.exp(
        -2j * np.pi * (np.reshape(common, (-1, 1)) + np.reshape(per_bin, (-1, 1)) * tones)
    )


def _dc(spectra: Complexes, signature: Samples, is_weighted: bool) -> complex:
    count, mean, weights = len(spectra), spectra.mean(axis=0), signature.conj()
    for _ in range(4 if is_weighted else 1):
        certainty = (weights @ signature).real
        dc = complex(weights @ mean / certainty)
        power = (abs(spectra - dc * signature) ** 2).mean(axis=0)
        weights = signature.conj() / (power + 1e-9 * power.mean() + 1e-30)
    # A few symbols can agree by chance, and then show too little scatter.
    is_proved = count > 3 and abs(dc) ** 2 * certainty > math.expm1(_DC_PROOF / (count - 1))
    return dc if is_proved or not is_weighted else 0j


def mean_power(
    grid: Samples, bounds: Integers, signatures: Samples, is_weighted: bool
) -> tuple[Reals, Complexes]:
    """Each run's share of power in each bin without its DC, and that DC for each antenna."""
    powers, offsets = [], []
    for (first, stop), signature in zip(pairwise(bounds), signatures, strict=True):
        scale = float(abs(grid[:, first:stop]).max()) or 1.0
        run = grid[:, first:stop].astype(complex) / scale
        dc = np.array([_dc(spectra, signature, is_weighted) for spectra in run])
        power = (abs(run - dc[:, None, None] * signature) ** 2).sum(axis=(0, 1))
        powers.append(power / (power.sum() or 1))
        offsets.append(scale * dc)
    return np.array(powers), np.array(offsets)


@dataclass(frozen=True)
class _Band:
    """Bins `first` up to `stop`, which may pass the last bin and wrap round.

    It `is_sharp` if the power steps at both edges, so that each is sure to the bin.
    """

    first: int
    stop: int
    is_sharp: bool


def _best_arc(gains: Reals) -> tuple[int, int]:
    """As `best_stretch`, on a circle."""
    (start, stop), (gap_start, gap_stop) = best_stretch(gains), best_stretch(-gains)
    if gains[start:stop].sum() >= gains.sum() - gains[gap_start:gap_stop].sum():
        return start, stop
    return gap_stop, gap_start + len(gains)


def _arc_weight(width: int, count: int) -> float:
    return math.sqrt(width * (1 - width / count))


def _two_levels(levels: Reals, threshold: float) -> tuple[float, int, int]:
    """How well one raised arc explains the levels, starting from this threshold, and the arc."""
    count = len(levels)
    for _ in range(3):
        # Bounded, so that a lone tone or an empty centre counts for little.
        reach = float(np.mean(abs(levels - threshold))) + 1e-9
        first, stop = _best_arc(np.rint(1e6 * (levels - threshold).clip(-reach, reach)))
        if not 0 < stop - first < count:
            return 0.0, 0, count
        turned = np.roll(levels, -first)
        high, low = median(turned[: stop - first]), median(turned[stop - first :])
        threshold = (high + low) / 2
    step = turned[: stop - first].mean() - turned[stop - first :].mean()
    return step * _arc_weight(stop - first, count), first, stop


def _empty_part(outside: Reals, scatter: float) -> tuple[int, int]:
    """Start and stop. Noise is smooth; a lightly loaded band is low too, but combed by pilots."""
    if len(outside) < 12:
        return 0, len(outside)
    bends = abs(np.diff(outside, 2)) / math.sqrt(6)
    is_combed = np.pad(moving_sums(bends, 3) > 4.5 * scatter, 2, mode="edge")
    if is_combed.mean() < 0.5:
        return 0, len(outside)
    start, stop = best_stretch(np.where(is_combed, -2.0, 1.0))
    return (max(start - 1, 0), min(stop + 1, len(outside))) if stop - start > 8 else (0, 0)


def _band(power: Reals, symbols: float) -> _Band | None:
    """From each bin's mean `power` over so many symbols. None if no bins are clearly empty."""
    levels, count = np.log(power + 1e-7 * power.mean() + 1e-300), len(power)
    scatter = 1.1 / math.sqrt(symbols)
    ordered = np.sort(levels)
    middles = {(ordered[count // 32] + ordered[-1 - count // n]) / 2 for n in (2, 16, 256)}
    fit, first, stop = max(_two_levels(levels, float(middle)) for middle in middles)
    if fit <= 0:
        return None
    inside, outside = np.split(np.roll(levels, -first), [stop - first])
    contrast = median(inside) - median(outside)
    if contrast * _arc_weight(stop - first, count) < 6 * scatter:
        return None
    early, late = _empty_part(outside, scatter) if contrast < _DEEP else (0, len(outside))
    if late - early < len(outside):
        first, width = (stop + late) % count, count - (late - early)
        return _Band(first, first + width, False) if width < count else None
    reach = min(math.ceil((5 * scatter / contrast) ** 2), len(inside), (len(outside) + 1) // 2)
    sides = (inside, outside[::-1]), (inside[::-1], outside)
    steps = [float(high[:reach].mean() - low[:reach].mean()) for high, low in sides]
    is_fade = len(outside) < count / 2 and (contrast < _DEEP or len(outside) < count / 8)
    if is_fade and sum(steps) < 0.8 * contrast:
        return None
    jumps = [high[0] - low[0] for high, low in sides]
    is_sharp = min(jumps) > max(0.4 * contrast, 4 * scatter) and len(outside) > 1
    return _Band(first % count, first % count + stop - first, bool(is_sharp))


def occupied_bins(power: Reals, symbols: ArrayLike) -> Integers:
    """The occupied band of each row of `power`, which is a mean over so many `symbols`."""
    bands = map(_band, power, np.broadcast_to(symbols, len(power)))
    return np.array([(b.first, b.stop, b.is_sharp) if b else (0, 0, 0) for b in bands], np.int64)


def _holes(power: Reals, symbols: int, reach: int) -> Bools:
    """The middles of the runs of ``2 reach + 1`` bins far weaker than those on both sides."""
    inside = np.max([np.roll(power, n) for n in range(-reach, reach + 1)], axis=0)
    beside = np.minimum(np.roll(power, reach + 1), np.roll(power, -reach - 1))
    return np.asarray(inside * math.exp(0.4 + 0.8 * reach + 3 / math.sqrt(symbols)) < beside)


def _empty_centre(power: Reals, symbols: int, band: _Band) -> tuple[int, int] | None:
    """The middle and the reach of a hole at the band's centre, give or take a faded edge."""
    centre = (band.first + band.stop - 1) / 2
    near = np.arange(math.ceil(centre - 1), math.floor(centre + 1) + 1)
    for reach in _HOLE_REACHES[: None if band.is_sharp else 1]:
        found = near[_holes(power, symbols, reach)[near % len(power)]]
        if len(found) == 1 and band.stop - band.first > 8 * (reach + 1):
            return int(found[0]), reach
    return None


def _steps_down(band: _Band, power: Reals, least: float) -> bool:
    """Whether the edges are steps. A receiver's filter has edges too, but falls on beyond them."""
    edges = np.array([band.first - np.arange(4), band.stop - 1 + np.arange(4)])
    last, next_, _, beyond = np.log(power[edges % len(power)] + 1e-300).T
    return bool(np.all(last - next_ > np.maximum(1.5 * (next_ - beyond), least)))


def _faint_band(power: Reals, symbols: int) -> _Band | None:
    """The bins that stand above the noise at all, so that a faded edge is not lost."""
    scatter = 1 / math.sqrt(symbols)
    floor = np.quantile(power, 0.04) * math.exp(scatter)
    band = _band(np.minimum(power, floor * math.exp(0.3 + 7 * scatter)), symbols)
    return band if band and band.is_sharp and _steps_down(band, power, 0) else None


def _edge_reason(band: _Band, power: Reals, centre: float, is_solid: bool) -> int:
    """Whether a band with no empty centre must be centred on its carrier, or why it need not."""
    width, bins = band.stop - band.first, len(power)
    if not (band.is_sharp and _steps_down(band, power, math.log(4))):
        return _BLURRED_EDGES
    if not is_solid or width < bins / 2 or abs(centre) > bins / 8:
        return _PART_OF_CHANNEL
    return _SHARP_EDGES if width % 2 else _BETWEEN_BINS


def _integer_offset(power: Reals, symbols: int, real: bool) -> tuple[int, float, Bools]:
    bins = len(power)
    usable = np.arange(bins) < (bins // 2 if real else bins)
    if not power.any():
        return _ALL_ZERO, 0, np.zeros(bins, bool)
    band, holes = _band(power[usable], symbols), _holes(power, symbols, 0)
    if not (band and _empty_centre(power, symbols, band)):
        faint = _faint_band(power[usable], symbols)
        band = faint if faint and _empty_centre(power, symbols, faint) else band
    if band is None or (real and band.stop > bins // 2):
        empty = holes & (power < np.median(power[usable]) / 10)
        return _NO_EDGES, 0, usable & ~empty

    inside = (np.arange(bins) - band.first) % bins < band.stop - band.first
    floor, level = np.median(power[usable & ~inside]), np.median(power[inside])
    scatter = 1 / math.sqrt(symbols)
    occupied = inside & (power > min(floor * math.exp(0.2 + scatter), level / 4))
    occupied |= usable & (power > max(floor * math.exp(0.3 + 5 * scatter), level / 10))
    is_solid = not (holes & inside & (power < max(2 * floor, level / 30))).any()
    is_solid &= (occupied & ~inside).sum() < 4
    if hole := _empty_centre(power, symbols, band):
        middle, reach = hole
        occupied[np.arange(middle - reach, middle + reach + 1) % bins] = False
        return _EMPTY_CENTRE, (middle + bins // 2) % bins - bins // 2, occupied
    centre = ((band.first + band.stop - 1) / 2 + bins // 2) % bins - bins // 2
    return _edge_reason(band, power, centre, is_solid and not real), centre, occupied


def integer_offsets(
    power: Reals, symbols: ArrayLike, is_real: bool
) -> tuple[Integers, Reals, Bools]:
    """The carrier's bin in each row of `power`, from the band's edges and an empty centre."""
    counts = np.broadcast_to(symbols, len(power))
    found = [_integer_offset(row, n, is_real) for row, n in zip(power, counts, strict=True)]
    reasons, centres, occupied = zip(*found, strict=True)
    return np.array(reasons), np.array(centres, float), np.array(occupied)
