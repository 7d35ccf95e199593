"""The calendar of proof tests: the multiples of some intervals, which repeat together."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import reduce
from itertools import pairwise

import numpy as np

from statespace.arrays import Floats
from statespace.components.arithmetic import minus, plus, times
from statespace.expressions import terms
from statespace.expressions.terms import Term, constant, variable
from statespace.graphs.states import Field

POSITION = "last test"


class Calendar:
    """In a graph, the variable `POSITION` is the time of the last test within the `cycle`, in
    steps. A calendar of one interval needs no variable.

    Attributes:
        step: The greatest common divisor of the intervals.
        cycle: Their least common multiple.
        tests: The tests in a cycle, counting each interval's apart.
    """

    def __init__(self, intervals: Iterable[Fraction]) -> None:
        self.intervals = sorted(set(intervals))
        scale = math.lcm(*(each.denominator for each in self.intervals))
        self.step = Fraction(math.gcd(*(int(each * scale) for each in self.intervals)), scale)
        self._multiples = [int(each / self.step) for each in self.intervals]
        self._steps = math.lcm(*self._multiples)
        self.cycle = self._steps * self.step
        self.tests = sum(self._steps // each for each in self._multiples)

    def instants(self, end: float) -> Floats:
        """Time 0 and the tests after it, up to `end`."""
        parts = [multiples(each, end) for each in self.intervals]
        return np.unique(np.concatenate([[0.0], *parts]))

    def stages(self) -> Iterator[tuple[int, float, tuple[Fraction, ...]]]:
        """For each instant of a cycle: its step, the time since the last, and the intervals due."""
        ends = sorted({k for each in self._multiples for k in range(0, self._steps + 1, each)})
        for last, end in pairwise(ends):
            due = tuple(each for each in self.intervals if end * self.step % each == 0)
            yield end, float((end - last) * self.step), due

    @property
    def fields(self) -> list[Field]:
        return [Field(POSITION, 0, self._steps - 1)] if self._steps > 1 else []

    @property
    def wait(self) -> Term:
        """The steps from the last test to the next."""
        if not self.fields:
            return terms.TRUE
        waits = [minus(each, _mod(variable(POSITION), each)) for each in self._periods]
        return reduce(lambda first, second: Term("min", (first, second)), waits)

    @property
    def advance(self) -> dict[str, Term]:
        return {field.name: _mod(self._next, constant(self._steps)) for field in self.fields}

    def at_next(self, interval: Fraction, value: Term) -> Term:
        """`value` if the next test is one of this interval, and otherwise 0."""
        if not self.fields:
            return value
        return times(value, _mod(self._next, constant(int(interval / self.step))).equals(0))

    @property
    def _periods(self) -> list[Term]:
        return [constant(each) for each in self._multiples]

    @property
    def _next(self) -> Term:
        return plus(variable(POSITION), self.wait)


def multiples(interval: Fraction, end: float) -> Floats:
    """Those above 0, up to `end`."""
    counts = np.arange(1.0, float(tests_by(interval, np.array(end))) + 1)
    return np.asarray(counts * float(interval.numerator) / float(interval.denominator))


def tests_by(interval: Fraction, ends: Floats) -> Floats:
    """The number of tests in (0, t]. A time that rounding left just short of a test reaches it."""
    return np.asarray(np.floor(ends / float(interval) * (1 + 1e-15)))


def _mod(value: Term, period: Term) -> Term:
    return Term("mod", (value, period))
