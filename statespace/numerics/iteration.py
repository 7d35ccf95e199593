"""Runs an iteration for a stationary vector until its error is small enough.

A small change per round proves nothing: a chain with weakly joined parts looks converged long
before it is. So a second vector, a randomly disturbed copy of the first, is iterated beside it. The
disturbance dies out only as fast as the slowest mode does, and what is left of it in the worst
state, relative to that state's own probability, is the error.
"""

from __future__ import annotations

import math
from typing import Protocol

from statespace import progress
from statespace.arrays import EPS, TINY, Floats
from statespace.numerics.chain import Mass, floored

_ROUNDING = 256 * EPS
_MEMORY = 5  # rounds over which the rate of convergence is measured


class Scheme(Protocol):
    """A way to improve `vector`. A round costs as much as `sweeps_in_round` Gauss-Seidel sweeps."""

    method: str
    sweeps_in_round: int
    vector: Floats

    def round(self) -> tuple[float, float]:
        """Afterwards, the largest relative change, and difference from the second vector."""


class Iteration:
    """`error` is the relative error reached so far."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme
        self._spreads: list[float] = []
        # Both vectors round alike in the long sums that scale them, so the spread misses that.
        self._rounding = _ROUNDING + 8 * EPS * math.sqrt(len(scheme.vector))
        self.error = math.inf

    def run(self, goal: float, patience: float) -> bool:
        """Go on until the error is at most `goal`, unless that would take over `patience` sweeps.

        Early rounds converge more slowly than later ones, so the outlook counts only once a
        fifth of the patience is spent.
        """
        while self.error > max(goal, 4 * self._rounding):
            spent = len(self._spreads) * self._scheme.sweeps_in_round
            if spent > patience / 5 and spent + self._sweeps_to(goal) > patience:
                return False
            self._round()
            progress.update(f"{self._scheme.method}, error {min(self.error, 1):.0e}")
        return True

    def mass(self) -> Mass:
        return Mass(floored(self._scheme.vector), self.error, method=self._scheme.method)

    def _sweeps_to(self, goal: float) -> float:
        """How many more sweeps `goal` would take at the present rate."""
        rate = self._rate()
        if rate >= 1:
            return math.inf
        rounds = math.log(goal / min(self.error, 1 / TINY)) / math.log(rate)
        return rounds * self._scheme.sweeps_in_round

    def _round(self) -> None:
        change, spread = self._scheme.round()
        self._spreads.append(max(spread, change, EPS))
        rate = self._rate()
        if self._spreads[-1] < self._rounding / 4:
            rate = min(rate, 0.5)  # Only rounding noise is left, which has no rate.
        still_to_come = change / (1 - rate) if rate < 1 else math.inf
        self.error = 4 * max(spread, still_to_come) + self._rounding

    def _rate(self) -> float:
        """The factor by which a round shrinks the error."""
        recent = self._spreads[-_MEMORY - 1 :]
        if len(recent) < 2:
            return 1.0
        return float((recent[-1] / recent[0]) ** (1 / (len(recent) - 1)))
