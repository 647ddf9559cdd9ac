"""Carrying a clean grid on through a steady signal, by checking its guards and searching no more.

Short symbols make the search dear. At the first sign of any change, it takes over again.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pysync._dsp import moving_sums
from pysync._source import Source
from pysync._statistics import median
from pysync._typing import Bools, Reals
from pysync.scanning._chunk import Chunk, open_chunk
from pysync.scanning._cuts import LEAST_PHASE_STEP, least_timing_step
from pysync.scanning._follow import Track
from pysync.scanning._grid import Grid, Numerology
from pysync.scanning._lines import least_squares
from pysync.scanning._pieces import Piece
from pysync.scanning._timing import peak_centres

LEAD_SYMBOLS = 512  # are searched, to get the grid and the look of its guards
_LONGEST_GUARD = 127  # with longer ones, the search costs less than reading the samples
_GROUP_EVIDENCE, _LEAST_GROUP, _MOST_GROUP = 150.0, 16, 32
_SMOOTHED = 8  # groups
_SLIGHT = 0.005  # mismatch that a fraction of a sample's drift can make
_GROWTH = 4  # a grid is trusted this much further than it has been checked


def may_coast(numerology: Numerology, samples: int) -> bool:
    is_long = samples > 16 * LEAD_SYMBOLS * numerology.period
    return is_long and numerology.prefixed and numerology.shortest <= _LONGEST_GUARD


def _smoothed(values: Reals) -> Reals:
    """Each with those before it, which the first few lack."""
    return np.pad(moving_sums(values, _SMOOTHED) / _SMOOTHED, (_SMOOTHED - 1, 0), mode="edge")


def _is_straight(misses: Reals, sizes: Numerology) -> bool:
    """Whether the misses from a line stay within chance and half a step that counts."""
    span = min(len(misses), 4 * _SMOOTHED)
    chance = 4.5 * median(abs(np.diff(misses))) / math.sqrt(span)
    allowed = math.hypot(chance, 0.5 * least_timing_step(sizes))
    return bool(abs(moving_sums(misses, span)).max() < allowed * span)


class _Guards:
    """Groups of guards, set against those of the `lead`, which is counted from symbol 0."""

    def __init__(self, chunk: Chunk, lead: Piece) -> None:
        self._chunk, self._lead, self._length = chunk, lead, lead.grid.numerology.shortest
        self._reach = max(self._length // 6, 3)
        self.group = min(max(math.ceil(_GROUP_EVIDENCE / lead.density), _LEAST_GROUP), _MOST_GROUP)
        aligned, _, energy = self._folded(lead.grid, 0, lead.count // self.group)[0].mean(axis=1)
        shape = (aligned - 0.5 * aligned.max() / energy.max() * energy)[self._reach : -self._reach]
        self._shifted = sliding_window_view(np.pad(shape, 2 * self._reach), len(aligned))[::-1].T
        self._fit = aligned @ self._shifted[:, self._reach]
        safest = min(max(self._reach + round(lead.paths.safest), 1), len(aligned) - 1)
        self._safest = slice(safest - 1, safest + 1)
        self._mismatch = 1 - aligned[self._safest].sum() / energy[self._safest].sum()

    def _folded(self, grid: Grid, first: int, stop: int) -> tuple[Reals, Reals]:
        """These groups, levelled and turned to the lead's phase; and where each was read."""
        symbols, paths = np.arange(first * self.group, stop * self.group), self._lead.paths
        spare = grid.guard_lengths(symbols) - self._length
        starts = np.rint(grid.guard_starts(symbols) + spare).astype(np.int64)
        width, lag = self._length + 2 * self._reach, round(paths.lag)
        sums = self._chunk.fold(starts - self._reach, np.ones(len(starts)), width, self.group, lag)
        cosine, sine = math.cos(paths.phase or 0), math.sin(paths.phase or 0)
        turn = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
        sums = (turn @ sums.reshape(3, -1)).reshape(sums.shape)
        sums /= sums[2].mean(axis=1, keepdims=True) + 1e-300
        late = starts - spare - self._lead.grid.guard_starts(symbols)
        return sums, late.reshape(-1, self.group).mean(axis=1)

    def check(self, grid: Grid, first: int, stop: int) -> tuple[Reals, Bools]:
        """How late these groups lie on the lead's grid, and whether they still look like it."""
        sums, read_at = self._folded(grid, first, stop)
        fits = sums[0] @ self._shifted
        late = peak_centres(fits, np.full(len(fits), self._fit / self._length)) - self._reach
        is_there = fits.max(axis=1) > 0.5 * self._fit
        aligned, across = sums[:2, :, self._reach : -self._reach].sum(axis=2)
        is_tuned = abs(_smoothed(across)) < 0.5 * LEAST_PHASE_STEP * _smoothed(aligned)
        aligned, _, energy = sums[:, :, self._safest].sum(axis=2)
        change = (_smoothed(1 - aligned / (energy + 1e-300)) + _SLIGHT) / (self._mismatch + _SLIGHT)
        return read_at + late, is_there & is_tuned & (change > 0.4) & (change < 2)


