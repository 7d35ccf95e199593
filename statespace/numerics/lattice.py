"""The point masses of the solution of a Markov renewal equation."""

from __future__ import annotations

import heapq
import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from statespace.arrays import EPS, Floats
from statespace.numerics.chain import Chain, Mass
from statespace.numerics.grid import Grid, grid_of
from statespace.numerics.linear import Resolvent
from statespace.numerics.renewal import Atoms, Equation

_MOST_ATOMS = 30_000
_MANY_ATOMS = 1000
_MOST_NUMBERS = 2e7


class Lattice:
    """The point masses of R, which come from runs of spells of fixed lengths."""

    def __init__(self, equation: Equation) -> None:
        self._equation = equation
        kernel = equation.kernel
        heavy = kernel.masses.any(axis=1) & (kernel.points > 0)
        # Times are summed as whole numbers, so that rounding does not build up.
        delays = [Fraction(point) for point in kernel.points[heavy].tolist()]
        self._unit = max((delay.denominator for delay in delays), default=1)
        self._steps = [
            (int(delay * self._unit), masses)
            for delay, masses in zip(delays, kernel.masses[heavy], strict=True)
        ]
        self._pending = [(0, 0, equation.start)]
        self._pushed = 0
        self._times: list[float] = []
        self._weights: list[Floats] = []

    def until(self, horizon: float, most: float = _MOST_ATOMS) -> Atoms | None:
        """The masses up to the horizon; None if there are too many."""
        last = horizon * (1 + 16 * EPS)
        most = min(most, _MOST_NUMBERS / self._equation.size)
        while self._pending and self._pending[0][0] / self._unit <= last:
            if len(self._times) > most or self._pushed > 10 * most:
                return None
            self._advance()
        count = int(np.searchsorted(self._times, last, side="right"))
        return Atoms(np.array(self._times[:count]), np.array(self._weights[:count]))

    @property
    def reach(self) -> float:
        """The time up to which the masses have been listed."""
        return self._times[-1] * (1 - 1e-4)

    def latest_weights(self) -> Floats:
        """The largest of the last masses that have been listed."""
        return np.asarray(np.max(self._weights[-len(self._weights) // 10 :], axis=0))

    def recent(self, times: Floats) -> list[Atoms] | None:
        """For each time, the masses that still matter then, with the earlier ones as one. It is
        None if all are few enough to list, or if no `Grid` reaches so far."""
        grid, last = self._grid, float(times.max())
        if grid is None or not grid.reaches(last) or self.until(last, _MANY_ATOMS):
            return None
        return grid.recent(times)

    @cached_property
    def _grid(self) -> Grid | None:
        return grid_of(self._equation)

    def _advance(self) -> None:
        equation, pending = self._equation, self._pending
        time, _, weights = heapq.heappop(pending)
        while pending and (pending[0][0] - time) << 49 <= time:
            weights = weights + heapq.heappop(pending)[2]
        if self._instant is not None:
            weights = self._instant.solve(Mass(weights)).values
        self._times.append(time / self._unit)
        self._weights.append(weights)
        leaving = weights[equation.source]
        for delay, masses in self._steps:
            following = equation.arriving(leaving * masses)
            if following.max() > equation.floor:
                self._pushed += 1
                heapq.heappush(pending, (time + delay, self._pushed, following))

    @cached_property
    def _instant(self) -> Resolvent | None:
        """Counts the spells of length 0 that follow a start, if there are any."""
        equation, kernel = self._equation, self._equation.kernel
        at_once = kernel.masses[kernel.points == 0].sum(axis=0)
        if not at_once.any():
            return None
        moves = Chain.from_edges(equation.size, equation.source, equation.target, at_once)
        rest = 1 - np.bincount(equation.source, at_once, equation.size)
        return Resolvent(Chain(moves.rates, np.maximum(rest, 0.0)), math.sqrt(EPS))
