"""The low frequencies of a sum over the point masses of R, by a Fourier series."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from statespace.arrays import EPS, Floats
from statespace.numerics import fourier, laplace
from statespace.numerics.fourier import Series, Terms
from statespace.numerics.laplace import REACH, Complexes
from statespace.numerics.masses.changes import Changes
from statespace.numerics.masses.delays import Delays
from statespace.numerics.resolvents import Resolvents

PERIODS = 3.5
SAFETY = 4
FEWEST_TERMS = 2**13
_DAMPING = 7.0
_NEARBY = 3.7 * np.arange(8)  # in periods of the last term
_LOW = 1e-3  # |s| × the longest length, below which 1 - K would lose digits


class Spells:
    """The transform of the masses after the time 0, by place and type; but not of those at the end
    of up to so many spells that are `skipped`."""

    skipped = 0

    def __init__(self, delays: Delays) -> None:
        self.delays, self._masses = delays, delays.pairs[2].toarray()
        self.resolvents = Resolvents(delays.size, *delays.pairs[:2])
        onward = np.bincount(delays.source, delays.masses, delays.size)
        self._rest = 1 - onward if delays.ending is None else delays.ending

    def after(self, skipped: int) -> Spells:
        later = copy(self)
        later.skipped = skipped
        return later

    def __call__(self, s: Complexes) -> Complexes:
        delays, (source, target, _) = self.delays, self.delays.pairs
        kernel, kinds = laplace.of_masses(s, delays.lengths, self._masses), np.eye(delays.size)
        begun = (kernel * delays.start[source]) @ kinds[target]
        for _ in range(self.skipped):
            begun = (kernel * begun[:, source]) @ kinds[target]
        deficit, low = 1 - kernel @ kinds[source], np.abs(s) * delays.lengths.max() < _LOW
        shortfalls = -np.expm1(np.multiply.outer(-s[low], delays.lengths)) * delays.masses
        deficit[low] = shortfalls @ kinds[delays.source] + self._rest
        return self.resolvents.solve(kernel, deficit, begun)


class Partial(NamedTuple):
    """A series so far, for exp(`tilt` t) R * G at some times.

    Attributes:
        parts: 1 for each part of the `changes` that it is about, and 0 for the others.
        top: The frequency of the last term.
        nearby: Rows of times, of which the first has the `times` themselves.
        values: The sums, whose real parts are the answer so far.
        band: What the last octave, above `bottom`, adds at the times `nearby`.
        noise: The error that more terms would not reduce.
        grain: The factors of `Changes.roughness`.
        shares: Of what each pole adds, the share in the `values`, and those in the `band`.
    """

    changes: Changes
    parts: Floats
    times: Floats
    tilt: float
    bottom: float
    top: float
    nearby: Floats
    values: Complexes
    band: Complexes
    noise: Floats
    grain: Floats
    shares: Callable[[Complexes], tuple[Complexes, Complexes]]

    @property
    def error(self) -> Floats:
        return self.noise + SAFETY * typical(self.band) + self.beyond(self.top / 2)

    def wanted(self, missed: Floats, allowed: Floats | float) -> float:
        """The frequency at which what is `missed` in the last octave falls to what is `allowed`."""
        excess = np.max(SAFETY * missed / allowed) ** 2
        return float(min(excess * self.top, self.changes.highest))

    def beyond(self, top: float) -> Floats:
        """What masses on a grid too fine for the frequencies up to `top` could add."""
        return self.changes.beyond(self.grain, top)

    def joined(self, parts: Complexes, times: Floats) -> Complexes:
        """The sum of the parts of G, each of which has been taken at its own clock."""
        lags = times.ravel() - self.changes.clocks(times.ravel())
        return np.asarray((self.parts @ (parts * np.exp(self.tilt * lags))).reshape(times.shape))


def typical(values: Complexes) -> Floats:
    """The root of the mean square over the times nearby, or the first if that is more."""
    return np.asarray(np.maximum(np.sqrt(np.mean(np.abs(values) ** 2, axis=0)), np.abs(values[0])))


class Fundamentals:
    """The series of `count` terms, which is `whole`. `later` is the most that the next period of
    any series would add without damping."""

    def __init__(
        self, spells: Spells, changes: Changes, times: Floats, tilt: float, count: int
    ) -> None:
        self._spells, self._changes, self._tilt = spells, changes, tilt
        self._count, self.end = count, float(times.max())
        self._series = series = Series(_DAMPING / self.end, PERIODS * self.end)
        nearby = times - _NEARBY[:, None] * series.period / count
        blocks, top = fourier.first_blocks(count), float(series.at(count).imag)
        terms = series.along(self._transforms, blocks, 20 * changes.edges)
        clocks = [*changes.clocks(nearby.ravel()), *[nearby.ravel()] * 3]
        found = [
            series.sums(Terms(count, blocks, terms[:, :, [k]]), clock, count, count // 2)
            for k, clock in enumerate(clocks)
        ]
        parts = np.array([sums for sums, _ in found])[:, :, :, 0]
        grain = np.abs(parts[-3:, 0].real).reshape(3, *nearby.shape).mean(axis=1)
        self._bands, self.later = parts[:-3, 0] - parts[:-3, 1], self._later()
        noise = np.sum([each for _, each in found[:-3]], axis=0)[: len(times), 0]
        noise += self._cancelled(terms[0, 0, :-3].sum()) * np.exp(series.line * times)
        noise += self.later * math.exp(-_DAMPING * PERIODS)
        every, none = np.ones(len(self._bands)), np.zeros(len(times), complex)
        empty = Partial(
            changes,
            every,
            times,
            tilt,
            top / 4,
            top,
            nearby,
            none,
            none,
            noise,
            grain,
            self._shares,
        )
        values, band = (empty.joined(each, nearby) for each in (parts[:-3, 0], self._bands))
        self.whole = empty._replace(values=values[0], band=band)

    def apart(self) -> tuple[Partial, Partial]:
        """The slopes, with nothing summed so far; and the jumps, with all the rest."""
        whole, first = self.whole, np.eye(1, len(self._bands))[0]
        slopes, jumps = (
            whole._replace(parts=parts, grain=whole.grain * np.array(rough)[:, None])
            for parts, rough in ((first, [1, 1, 0]), (1 - first, [0, 0, 1]))
        )
        slopes, jumps = (k._replace(band=k.joined(self._bands, k.nearby)) for k in (slopes, jumps))
        return slopes._replace(values=0 * whole.values, noise=0 * whole.noise), jumps

    def _shares(self, poles: Complexes) -> tuple[Complexes, Complexes]:
        numbers = (poles - self._series.line) / self._series.at(1).imag / 1j
        kept, half = (fourier.passed(n, numbers) for n in (self._count, self._count // 2))
        return kept, (kept - half)[None]

    def _transforms(self, s: Complexes) -> Complexes:
        given = s - self._tilt, REACH * self.end, self._spells(s - self._tilt)
        return np.hstack([self._changes.transforms(*given), self._changes.roughness(*given)])

    def _cancelled(self, first: complex) -> float:
        """The rounding of the lowest terms, in which the changes of G nearly cancel."""
        series, lowest = self._series, self._series.line - self._tilt
        spells = np.abs(self._spells(np.array([lowest + 0j]))[0])
        cycles = min(spells.max() / self._spells.delays.start.sum(), self._count)
        size = spells @ self._changes.variation / abs(lowest) + cycles * abs(first)
        return float(16 * EPS * size / series.period)

    def _later(self) -> float:
        """From the transform at 1 / the time by then."""
        late = 1 / (self.end + self._series.period)
        whole = abs(self._transforms(np.array([late + 0j]))[0, :-3].sum())
        return float(4 * math.e * late * whole)
