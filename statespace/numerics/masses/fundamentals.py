"""The low frequencies of a sum over the point masses of R, by a Fourier series."""

from __future__ import annotations

import math

import numpy as np

from statespace.arrays import EPS, Floats
from statespace.numerics import fourier, laplace
from statespace.numerics.fourier import Series, Terms
from statespace.numerics.laplace import REACH, Complexes
from statespace.numerics.masses.changes import Changes
from statespace.numerics.masses.delays import Delays
from statespace.numerics.renewal import Equation
from statespace.numerics.resolvents import Resolvents

PERIODS = 3.5
_DAMPING = 7.0
_NEARBY = 3.7 * np.arange(8)  # in periods of the last term
_LOW = 1e-3  # |s| × the longest length, below which 1 - K would lose digits


class Spells:
    """The transform of the masses after the time 0, by place and type."""

    def __init__(self, equation: Equation, delays: Delays) -> None:
        self.delays, self._masses = delays, delays.pairs[2].toarray()
        self.resolvents = Resolvents(delays.size, *delays.pairs[:2])
        self._rest = _rest(equation, delays)

    def __call__(self, s: Complexes) -> Complexes:
        delays, (source, target, _) = self.delays, self.delays.pairs
        kernel, kinds = laplace.of_masses(s, delays.lengths, self._masses), np.eye(delays.size)
        begun = (kernel * delays.start[source]) @ kinds[target]
        deficit, low = 1 - kernel @ kinds[source], np.abs(s) * delays.lengths.max() < _LOW
        shortfalls = -np.expm1(np.multiply.outer(-s[low], delays.lengths)) * delays.masses
        deficit[low] = shortfalls @ kinds[delays.source] + self._rest
        return self.resolvents.solve(kernel, deficit, begun)


class Fundamentals:
    """The series of `count` terms for exp(`tilt` t) R * G at some times.

    Attributes:
        top: The frequency of the last term.
        nearby: Rows of times, of which the first has the `times` themselves.
        values: The sums, whose real parts are the answer so far.
        band: What the upper half of the terms adds at the times `nearby`.
        noise: The error that more terms would not reduce.
        grain: The factors of `Changes.roughness`.
    """

    def __init__(
        self, spells: Spells, changes: Changes, times: Floats, tilt: float, count: int
    ) -> None:
        self._spells, self.changes, self.times, self.tilt = spells, changes, times, tilt
        self._count, self.end = count, float(times.max())
        self._series = series = Series(_DAMPING / self.end, PERIODS * self.end)
        self.top = float(series.at(count).imag)
        self.nearby = times - _NEARBY[:, None] * series.period / count
        blocks = fourier.first_blocks(count)
        terms = series.along(self._transforms, blocks, 20 * changes.edges)
        clocks = [*changes.clocks(self.nearby.ravel()), *[self.nearby.ravel()] * 3]
        found = [
            series.sums(Terms(count, blocks, terms[:, :, [k]]), clock, count, count // 2)
            for k, clock in enumerate(clocks)
        ]
        parts = np.array([sums for sums, _ in found])[:, :, :, 0]
        fine, coarse = (self.joined(parts[:-3, k], self.nearby) for k in (0, 1))
        self.values, self.band = fine[0], fine - coarse
        self.grain = np.abs(parts[-3:, 0].real).reshape(3, *self.nearby.shape).mean(axis=1)
        rounding = np.sum([each for _, each in found[:-3]], axis=0)[: len(times), 0]
        self.noise: Floats = rounding + self._cancelled(terms[0, 0, :-3].sum()) + self._aliases()

    def joined(self, parts: Complexes, times: Floats) -> Complexes:
        """The sum of the parts of G, each of which has been taken at its own clock."""
        lags = times.ravel() - self.changes.clocks(times.ravel())
        return np.asarray((parts * np.exp(self.tilt * lags)).sum(axis=0).reshape(times.shape))

    def shares(self, poles: Complexes) -> tuple[Complexes, Complexes]:
        """Of what each pole adds, the share that is in the `values`, and that in the `band`."""
        numbers = (poles - self._series.line) / self._series.at(1).imag / 1j
        kept, half = (fourier.passed(n, numbers) for n in (self._count, self._count // 2))
        return kept, kept - half

    def _transforms(self, s: Complexes) -> Complexes:
        given = s - self.tilt, REACH * self.end, self._spells(s - self.tilt)
        return np.hstack([self.changes.transforms(*given), self.changes.roughness(*given)])

    def _cancelled(self, first: complex) -> Floats:
        """The rounding of the lowest terms, in which the changes of G nearly cancel."""
        series, lowest = self._series, self._series.line - self.tilt
        spells = np.abs(self._spells(np.array([lowest + 0j]))[0])
        cycles = min(spells.max() / self._spells.delays.start.sum(), self._count)
        size = spells @ self.changes.variation / abs(lowest) + cycles * abs(first)
        return np.asarray(16 * EPS * size * np.exp(series.line * self.times) / series.period)

    def _aliases(self) -> float:
        """What the next period adds, from the transform at 1 / the time by then."""
        late = 1 / (self.end + self._series.period)
        whole = abs(self._transforms(np.array([late + 0j]))[0, :-3].sum())
        return float(4 * math.e * late * whole * math.exp(-_DAMPING * PERIODS))


def _rest(equation: Equation, delays: Delays) -> Floats:
    """The chance that no delay follows each type, with no subtraction unless a length is 0."""
    kernel = equation.kernel
    if kernel.masses[kernel.points == 0].any():
        return np.asarray(1 - np.bincount(delays.source, delays.masses, delays.size), dtype=float)
    unreached = np.bincount(delays.source, minlength=delays.size) == 0
    return np.where(unreached, 1.0, equation.unfixed)
