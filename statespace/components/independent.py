"""Independent groups: each is solved alone, and a decision diagram combines them at each time."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache

import numpy as np

from statespace.arrays import Floats
from statespace.components import parallel, phases
from statespace.components.calendar import multiples
from statespace.components.curve import Curve
from statespace.components.decisions import WORKING, ZERO, Diagrams
from statespace.components.expectation import Expectation
from statespace.components.laws import Composite
from statespace.components.marginal import Marginal
from statespace.components.plant import (
    EVENTS,
    FAILURE,
    REPAIR,
    SHOCK,
    TEST,
    Group,
    Plant,
    event_name,
)
from statespace.components.route import Declined, Route
from statespace.distributions.law import Law, at_most_one
from statespace.expressions import terms
from statespace.expressions.terms import Term
from statespace.processes.process import Accrual
from statespace.result import Result, derived, stack


class Independent(Route):
    def __init__(
        self, plant: Plant, tolerance: float, marginal_of: Callable[[Group], Marginal]
    ) -> None:
        super().__init__(plant, tolerance)
        self._groups = {group.name: group for group in plant.groups}
        self.diagrams = Diagrams({g.name: g.count for g in plant.groups}, plant.up)
        self.marginal = cache(lambda name: marginal_of(self._groups[name]))
        self.curve = cache(lambda root: Curve(Expectation(self.diagrams, root), self.marginal))

    def long_run(self, accrual: Accrual) -> Result:
        def at_tests(curve: Curve, interval: Fraction) -> Result:
            return curve.at_tests(interval) / float(interval)

        return self._linear(accrual, lambda curve: curve.long_run, at_tests)

    def at(self, accrual: Accrual, times: Floats) -> Result:
        if self.plant.stationary:
            return self.long_run(accrual) * np.ones(len(times))
        return self._linear(accrual, lambda curve: curve.at(times), None) * np.ones(len(times))

    def total(self, accrual: Accrual, times: Floats) -> Result:
        if self.plant.stationary:
            rate = self.long_run(accrual)
            return rate * (times if rate.value else np.minimum(times, 1e300))

        def at_tests(curve: Curve, interval: Fraction) -> Result:
            phases.require_few([interval], float(times.max()))
            parts = [curve.at(multiples(interval, end)) for end in times]
            return stack([derived(part.value.sum(), part.error.sum(), part) for part in parts])

        return self._linear(accrual, lambda c: c.total(times), at_tests) * np.ones(len(times))

    def total_until(self, accrual: Accrual, condition: Term) -> Result:
        self._require_lasting(condition)

        def before(term: Term) -> Term:
            return Term("if", (condition, terms.FALSE, term))

        amounts = tuple((name, before(amount)) for name, amount in accrual.amounts)
        stopped = Accrual(accrual.rate and before(accrual.rate), amounts)
        return self.total(stopped, np.array([math.inf]))[0]

    def discounted(self, accrual: Accrual, rate: float) -> Result:
        if self.plant.stationary:
            return self.long_run(accrual) / rate

        def at_tests(curve: Curve, interval: Fraction) -> Result:
            phases.require_few([interval], 80 / rate)
            times = multiples(interval, max(80 / rate, 2 * float(interval)))
            parts = curve.at(times) * np.exp(-rate * times)
            return derived(parts.value.sum(), parts.error.sum() + 1e-13 * parts.value.sum(), parts)

        return self._linear(accrual, lambda curve: curve.discounted(rate), at_tests)

    def passage(self, target: Term, avoid: Term | None = None, start: Term | None = None) -> Law:
        if avoid or start or self.plant.stationary:
            raise Declined
        self._require_lasting(target)
        law = Lifetime(self, target)
        law.survival(np.zeros(1))  # A group that cannot be solved must decline now, or never.
        return law

    def outage(self) -> Law | None:
        if self.long_run(Accrual(failures=True)).value == 0 and not self._repaired(self.up):
            return None
        return parallel.outage(self._all_in_parallel())

    def residual_outage(self) -> Law:
        groups = self._all_in_parallel()
        up, down = (self.long_run(Accrual(each)) for each in (self.up, ~self.up))
        return parallel.residual_outage(groups, up, down)

    def mission(self, lengths: Floats, time: float | None) -> Result:
        self._require_lasting(~self.up)
        return self.at(Accrual(self.up), lengths + (math.inf if time is None else time))

    def uptime_offset(self) -> Result:
        if self.plant.stationary:
            return Result(0.0, method="stationary start")
        up, down = (self.curve(self.diagrams.of(each)) for each in (self.up, ~self.up))
        return -down.offset() if down.long_run.value < 0.5 else up.offset()

    def alternating(self, condition: Term) -> Result:
        """If a time may be infinite, only some paths go on failing."""
        groups = self.groups_in(self.up)
        if any(law.above(math.inf) > 0 for group in groups for law in group.laws):
            raise Declined
        return super().alternating(condition)

    def exits(self, condition: Term) -> int:
        """The diagram of the rate at which a condition ceases to hold."""
        groups = [self._groups[name] for name in self.diagrams.names]
        kinds = [[FAILURE] + [SHOCK] * g.has_shocks + [REPAIR] * bool(g.repair) for g in groups]
        return self.diagrams.exits(self.diagrams.of(condition), kinds)

    def groups_in(self, term: Term) -> list[Group]:
        return [self._groups[name] for name in self.curve(self.diagrams.of(term)).names]

    def _repaired(self, term: Term) -> bool:
        return any(group.repair for group in self.groups_in(term))

    def _require_lasting(self, condition: Term) -> None:
        """Decline unless the condition, once it holds, holds for ever."""
        if self._repaired(condition) or not self.diagrams.is_coherent(self.diagrams.of(~condition)):
            raise Declined

    def _all_in_parallel(self) -> list[Group]:
        groups = self.groups_in(self.up)
        if not groups or self.diagrams.of(parallel.any_works(groups)) != self.diagrams.of(self.up):
            raise Declined
        if self.plant.crews is not None:
            raise Declined
        return groups

    def _linear(
        self,
        accrual: Accrual,
        answer: Callable[[Curve], Result],
        at_tests: Callable[[Curve, Fraction], Result] | None,
    ) -> Result:
        """The sum of an answer over the accrual's parts, none of which is negative."""
        diagrams, parts = self.diagrams, list[tuple[int, Result]]()
        events = {event_name(name, k): (g, k) for name, g in self._groups.items() for k in EVENTS}
        if accrual.failures:
            parts.append((1, answer(self.curve(self.exits(self.up)))))
        for name, term in [("", accrual.rate or terms.FALSE), *accrual.amounts]:
            if name and name not in events:
                raise Declined
            for sign, root in zip((1, -1), diagrams.signs(diagrams.of(term)), strict=True):
                if root == ZERO:
                    continue
                group, kind = events.get(name, (None, WORKING))
                if group is None or kind != TEST:
                    root = diagrams.at_events(root, group.name, kind) if group else root
                    parts.append((sign, answer(self.curve(root))))
                elif at_tests and group.test_interval:
                    parts.append((sign, at_tests(self.curve(root), group.test_interval)))
        signed = [part if sign > 0 else -part for sign, part in parts]
        return sum(signed[1:], signed[0]) if signed else self.curve(ZERO).long_run


