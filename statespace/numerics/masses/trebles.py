"""Carries the Fourier series of the `Fundamentals` on to billions of terms, for the jumps of G.

That pays after a few cycles, where the masses are too many to list but poles are dense. A band of
high frequencies needs a period only just above the time, on a line that damps the next period.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from statespace import progress
from statespace.arrays import EPS, Floats
from statespace.numerics import fourier
from statespace.numerics.allowance import Allowance
from statespace.numerics.fourier import FEWEST_TERMS, Series
from statespace.numerics.laplace import Complexes
from statespace.numerics.masses.circuit import COLUMNS, OFFSETS, ROWS, Circuit, Terms
from statespace.numerics.masses.fundamentals import Fundamentals, Partial

STAGE = 16
"""The most that a series should grow on one forecast."""

_PERIOD = 1.06
_EDGE = 2048  # terms, over which a band fades out
_BANDS = 16  # in an octave
_RATIO = 2 ** (1 / _BANDS)
_FEWEST = 3 * _BANDS * _EDGE  # terms, from which on a band is two edges wide
_ALIASES = 0.03  # of the error that is allowed


class _Edge(NamedTuple):
    """Between two frequencies, the share that is `kept` falls from 1 to 0."""

    first: float
    last: float
    kept: Callable[[Complexes], Complexes]


def work_of(circuit: Circuit, low: Partial) -> float:
    """For a band of width 1, in nanoseconds, roughly."""
    summing = len(circuit.results) * (2 + len(low.times) / 5)
    return (circuit.work + summing) * _PERIOD * float(low.times.max()) / math.tau


class Trebles:
    """`low` is the part of the `fundamentals` that is carried on, to the error `allowed`."""

    def __init__(
        self,
        fundamentals: Fundamentals,
        circuit: Circuit,
        low: Partial,
        allowed: float,
        allowance: Allowance,
    ) -> None:
        self._allowance = allowance
        damping = float(np.clip(math.log(fundamentals.later / _ALIASES / allowed), 8, 24))
        period = _PERIOD * fundamentals.end
        self._series = Series(damping / period, period)
        self._terms = Terms(circuit, self._series, low.tilt, low.changes.step)
        self._clocks = low.changes.clocks(low.times)[1:]
        self._across = [self._terms.waves(OFFSETS, clocks) for clocks in self._clocks]
        self._low = low._replace(noise=low.noise + fundamentals.later * math.exp(-damping))
        self._edges = [_Edge(0.75 * low.top, low.top, lambda s: low.shares(s)[0])]
        self._sums: list[Complexes] = []
        self._squares = 0 * low.times
        self._centre = max(low.top, math.tau * _FEWEST / period) / _RATIO

    @property
    def complete(self) -> bool:
        """Whether the last edge is centred on the highest frequency of a common step."""
        return self._centre == self._low.changes.highest

    def up_to(self, top: float) -> Partial:
        """To this frequency or a little beyond while time lasts, and by at least an octave in all.

        The bands of the last octave, joined with other phases, stand for the times nearby.
        """
        low, edges, sums = self._low, self._edges, self._sums
        while not self.complete and (
            len(sums) <= _BANDS or (edges[-1].last < top and self._allowance.lasts())
        ):
            self._centre = min(self._centre * _RATIO, low.changes.highest)
            edges.append(self._edge_at(self._centre))
            added, squares = self._band(*edges[-2:])
            sums.append(added)
            self._squares += squares
        return low._replace(
            bottom=edges[-_BANDS - 1 :][0].first,
            top=edges[-1].last,
            nearby=np.tile(low.times, (_BANDS, 1)),
            values=low.values + np.sum(sums, axis=0),
            band=np.fft.fft(sums[-_BANDS:], axis=0),
            noise=low.noise + 16 * EPS * np.sqrt(self._squares),
            shares=partial(_shares, edges[-_BANDS - 1 :]),
        )

    def _edge_at(self, middle: float) -> _Edge:
        series, half = self._series, math.pi * _EDGE / self._series.period

        def kept(s: Complexes) -> Complexes:
            shares = ((s - series.line) / 1j - middle + half) / (2 * half)
            return fourier.passed(FEWEST_TERMS, FEWEST_TERMS * shares)

        return _Edge(middle - half, middle + half, kept)

    def _band(self, lower: _Edge, upper: _Edge) -> tuple[Complexes, Floats]:
        """What it adds at each time, and the sum of the squares of its terms."""
        series, terms, half = self._series, self._terms, math.pi / self._series.period
        sums, squares = np.zeros(self._clocks.shape, complex), 0.0
        ends = min(lower.first, upper.first), max(lower.last, upper.last)
        progress.update(f"{ends[1] / (2 * half):,.0f} terms")
        for first in range(int(ends[0] / (2 * half)), int(ends[1] / (2 * half)), ROWS * COLUMNS):
            middles, found = terms.rows(first)
            squares += ROWS * np.vdot(found[:, 0], found[:, 0]).real
            lowest, highest = half * (middles - COLUMNS), half * (middles + COLUMNS)
            found[:, lowest > ends[1]] = 0.0
            if (
                cut := (lowest <= ends[1]) & ((lowest < lower.last) | (highest > upper.first))
            ).any():
                s = series.line + 1j * half * np.add.outer(middles[cut], OFFSETS)
                found[:, cut] *= upper.kept(s) - lower.kept(s)
            for part, (clocks, across) in enumerate(zip(self._clocks, self._across, strict=True)):
                sums[part] += ((found[part] @ across) * terms.waves(middles, clocks)).sum(axis=0)
        low = self._low
        scales = np.exp(series.line * self._clocks + low.tilt * (low.times - self._clocks))
        scales *= 2 / series.period
        return (sums * scales).sum(axis=0), squares * scales.max(axis=0) ** 2


def _shares(edges: list[_Edge], poles: Complexes) -> tuple[Complexes, Complexes]:
    kept = np.array([edge.kept(poles) for edge in edges])
    return kept[-1], np.fft.fft(np.diff(kept, axis=0), axis=0)
