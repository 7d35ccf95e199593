"""The whole course of a chain from one start, and answers from it with their errors."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from statespace import progress
from statespace.arrays import NEGLIGIBLE, Floats
from statespace.distributions import limits
from statespace.errors import AccuracyError
from statespace.expressions.ranges import SAME
from statespace.processes.time_dependent.cycle import SquaredCycle
from statespace.processes.time_dependent.drift import Drift
from statespace.processes.time_dependent.formula import Moments
from statespace.processes.time_dependent.gains import Gains
from statespace.processes.time_dependent.large_cycle import LargeCycle
from statespace.processes.time_dependent.march import March
from statespace.processes.time_dependent.seasons import Seasons
from statespace.processes.time_dependent.steps import Grade, stepper
from statespace.processes.time_dependent.tails import SAFETY, NoLimit, Steady, Tail, apart
from statespace.processes.time_dependent.timetable import TooLarge
from statespace.processes.time_dependent.visits import Unsettled
from statespace.result import Result, missing, shortfall

METHOD = "Radau collocation of the forward equations"
TOLERANCE = 1e-6
NO_LIMIT = (
    "The rates go on changing with t and do not repeat, so no long run is known. "
    "Ask for the measure at a time."
)

_GRADES = ((1e-2, 1e-10), (1e-3, 1e-25), (3e-4, 1e-60), (1e-4, 1e-130), (1e-4, 1e-280))
_GOOD_ENOUGH = 1e-7


class Course:
    """From the pair of distributions `start` at the time `begin`. Answers are pairs too."""

    def __init__(self, gains: Gains, start: Floats, begin: float, grade: Grade) -> None:
        self.gains, self.grade = gains, grade
        self._chain, self._size, self._begin = gains.chain, gains.chain.size, begin
        self._outlook = outlook = self._chain.outlook
        steps = stepper(gains, grade)
        watched = bool(outlook) or self._chain.unsettled
        self._march = March(steps, gains.padded(start)[:, None], begin, watched)
        self._onset = self._handover = math.inf
        if outlook:
            late = max(begin - outlook.onset, 0.0)
            periods = math.ceil(late / outlook.period) * outlook.period if outlook.period else late
            self._onset = max(outlook.onset + periods, begin)
            self._handover = self._onset + min(2 + self._size // 64, 8) * outlook.period

    def rates(self, times: Floats) -> Floats:
        return self._over(times, self.gains.rate, lambda tail, late: tail.rates(late))

    def totals(self, times: Floats) -> Floats:
        return self._over(
            times, lambda x, _: x[..., self._size + 1 :], lambda tail, late: tail.totals(late)
        )

    def solutions(self, times: Floats) -> Floats:
        return self._over(times, lambda x, _: x, lambda tail, late: tail.solutions(late))

    def state(self, time: float) -> Floats:
        if time == math.inf:
            return self.tail.limit()
        return self.solutions(np.array([time]))[:, 0, : self._size]

    def offset(self) -> Floats:
        """The limit of the first gain's total minus its average rate × t."""
        tail = self.tail
        onset = min(self._onset, self._march.times[-1])
        before = self._over(np.array([onset]), lambda x, _: x, lambda *_: self._final[:, None])
        expected = tail.long_run()[:, 0] * onset
        found = before[:, 0, self._size + 1] - expected + tail.offset()
        return apart(found, SAME * expected[0])

    @cached_property
    def tail(self) -> Tail | Drift | Seasons:
        if self._outlook is None:
            return self._absorbed()
        start = next(self._march.at_all(np.array([self._onset])))[0, :, 0]
        if self._outlook.period:
            steps = stepper(self.gains, self.grade, self._onset)
            try:
                return SquaredCycle(steps, start, self._onset, self._outlook.period)
            except TooLarge:
                return LargeCycle(steps, start, self._onset, self._outlook.period)
        return Steady(self.gains, start, self._onset, self._chain.after(self._onset).factor)

    @property
    def _final(self) -> Floats:
        return np.abs(self._march.solutions[-1][:, 0])

    @cached_property
    def _emptied(self) -> Tail:
        """What follows when nothing is left that could meet a varying rate."""
        return self._without_change(self._final, dropped=True)

    def _without_change(self, start: Floats, dropped: bool) -> Tail:
        if dropped:
            start[:, : self._size] *= ~self._chain.unsettled
        rates = self._chain.factor * (self._chain.case < 0)
        return Steady(self.gains, start, self._march.times[-1], rates)

    def _absorbed(self) -> Tail | Drift | Seasons:
        """Go on until what can still meet a varying rate is negligible, or stays where it is.

        The coarse solution is taken from a much earlier time, so the pair shows what is left out.
        """
        chain, march = self._chain, self._march
        reached = chain.links.reachable(march.solutions[0][0, 0, : self._size] > 0)
        if np.any(chain.unsettled & chain.links.recurrent & reached):
            try:
                return Drift(self.gains, reached, march, self.grade.tolerance)
            except NoLimit:
                return Seasons(self.gains, reached, self.grade)
        while not march.gone:
            times = np.array(march.times) - self._begin
            masses = np.array([march.mass(each)[0, 0] for each in march.solutions])
            earlier = int(np.searchsorted(times, times[-1] / 2, side="right")) - 1
            bulk = max(times[np.argmax(masses <= masses[0] / 2)], 1e-300)
            weighted = np.log(masses[earlier]) + self.gains.orders * np.log(
                max(times[-1] / bulk, 1)
            )
            small = weighted < math.log(self.grade.tolerance * max(self.grade.floor, 1e-200))
            if small or march.times[-1] >= chain.horizon:
                falling = masses[-1] < masses[len(masses) * 3 // 4] * (1 - 1e-9)
                if not small and (falling or self._still_moving()):
                    with suppress(NoLimit):
                        return Drift(self.gains, reached, march, self.grade.tolerance)
                    raise AccuracyError("the probabilities settle too slowly; it may be infinite.")
                pair = [self._final[0], np.abs(march.solutions[earlier][1, 0])]
                return self._without_change(np.array(pair), dropped=bool(small))
            march.extend()
        return self._emptied

    def _still_moving(self) -> bool:
        """Whether the varying rates count for anything by the last checkpoint."""
        time = self._march.times[-1]
        rates = self._chain.rates(Moments.just_after(np.array([time])))[0, 0]
        held = (self._chain.case >= 0) & (self._final[0, self._chain.source] > 0)
        return bool(np.any(held & (rates * time > self.grade.tolerance)))

    def _over(
        self,
        times: Floats,
        read: Callable[[Floats, Floats], Floats],
        of_tail: Callable[[Tail, Floats], Floats],
    ) -> Floats:
        """Answers at finite times: read from the solution early on, and then from the tail."""
        distinct, index = np.unique(times, return_inverse=True)
        found, done = [], 0
        for chunk in self._march.at(distinct[distinct <= self._handover]):
            found.append(read(chunk[:, :, 0].swapaxes(0, 1), distinct[done : done + len(chunk)]))
            done += len(chunk)
        if done < len(distinct):
            tail = self._emptied if self._march.gone else self.tail
            assert isinstance(tail, Tail)
            found.append(of_tail(tail, distinct[done:]))
        return np.concatenate(found, axis=1)[:, index]


class Solver:
    """Answers from ever finer courses, until one is accurate. `start` gives a pair for a grade."""

    def __init__(
        self, gains: Gains, start: Callable[[Grade], Floats], tolerance: float, begin: float = 0.0
    ) -> None:
        self.gains, self._start, self._begin = gains, start, begin
        self._tolerance = tolerance
        self._courses: dict[Grade, Course] = {}

    def course(self, grade: Grade) -> Course:
        if grade not in self._courses:
            self._courses[grade] = Course(self.gains, self._start(grade), self._begin, grade)
        return self._courses[grade]

    def answer(self, question: Callable[[Course], Floats], underflow: bool = False) -> Result:
        """With `underflow`, a value of 0 may stand for a tiny one."""
        try:
            return refine(
                lambda grade: measured(question(self.course(grade)), grade, underflow),
                self._tolerance,
            )
        except NoLimit:
            return missing(NO_LIMIT)

    def drift(self) -> Drift | Seasons | None:
        """How it ends up, if that is by rates that never stop changing."""
        if self.gains.chain.outlook:
            return None
        try:
            with np.errstate(all="ignore"):
                tail = self.course(next(_grades(self._tolerance))).tail
        except NoLimit:
            return None
        return None if isinstance(tail, Tail) else tail

    def rate(self, times: Floats, weights: Floats) -> Result:
        """How fast a sum of the gains accrues, at finite times."""
        found = self.answer(lambda c: _weighted(c.rates(self._begin + times), weights), True)
        start = self.gains.chain.rates(Moments.just_after(np.zeros(1)))
        if self._begin or np.isfinite(start).all() or times.min() > 0:
            return found
        # A rate that is infinite at 0 may meet a probability that is 0: the limit decides.
        if np.isfinite(found.value[np.argmin(times)]) and (self.gains.on_edges @ weights).any():
            limit = limits.of_rates(
                self.rate(np.array([1e-20, 1e-40, 1e-80]), weights).value, METHOD
            )
            found.value[times == 0], found.error[times == 0] = (
                limit.value,
                limit.error + _GOOD_ENOUGH * min(limit.value, 1e300),
            )
        return found

    def total(self, times: Floats, weights: Floats) -> Result:
        return self.answer(lambda c: _weighted(c.totals(self._begin + times), weights), True)


def refine(attempt: Callable[[Grade], Result], tolerance: float) -> Result:
    """Lower the floor under small probabilities, and the steps' tolerance, as far as needed.

    If a grade is out of reach, the result of the one before stands, with its error.
    """
    result, failure = None, AccuracyError("")
    for number, grade in enumerate(_grades(tolerance)):
        try:
            with progress.stage("solving the forward equations"), np.errstate(all="ignore"):
                result = attempt(grade)
        except AccuracyError as error:
            failure = error
            if isinstance(error, Unsettled):
                continue
            break
        if shortfall(result, max(tolerance, _GOOD_ENOUGH if number else 30 * tolerance)) <= 1:
            break
    if result is None:
        raise failure
    return result


def measured(pair: Floats, grade: Grade, underflow: bool = False) -> Result:
    fine, coarse = pair
    error = SAFETY * np.abs(fine - coarse) + 10 * grade.tolerance * np.abs(fine)
    error = np.where(np.isinf(fine) & (fine == coarse), 0.0, error + underflow * NEGLIGIBLE)
    return Result(fine, error, METHOD, tolerance=TOLERANCE)


def _grades(tolerance: float) -> Iterator[Grade]:
    for share, floor in _GRADES:
        yield Grade(max(share * min(tolerance, TOLERANCE), 1e-13), floor)


def _weighted(values: Floats, weights: Floats) -> Floats:
    return np.asarray(values[..., weights != 0] @ weights[weights != 0])
