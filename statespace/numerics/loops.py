"""The times in which runs of fixed lengths come back to a type, and the frequencies that suit them.

The times are sampled by seeded walks. They only show where to look for poles, so the sample need
not be exact.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from statespace.arrays import TINY, Floats
from statespace.numerics.chain import Chain
from statespace.numerics.delays import Delays
from statespace.numerics.laplace import Complexes

_WALKS = 4096
_LONGEST_WALK = 2000
_MOST_LOOPS = 16
_DRAWS = (12, 24, 48, 96)  # of the times that are scanned
_STEP = 1.1  # of the scan, in radians for a typical time
_BETWEEN_STEPS = 0.84  # the least share of a peak that the scan sees
_ROWS, _COLUMNS = 64, 2048  # of the frequencies that are scanned at once
_DEEPEST = 2.0  # the damping over one cycle


class Loop(NamedTuple):
    """Distinct times that it takes to come back to a type, and their sampled chances."""

    kind: int
    times: Floats
    chances: Floats

    def weights(self, damping: float) -> Floats:
        return np.asarray(self.chances * np.exp(np.minimum(damping * self.times, 100.0)))

    def typical(self, damping: float = 0.0) -> float:
        """The root of the mean square, under the `weights`."""
        weights = self.weights(damping)
        return math.sqrt(weights @ self.times**2 / weights.sum())


class Scan:
    """Of the transform φ of a loop along Re s = -`damping`, where Re φ rises above 1 next to each
    pole to the right of that line. The line is moved closer if a few times cannot stand for all."""

    def __init__(self, loop: Loop, damping: float) -> None:
        self._loop, self._damping = loop, min(damping, _DEEPEST / loop.typical())
        while self._margin(_DRAWS[-1]) > 0.3:
            self._damping *= 0.9
        draws = next((each for each in _DRAWS if self._margin(each) < 0.17), _DRAWS[-1])
        self._least, self._step = 1 - self._margin(draws), _STEP / loop.typical(self._damping)
        self._times, self._weights = loop.times, loop.weights(self._damping)
        if len(loop.times) > draws:
            ladder = np.cumsum(self._weights)
            chosen = np.searchsorted(ladder, (np.arange(draws) + 0.5) / draws * ladder[-1])
            self._times, self._weights = loop.times[chosen], np.full(draws, ladder[-1] / draws)

    def work(self, width: float) -> float:
        """In nanoseconds, roughly."""
        rings = self._weights.sum() > self._least
        return float(rings * width / self._step * (1.5 + len(self._times) / 10))

    def seeds(self, low: float, high: float) -> Complexes:
        """Places near the poles between two frequencies."""
        if not self.work(high - low):
            return np.zeros(0, complex)
        angles = np.outer(self._times, self._step * np.arange(_COLUMNS + 2))
        fine = np.vstack([np.cos(angles), -np.sin(angles)]).astype(np.float32)
        starts = np.arange(low - 2 * self._step, high + self._step, self._step * _COLUMNS)
        pieces = np.split(starts, np.arange(_ROWS, len(starts), _ROWS))
        return np.concatenate([self._closer(self._peaks(some, fine, high)) for some in pieces])

    def _margin(self, draws: int) -> float:
        """By how much a peak may seem too low."""
        total = self._loop.weights(self._damping).sum()
        draws = draws if len(self._loop.times) > draws else _WALKS
        return 0.04 + 2 * math.sqrt(max(total**2 - 1, 0) / draws)

    def _peaks(self, starts: Floats, fine: NDArray[np.float32], high: float) -> Floats:
        """Their frequencies, by a parabola through three steps."""
        angles = np.outer(starts, self._times)
        coarse = np.hstack([np.cos(angles), np.sin(angles)]) * np.tile(self._weights, 2)
        values = (coarse.astype(np.float32) @ fine).ravel()
        at = 1 + np.flatnonzero(values[1:-1] > _BETWEEN_STEPS * self._least)
        left, top, right = values[at - 1], values[at], values[at + 1]
        shift = (right - left) / np.maximum(4 * top - 2 * left - 2 * right, 1e-9)
        peak = (top >= left) & (top > right) & (top + shift * (right - left) / 4 > self._least)
        row, column = np.divmod(at[peak], _COLUMNS + 2)
        found = starts[row] + self._step * (column + shift[peak].astype(float))
        return np.asarray(found[(column > 0) & (column <= _COLUMNS) & (found < high + self._step)])

    def _closer(self, frequencies: Floats) -> Complexes:
        """One step of Newton's method on the sample. If that has all the times, and the loop is
        closed, it shows which poles are too deep."""
        s = 1j * frequencies - self._damping
        terms = np.exp(np.multiply.outer(-1j * frequencies, self._times))
        value, slope = terms @ self._weights, terms @ (self._weights * self._times)
        s += np.log(value) * value / slope
        closed = self._times is self._loop.times and abs(self._loop.chances.sum() - 1) < 1e-9
        return s[s.real > -1.3 * self._damping] if closed else s


def loops(delays: Delays) -> Iterator[Loop]:
    """Of the busiest type, then of the busiest among the loops that avoid it, and so on."""
    left, random = np.ones(delays.size, dtype=bool), np.random.default_rng(0)
    for _ in range(_MOST_LOOPS):
        masses = delays.masses * (left[delays.source] & left[delays.target])
        classes = Chain.from_edges(delays.size, delays.source, delays.target, masses).classes
        masses *= classes[delays.source] == classes[delays.target]
        if not masses.any():
            return
        visits: Floats = np.ones(delays.size)
        busy = visits
        for _ in range(64):
            visits = np.bincount(delays.target, visits[delays.source] * masses, delays.size).astype(
                float
            )
            busy = busy + visits
        kind = int(np.argmax(busy * (np.bincount(delays.source, masses, delays.size) > 0)))
        left[kind] = False
        if len((loop := _walked(delays, masses, kind, random)).times):
            yield loop


def _walked(delays: Delays, masses: Floats, kind: int, random: np.random.Generator) -> Loop:
    totals = np.bincount(delays.source, masses, delays.size)
    shares = masses / (totals[delays.source] + TINY)
    ladder = np.append(0.0, np.cumsum(shares))
    now, times, chances = np.full(_WALKS, kind), np.zeros(_WALKS), np.full(_WALKS, 1 / _WALKS)
    going = np.arange(_WALKS)
    for _ in range(_LONGEST_WALK):
        draws = ladder[delays.firsts[now[going]]] + random.uniform(1e-9, 1 - 1e-9, len(going))
        chosen = np.searchsorted(ladder, draws) - 1
        chances[going] *= totals[now[going]]
        times[going] += delays.lengths[chosen]
        now[going] = delays.target[chosen]
        if not len(going := going[now[going] != kind]):
            break
    back = (now == kind) & (chances > 0)
    times, which = np.unique(times[back], return_inverse=True)
    return Loop(kind, times, np.bincount(which, chances[back], len(times)).astype(float))
