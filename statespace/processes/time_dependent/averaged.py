"""The law of a spell during which the rates vary, averaged over the phase at which it begins."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from statespace.arrays import NEGLIGIBLE, Bools, Floats
from statespace.distributions.law import Law, at_most_one, moment_overflow
from statespace.errors import AccuracyError
from statespace.numerics.allowance import Allowance
from statespace.processes.time_dependent.course import METHOD, TOLERANCE, Course, Solver, refine
from statespace.processes.time_dependent.gains import Gains
from statespace.processes.time_dependent.phases import Phases, Reading
from statespace.processes.time_dependent.spells import Spell
from statespace.processes.time_dependent.steps import Grade
from statespace.processes.time_dependent.tails import apart
from statespace.processes.time_dependent.timetable import MOST_PERIODS
from statespace.result import Result, by_time

_SLOW = 1e-12  # the share of a moment that its layers may leave out


class Averaged(Law):
    """The time to leave the spell's states.

    Args:
        solver: For the whole chain.
        scale: What the average is divided by.
        at_once: The probability that the time is 0.
    """

    def __init__(
        self, solver: Solver, spell: Spell, scale: Result, at_once: Result, tolerance: float
    ) -> None:
        assert spell.chain.outlook
        self._solver, self._spell, self._outlook = solver, spell, spell.chain.outlook
        self._scale, self._at_once, self._tolerance = scale, at_once, tolerance
        self._allowance = allowance = Allowance()
        self._phases = cache(lambda grade: Phases(spell, solver.course(grade), allowance))

    def cdf(self, times: Floats) -> Result:
        ended = partial(self._average, read=Phases.ended)

        def in_the_end() -> Result:
            return 1 - self._at_once if self._spell.entering else self._share(~self._stuck)

        return at_most_one(by_time(times, lambda: Result(0.0), ended, in_the_end) + self._at_once)

    def survival(self, times: Floats) -> Result:
        return at_most_one(self._over(times, Phases.lasting, lambda: self._never))

    def density(self, times: Floats) -> Result:
        return self._over(times, Phases.ending, lambda: Result(0.0))

    def moment(self, order: int) -> Result:
        """From the age A of the spell under way, which has the law of the time that is left.

        For a whole spell L, E[A^k] is its frequency times E[L^(k+1)] / (k + 1).
        """
        if self._never.value > 0:
            return Result(math.inf, method=METHOD)
        aged = self._aged(order - self._spell.entering) / self._scale
        found = aged * math.prod(range(1, order + 1), start=1.0)
        if not found.value < math.inf:
            raise moment_overflow()
        return found

    def decay_rate(self) -> Result:
        return self._decay_rate

    def time_scale(self) -> float:
        return min(self._outlook.period, 1 / self._spell.fastest())

    def _aged(self, power: int) -> Result:
        """E[A^k] / k!. The layer N of `Spell.aged` is Poisson, so E[C(N, k)] = E[(ε A)^k] / k!.

        Higher powers take layers to spare, which allow a larger ε and so do not underflow. The
        last one counts as error.
        """
        spare, rate = power // 4, 1.0
        if power:
            longest = (power + spare + 1) * (self._outlook.period + 1 / self._decay_rate.value)
            rate = _SLOW ** (1 / max(spare, 1)) / longest
        chain, layer = self._spell.aged(rate, power + spare)

        def start(grade: Grade) -> Floats:
            limit = self._solver.course(grade).state(math.inf)
            return np.pad(limit, [(0, 0), (0, chain.size - limit.shape[1])])

        weights = np.array([0.0, *(math.comb(j, power) for j in range(layer.max() + 1))])[layer + 1]
        columns = np.column_stack([weights, weights * (layer == power + spare) * (spare > 0)])
        gains = Gains(chain, columns, np.zeros((len(chain.source), 2)))
        solver = Solver(gains, start, self._tolerance, self._outlook.onset)

        def counted(course: Course) -> Floats:
            found = course.tail.long_run()
            return apart(found[:, 0], found[0, 1])

        found = solver.answer(counted, underflow=True)
        return math.prod([Result(1 / rate)] * power, start=found)

    @cached_property
    def _decay_rate(self) -> Result:
        def start(grade: Grade) -> Floats:
            return self._spell.starts(*self._solver.course(grade).tail.usage())

        inner = Solver(Gains.none(self._spell.inner), start, self._tolerance, self._outlook.onset)
        return inner.answer(lambda course: course.tail.decay_rate())

    @cached_property
    def _stuck(self) -> Bools:
        late = self._spell.inner.late.links
        return ~late.leading_to(late.exit > 0)

    @cached_property
    def _never(self) -> Result:
        """The probability of never leaving, which is that of a closed class inside."""
        return Result(0.0) if self._spell.entering else self._share(self._stuck)

    def _share(self, states: Bools) -> Result:
        """The long-run probability of these among the spell's states."""
        if not states.any():
            return Result(0.0)
        return self._solver.answer(lambda c: c.tail.usage()[0][:, self._spell.inside] @ states)

    def _over(self, times: Floats, read: Reading, at_end: Callable[[], Result]) -> Result:
        return by_time(
            times,
            lambda: self._average(np.zeros(1), read),
            lambda t: self._average(t, read),
            at_end,
        )

    def _average(self, times: Floats, read: Reading) -> Result:
        if times.max() > MOST_PERIODS * self._outlook.period:
            raise AccuracyError("the time is too many periods long. For the limit, write inf.")

        def attempt(grade: Grade) -> Result:
            values, errors = self._phases(grade).average(times, read)
            return Result(values, errors, METHOD, tolerance=TOLERANCE)

        self._allowance.renew()
        found = refine(attempt, self._tolerance)
        return replace(found, error=found.error + NEGLIGIBLE * (times > 0)) / self._scale
