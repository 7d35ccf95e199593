"""The route through the state graph, for a plant in which at most one timer runs at a time."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import NoReturn, TypeVar

import numpy as np

from statespace.arrays import Floats
from statespace.components.calendar import Calendar
from statespace.components.crews import hidden_name
from statespace.components.graph import PROOF_TEST, Rules
from statespace.components.plant import Plant
from statespace.components.rhythm import period_of_rates
from statespace.components.route import IS_OPTIONAL, Declined, Route
from statespace.components.space import Space, TooLarge
from statespace.distributions.law import Law
from statespace.expressions import terms
from statespace.expressions.terms import Term
from statespace.graphs.graph import StateGraph
from statespace.processes.process import Accrual, Process
from statespace.processes.selection import process_of
from statespace.result import Result

_MOST_FOR_A_PLOT = 50_000
_MOST_OPTIONAL = 2_000_000  # states, for a plant whose long run needs no graph
_MOST_WITH_LAWS = 200_000
_MOST_REPEATING = 5000  # with rates that repeat in time
MOST_TESTS_IN_CYCLE = 2000
_MOST_TESTED, _MOST_TESTED_UP = 150, 20_000  # for the whole graph, and for a first passage
_MOST_TESTED_PLOTTED = 12  # for the law of an outage, if nobody asked for it

T = TypeVar("T")


class Explored(Route):
    """A first passage needs only the states before it, which may be far fewer and simpler."""

    def __init__(self, space: Space, tolerance: float) -> None:
        super().__init__(space.plant, tolerance)
        self._space = space
        self._process = cache(self._new_process)

    def process(self, stop: Term = terms.FALSE) -> Process:
        return self._process(
            terms.FALSE if self.plant.stationary else stop, tuple(self.plant.periods)
        )

    def long_run(self, accrual: Accrual) -> Result:
        return self._accruing(accrual, lambda process, own: process.long_run(own))

    def at(self, accrual: Accrual, times: Floats) -> Result:
        return self._accruing(accrual, lambda process, own: process.at(own, times))

    def total(self, accrual: Accrual, times: Floats) -> Result:
        return self._accruing(accrual, lambda process, own: process.total(own, times))

    def total_until(self, accrual: Accrual, condition: Term) -> Result:
        stop = terms.FALSE if self.plant.stationary else condition
        return self._accruing(
            accrual, lambda process, own: process.total_until(own, condition), stop
        )

    def discounted(self, accrual: Accrual, rate: float) -> Result:
        return self._accruing(accrual, lambda process, own: process.discounted(own, rate))

    def passage(self, target: Term, avoid: Term | None = None, start: Term | None = None) -> Law:
        if start is None:
            return self.process(target | avoid if avoid else target).passage(target, avoid)
        fields = Calendar(self.plant.periods).fields if self.plant.periods else []
        unnamed = [hidden_name(group) for group in self.plant.groups if group.keeps_hidden]
        for name in unnamed + [field.name for field in fields]:  # As at time 0.
            start &= terms.variable(name).equals(0)
        return self.process().passage(target, avoid, start)

    def outage(self) -> Law | Result | None:
        if IS_OPTIONAL.get() and self.plant.periods and self._space.exceeds(_MOST_TESTED_PLOTTED):
            raise Declined
        return self.process().outage()

    def residual_outage(self) -> Law | Result:
        return self.process().residual_outage()

    def mission(self, lengths: Floats, time: float | None) -> Result:
        return self.process().mission(lengths, time)

    def uptime_offset(self) -> Result:
        return self.process().uptime_offset()

    def alternating(self, condition: Term) -> Result:
        return self.process().alternating(condition)

    def _accruing(
        self, accrual: Accrual, answer: Callable[[Process, Accrual], T], stop: Term = terms.FALSE
    ) -> T:
        """All tests are one event in the graph, which earns for each group whose turn it is."""
        tests = self.plant.tests
        intervals = self.plant.intervals_with(name for name, _ in accrual.amounts)
        amounts = tuple(
            (PROOF_TEST, Calendar(intervals).at_next(tests[name], x))
            if name in tests
            else (name, x)
            for name, x in accrual.amounts
        )
        return answer(
            self._process(stop, intervals), Accrual(accrual.rate, amounts, accrual.failures)
        )

    def _new_process(self, stop: Term, tests: tuple[Fraction, ...]) -> Process:
        if tests and Calendar(tests).tests > MOST_TESTS_IN_CYCLE:
            raise Declined("the test intervals have no short common cycle")
        _require_one_at_start(self.plant)
        try:
            rules, graph = self._space.explored(self._limit, stop, tests)
        except TooLarge:
            if self._space.needs_graph:
                raise
            raise Declined(f"its graph has over {self._limit:,} states") from None
        _require_one_timer(rules, graph)
        if tests and graph.size > (_MOST_TESTED if stop is terms.FALSE else _MOST_TESTED_UP):
            raise Declined(f"its {graph.size:,} states are too many for this, with proof tests")
        return process_of(graph, self.tolerance, otherwise=_decline)

    @property
    def _limit(self) -> int:
        """Where simulation can take over, it does so well before the usual limit."""
        limit = self._space.limit
        if self._space.needs_graph:
            return limit
        if IS_OPTIONAL.get():
            limit = min(limit, _MOST_FOR_A_PLOT)
        if self.plant.is_independent and any(map(period_of_rates, self.plant.groups)):
            limit = min(limit, _MOST_REPEATING)
        return min(limit, _MOST_WITH_LAWS if self.plant.has_laws else _MOST_OPTIONAL)


def _decline(reason: str) -> NoReturn:
    raise Declined(reason)


def _require_one_at_start(plant: Plant) -> None:
    """Spare the search if it is plain that lives run side by side."""
    aged = [group for group in plant.groups if group.life.laws]
    if plant.starts_new and sum(group.active for group in aged) > 1:
        raise Declined(_several([f"life of {group.name}" for group in aged]))


def _require_one_timer(rules: Rules, graph: StateGraph) -> None:
    """The graph has one clock for all lives of a group, and knows nothing of a paused clock."""
    if not len(graph.timed.source):
        return
    if rules.plant.varies_in_time:
        raise Declined("rates that vary in time run beside a timer")
    going = ~graph.states.holds(rules.stop)
    running = np.array([graph.states.evaluate(each.running) * going for each in rules.timings])
    for state in np.flatnonzero(running.sum(axis=0) > 1)[:1]:
        names = [each.name for each, n in zip(rules.timings, running[:, state], strict=True) if n]
        raise Declined(_several(names))
    for edges in (graph.edges, graph.timed):
        fired = rules.clock_of_events()[edges.event]
        for clock, own in enumerate(running > 0):
            if np.any(
                own[edges.source] & ~own[edges.target] & going[edges.target] & (fired != clock)
            ):
                name = rules.timings[clock].name
                raise Declined(f"the {name} is not exponential, and is interrupted and resumed")


def _several(names: list[str]) -> str:
    which = ", ".join(names[:3]) + (" and others" if len(names) > 3 else "")
    return f"several times that are not exponential run at once ({which})"
