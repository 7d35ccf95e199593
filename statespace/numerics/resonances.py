"""The poles close to the imaginary axis in the transform of the point masses of R.

Let φ be the transform of the time from a spell of one type to the next of that type. The poles are
the roots of φ(s) = 1. One lies near each frequency at which all of those times are close to whole
periods, and its ripple lasts for many cycles. A scan of Re φ, for a sample of the times, shows
where to start Newton's method.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from statespace.arrays import EPS, TINY, Bools, Floats
from statespace.numerics.chain import Chain
from statespace.numerics.delays import Delays
from statespace.numerics.laplace import Complexes

_WALKS = 4096
_LONGEST_WALK = 2000
_MOST_TIMES = 96  # in the sample that is scanned
_MOST_LOOPS = 16
_STEP = 1.1  # of the scan, in radians for a typical time
_ROWS, _COLUMNS = 128, 2048  # of the frequencies that are scanned at once
_DEEPEST = 2.0  # the damping over one cycle
_ITERATIONS = 8
_NUMBERS_AT_ONCE = 5e5


class Poles(NamedTuple):
    """Places, and the residues there by place and type."""

    places: Complexes
    residues: Complexes

    def only(self, chosen: Bools) -> Poles:
        return Poles(self.places[chosen], self.residues[chosen])


class Loop(NamedTuple):
    """Distinct times that it takes to come back to a type, and their sampled chances."""

    kind: int
    times: Floats
    chances: Floats

    def typical(self, damping: float = 0.0) -> float:
        """The root of the mean square, under the weights exp(damping × time)."""
        weights = self.chances * np.exp(np.minimum(damping * self.times, 100.0))
        return math.sqrt(weights @ self.times**2 / weights.sum())


class Resonances:
    """`work` counts the nanoseconds, roughly, that the search has taken."""

    def __init__(self, delays: Delays) -> None:
        self._delays, self._loops, self.work = delays, list(_loops(delays)), 0.0
        self._cost = 60 * len(delays.lengths) + 100 * delays.size**2 + delays.size**3 + 500

    def scan_work(self, width: float) -> float:
        """For a band of frequencies."""
        return sum(
            width / _STEP * loop.typical() * (1 + min(len(loop.times), _MOST_TIMES) / 12)
            for loop in self._loops
        )

    def within(self, low: float, high: float, damping: float, most: float) -> Poles | None:
        """Those with low ≤ Im s < high and Re s > -damping; None if the work would pass `most`."""
        self.work += self.scan_work(high - low)
        found = [Poles(np.zeros(0, complex), np.zeros((0, self._delays.size), complex))]
        for loop in self._loops if self.work < most else ():
            seeds = _seeds(loop, low, high, damping)
            if self.work + 3 * len(seeds) * self._cost > most:
                return None
            pieces = math.ceil(len(seeds) * self._cost / 60 / _NUMBERS_AT_ONCE)
            for some in np.array_split(seeds, pieces) if pieces else ():
                found += self._refined(loop, some, damping)
        places, residues = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(places.imag)
        poles = Poles(places[order], residues[order])
        close = 1e-6 / self._delays.lengths.max() + 64 * EPS * high
        new = np.abs(np.diff(poles.places, prepend=math.inf)) > close
        inside = (poles.places.imag >= low) & (poles.places.imag < high)
        return poles.only(new & inside) if self.work < most else None

    @np.errstate(all="ignore")
    def _refined(self, loop: Loop, s: Complexes, damping: float) -> Iterator[Poles]:
        """By Newton's method on log φ. A seed is given up once it is clearly too deep."""
        scale = loop.typical()
        for _ in range(_ITERATIONS):
            self.work += len(s) * self._cost
            value, slope, visits = _returns(self._delays, loop.kind, s)
            step = np.log(value) * value / slope
            s, size = s - step, np.abs(step)
            done = size < 1e-7 / scale + 8 * EPS * np.abs(s)
            alive = (s.real + size * np.minimum(size * scale, 1) > -damping) & (size * scale < 4)
            yield Poles(s, -visits / slope[:, None]).only(done & alive)
            if not len(s := s[alive & ~done]):
                return


