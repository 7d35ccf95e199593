"""Linear equations in the map M of a period, for a chain too large to form that matrix.

A period that starts from x spends some time in each state and makes some moves. Their ratios are
the rates of an effective chain. If x solves the equation, the times solve the same equation for
that chain, which the solvers of Markov chains answer without subtracting. So each round scales
the period's end by how far its times are from that answer. Slow modes are then right at once,
however slow, and a plain period before each round damps the fast ones. Anderson's method speeds
up what lies between.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from statespace.arrays import TINY, Bools, Floats, Ints
from statespace.errors import AccuracyError
from statespace.numerics.chain import Chain, Mass
from statespace.numerics.linear import Resolvent
from statespace.processes.time_dependent.period import Period, Usage
from statespace.processes.time_dependent.steps import Stepper

_MOST_ROUNDS = 80
_MEMORY = 8  # rounds that Anderson's method combines


class Unsettled(AccuracyError):
    """The iteration has not converged. It may with a lower floor under small probabilities."""


class Solution(NamedTuple):
    """The pair of vectors at the start of the `period`, at its end, and their usage."""

    period: Period
    starts: Floats
    ends: Floats
    usages: list[Usage]


Round = Callable[[Period, int, Floats], Floats]
"""A better vector than the one given, at a level of a period."""


class Visits:
    """`onset` and `length` are those of the period."""

    def __init__(self, stepper: Stepper, onset: float, length: float) -> None:
        self._stepper, self._onset, self._length = stepper, onset, length
        self._tolerance = stepper.grade.tolerance

    def until(self, stops: Bools, entering: Floats, guide: Chain) -> Solution:
        """x = b + x M, for the pair b `entering`, less what ends a period in the `stops`.

        `guide` is a chain with the same links and roughly the same rates.
        """

        def improved(period: Period, level: int, x: Floats) -> Floats:
            x = entering[level] + ~stops * np.abs(period.apply(level, x, self.floor(x))[0])
            end, usage = period.apply(level, x, self.floor(x))
            times = np.maximum(np.abs(usage.times), TINY)
            taken = np.where(times > TINY, np.abs(end) / times, 1 / self._length)
            due = self._times(period.effective(usage), stops * (taken + TINY), entering[level])
            return np.asarray(entering[level] + ~stops * taken * due)

        guess = self._times(guide, stops / self._length, entering[0]) / self._length
        return self._solve(improved, np.where(stops, entering[0], guess))

    def slowest(self, classes: Ints) -> Solution:
        """x M = ρ x with x > 0, in each of these classes, which have no edges between them.

        A step of inverse iteration with the effective chain leaves such an x as it is.
        """

        def improved(period: Period, level: int, x: Floats) -> Floats:
            x = scaled(np.abs(period.apply(level, x, self.floor(x))[0]))
            end, usage = period.apply(level, x, self.floor(x))
            due = self._times(period.effective(usage), 0 * x, x)
            return scaled(np.abs(end) * (due / np.maximum(np.abs(usage.times), TINY)))

        def scaled(x: Floats) -> Floats:
            return np.asarray((x + TINY) / np.bincount(classes, x + TINY)[classes])

        return self._solve(improved, scaled(np.ones(len(classes))))

    def floor(self, x: Floats) -> Floats:
        return np.full(len(x), self._stepper.grade.floor * x.sum())

    def _times(self, chain: Chain, exits: Floats, entering: Floats) -> Floats:
        stopped = Chain(chain.rates, chain.exit + exits)
        return Resolvent(stopped, self._tolerance).solve(Mass(entering)).values

    def _solve(self, improved: Round, x: Floats) -> Solution:
        """The steps are chosen afresh once the shape of the solution is roughly known."""
        period = Period(self._stepper, self._onset, self._length, x / x.sum())
        x = self._settle(improved, period, 1, x, 0.03)
        period = Period(self._stepper, self._onset, self._length, x / x.sum())
        coarse = self._settle(improved, period, 1, x, self._tolerance)
        starts = np.array([self._settle(improved, period, 0, coarse, self._tolerance), coarse])
        found = [period.apply(level, x, self.floor(x)) for level, x in enumerate(starts)]
        return Solution(period, starts, np.abs([end for end, _ in found]), [u for _, u in found])

    def _settle(
        self, improved: Round, period: Period, level: int, x: Floats, goal: float
    ) -> Floats:
        """Anderson's method on the logarithms, so that every entry stays positive."""
        images: list[Floats] = []
        changes: list[Floats] = []
        for _ in range(_MOST_ROUNDS):
            better = improved(period, level, x)
            if not np.isfinite(better).all():
                break
            weights = better / (better + self.floor(better) + 1e-280)
            change = np.log((better + TINY) / (x + TINY))
            if np.abs(weights * change).max() <= goal:
                return better
            if np.abs(weights * change).max() > 1:
                images, changes = [], []
            images = [*images[-_MEMORY:], np.log(better + TINY)]
            changes = [*changes[-_MEMORY:], change]
            mix = np.linalg.lstsq((np.diff(changes, axis=0) * weights).T, change * weights)[0]
            x = better * np.exp(-np.clip(mix @ np.diff(images, axis=0), -1, 1) * weights)
        raise Unsettled(
            "the long run of the periodic rates did not converge. Ask for the measure at a time."
        )