def _first_preamble(running: Reals, cell: int, lead: Piece) -> float:
    """The first sample of a stretch that repeats throughout, as only a new burst's start does."""
    real, imaginary, energy = np.diff(running[:-1], axis=0).T
    phase = lead.paths.phase or 0
    likeness = (math.cos(phase) * real + math.sin(phase) * imaginary) / (energy + 1e-300)
    usual = median(likeness[: lead.count])
    scatter = 1.5 * median(abs(likeness[: lead.count] - usual))
    repeats = likeness > max(0.8 * (1 - lead.paths.noise), usual + 5 * scatter)
    return cell * float(repeats.argmax()) if repeats.any() else math.inf


def _extended(guards: _Guards, lead: Piece, groups: int) -> Piece:
    """As far as the first `groups` lie on one line and look alike."""
    piece, sizes, late = lead, lead.grid.numerology, np.zeros(0)
    while len(late) + _SMOOTHED <= groups:
        stop = min(max(_GROWTH * len(late), lead.count // guards.group, 2 * _SMOOTHED), groups)
        more, is_alike = guards.check(piece.grid, len(late), stop)
        late = np.append(late, more[: len(more) if is_alike.all() else is_alike.argmin()])
        if len(late) < 2 * _SMOOTHED:
            break
        middles = guards.group * (np.arange(len(late)) + 0.5) - 0.5
        line = least_squares(middles, late, np.ones(len(late)), 0.05)
        if not _is_straight(late - line.at(middles), sizes):
            break
        # The groups before a change may have felt it already.
        count = guards.group * (len(late) - (len(late) < stop) * _SMOOTHED)
        drift = (lead.grid.period + line.slope) / sizes.period - 1
        error = line.slope_error / sizes.period
        slope = line.slope if abs(drift) > 2.5 * error else sizes.period - lead.grid.period
        offset = late[: lead.count // guards.group].mean()  # the estimator's own, in the lead
        grid = lead.grid.moved(line.y - offset - slope * line.x, slope)
        track = Track(grid, np.arange(count), drift, error, lead.track.end_error)
        piece = replace(lead, track=track, stop=count, evidence=lead.evidence * count / lead.count)
        if len(late) < stop:
            break
    return piece if piece.count > lead.count else lead


def coast(source: Source, lead: Piece, stop: int) -> Piece:
    """The `lead`, carried on towards sample `stop` for as long as nothing changes."""
    if not lead.is_clean or lead.count < LEAD_SYMBOLS // 2:
        return lead
    start, period = max(math.floor(lead.span()[0]), 0), lead.grid.period
    origin = lead.grid.origin + period * lead.first - start
    grid = replace(lead.grid, origin=origin, rotation=lead.grid.rotation + lead.first)
    local = replace(lead, track=replace(lead.track, grid=grid), first=0, stop=lead.count)
    cell = 2 ** int(math.log2(1.2 * lead.paths.lag))  # so that a preamble fills one
    rows = source.rows(start, stop)
    chunk, running = open_chunk(rows, source.name, start, round(lead.paths.lag), cell)
    guards = _Guards(chunk, local)
    room = min(chunk.length * (1 - 1e-4), _first_preamble(running, cell, lead)) / period - 2
    return _extended(guards, local, int(room) // guards.group).moved(start)
