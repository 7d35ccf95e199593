"""The expectation of a decision diagram over time: at an instant, in total and in the long run."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, cached_property, partial

import numpy as np

from statespace.arrays import Floats
from statespace.components import phases, quadrature
from statespace.components.calendar import Calendar
from statespace.components.decisions import WORKING
from statespace.components.expectation import Expectation
from statespace.components.laws import edges_of
from statespace.components.marginal import Marginal
from statespace.components.rhythm import period_of_rates, rhythms
from statespace.components.route import Declined
from statespace.distributions.timer import Timer
from statespace.result import Result, by_time, derived

_NUMBERS_AT_ONCE = 2_000_000
_MOST_REPEATS = 10  # of rates that repeat in time, within one integral
_IN_STEP = "fixed times, or rates that repeat in time, keep the units in step"


class Curve:
    """The expectation of one diagram, as a function of time."""

    def __init__(self, expectation: Expectation, marginal: Callable[[str], Marginal]) -> None:
        self._expectation, self._marginal = expectation, marginal
        self.names, self._own_average = expectation.names, cache(phases.own_average)

    @cached_property
    def marginals(self) -> list[Marginal]:
        return [self._marginal(name) for name in self.names]

    def at(self, times: Floats) -> Result:
        return by_time(times, lambda: self._early(np.zeros(1)), self._early, lambda: self.long_run)

    def settled(self, clock: phases.Clock, columns: int) -> Result:
        return self._evaluate(clock, columns, settled=True)

    @cached_property
    def long_run(self) -> Result:
        if self._rhythms and self._rhythms + len(self._periods) > 1:
            raise Declined(_IN_STEP)
        return phases.average(self.settled, self.marginals)

    def at_tests(self, interval: Fraction) -> Result:
        """The long-run average over the tests of one interval."""
        if self._rhythms:
            raise Declined(_IN_STEP)
        return phases.at_tests(self.settled, self.marginals, interval)

    def total(self, times: Floats) -> Result:
        self._require_no_jumps()
        return by_time(times, lambda: Result(0.0), self._total, self._for_ever)

    def discounted(self, rate: float) -> Result:
        self._require_no_jumps()
        shortest = min(self.scales[0], 1 / rate)

        def edges(end: float) -> Floats:
            return np.append(self.edges(end), quadrature.graded(shortest, np.zeros(1), end))

        longest = min(self.scales[1], 700 / rate)
        return quadrature.for_ever(
            lambda t: self._early(t) * np.exp(-rate * t), edges, shortest, longest
        )

    def offset(self) -> Result:
        """∫ (f(t) - its limit) dt."""
        if self._periods or self._rhythms:
            raise Declined
        return quadrature.for_ever(
            lambda t: self._early(t) - self.long_run, self.edges, *self.scales
        )

    @cached_property
    def scales(self) -> tuple[float, float]:
        shortest, longest = zip(
            *[each.scales() for each in self.marginals] or [(1.0, 1.0)], strict=True
        )
        return min(shortest), max(longest)

    @cached_property
    def laws(self) -> list[Timer]:
        return list(dict.fromkeys(law for each in self.marginals for law in each.group.laws))

    def edges(self, end: float) -> Floats:
        phases.require_few(self._periods, end)
        if any(0 < _MOST_REPEATS * period_of_rates(each.group) < end for each in self.marginals):
            raise Declined(f"the rates repeat over {_MOST_REPEATS} times in that time")
        tests = Calendar(self._periods).instants(end) if self._periods else np.zeros(1)
        own = [edges_of(law, end) for law in self.laws]
        own += [phases.corners(each, end) for each in self.marginals]
        return np.concatenate([quadrature.graded(self.scales[0], tests[tests < end], end), *own])

    @cached_property
    def _periods(self) -> list[Fraction]:
        return sorted({each.group.period for each in self.marginals if each.group.period})

    @cached_property
    def _rhythms(self) -> int:
        return rhythms(each.group for each in self.marginals)

    def _total(self, times: Floats) -> Result:
        """Once the start is forgotten, whole cycles of tests accrue at the long-run rate."""
        skipped = np.zeros(len(times))
        if self._periods and times.max() > 20 * (cycle := float(Calendar(self._periods).cycle)):
            settled = max(each.settled_by() for each in self.marginals)
            skipped = cycle * np.maximum(np.floor((times - settled) / cycle), 0)
        ends = times - skipped
        found = quadrature.integrals(self._early, self.edges(float(ends.max())), ends)
        return found + self.long_run * Result(skipped, 1e-11 * skipped) if skipped.any() else found

    def _for_ever(self) -> Result:
        if self.long_run.value > 0:
            return derived(math.inf, 0.0, self.long_run)
        return quadrature.for_ever(self._early, self.edges, *self.scales)

    def _require_no_jumps(self) -> None:
        """Events that come at a fixed time have no rate to integrate."""
        for group in (
            self._marginal(n).group for n, kind in self._expectation.kinds if kind != WORKING
        ):
            if any(np.isfinite(law.atoms()[0]).any() for law in group.life.laws):
                raise Declined

    def _early(self, times: Floats) -> Result:
        return self._evaluate(lambda group: times, len(times), settled=False)

    def _evaluate(self, clock: phases.Clock, columns: int, settled: bool) -> Result:
        def weights(chosen: slice, name: str, kind: str) -> Result:
            marginal = self._marginal(name)
            if (times := clock(marginal.group)) is None:
                return self._own_average(marginal, kind)
            if columns == 1:
                return marginal.weights(kind, times, settled)
            distinct, places = np.unique(times[chosen], return_inverse=True)
            found = marginal.weights(kind, distinct, settled)
            return found[:, places] if found.value.shape[1] > 1 else found

        step = max(_NUMBERS_AT_ONCE // self._expectation.width, 1)
        parts = [
            self._expectation(partial(weights, slice(k, k + step)), min(step, columns - k))
            for k in range(0, columns, step)
        ]
        values, errors = ([getattr(p, name) for p in parts] for name in ("value", "error"))
        return derived(np.concatenate(values), np.concatenate(errors), *parts)
