"""Derivatives of a Markov chain's measures by all parameters, from one gradient for each measure.

The gradient is by the rates and rewards. How those change with a parameter is read off the model
built just above and just below it, which reuses the graph and solves nothing.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import EPS, Bools, Floats, Ints
from statespace.errors import StatespaceError
from statespace.expressions.syntax import Node
from statespace.graphs.graph import StateGraph
from statespace.measures.calculator import Calculator
from statespace.numerics.gradients import METHOD, Gradients
from statespace.numerics.stepping_back import Gradient
from statespace.processes import accruals
from statespace.result import Result, better, stack
from statespace.studies import usage
from statespace.studies.chains import has_one_closed_class, markov_graph, same_shape
from statespace.studies.differences import is_settled, third_order
from statespace.studies.family import Family
from statespace.studies.recording import Question, decline, recorded

_MOST_EXACT = 60  # states that are worked in 60 digits, if double precision is not enough
_MOST_EXACT_TRANSIENT = 24
_SMALL = 500  # states, up to which other steps are tried even if the first is possible
_STEPS = tuple(Fraction(1, 2**k) for k in (17, 8, 27, 37))  # shares of the parameter's value
_ROUNDING = 1e-11  # what the rounding of the rates can do to a gradient
_NONE = np.zeros(0)


class Adjoint:
    def __init__(self, family: Family, graph: StateGraph, aim: float) -> None:
        self._family, self._graph, self._aim = family, graph, aim
        ends = graph.edges.source, graph.edges.target
        self._solvers = {exact: Gradients(graph.chain, *ends, exact) for exact in (False, True)}
        self._gradients = cache(self._solve_or_decline)
        self._asked = cache(lambda node: recorded(family.base, node))
        self._near: dict[Fraction, list[Calculator] | None] = {}
        self._name = ""

    def derivative(self, node: Node, name: str) -> Result | None:
        """None if the measure is no multiple of one value of the chain, or the parameter changes
        more than rates and rewards. Ask for one parameter after another."""
        if name != self._name:
            self._name, self._near = name, {}
        best = None
        with suppress(StatespaceError, ArithmeticError), np.errstate(all="ignore"):
            question, scale = self._asked(node)
            for step, exact in self._attempts(question):
                if (found := self._by(node, step, exact)) is not None:
                    best = found if best is None else better(best, found)
                    if is_settled(best, self._aim):
                        break
        if best is None or not np.isfinite([best.value, best.error]).all():
            return None
        best = best * scale.ravel()
        return replace(best if scale.ndim else best[0], method=METHOD)

    def _attempts(self, question: Question) -> Iterator[tuple[Fraction, bool]]:
        size = self._graph.size
        exact = size <= (_MOST_EXACT if question.times is None else _MOST_EXACT_TRANSIENT)
        yield _STEPS[0], False
        if exact:
            yield _STEPS[0], True
        if size <= _SMALL or not self._near[_STEPS[0]]:
            yield from ((step, exact) for step in _STEPS[1:])

    def _by(self, node: Node, step: Fraction, exact: bool) -> Result | None:
        value = self._family.number(self._name)
        assert value is not None
        if step not in self._near:
            self._near[step] = self._neighbours(value, step)
        if (near := self._near[step]) is None:
            return None
        (question, _), width = self._asked(node), float(value * step)
        others = [recorded(each, node)[0] for each in near]
        if any(other[1:] != question[1:] for other in others):
            decline()
        graphs = self._graph, *map(_graph_of, near)
        rates = _changes([each.edges.rate for each in graphs], self._mentioning())
        asked = [each.accrual for each in (question, *others)]
        moving = len(set(asked)) > 1
        weights = _changes([accruals.rates(self._graph, a) if moving else _NONE for a in asked])
        parts = [
            _dot(g.by_rate, rates) + _dot(g.by_weight, weights)
            for g in self._gradients(question, exact)
        ]
        return stack(parts or decline()) / width

    def _mentioning(self) -> Bools:
        """The edges whose rates name the parameter, even if it is lost in their rounding."""
        names = usage.followers(self._family.spec, [self._name])
        words = (re.findall(r"\w+", f"{e.text} {e.share}") for e in self._graph.events)
        named: Bools = np.array([not names.isdisjoint(each) for each in words], dtype=bool)
        return named[self._graph.edges.event]

    def _neighbours(self, value: Any, step: Fraction) -> list[Calculator] | None:
        try:
            near = [self._family.at({self._name: value * (1 + s)}) for s in (step, -step) if value]
        except StatespaceError:
            return None
        return near if near and all(same_shape(_graph_of(n), self._graph) for n in near) else None

    def _solve_or_decline(self, question: Question, exact: bool) -> list[Gradient]:
        """Empty if there is none, so that a failure too is remembered."""
        try:
            found = self._solve(question, exact)
        except StatespaceError:
            return []
        edges = self._graph.edges
        amounts = accruals.on_edges(self._graph, question.accrual, edges)
        if question.target is not None:
            amounts *= ~self._graph.states.holds(question.target)[edges.source]
        return [_with_amounts(each, edges.source, amounts) for each in found]

    def _solve(self, question: Question, exact: bool) -> list[Gradient]:
        graph, solver = self._graph, self._solvers[exact]
        chain, weights = graph.chain, accruals.rates(graph, question.accrual)
        lasting = question.times is None and question.target is None and not question.leak
        if lasting and has_one_closed_class(graph):
            return [solver.long_run(weights)]
        if lasting or graph.stationary:
            decline()
        free: Bools = np.ones(graph.size, dtype=bool)
        if question.target is not None:
            free = ~graph.states.holds(question.target)
        if question.times is None:
            live = chain.reachable(graph.initial > 0, free) & free
            if not live.any() or not (question.leak or chain.leading_to(~free)[live].all()):
                decline()
            return [solver.until_exit(graph.initial, live, weights, question.leak)]
        if not all(0 < t < math.inf for t in question.times):
            decline()
        return [
            solver.transient(graph.initial, free, weights, time, question.integrate)
            for time in question.times
        ]


class _Changes(NamedTuple):
    """Half the change across the step, at the `places` where there is one."""

    places: Any
    values: Floats
    errors: Floats


def _changes(arrays: list[Floats], suspected: Bools | bool = False) -> _Changes:
    """From the values at, above and below. What the bend leaves out is taken as bend² / slope."""
    places = np.flatnonzero((arrays[1] != arrays[0]) | (arrays[2] != arrays[0]) | suspected)
    here, above, below = (each[places] for each in arrays)
    slope, bend = (above - below) / 2, np.abs(above - 2 * here + below)
    return _Changes(places, slope, third_order(slope, bend) + 2 * EPS * np.abs(here))


def _with_amounts(gradient: Gradient, sources: Ints, amounts: Floats) -> Gradient:
    """A faster move also earns its amount more often, which may cancel most of its other effect."""
    if not amounts.any():
        return gradient
    earned = gradient.by_weight[sources] * amounts
    total = gradient.by_rate + earned
    error = total.error + 4 * EPS * np.abs(earned.value)
    return gradient._replace(by_rate=Result(total.value, error))


def _graph_of(calculator: Calculator) -> StateGraph:
    return markov_graph(calculator.system) or decline()


def _dot(gradient: Result, changes: _Changes) -> Result:
    values, errors = gradient.value[changes.places], gradient.error[changes.places]
    error = np.abs(values) @ changes.errors
    error += (errors + _ROUNDING * np.abs(values)) @ np.abs(changes.values)
    return Result(values @ changes.values, error)
