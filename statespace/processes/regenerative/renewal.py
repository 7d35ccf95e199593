"""One unit that is renewed at each failure, with any laws for its life and its repair."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from statespace.arrays import Floats
from statespace.distributions.combined import Mixture
from statespace.distributions.sums import Sum, total
from statespace.distributions.timer import Timer
from statespace.errors import LimitError
from statespace.expressions import terms
from statespace.expressions.terms import Term
from statespace.graphs.graph import StateGraph
from statespace.graphs.renewal import COUNT, FAILURE, Unit, unit_graph
from statespace.numerics.aim import Aim
from statespace.numerics.renewal import TOLERANCE
from statespace.processes.process import Accrual
from statespace.processes.regenerative.counts import Counts, suffices
from statespace.processes.regenerative.course import Course
from statespace.processes.regenerative.process import Regenerative
from statespace.processes.regenerative.stages import in_stages
from statespace.processes.regenerative.timeline import over_time
from statespace.result import DEFAULT_TOLERANCE, Default, Result, better, by_time, derived

_FAILURES = Accrual(failures=True)
_MOST_COUNTED = 4096  # failures, where each needs states of its own
_MOST_SPARES = 2**30
_FEW = 3
_MANY = 32  # failures, from which their transform is a narrow bell
_MOST_SUMMED = 256


class RenewalProcess(Regenerative):
    """A catastrophe brings the unit down, but is not counted among its failures.

    `fitted` says that some laws are stand-ins, which have too many panels to be summed as laws.
    """

    def __init__(
        self,
        unit: Unit,
        tolerance: float = DEFAULT_TOLERANCE,
        graph: StateGraph | None = None,
        fitted: bool = False,
    ) -> None:
        super().__init__(graph or unit_graph(unit), tolerance)
        self.unit, self._fitted = unit, fitted
        self.kind = (
            "renewal process" if unit.repair.fixed_time() == 0 else "alternating renewal process"
        )
        self._goal = TOLERANCE if isinstance(tolerance, Default) else tolerance
        self._cycles = cache(self._new_cycles)
        self._counting = cache(
            lambda most: Regenerative(in_stages(unit_graph(unit, most=most)), tolerance)
        )

    def down(self, times: Floats) -> Result:
        """The probability of being down at each time."""
        return self.at(Accrual(~self.up), times)

    def failure_frequency(self, times: Floats) -> Result:
        return self.at(_FAILURES, times)

    def failures(self, times: Floats) -> Result:
        return self.total(_FAILURES, times)

    def weights(self, course: Course, accrual: Accrual) -> list[tuple[Result, Floats]]:
        if accrual.failures:
            accrual = Accrual(accrual.rate, (*accrual.amounts, (FAILURE, terms.TRUE)))
        return super().weights(course, accrual)

    def recoverable(self, times: Floats) -> Result:
        """P(up at t, and this up spell ends in an ordinary failure)."""
        unit = self.unit
        if unit.sure_to_fail:
            return self.at(Accrual(self.up), times)
        ends = [s.race.end() for s in self.course.stretches if s.race.timers]
        longest = min(max(ends, default=0.0), 700 / (unit.catastrophe_rate or 1e-300))
        weights = self.weights(self.course, _FAILURES)[0][1]
        return over_time(
            times, lambda t: self.timeline.pending(weights, t, longest), lambda: Result(0.0)
        )

    def at_most(self, count: int, times: Floats) -> Result:
        """P(at most `count` failures by t), which is P(failure number `count` + 1 comes later)."""
        return self._tail(count, times, within=True)

    def spares(self, time: float, probability: float) -> Result:
        """The least count that the failures by `time` stay within, with this probability."""
        times, margins = np.array([time]), {}

        def enough(count: int) -> bool:
            if probability <= 0.5:
                margins[count] = self._tail(count, times, True, probability)[0] - probability
            else:
                risk = 1 - probability
                margins[count] = risk - self._tail(count, times, False, risk)[0]
            return bool(margins[count].value >= -margins[count].error)

        if self._unbounded(time, probability):
            return Result(math.inf, method="graph analysis")
        cycles = time / (self.unit.life.raw_moment(1) + self.unit.repair.raw_moment(1))
        low, high = -1, int(cycles) if 2 * _MANY < cycles < _MOST_SPARES else 0
        while not enough(high):
            low, high = high, 2 * high + 1
            if high > _MOST_SPARES:
                raise LimitError(
                    f"more than {_MOST_SPARES:,} spares are needed. Try a shorter time."
                )
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if enough(middle) else (middle, high)
        # A probability within its tolerance of the level is taken to reach it.
        margin = margins[high]
        doubt = margin.value < margin.error > TOLERANCE * min(probability, 1 - probability)
        return derived(float(high), float(doubt and probability < 1), margin)

    def _unbounded(self, time: float, probability: float) -> bool:
        unit = self.unit
        if probability == 1 and time > 0:
            cycle = unit.life.inverse_below(0.0) + unit.repair.inverse_below(0.0)
            return bool(cycle == 0 or time == math.inf)
        return (
            time == math.inf
            and probability > 0
            and self.failures(np.array([time])).value[0] == time
        )

    def _tail(self, count: int, times: Floats, within: bool, level: float = math.nan) -> Result:
        """P(at most `count` failures by t), or else P(more). Given a `level`, it is enough to
        tell on which side of that the answer lies."""
        if self._counts.discrete:
            return self._counts.of_discrete(count, times, within, Aim(self._goal, level))
        if self.unit.crowded:
            return self._summed(count, times, within)
        few = 1 if self._fitted or (self._measured and self.unit.catastrophe_rate) else _FEW
        if count < (_MANY if self._closed else few):
            return self._summed(count, times, within)
        return by_time(
            times,
            lambda: self._at_an_end(count, 0.0, within),
            lambda t: self._of_many(count, t, within, level),
            lambda: self._at_an_end(count, math.inf, within),
        )

    def _at_an_end(self, count: int, time: float, within: bool) -> Result:
        if time == 0 or not self.unit.catastrophe_rate:
            return self._counts.at_an_end(count, time, within)
        return self._summed(count, np.array([time]), within)

    def _of_many(self, count: int, times: Floats, within: bool, level: float) -> Result:
        found = self._counts.tail(count, times, within, level)
        most = _MANY if self._measured else math.inf if self._closed else _MOST_SUMMED
        if suffices(found, level) or count >= most:
            return found
        return better(found, self._summed(count, times, within))

    def _summed(self, count: int, times: Floats, within: bool) -> Result:
        with suppress(LimitError):
            summable = (self._measured or count >= _MOST_COUNTED) and not self.unit.catastrophe_rate
            if (summable or self._closed) and not (count and self._fitted):
                law = (
                    total([self._first_failure, self._cycles(count)])
                    if count
                    else self._first_failure
                )
                return replace(
                    law.survival(times) if within else law.cdf(times), tolerance=TOLERANCE
                )
        if count >= _MOST_COUNTED:
            raise LimitError(f"with these laws, failures are counted only up to {_MOST_COUNTED:,}.")
        few = Term("<=", (terms.variable(COUNT), terms.constant(count)))
        most = count + 1 if self.unit.crowded else max(8, 1 << count.bit_length())
        return self._counting(most).at(Accrual(few if within else ~few), times)

    @cached_property
    def _counts(self) -> Counts:
        return Counts(self.unit)

    @cached_property
    def _measured(self) -> bool:
        """Whether a time has so many atoms that their sums soon crowd."""
        laws = self.unit.life, self.unit.repair
        return self.unit.crowded or any(len(law.atoms()[0]) >= _FEW for law in laws)

    @cached_property
    def _closed(self) -> bool:
        """Whether the times can be summed as laws. Catastrophes bar that, and sums of mixtures and
        of smooth laws with no closed form take longer than counting."""
        life, repair = self.unit.life, self.unit.repair
        if self.unit.crowded or self._fitted:
            return False
        if len(life.corners()) * len(repair.corners()) > _FEW + 1 and self._measured:
            return False
        cycles = self._cycles(2)
        smooth = isinstance(cycles, Sum) and len(cycles.breakpoints()) == 1
        return not (self.unit.catastrophe_rate or smooth or isinstance(cycles, Mixture))

    @cached_property
    def _first_failure(self) -> Timer:
        return self.unit.first_failure()

    def _new_cycles(self, count: int) -> Timer:
        """The time of so many repairs and lives."""
        if count == 1:
            return total([self.unit.repair, self.unit.life])
        return total([self._cycles(count // 2), self._cycles(count - count // 2)])
