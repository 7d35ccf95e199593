"""The stretches of time on which the solution of a Markov renewal equation is not 0.

Spells of bounded length leave gaps. Their ends are found in order of time, by adding the
stretches that a spell's length may lie in to those in which it may start.
"""

from __future__ import annotations

import heapq
import math
from functools import cache

import numpy as np

from statespace.arrays import EPS, Bools, Floats
from statespace.numerics.convolution import slop
from statespace.numerics.piecewise import Piecewise
from statespace.numerics.renewal import Equation, Question

_MOST_SUMS = 20_000
_SAME = 1 + 16 * EPS


class Supports:
    """Those of the density of R, by type. Beyond a limit on the work, nothing is known."""

    def __init__(self, equation: Equation) -> None:
        self._equation, self._sums = equation, 0
        self._ahead = [(0.0, 0.0, kind) for kind in np.flatnonzero(equation.start).tolist()]
        self._covered = [-1.0] * equation.size
        self._waiting = [-1.0] * equation.size  # the end of what goes on from the covered time
        self._ends: list[list[float]] = [[] for _ in range(equation.size)]  # in pairs
        self._onward = cache(self._new_onward)

    def feet(self, horizon: float) -> Floats:
        """The rising times, from 0 on, at which a density rises from 0 or falls to it."""
        known = self._follow(horizon)
        ends = np.unique(np.concatenate([[0.0], *self._ends]))
        return ends[ends < known]

    def exclude(self, question: Question) -> Bools:
        """Whether the answer is 0 at each time."""
        output, times, integrate, _ = question
        before, after = times - slop(times), times + slop(times)
        zero = after < self._follow(float(after.max()))
        for kind, ends in enumerate(self._ends):
            lows, highs = np.append(ends, [math.inf] * 2).reshape(-1, 2).T
            for first, last in _stretches(output, kind) if ends and zero.any() else ():
                last = math.inf if integrate else last
                low = lows[np.searchsorted(highs, after - last, side="right")]
                zero &= low + first > (after if first == last else before)
        return zero

    def _follow(self, horizon: float) -> float:
        """The time up to which all is now known."""
        ahead = self._ahead
        while ahead and ahead[0][0] <= horizon and self._sums < _MOST_SUMS:
            low, high, kind = heapq.heappop(ahead)
            if high <= (covered := self._covered[kind]) * _SAME:
                continue
            if low < covered:
                heapq.heappush(ahead, (covered, high, kind))
                self._waiting[kind] = max(self._waiting[kind], high)
                continue
            self._cover(low, max(high, self._waiting[kind]), kind)
        return ahead[0][0] if ahead else math.inf

    def _cover(self, low: float, high: float, kind: int) -> None:
        ends, self._covered[kind] = self._ends[kind], high
        if ends and low <= ends[-1] * _SAME:
            ends[-1] = high
        elif low < high:  # Else it is a point mass.
            ends += low, high
        for first, last, target in self._onward(kind):
            heapq.heappush(self._ahead, (low + first, high + last, target))
            self._sums += 1

    def _new_onward(self, kind: int) -> list[tuple[float, float, int]]:
        equation = self._equation
        return [
            (*stretch, int(equation.target[entry]))
            for entry in np.flatnonzero(equation.source == kind).tolist()
            for stretch in _stretches(equation.kernel, entry)
        ]


def _stretches(table: Piecewise, column: int) -> list[tuple[float, float]]:
    """A column's masses, and the stretches between the table's points on which it has a density."""
    ages = np.concatenate([[0.0], table.points, [math.inf]])
    middles = (table.edges[:-1] + table.widths / 2)[table.terms[:, :, column].any(axis=1)]
    filled = np.bincount(np.searchsorted(ages, middles), minlength=len(ages) + 1) > 0
    ends = ages[np.flatnonzero(np.diff(filled))].tolist()
    masses = table.points[table.masses[:, column] > 0].tolist()
    return [*zip(ends[::2], ends[1::2], strict=True), *zip(masses, masses, strict=True)]
