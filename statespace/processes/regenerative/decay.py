"""The rate at which the chance that a course has not yet ended decays."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from statespace.arrays import EPS, TINY
from statespace.numerics import perron
from statespace.processes.regenerative import lifted
from statespace.processes.regenerative.course import Course
from statespace.processes.regenerative.stretches import Stretch
from statespace.result import Result, better, derived

METHOD = "Cramér-Lundberg root"
_TRUSTED = 0.94  # Quadratures of exp(θ a) reach far enough up to this share of a tail's rate,
_NEAREST = 1 - 1e-9  # and up to this share where the timers' hazards are known beyond underflow.
_LARGEST = 600.0  # θ a, short of overflow


def decay_rate(course: Course) -> Result:
    """The θ at which the kernel, weighted by exp(θ a), has spectral radius 1; or the slowest
    decay of a single epoch, if that is less."""
    search = _Search(course)
    found = search.by_chain()
    return found if found.accurate else better(found, search.by_radius())


def known_rate(course: Course) -> float:
    """A finite rate at which the course is known to end; 0 if there is none."""
    if course.counts.chain.recurrent.any():
        return 0.0
    rate = _Search(course).by_chain()
    return float(rate.value - rate.error) if math.isfinite(rate.value + rate.error) else 0.0


class _Fading(NamedTuple):
    """The decay rate of the chain beneath a stretch; its timers' add to that."""

    stretch: Stretch
    beneath: Result
    recurs: bool

    @property
    def rate(self) -> Result:
        return sum((timer.decay_rate() for timer in self.stretch.race.timers), self.beneath)

    @property
    def lift(self) -> float:
        return float(self.beneath.value) if lifted.liftable(self.stretch.flow) else 0.0

    def reach(self, lift: float) -> float:
        """The θ up to which the stretch can be weighted, if its chain is lifted so."""
        race, rate = self.stretch.race, float(self.rate.value)
        if not race.timers:
            return (1 - 1e-12) * rate
        if rate == math.inf:
            return lift + _LARGEST / max(race.end(), TINY)
        return max(lift + _TRUSTED * (rate - lift), _NEAREST * (lift + race.far[1]))


class _Search:
    def __init__(self, course: Course) -> None:
        self._course, classes = course, course.counts.chain.classes
        self._again = (course.integrals(0, 0.0).values.sign() @ course.onward).diagonal() > 0
        self._again |= np.bincount(classes)[classes] > 1
        self._slowest = min((each.rate for each in self._fadings), key=float)

    def by_chain(self) -> Result:
        """The root is where the Markov chain with the weighted probabilities and lengths decays
        at the very rate θ. That needs no subtraction from 1, and suits a θ that is small."""
        course, again = self._course, self._again
        if self._slowest.value == 0 or not again.any():
            return self._slowest

        def excess(theta: float) -> Result:
            chain = course.chain(-theta, per_time=True).only(again)
            rate = perron.decay_rate(chain, course.tolerance)
            noise = 2 * course.integrals(0, -theta).relative[again].sum() + 16 * EPS
            return Result(rate.value - theta, rate.error + noise * rate.value)

        return self._root(excess, excess(0.0).value, lambda each: each.reach(0.0))

    def by_radius(self) -> Result:
        """From the spectral radius itself, which suits epochs that seldom recur."""
        course, again = self._course, self._again
        if self._slowest.value == 0 or not again.any():
            return self._slowest
        kernel = lifted.Kernel(course, again, [each.lift for each in self._fadings])

        def excess(theta: float) -> Result:
            radius = kernel.radius(theta)
            return (1 - radius) / (1 + float(radius.value))

        first = 1 / course.lengths()[again].max()
        return self._root(excess, first, lambda each: each.reach(each.lift))

    @cached_property
    def _fadings(self) -> list[_Fading]:
        course, found, first = self._course, [], 0
        for stretch in course.stretches:
            chain = course.beneath.only(np.isin(np.arange(course.nodes.size), stretch.flow.states))
            own = (
                Result(0.0) if chain.recurrent.any() else perron.decay_rate(chain, course.tolerance)
            )
            epochs = course.epoch[first : (first := first + stretch.cells)]
            found.append(_Fading(stretch, own, bool(self._again[epochs].any())))
        return found

    @np.errstate(all="ignore")
    def _root(
        self, function: Callable[[float], Result], first: float, reach: Callable[[_Fading], float]
    ) -> Result:
        """Of a function that is positive below it. The error is the least step to either side
        after which the sign is certain."""
        from scipy.optimize import brentq

        excess, slowest = cache(function), self._slowest
        top = min(slowest.value, *(reach(each) for each in self._fadings if each.recurs))
        low, high = 0.0, min(first, top)
        while high < top and excess(high).value > 0:
            low, high = high, min(2 * high, top)
        root = top
        if not excess(high).value > 0:
            if not excess(low).value > 0:
                return Result(low, math.inf, METHOD)
            root = brentq(
                lambda x: np.nan_to_num(excess(x).value, nan=-1.0),
                low,
                high,
                xtol=TINY,
                rtol=1e-14,
                disp=False,
            )
        for step in root * np.append([0.0] * (root == top), 10.0 ** np.arange(-12, -1, 0.5)):
            below = excess(root - step)
            if not below.value > below.error:
                continue
            if root + step >= top:
                gap = (slowest.value - root + step) / 2
                middle = root - step + gap if gap < math.inf else root
                return derived(middle, gap + slowest.error, slowest)
            if (above := excess(root + step)).value < -above.error:
                return Result(root, step, METHOD)
        return Result(root, math.inf, METHOD)