class Lifetime(Composite):
    """The time until a lasting condition holds: its cdf is the condition's probability."""

    def __init__(self, route: Independent, target: Term) -> None:
        self._route, self._target = route, target
        self._failed, self._alive = (route.curve(route.diagrams.of(c)) for c in (target, ~target))
        super().__init__(self._alive.laws)

    def cdf(self, times: Floats) -> Result:
        return at_most_one(self._failed.at(times))

    def survival(self, times: Floats) -> Result:
        return at_most_one(self._alive.at(times))

    def density(self, times: Floats) -> Result:
        return self._route.curve(self._route.exits(~self._target)).at(times)

    def decay_rate(self) -> Result:
        """The least sum of the groups' own rates, over the ways to stay alive."""
        diagrams, rates = self._route.diagrams, dict[int, Result]()
        root = diagrams.of(~self._target)
        for number in diagrams.below(root):
            level, arcs, value = diagrams.nodes[number]
            ways = [Result(0.0 if value else math.inf)]
            for arc in [arc for arc in arcs if arc.child != ZERO]:
                marginal = self._route.marginal(diagrams.names[level])
                ways.append(rates[arc.child] + (marginal.decay_rate(arc.low) if arc.low else 0.0))
            rates[number] = min(ways, key=float)
        return rates[root]

    def time_scale(self) -> float:
        return self._alive.scales[0]
