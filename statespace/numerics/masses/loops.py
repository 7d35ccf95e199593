"""The times in which runs of fixed lengths come back to a type, and the frequencies that suit them.

The times are sampled by seeded walks. They only show where to look for poles, so the sample need
not be exact.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from statespace.arrays import Floats
from statespace.numerics.laplace import Complexes
from statespace.numerics.masses.delays import Delays
from statespace.numerics.masses.sieve import COLUMNS, Cosines, Sieve, sieves, waves

_WALKS = 4096
_LONGEST_WALK = 20_000
MOST_TYPES = 100
_FAINT = 0.1  # A loop that is closed with a smaller chance does not ring.
_DRAWS = (12, 24, 48, 96)  # of the times that are scanned
_STEP = 1.2  # of the scan, in radians over a loop's scale
_BETWEEN_STEPS = 0.82  # the least share of a peak that the scan sees
_WORTH_SIEVING = 3e7  # in nanoseconds
_DEEPEST = 2.5  # the damping over a loop's scale


class Loop(NamedTuple):
    """Distinct times that it takes to come back to a type by some `delays`, and their chances."""

    delays: Delays
    kind: int
    times: Floats
    chances: Floats

    def weights(self, damping: float) -> Floats:
        return np.asarray(self.chances * np.exp(np.minimum(damping * self.times, 100.0)))

    def scale(self, damping: float = 0.0) -> float:
        """The length of those that bend φ most, without the longest if they take little time."""
        weights = self.weights(damping)
        shares = np.cumsum((weights * self.times)[::-1])[::-1]
        bends = weights * self.times**2 * (shares > 0.02 * shares[0])
        return math.sqrt(bends @ self.times**2 / bends.sum())


class Scan:
    """Of the transform φ of a loop along Re s = -`damping`, where Re φ rises above 1 next to each
    pole to the right of that line. The line is moved closer if a few times cannot stand for all."""

    def __init__(self, loop: Loop, damping: float) -> None:
        self._loop, self._asked = loop, damping
        self._damping = min(damping, _DEEPEST / loop.scale())
        while self._margin(_DRAWS[-1]) > 0.3:
            self._damping *= 0.9
        draws = next((each for each in _DRAWS if self._margin(each) < 0.17), _DRAWS[-1])
        self._least, self._step = 1 - self._margin(draws), _STEP / loop.scale(self._damping)
        self._times, self._weights = loop.times, loop.weights(self._damping)
        if len(loop.times) > draws:
            ladder = np.cumsum(self._weights)
            chosen = np.searchsorted(ladder, (np.arange(draws) + 0.5) / draws * ladder[-1])
            self._times, self._weights = loop.times[chosen], np.full(draws, ladder[-1] / draws)

    def work(self, width: float) -> float:
        """In nanoseconds, roughly."""
        if self._weights.sum() <= self._least:
            return 0.0
        return width * self._density(self._sieve_for(width))

    def seeds(self, low: float, high: float) -> Complexes:
        """Places near the poles between two frequencies."""
        found, sieve = [np.zeros(0, complex)], self._sieve_for(high - low)
        if not self.work(high - low):
            return found[0]
        columns, ends = self._columns(sieve), (low - 2 * self._step, high + self._step)
        cosines = Cosines(self._times, self._weights, self._step, columns + 2)
        for starts in sieve.starts(*ends) if sieve else [np.arange(*ends, self._step * columns)]:
            for rows in cosines.rows(starts - self._step):
                peaks = self._peaks(*rows)
                found.append(self._closer(peaks[peaks < ends[1]]))
        return np.concatenate(found)

    def _sieve_for(self, width: float) -> Sieve | None:
        return self._sieve if width * self._density(None) > _WORTH_SIEVING else None

    @cached_property
    def _sieve(self) -> Sieve | None:
        return min([None, *sieves(self._loop.delays, self._asked, self._step)], key=self._density)

    def _columns(self, sieve: Sieve | None) -> int:
        return round(sieve.step / self._step) if sieve else COLUMNS

    def _density(self, sieve: Sieve | None) -> float:
        """The work for a band of width 1."""
        columns = self._columns(sieve)
        whole = Cosines.work(len(self._times), columns + 2) / columns / self._step
        return sieve.work + sieve.passing * whole if sieve else whole

    def _margin(self, draws: int) -> float:
        """By how much a peak may seem too low."""
        total = self._loop.weights(self._damping).sum()
        draws = draws if len(self._loop.times) > draws else _WALKS
        return 0.04 + 2 * math.sqrt(max(total**2 - 1, 0) / draws)

    def _peaks(self, starts: Floats, rows: NDArray[np.float32]) -> Floats:
        """Their frequencies, by a parabola through three steps."""
        values, columns = rows.ravel(), rows.shape[1]
        at = 1 + np.flatnonzero(values[1:-1] > _BETWEEN_STEPS * self._least)
        left, top, right = values[at - 1], values[at], values[at + 1]
        shift = (right - left) / np.maximum(4 * top - 2 * left - 2 * right, 1e-9)
        peak = (top >= left) & (top > right) & (top + shift * (right - left) / 4 > self._least)
        row, column = np.divmod(at[peak], columns)
        found = starts[row] + self._step * (column + shift[peak].astype(float))
        return np.asarray(found[(column > 0) & (column < columns - 1)])

    def _closer(self, frequencies: Floats) -> Complexes:
        """One step of Newton's method on the sample. If that has all the times, and the loop is
        closed, it shows which poles are too deep."""
        s = 1j * frequencies - self._damping
        weights = np.kron(np.eye(2), [self._weights, self._weights * self._times])
        cosines, sines = np.split(weights @ waves(frequencies, self._times).T, 2)
        value, slope = cosines - 1j * sines
        s += (step := np.log(value) * value / slope)
        nearest = s.real + 3 * np.abs(step) ** 2 * _STEP / self._step
        closed = self._times is self._loop.times and abs(self._loop.chances.sum() - 1) < 1e-9
        return s[nearest > -1.3 * self._damping] if closed else s


def loops(delays: Delays, horizon: float) -> list[Loop] | None:
    """That of the type which takes most time, then the same among the loops that avoid it, and so
    on. None if the types are too many, or if a sample misses much of its loop's time."""
    if delays.size > MOST_TYPES:
        return None
    found, random, near = [], np.random.default_rng(0), np.array([1 / horizon + 0j])
    for kind in np.argsort(-_busy(delays, horizon)).tolist():
        classes = delays.classes
        own = delays.only((classes == classes[kind])[[delays.source, delays.target]].all(axis=0))
        delays = delays.only((delays.source != kind) & (delays.target != kind))
        value, slope = (each[0].real for each in own.returns(kind, near)[:2])
        if value < _FAINT:
            continue
        found.append(loop := _walked(own, kind, random))
        if not loop.weights(-1 / horizon) @ loop.times > -0.8 * slope:
            return None
    return found


