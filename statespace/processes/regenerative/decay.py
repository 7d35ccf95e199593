"""The rate at which the chance that a course has not yet ended decays."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from statespace.arrays import EPS, Bools
from statespace.numerics import perron
from statespace.processes.regenerative.course import Course
from statespace.result import Result, derived

_METHOD = "Cramér-Lundberg root"
_TRUSTED = 0.94  # Quadratures of exp(θ a) reach far enough up to this share of a tail's rate,
_NEAREST = 1 - 1e-9  # and up to this share where the timers' hazards are known beyond underflow.


def decay_rate(course: Course) -> Result:
    """The θ at which the kernel, weighted by exp(θ a), has spectral radius 1; or the slowest
    decay of a single epoch, if that is less.

    The root is where the Markov chain with the weighted probabilities and lengths decays at the
    very rate θ, which needs no subtraction from 1.
    """
    slowest, _ = _own_rate(course, np.ones(course.size, dtype=bool))
    classes = course.counts.chain.classes
    again = (course.integrals(0, 0.0).values @ course.onward).diagonal() > 0
    again |= np.bincount(classes)[classes] > 1
    if slowest.value == 0 or not again.any():
        return slowest
    top = min(slowest.value, _own_rate(course, again)[1])

    def excess(theta: float) -> Result:
        with np.errstate(all="ignore"):
            chain = course.chain(-theta, per_time=True).only(again)
        rate = perron.decay_rate(chain, course.tolerance)
        noise = 2 * course.integrals(0, -theta).relative[again].sum() + 16 * EPS
        return Result(rate.value - theta, rate.error + noise * rate.value)

    low, high = 0.0, min(excess(0.0).value, top)
    while excess(high).value > 0:
        if high == top:
            gap = (slowest.value - top) / 2
            return derived(top + gap, gap + slowest.error, slowest)
        low, high = high, min(2 * high, top)
    return _root(excess, low, high)


def known_rate(course: Course) -> float:
    """A finite rate at which the course is known to end; 0 if there is none."""
    if course.counts.chain.recurrent.any():
        return 0.0
    rate = decay_rate(course)
    return float(rate.value - rate.error) if math.isfinite(rate.value + rate.error) else 0.0


def _root(excess: Callable[[float], Result], low: float, high: float) -> Result:
    """The error is the least step to either side after which the sign is certain."""
    from scipy.optimize import brentq

    root = brentq(lambda theta: excess(theta).value, low, high, xtol=1e-300, rtol=1e-14)
    for step in root * 10.0 ** np.arange(-12, -1):
        below, above = excess(root - step), excess(root + step)
        if below.value > below.error and above.value < -above.error:
            return Result(root, step, _METHOD)
    return Result(root, math.inf, _METHOD)


def _own_rate(course: Course, epochs: Bools) -> tuple[Result, float]:
    """The slowest decay of these epochs' lengths, and the θ up to which they can be weighted.

    The timers' rates add to that of the chain beneath them.
    """
    rates, trusted, first = [], math.inf, 0
    for stretch in course.stretches:
        states = stretch.flow.states
        used = states[epochs[course.epoch[first : first + len(states)]]]
        first += stretch.race.ways * len(states)
        if len(used):
            chain = course.beneath.only(np.bincount(used, minlength=course.nodes.size) > 0)
            endless = chain.recurrent.any()
            own = Result(0.0) if endless else perron.decay_rate(chain, course.tolerance)
            rates.append(sum((timer.decay_rate() for timer in stretch.race.timers), own))
            share = _TRUSTED if stretch.race.timers else 1 - 1e-12
            trusted = min(trusted, max(share * rates[-1].value, _NEAREST * stretch.race.far[1]))
    return min(rates, key=float), trusted
