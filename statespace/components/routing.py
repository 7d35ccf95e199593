"""Puts each question to the cheapest route that answers it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import TypeVar

import numpy as np

from statespace.arrays import Floats
from statespace.components import periodic
from statespace.components.crews import hidden_name
from statespace.components.explored import Explored
from statespace.components.frozen import FrozenSeries, is_frozen_series
from statespace.components.independent import Independent
from statespace.components.inspected import inspected
from statespace.components.laws import Earliest, WithMoments
from statespace.components.marginal import Alternating, Binomial, Marginal, Mortal, Solved
from statespace.components.periodic import Periodic
from statespace.components.plant import Group, Plant
from statespace.components.rhythm import period_of_rates
from statespace.components.route import IS_OPTIONAL, Declined
from statespace.components.series import Series
from statespace.components.space import SMALL, Space, TooLarge
from statespace.components.tested import TestedGroup, TestedPlant, is_markov_between_tests
from statespace.distributions.law import Law
from statespace.errors import AccuracyError, LimitError
from statespace.expressions.terms import Term
from statespace.processes.process import Accrual, Process
from statespace.result import Result

T = TypeVar("T")

_MOST_STATES_OF_A_GROUP = 100_000
_MOST_STATES_DENSE = 300
_FEW_STATES = 32


def exact_routes(space: Space, tolerance: float, split: bool = True) -> list[Process]:
    """The routes that may apply, the cheapest first."""
    plant, graph = space.plant, Explored(space, tolerance)
    small = space.bounds.most <= min(SMALL, space.limit)
    if small and space.is_markov:
        return [graph]
    routes: list[Process] = []
    if plant.is_independent:
        if space.bounds.most <= _FEW_STATES and any(map(period_of_rates, plant.groups)):
            routes.append(graph)  # It goes through whole periods at once.
        routes.append(Independent(plant, tolerance, partial(marginal_of, plant, tolerance)))
    if is_frozen_series(plant):
        routes.append(FrozenSeries(plant, tolerance))
    if plant.periods and is_markov_between_tests(plant):
        routes.append(TestedPlant(space, tolerance))

    def solved(module: Plant) -> Process:
        return Router(module, exact_routes(Space(module, space.limit), tolerance, split=False))

    rest: list[Process] = [Series(plant, tolerance, solved), graph] if split else [graph]
    return routes + (rest[::-1] if small and plant.periods else rest)


def marginal_of(plant: Plant, tolerance: float, group: Group) -> Marginal:
    alone = replace(plant.part([group]), stationary=False)
    if not (group.is_plain and alone.crews is None and alone.starts_new):
        return _by_its_graph(alone, tolerance)
    unit = replace(group, count=1, active=1)
    by_graph = partial(_by_its_graph, alone.part([unit]), tolerance)
    marginal: Marginal
    if cycle := unit.cycle:
        marginal = Alternating(unit, *cycle, by_graph)
    elif unit.repair is None and (life := unit.life.law):
        marginal = Mortal(unit, life)
    elif unit.period and not is_markov_between_tests(alone):
        marginal = inspected(unit)
    else:
        marginal = by_graph()
    return Binomial(group, marginal) if group.count > 1 else marginal


def _by_its_graph(alone: Plant, tolerance: float) -> Marginal:
    (group,), space = alone.groups, Space(alone, _MOST_STATES_OF_A_GROUP)
    try:
        rules, graph = space.explored(space.limit)
    except TooLarge:
        raise Declined from None
    most = periodic.MOST_STATES if group.period else _MOST_STATES_DENSE
    if is_markov_between_tests(alone) and graph.size <= most:
        return TestedGroup(alone, Periodic(rules, graph, alone.periods, tolerance), tolerance)
    if group.period:
        raise Declined
    return Solved(group, Explored(space, tolerance).process, np.unique(graph.edges.rate))


class Router(Process):
    """`last_resort` makes a process for what all `routes` decline, given their reason."""

    def __init__(
        self,
        plant: Plant,
        routes: Sequence[Process],
        last_resort: Callable[[str], Process] | None = None,
        kind: str = "",
    ) -> None:
        self.up, self.kind, self._plant, self._routes = plant.up, kind, plant, routes
        self._last_resort = last_resort and cache(last_resort)
        self._passage = lru_cache(maxsize=8)(self._new_passage)
        self._outage = cache(self._new_outage)
        self._residual_outage = cache(lambda: self._ask(lambda p: p.residual_outage()))

    def long_run(self, accrual: Accrual) -> Result:
        """A simulation has no variable for a group's hidden failures, as the graph has."""
        named = accrual.rate.variables() if accrual.rate else set()
        inner = any(hidden_name(group) in named for group in self._plant.groups)
        router = Router(self._plant, self._routes) if inner else self
        return router._ask(lambda process: process.long_run(accrual))

    def at(self, accrual: Accrual, times: Floats) -> Result:
        return self._ask(lambda process: process.at(accrual, times))

    def total(self, accrual: Accrual, times: Floats) -> Result:
        return self._ask(lambda process: process.total(accrual, times))

    def total_until(self, accrual: Accrual, condition: Term) -> Result:
        return self._ask(lambda process: process.total_until(accrual, condition))

    def discounted(self, accrual: Accrual, rate: float) -> Result:
        return self._ask(lambda process: process.discounted(accrual, rate))

    def passage(self, target: Term, avoid: Term | None = None, start: Term | None = None) -> Law:
        return self._passage(target, avoid, start)

    def outage(self) -> Law | Result | None:
        return self._outage()

    def residual_outage(self) -> Law | Result:
        return self._residual_outage()

    def mission(self, lengths: Floats, time: float | None) -> Result:
        return self._ask(lambda process: process.mission(lengths, time))

    def uptime_offset(self) -> Result:
        return self._ask(lambda process: process.uptime_offset())

    def alternating(self, condition: Term) -> Result:
        return self._ask(lambda process: process.alternating(condition))

    def has_exact_long_run(self) -> bool:
        return self._is_exact(lambda process: process.long_run(Accrual(~self.up)))

    def _new_passage(self, target: Term, avoid: Term | None, start: Term | None) -> Law:
        """The moments of tested modules in series would be integrals over countless tests."""
        law = self._ask(lambda process: process.passage(target, avoid, start))
        if not (isinstance(law, Earliest) and self._plant.periods):
            return law
        whole = [route for route in self._routes if not isinstance(route, Series)]
        other = Router(self._plant, whole, self._last_resort)
        return WithMoments(law, lambda order: other.passage(target).moment(order))

    def _new_outage(self) -> Law | Result | None:
        """Its mean is the time down per failure, which may be exact where its law is not."""
        law = self._ask(lambda process: process.outage())
        if not isinstance(law, Law):
            return law

        def moment(order: int) -> Result:
            if order > 1:
                return law.moment(order)
            return self.alternating(~self.up) / self.long_run(Accrual(failures=True))

        return law if self._is_exact(lambda p: p.outage()) else WithMoments(law, moment)

    def _is_exact(self, question: Callable[[Process], object]) -> bool:
        try:
            Router(self._plant, self._routes)._ask(question)
        except Declined:
            return False
        return True

    def _ask(self, question: Callable[[Process], T]) -> T:
        """A route that fails to reach its accuracy leaves the question to the next, too."""
        reason, failure = "", None
        for route in self._routes:
            try:
                return question(route)
            except TooLarge:
                raise
            except Declined as declined:
                reason = str(declined) or reason
            except LimitError:
                continue
            except AccuracyError as error:
                failure = failure or error
        if failure:
            raise failure
        if self._last_resort is None:
            raise Declined(reason)
        if IS_OPTIONAL.get():
            raise Declined(
                "it would need a simulation or a very large graph. Ask for it as a measure."
            )
        return question(self._last_resort(reason))