def _busy(delays: Delays, horizon: float) -> Floats:
    """The time in each type, discounted over the horizon."""
    delays = delays.tilted(-1 / horizon)
    spent = np.bincount(delays.source, delays.masses * delays.lengths, delays.size)
    return np.asarray(np.linalg.solve(np.eye(delays.size) - delays.kernel.T, delays.start) * spent)


def _walked(delays: Delays, kind: int, random: np.random.Generator) -> Loop:
    """A walk never strays from the delays; its chance falls instead."""
    totals = np.bincount(delays.source, delays.masses, delays.size)
    ladder = np.append(0.0, np.cumsum(delays.masses / totals[delays.source]))
    now, times, chances = np.full(_WALKS, kind), np.zeros(_WALKS), np.full(_WALKS, 1 / _WALKS)
    going = np.arange(_WALKS)
    for _ in range(_LONGEST_WALK):
        draws = ladder[delays.firsts[now[going]]] + random.uniform(1e-9, 1 - 1e-9, len(going))
        chosen = np.searchsorted(ladder, draws) - 1
        chances[going] *= totals[now[going]]
        times[going] += delays.lengths[chosen]
        now[going] = delays.target[chosen]
        if not len(going := going[(now[going] != kind) & (chances[going] > 1e-3 / _WALKS)]):
            break
    times, which = np.unique(times[now == kind], return_inverse=True)
    sampled = np.bincount(which, chances[now == kind], len(times)).astype(float)
    return Loop(delays, kind, times, sampled)