def _returns(delays: Delays, kind: int, s: Complexes) -> tuple[Complexes, Complexes, Complexes]:
    """φ, its derivative, and the transform of the visits to each type in the first cycle."""
    size, (source, target, sums) = delays.size, delays.pairs
    powers = np.exp(np.multiply.outer(delays.lengths, -s))
    kernel, slopes = np.zeros((len(s), size, size), complex), -(sums.T * delays.lengths @ powers).T
    kernel[:, source, target] = (sums.T @ powers).T
    back = kernel[:, :, [kind]]
    kernel[:, :, kind] = 0.0
    try:
        inverse = np.linalg.inv(np.eye(size) - kernel)
    except np.linalg.LinAlgError:
        inverse = math.nan * kernel
    visits, reaching = inverse[:, kind], (inverse @ back)[:, :, 0]
    value, reaching[:, kind] = reaching[:, kind].copy(), 1.0
    slope = (visits[:, source] * slopes * reaching[:, target]).sum(axis=1)
    return value, slope, visits * (reaching @ delays.start)[:, None]


def _seeds(loop: Loop, low: float, high: float, damping: float) -> Complexes:
    """The peaks of Re φ that reach 1 on the line Re s = -damping, within the sample's error."""
    damping = min(damping, _DEEPEST / loop.typical())
    times, weights, margin = _sample(loop, damping)
    while margin > 0.3:
        times, weights, margin = _sample(loop, damping := 0.9 * damping)
    if weights.sum() < 1 - margin:
        return np.zeros(0, complex)
    step, found = _STEP / loop.typical(damping), []
    angles = np.outer(times, step * np.arange(_COLUMNS + 2))
    fine = np.vstack([np.cos(angles), -np.sin(angles)]).astype(np.float32)
    starts = np.arange(low - 2 * step, high + step, step * _COLUMNS)
    for some in np.split(starts, np.arange(_ROWS, len(starts), _ROWS)):
        angles = np.outer(some, times)
        values = (
            np.hstack([weights * np.cos(angles), weights * np.sin(angles)]).astype(np.float32)
            @ fine
        )
        row, column = np.divmod(np.flatnonzero(values > 0.84 - margin), _COLUMNS + 2)
        inside = (column > 0) & (column <= _COLUMNS)
        row, column = row[inside], column[inside]
        left, top, right = (values[row, column + k] for k in (-1, 0, 1))
        shift = (right - left) / np.maximum(4 * top - 2 * left - 2 * right, 1e-9)
        peak = (top >= left) & (top > right) & (top + shift * (right - left) / 4 > 1 - margin)
        found.append(some[row[peak]] + step * (column[peak] + shift[peak].astype(float)))
    frequencies = np.concatenate(found)
    return np.asarray(1j * frequencies[frequencies < high + step] - damping / 2)


def _sample(loop: Loop, damping: float) -> tuple[Floats, Floats, float]:
    """A few times with their weights on this line, and by how much a peak may seem too low."""
    times, draws = loop.times, _WALKS
    weights = loop.chances * np.exp(np.minimum(damping * times, 100.0))
    total = float(weights.sum())
    if len(times) > _MOST_TIMES:
        draws = _MOST_TIMES
        chosen = np.searchsorted(np.cumsum(weights), (np.arange(draws) + 0.5) / draws * total)
        times, weights = times[chosen], np.full(draws, total / draws)
    return times, weights, 0.04 + 2 * math.sqrt(max(total**2 - 1, 0) / draws)


def _loops(delays: Delays) -> Iterator[Loop]:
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
            visits = np.bincount(delays.target, visits[delays.source] * masses, delays.size) * 1.0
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
