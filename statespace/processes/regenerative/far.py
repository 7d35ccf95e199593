"""The hazard at times where the survival function underflows, from its course before them.

It may have settled to the decay rate, repeat with the cycles of fixed times, or approach the
decay rate by powers of 1 / t. The period and the memory of a course say what to expect of it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from statespace.arrays import EPS, Floats, Ints
from statespace.numerics.piecewise import common_step
from statespace.numerics.renewal import Equation
from statespace.processes.regenerative.course import Course
from statespace.result import Result, better, derived, shortfall, stack

Hazard = Callable[[Floats], Result]

_DEPTHS = np.array([400.0, 320, 240, 170, 110, 70])  # -log of the survival, where it is sampled
_MOST_EPOCHS = 300


def hazard(known: Hazard, rate: Result, times: Floats, period: float, goal: float) -> Result:
    """The `period` is 0 if there is none."""
    best = Result(np.full(len(times), rate.value), math.inf)
    for found in _estimates(known, rate, times, period):
        if shortfall(best := better(best, found), goal / 2) <= 1:
            break
    return best


def period_of(equation: Equation, classes: Ints) -> float:
    """The greatest common divisor of the lengths of the cycles, if they are all fixed and lie in
    one of the `classes` of epochs; else 0."""
    kernel, inner = equation.kernel, classes[equation.source] == classes[equation.target]
    if kernel.terms[:, :, inner].any() or len(set(classes[equation.source[inner]])) != 1:
        return 0.0
    point, entry = np.nonzero(kernel.masses * inner)
    source, target, length = equation.source[entry], equation.target[entry], kernel.points[point]
    due = np.full(equation.size, math.nan)  # along one path from some epoch
    due[source[:1]] = 0.0
    while (new := np.isnan(due[target]) & ~np.isnan(due[source])).any():
        due[target[new]] = (due[source] + length)[new]
    cycles = np.abs(due[source] + length - due[target])
    cycles = np.unique(
        cycles[cycles > 64 * EPS * np.nanmax(due + length.max(initial=0.0), initial=0.0)]
    )
    return (len(cycles) and common_step(cycles, 1e6)) or 0.0


def memory(course: Course) -> float:
    """A time in which the course starts afresh: the longest mean time, from any epoch, until the
    commonest one begins, and 8 times that if there are loops on the way. It is at least the 6-norm
    of each epoch's length, and may be inf."""
    if not 0 < course.size <= _MOST_EPOCHS or course.diverging(5).any():
        return math.inf
    steps = (course.integrals(0, 0.0).values @ course.onward).toarray()
    steps[:, np.argmax(course.counts.occupation.values)] = 0.0
    waits = course.lengths()
    for doublings in range(60):
        waits, steps = waits + steps @ waits, np.minimum(steps @ steps, 1.0)
        if steps.max() < EPS:
            norms = (6 * course.integrals(5, 0.0).of(course.alive)) ** (1 / 6)
            loops = 2**doublings > course.size
            return float(max(waits.max() * (8 if loops else 1), norms.max()))
    return math.inf


def _estimates(known: Hazard, rate: Result, times: Floats, period: float) -> Iterator[Result]:
    """A hazard that repeats has not settled, however it looks at a few times."""
    if period:
        yield stack([_repeated(known, rate.value, time, period) for time in times.tolist()])
        return
    for depth in (25, 100):
        gaps = abs(known(np.linspace(0.52, 1, 8) * depth / rate.value) - rate)
        yield rate + derived(0 * times, np.max(2 * gaps.value + gaps.error), gaps)
    yield _by_powers(known, rate, times)


def _repeated(known: Hazard, rate: float, time: float, period: float) -> Result:
    """The value at the same phase of earlier cycles, give or take what it varies by within the
    rounding of the time."""
    phase, slop = math.fmod(time, period), min(4 * EPS * time, period)
    if min(phase, period - phase) <= slop < 1e-6 * period:
        phase = slop = 0.0
    last = math.ceil(40 / rate / period) + 1
    moves = slop * np.linspace(0, 1, 2 if slop < 1e-6 * period else 33)
    found = known(phase + np.append(period * last + moves, period * (last // 2)))
    gaps = abs(found - found[0])
    return derived(found.value[0], np.max(2 * gaps.value + gaps.error), found)


def _by_powers(known: Hazard, rate: Result, times: Floats) -> Result:
    """t (hazard - rate) as a polynomial in 1 / t. It counts only if its limit is clear."""
    found = known(_DEPTHS / rate.value) - rate
    places = np.append(0.0, 1 / (rate.value * times))

    def weights(count: int) -> Floats:
        nodes = _DEPTHS[0] / _DEPTHS[:count]
        basis = np.vander(_DEPTHS[0] * places, count) @ np.linalg.inv(np.vander(nodes))
        return np.pad(basis * _DEPTHS[:count], ((0, 0), (0, len(_DEPTHS) - count)))

    best = Result(0 * times, math.inf)
    for count in range(3, len(_DEPTHS) + 1):
        own = weights(count)
        values = own @ found.value
        errors = 4 * np.abs(values - weights(count - 1) @ found.value) + np.abs(own) @ found.error
        if errors[0] < 1e-2 * abs(values[0]):
            best = better(best, derived(values[1:], errors[1:], found) * places[1:])
    return rate + best
