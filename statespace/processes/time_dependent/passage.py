"""The time that a chain with varying rates takes to first reach a set of states."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from statespace.arrays import EPS, NEGLIGIBLE, Bools, Floats
from statespace.distributions import approximation, limits
from statespace.distributions.equilibrium import Integrated
from statespace.distributions.law import Breakpoint, at_most_one, moment_overflow
from statespace.errors import AccuracyError, SpecError
from statespace.numerics import perron
from statespace.processes.time_dependent.chain import VaryingChain
from statespace.processes.time_dependent.course import (
    METHOD,
    TOLERANCE,
    Course,
    Solver,
    measured,
    refine,
)
from statespace.processes.time_dependent.formula import Moments
from statespace.processes.time_dependent.gains import Gains
from statespace.processes.time_dependent.steps import Grade
from statespace.result import Result, by_time, stack

_ARRIVING, _STRAYING, _WAITING = np.eye(3)
_MOST_BREAKPOINTS = 500
_LATE = np.array([1e40, 1e80])
_MOST_PERIODS = 1000  # that are stepped through only to see which states are held


class Passage(Integrated):
    """First passage to `target`, from the time `begin`. Paths that meet `avoid` never arrive.

    Moments, areas and breakpoints are for a `begin` of 0.

    Args:
        start: The pair of distributions at `begin`, for a grade of accuracy.
    """

    def __init__(
        self,
        chain: VaryingChain,
        start: Callable[[Grade], Floats],
        target: Bools,
        avoid: Bools,
        tolerance: float,
        begin: float = 0.0,
    ) -> None:
        free, links = ~target & ~avoid, chain.links
        live = links.reachable(start(Grade(1e-6, 1e-6))[0] > 0, through=free) & free
        live[live] = links.only(live).leading_to(links.into(target)[live] > 0)
        never, ends = ~live & ~target, chain.target[live[chain.source]]
        self._chain = chain.only(live)
        on_edges = np.column_stack([target[ends], never[ends], 0.0 * ends])
        gains = Gains(self._chain, np.outer(np.ones(self._chain.size), _WAITING), on_edges)
        self._start, self._tolerance = lambda grade: start(grade)[:, live], tolerance
        self._solver = Solver(gains, self._start, tolerance, begin)
        self._solvers = {1: self._solver}
        self._at_once = _share(start, target, tolerance)
        self._never = _share(start, never, tolerance)

    def cdf(self, times: Floats) -> Result:
        return at_most_one(self._at_once + self._total(times, _ARRIVING))

    def survival(self, times: Floats) -> Result:
        waiting = self._by_time(
            times,
            lambda finite: self._solver.rate(finite, _WAITING),
            lambda: self._lasting.answer(lambda course: course.tail.long_run() @ _WAITING),
        )
        if self._solver.gains.on_edges[:, 1].any():
            waiting += self._total(times, _STRAYING)
        return at_most_one(waiting + self._never)

    def density(self, times: Floats) -> Result:
        return self._by_time(
            times, lambda finite: self._solver.rate(finite, _ARRIVING), lambda: Result(0.0)
        )

    def area_before(self, times: Floats) -> Result:
        return self._total(times, _WAITING)

    def area_after(self, times: Floats) -> Result:
        """The mean less the area before; in the tail, where that cancels, solved from each time."""
        rests = zip(times.tolist(), self.mean() - self.area_before(times), strict=True)
        return stack([rest if rest.accurate else self._area_from(time) for time, rest in rests])

    def moment(self, order: int) -> Result:
        """n ∫ t^(n-1) S(t) dt."""
        if self._defective or not self._chain.size:
            return Result(math.inf if self._defective else 0.0, method=METHOD, tolerance=TOLERANCE)
        if order not in self._solvers:
            gains = replace(self._solver.gains, orders=order)
            self._solvers[order] = Solver(gains, self._start, self._tolerance)
        try:
            found = self._solvers[order].answer(lambda c: c.tail.for_ever()[:, -1]) * order
        except AccuracyError:
            if not self._falls_no_faster_than(order):
                raise
            return Result(math.inf, method=METHOD, tolerance=TOLERANCE)
        if not found.value < math.inf:
            raise moment_overflow()
        return found

    def decay_rate(self) -> Result:
        if self._defective or not self._chain.size:
            return Result(0.0 if self._defective else math.inf, method="graph analysis")
        if self._chain.outlook:
            return self._late_decay()
        if self._jumps_for_ever:
            raise AccuracyError("the rates go on jumping without a period, so it is not known.")
        try:
            rates = self._chain.rates(Moments.just_after(np.array([1e15, 1e30, 1e60])))[:, 0]
        except (AccuracyError, SpecError):  # A rate overflows.
            return Result(math.inf, method=METHOD)
        found = [perron.decay_rate(self._chain.frozen(each), self._tolerance) for each in rates]
        limit = limits.of_rates(np.array([each.value for each in found]), found[0].method)
        error = limit.error + (0 < limit.value < math.inf and found[-1].error)
        return replace(limit, error=error, tolerance=TOLERANCE)

    def exponential_distance(self) -> Result:
        return approximation.distance(self, self._settled)

    def exponential_from(self) -> float:
        outlook = self._chain.outlook
        return self._settled if outlook and not outlook.period else math.inf

    def time_scale(self) -> float:
        return self._time_scale

    def breakpoints(self) -> tuple[Breakpoint, ...]:
        """The first jumps of the rates. Their powers are not known."""
        mean = self.mean().value
        jumps = self._chain.jumps(
            0.0, 40 * mean if 0 < mean < math.inf else 1e6 * self.time_scale()
        )
        return tuple(Breakpoint(float(time), 0.0) for time in [0, *jumps[0][:_MOST_BREAKPOINTS]])

    @cached_property
    def _time_scale(self) -> float:
        """About the time by which the busiest state has been left once, or the first jump."""
        for time in 4.0 ** np.arange(-20, 100):
            rates = self._chain.rates(Moments.just_after(np.array([time])))
            if rates.max(initial=0.0) * time > 0.1 or len(self._chain.jumps(time, 4 * time)[0]):
                break
        return float(time)

    def _falls_no_faster_than(self, power: int) -> bool:
        """Whether the states that are ever held are in the end left at a rate c / t, with c at
        most `power`. The survival function is then like t^-c or more."""
        solver, times = self._solvers[power], np.geomspace(1e-10, _LATE[0], 51)
        if self._jumps_for_ever or not solver.drift() or self._chain.horizon < _LATE[-1]:
            return False
        held = solver.answer(lambda course: course.solutions(times).max(axis=1)).value > 0
        chain = self._chain.only(held[: self._chain.size])
        early, late = (
            perron.decay_rate(chain.frozen(rates), self._tolerance) * time
            for time, rates in zip(_LATE, chain.rates(Moments.just_after(_LATE))[:, 0], strict=True)
        )
        settled = abs(late.value - early.value) <= late.error + early.error
        return bool(settled and late.value + late.error <= power * (1 + 64 * EPS))

    def _area_from(self, time: float) -> Result:
        def start(grade: Grade) -> Floats:
            return self._solver.course(grade).state(time)

        if time == math.inf:
            return Result(0.0, method=METHOD)
        later = Solver(self._solver.gains, start, self._tolerance, time)
        return later.answer(lambda course: course.tail.for_ever()[:, -1], underflow=True)

    @cached_property
    def _settled(self) -> float:
        """A time by which the shares of the states have repeated for a period; inf if none."""
        mean = self.mean().value
        if not (self._chain.outlook and 0 < mean < math.inf):
            return math.inf
        onset, period = self._chain.outlook
        step = period or self.time_scale()
        if not onset + step < mean / 1000:
            return math.inf
        times = onset + step * 2.0 ** np.arange(min(math.log2(mean / step), 40))

        def shares(course: Course) -> Floats:
            found = course.solutions(times)[..., : self._chain.size]
            return np.asarray(found / found.sum(axis=-1, keepdims=True))

        found = self._solver.answer(shares, underflow=True).value
        moving = np.any(np.abs(found - found[-1]) > 1e-9 * found[-1] + NEGLIGIBLE, axis=1)
        first = int(np.flatnonzero(moving).max(initial=-1)) + 1
        return float(times[first] + period) if first < len(times) - 2 else math.inf

    def _late_decay(self) -> Result:
        """From the states that are held at the onset; from all, if that is too late to tell."""
        assert self._chain.outlook
        onset, period = self._chain.outlook
        if not period or onset < _MOST_PERIODS * period:
            found = self._solver.answer(lambda course: course.tail.decay_rate())
            if found.value < math.inf or not onset:
                return found
        everywhere = np.full((2, self._chain.size), 1 / self._chain.size)
        late = Solver(Gains.none(self._chain.late), lambda _: everywhere, self._tolerance)
        return late.answer(lambda course: course.tail.decay_rate())

    @cached_property
    def _lasting(self) -> Solver:
        if self._chain.lasting is self._chain:
            return self._solver
        gains = replace(self._solver.gains, chain=self._chain.lasting)
        return Solver(gains, self._start, self._tolerance)

    @cached_property
    def _jumps_for_ever(self) -> bool:
        return bool(len(self._chain.jumps(1e12, 1e13)[0]))

    @cached_property
    def _defective(self) -> bool:
        return bool(self.survival(np.array([math.inf])).value[0] > 0)

    def _total(self, times: Floats, gain: Floats) -> Result:
        column = int(np.argmax(gain))
        return self._by_time(
            times,
            lambda finite: self._solver.total(finite, gain),
            lambda: self._solver.answer(lambda course: course.tail.for_ever()[:, column]),
        )

    def _by_time(
        self, times: Floats, finite: Callable[[Floats], Result], end: Callable[[], Result]
    ) -> Result:
        if not self._chain.size:
            return Result(np.zeros(len(times)), method="graph analysis")
        return at_times(times, finite, end)


def at_times(
    times: Floats, finite: Callable[[Floats], Result], end: Callable[[], Result]
) -> Result:
    """As `by_time`, where a 0 at the start is exact, and a missing limit is all that is said."""

    def at_start() -> Result:
        found = finite(np.zeros(1))
        return replace(found, error=np.where(found.value == 0, 0.0, found.error))

    if times.max() == math.inf and (limit := end()).value is None:
        return limit
    return by_time(times, at_start, finite, end)


def _share(start: Callable[[Grade], Floats], states: Bools, tolerance: float) -> Result:
    """The probability of starting in `states`."""

    def attempt(grade: Grade) -> Result:
        pair = start(grade) @ states
        return measured(pair, grade._replace(tolerance=EPS) if pair[0] == pair[1] else grade)

    return refine(attempt, tolerance)
