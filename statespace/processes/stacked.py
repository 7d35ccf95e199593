"""Many small Markov chains on one graph, solved together. A result has an entry for each."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, NoReturn

import numpy as np

from statespace.arrays import EPS, NEGLIGIBLE, TINY, Bools, Floats
from statespace.distributions.law import Law, at_most_one
from statespace.errors import LimitError
from statespace.expressions.terms import Term
from statespace.graphs.graph import StateGraph
from statespace.numerics import dense, elimination, squaring
from statespace.processes import accruals
from statespace.processes.process import Accrual, Process
from statespace.result import Result


def _refuse(*arguments: Any, **keywords: Any) -> NoReturn:
    raise LimitError("this is answered for one chain at a time.")


class StackedChains(Process):
    """`times` are one for each chain. A chain that double precision cannot hold gets NaN.

    Args:
        graph: Any one of the chains.
        rates: A row for each chain, and a column for each of the graph's edges.
        values: Gives a term's value, with a row for each chain and a column for each state.
    """

    kind = "Markov chain"
    outage = residual_outage = mission = uptime_offset = _refuse

    def __init__(self, graph: StateGraph, rates: Result, values: Callable[[Term], Result]) -> None:
        if graph.stationary and len(np.unique(graph.chain.classes)) > 1:
            _refuse()
        self.up, self._graph, self._values, self._edge_rates = graph.up, graph, values, rates.value
        self._rates = np.zeros((len(rates), graph.size, graph.size))
        for source, target, rate in zip(graph.edges.source, graph.edges.target, rates.value.T):  # noqa: B905
            self._rates[:, source, target] += rate * (source != target)
        # The solvers' errors allow for four units of rounding in each rate.
        self._roughness = np.max(rates.error / rates.value / (4 * EPS), axis=1, initial=1.0)
        self._weights, self._courses = cache(self._weights_of), cache(self._course)
        self._occupations = cache(self._occupation)

    def long_run(self, accrual: Accrual) -> Result:
        return self._solved(self._limit, self._weights(accrual))

    def at(self, accrual: Accrual, times: Floats) -> Result:
        return self.stopped(None, self._weights(accrual), times)

    def total(self, accrual: Accrual, times: Floats) -> Result:
        return self.stopped(None, self._weights(accrual), times, integrate=True)

    def total_until(self, accrual: Accrual, condition: Term) -> Result:
        return self._solved(self._occupations(condition), self._weights(accrual))

    def discounted(self, accrual: Accrual, rate: float) -> Result:
        factors = dense.Factors(self._rates, np.full(self._rates.shape[:2], rate))
        return self._solved(factors.times(self._start), self._weights(accrual))

    def passage(self, target: Term, avoid: Term | None = None, start: Term | None = None) -> Law:
        return _refuse() if avoid or start else _Passages(self, target)

    def holding(self, condition: Term) -> Result:
        return self._weights(Accrual(condition))

    def stopped(
        self, target: Term | None, weights: Result, times: Floats, integrate: bool = False
    ) -> Result:
        """The weights' mean at `times`, or its integral, if the chains stop at `target`."""
        vectors, doublings = self._courses(target, times.tobytes())
        vector, scale = vectors[integrate], times if integrate else 1.0
        size = np.sum(vector * np.abs(weights.value), axis=1)
        share = size / np.maximum(scale * np.abs(weights.value).max(axis=1), TINY)
        sensitivity = 1 + np.abs(np.log(np.maximum(share, TINY)))
        relative = 4 * EPS * ((doublings + 14) * sensitivity + 8 * self._graph.size)
        return self._dot(vector, weights, relative, squaring.METHOD)

    @cached_property
    def _limit(self) -> Floats:
        chain, limit = self._graph.chain, np.zeros(self._rates.shape[:2])
        if chain.closed_classes > 1:
            _refuse()
        limit[:, chain.recurrent] = dense.stationary(self._within(chain.recurrent))
        return _in_range(limit, chain.recurrent)

    @property
    def _start(self) -> Floats:
        return self._limit if self._graph.stationary else self._graph.initial

    def _within(self, states: Bools) -> Floats:
        return self._rates[:, states][:, :, states]

    def _occupation(self, target: Term) -> Floats:
        graph, times = self._graph, np.zeros(self._rates.shape[:2])
        goal = graph.states.holds(target)
        live = graph.chain.reachable((graph.initial > 0) | graph.stationary, ~goal) & ~goal
        if not graph.chain.leading_to(goal)[live].all():
            _refuse()
        factors = dense.Factors(self._within(live), (self._rates @ goal.astype(float))[:, live])
        times[:, live] = factors.times(self._start[..., live])
        return _in_range(times, live)

    def _course(self, target: Term | None, packed: bytes) -> tuple[tuple[Floats, Floats], int]:
        times, rates = np.frombuffer(packed), self._rates
        if target is not None:
            rates = rates * ~self._graph.states.holds(target)[:, None]
        usable = (times > 0) & (times * rates.max(axis=(1, 2)) < 1e30)
        doubling = dense.Doubling(rates * usable[:, None, None], np.where(usable, times, 1.0))
        now, integral = (np.where(usable[:, None], v, np.nan) for v in doubling.course(self._start))
        return (now, integral), doubling.doublings

    def _weights_of(self, accrual: Accrual) -> Result:
        graph, edges = self._graph, self._graph.edges
        leaves = np.eye(graph.size)[edges.source]
        failing = accruals.on_edges(graph, Accrual(failures=accrual.failures), edges)
        total = Result(self._edge_rates * failing @ leaves)
        for name, amount in accrual.amounts:
            named = np.array([event.name == name for event in graph.events])[edges.event]
            total += self._values(amount) * (self._edge_rates * named @ leaves)
        return total + self._values(accrual.rate) if accrual.rate else total

    def _solved(self, vector: Floats, weights: Result) -> Result:
        relative = elimination.relative_error(self._graph.size)
        return self._dot(vector, weights, relative, elimination.METHOD)

    def _dot(self, vector: Floats, weights: Result, relative: Any, method: str) -> Result:
        relative = (relative + 32 * EPS) * self._roughness * (1 + self._graph.stationary)
        slack = relative[:, None] * np.abs(weights.value) + weights.error
        error = np.sum(vector * slack, axis=1) + NEGLIGIBLE
        return Result(np.sum(vector * weights.value, axis=1), error, method)


def _in_range(vectors: Floats, positive: Bools) -> Floats:
    """NaN for a chain in which underflow may have lost something that matters."""
    good = np.all((vectors > NEGLIGIBLE) & (vectors < 1 / NEGLIGIBLE), axis=1, where=positive)
    return np.where(np.reshape(good, (-1, 1)), vectors, np.nan)


class _Passages(Law):
    density = moment = decay_rate = time_scale = _refuse

    def __init__(self, chains: StackedChains, target: Term) -> None:
        self._chains, self._target = chains, target

    def mean(self) -> Result:
        return self._chains.total_until(Accrual(~self._target), self._target)

    def cdf(self, times: Floats) -> Result:
        return self._probability(self._target, times)

    def survival(self, times: Floats) -> Result:
        return self._probability(~self._target, times)

    def _probability(self, condition: Term, times: Floats) -> Result:
        found = self._chains.stopped(self._target, self._chains.holding(condition), times)
        return at_most_one(found)
