"""Builds the graph of the `birth_death` form."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from statespace.arrays import Floats
from statespace.errors import Mistake
from statespace.expressions import terms
from statespace.expressions.evaluation import evaluate
from statespace.expressions.parser import parse
from statespace.expressions.terms import Term
from statespace.expressions.values import Quantity, to_number, to_term
from statespace.graphs import assembly
from statespace.graphs.environment import start_shares, surroundings
from statespace.graphs.explorer import too_many_states
from statespace.graphs.graph import Edges, Event, StateGraph
from statespace.graphs.states import Field
from statespace.spec.binding import MOST_RATE, Binder, bad_rate, merged
from statespace.spec.schema import BirthDeathForm, Expression

LEVEL = "k"


def prepare(binder: Binder, form: BirthDeathForm, limit: int) -> Callable[[], StateGraph]:
    if clash := binder.spec.parameters.get(LEVEL):
        binder.problems.add(clash.place, "'k' is the level of the chain. Rename this parameter.")
    binder.declare({LEVEL: Quantity(terms.variable(LEVEL))})
    top = binder.whole(form.top, "'max'", least=0)
    around = surroundings(binder)
    births, deaths = _rates(binder, form.birth, top, 0), _rates(binder, form.death, top, 1)
    starts = _starts(binder, top)

    def build() -> StateGraph:
        assert top is not None
        if (top + 1) * len(around.initial) > limit:
            raise too_many_states(form.top.place, f"{(top + 1) * len(around.initial):,}", limit)
        events = [_event("birth", form.birth, births), _event("death", form.death, deaths)]
        layers = [
            assembly.joined([_edges(birth, 0, top, events), _edges(death, 1, top, events)])
            for birth, death in zip(births, deaths, strict=True)
        ]
        initial = np.bincount(list(starts), list(starts.values()), top + 1).astype(float)
        graph = assembly.product(binder, around, Field(LEVEL, 0, top), initial, events, layers)
        return _checked(assembly.reachable_part(graph))

    return build


def _rates(binder: Binder, expression: Expression, top: int | None, first: int) -> list[Term]:
    """The rate in each environment, as a term in the level. A list starts at level `first`."""

    def convert(value: Any) -> Term:
        if not isinstance(value, tuple):
            return to_term(value)
        if top is not None and len(value) != top:
            raise Mistake(
                f"the list has {len(value)} rates, but 'max' is {top}. Give {top}: "
                f"one for each level from {first} to {top - 1 + first}."
            )
        place = Term("-", (terms.variable(LEVEL), terms.constant(first)))
        term = Term(
            "lookup",
            (place,),
            (*(0.0 if isinstance(v, Term) else float(to_number(v)) for v in value), 0.0),
        )
        for position, item in enumerate(value):
            if isinstance(item, Term):
                term = Term("if", (place.equals(position), item, term))
        return term

    with binder.problems.at(expression.place):
        return [convert(value) for value in binder.rates(expression, lists=True) or []]
    return []


def _event(name: str, expression: Expression, rates: list[Term]) -> Event:
    rate = merged(rates)
    varying = rate if terms.TIME in rate.variables() else None
    return Event(name, expression.text, expression.place, varying=varying)


def _edges(rate: Term, event: int, top: int, events: list[Event]) -> Edges:
    """Births (event 0) or deaths (event 1)."""
    source = np.arange(event, top + event, dtype=np.int32)
    term = terms.support(rate) if events[event].varying else rate
    values: Floats = terms.evaluate(term, lambda _: source * 1.0) + np.zeros(top)
    edges = Edges(source, source + 1 - 2 * event, np.full(top, event, dtype=np.int32), values)
    return assembly.selected(edges, values != 0)


def _checked(graph: StateGraph) -> StateGraph:
    """A rate has to make sense only at the levels that are reached."""
    edges = graph.edges
    for edge in np.flatnonzero(~(edges.rate > 0) | (edges.rate > MOST_RATE))[:1]:
        event, state = graph.events[edges.event[edge]], graph.states.name(edges.source[edge])
        what = f"{event.place}: at {state}, the {event.name} rate '{event.text}'"
        raise bad_rate(edges.rate[edge], what).final()
    return graph


def _starts(binder: Binder, top: int | None) -> dict[int, float]:
    """A level is written as a number, or as `k == 2`."""
    starts: dict[int, float] = {}
    initial = binder.spec.initial
    for (name, _), share in zip(initial.shares, start_shares(binder, initial), strict=True):
        with binder.problems.at(name.place):
            left, equals, right = name.text.replace("==", "=").partition("=")
            text = right if equals and left.strip() == LEVEL else name.text
            level = to_number(evaluate(parse(text), binder.base).value)
            if top is not None and not (0 <= level <= top and level == int(level)):
                raise Mistake(f"there is no level {float(level):g}. Choose from 0 to {top}.")
            starts[int(level)] = starts.get(int(level), 0.0) + share
    return starts or {0: 1.0}
