"""The words on a diagram's states and arrows."""

from __future__ import annotations

import math
import textwrap
from copy import copy
from functools import cache

import numpy as np

from statespace.components.graph import PROOF_TEST
from statespace.content.diagram import formulas
from statespace.content.diagram.formulas import Tokens
from statespace.errors import Problems
from statespace.expressions.terms import Term
from statespace.expressions.values import to_term
from statespace.graphs.birth_death import LEVEL
from statespace.graphs.graph import ClockKind, Event, StateGraph
from statespace.render import numbers
from statespace.spec.binding import ENVIRONMENT, Binder, merged
from statespace.spec.reading import read_expression
from statespace.systems.system import System

_LINE, _LONGEST_LINE, _LONGEST_LABEL = 22, 30, 52
_MOST_VARIABLES_SHOWN, _FEW_ARROWS = 3, 16


def wrapped(text: str, width: int = _LINE) -> str:
    """Lines of about `width`. Only a very long word is broken."""
    longest = min(max(map(len, text.split()), default=0), _LONGEST_LINE)
    return textwrap.fill(text, max(width, longest), max_lines=5, placeholder="…")


def binder_for(system: System, problems: Problems) -> Binder:
    """The system's binder, with a list of problems that is not the spec's."""
    binder = copy(system.binder)
    binder.problems = problems
    return binder


class StateNames:
    """Short names. With many variables, only those that differ from the start are given."""

    def __init__(self, graph: StateGraph) -> None:
        self._graph = graph
        self._start = self._own(int(np.argmax(graph.initial)))
        self._by_difference = len(self._start) > _MOST_VARIABLES_SHOWN

    def parts(self, state: int) -> list[str]:
        """Without the environment."""
        values = self._own(state)
        if self._by_difference:
            values = {name: word for name, word in values.items() if word != self._start[name]}
        return [assignment(name, word) for name, word in values.items()] or ["as at start"]

    def counter(self) -> str:
        """The model's only variable, if it is a number. Its value alone then names a state."""
        own = self._graph.own_fields
        return own[0].name if len(own) == 1 and not own[0].words and own[0].name[0] != "<" else ""

    def text(self, state: int) -> str:
        return ", ".join(filter(None, [*self.parts(state), self.environment(state)]))

    def change(self, source: int, target: int) -> str:
        """What a move changes."""
        before, after = (self._graph.states.values(state) for state in (source, target))
        return ", ".join(
            assignment(name, word) for name, word in after.items() if word != before[name]
        )

    def environment(self, state: int) -> str:
        return self._graph.states.values(state).get(ENVIRONMENT, "")

    def note(self) -> str:
        start = ", ".join(assignment(name, word) for name, word in self._start.items())
        return f"A state shows how it differs from the start: {start}." * self._by_difference

    def _own(self, state: int) -> dict[str, str]:
        values = self._graph.states.values(state)
        return {name: word for name, word in values.items() if name != ENVIRONMENT}


def assignment(name: str, word: str) -> str:
    if name.startswith("<"):
        return word
    return {"true": name, "false": f"not {name}"}.get(word, f"{name}={word}")


class ArrowLabels:
    """Rates and timers as they were typed, with the variables of the state they leave filled in.

    Attributes:
        key: The labels that were too long to write on an arrow, with the letter that stands there.
    """

    def __init__(self, system: System, graph: StateGraph, as_numbers: bool) -> None:
        self._system, self._graph, self._as_numbers = system, graph, as_numbers
        self._symbols = formulas.symbols(system.spec.parameters)
        self._term = cache(self._bind)
        few = len(graph.edges.source) + len(graph.timed.source) <= _FEW_ARROWS
        self._longest = _LONGEST_LABEL if few else _LONGEST_LINE
        self.key: dict[str, str] = {}

    def of_rates(self, edges: list[int]) -> str:
        """For exponential moves between the same two states, which add."""
        if self._as_numbers and (total := self.total_rate(edges)) is not None:
            return numbers.supported(total, 0, 4)
        return self._fitted(" + ".join(map(self._rate, edges)))

    def total_rate(self, edges: list[int]) -> float | None:
        events = [self._graph.events[event] for event in self._graph.edges.event[edges]]
        return (
            None if any(e.varying for e in events) else float(self._graph.edges.rate[edges].sum())
        )

    def of_timer(self, edge: int) -> str:
        graph, timed = self._graph, self._graph.timed
        event, clock = graph.events[timed.event[edge]], graph.clocks[timed.clock[edge]]
        if self.is_test(edge):
            return PROOF_TEST
        state, share = int(timed.source[edge]), timed.probability[edge]
        time = self._printed(self._applying(event, state), state)
        chance = self._printed(formulas.tokens_of(event.share), state)
        if self._as_numbers or not chance:
            chance = numbers.supported(share, 0, 4)
        if self._as_numbers:
            time = self._time_in_numbers(edge)
        lines = [f"p = {chance}"] * bool(share < 1)
        lines.append(
            self._fitted(f"{'hold' if clock.kind is ClockKind.KERNEL else 'after'} {time}")
        )
        if clock.kind is ClockKind.SHARED and str(event.place) not in clock.name:
            lines.append(wrapped(f"[{clock.name}]"))
        return "\n".join(lines)

    def is_test(self, edge: int) -> bool:
        """Whether a timed edge is a proof test, which comes by the calendar."""
        event = self._graph.events[self._graph.timed.event[edge]]
        return self._system.built.plant is not None and event.name == PROOF_TEST

    def formula(self, text: str) -> str:
        return formulas.printed(formulas.tokens_of(text), self._symbols)

    def _time_in_numbers(self, edge: int) -> str:
        law = self._graph.laws[self._graph.timed.law[edge]]
        time = f"{numbers.value_text(law.mean(), 4)} {self._system.spec.time_unit}"
        return time if law.fixed_time() is not None else f"mean {time}"

    def _rate(self, edge: int) -> str:
        """The typed rate, times the number of units that it applies to; else the rate's value."""
        edges = self._graph.edges
        event, state = self._graph.events[edges.event[edge]], int(edges.source[edge])
        tokens = formulas.product(formulas.tokens_of(event.share), self._applying(event, state))
        if event.varying or event.environment:
            return self._printed(tokens, state)
        typed = self._value(tokens, state)
        units = round(min(edges.rate[edge] / typed, 1e9)) if typed else 0
        if not math.isclose(units * (typed or 0), edges.rate[edge], rel_tol=1e-9):
            return numbers.supported(edges.rate[edge], 0, 4)
        return self._printed(
            formulas.product(formulas.tokens_of(str(units) * (units > 1)), tokens), state
        )

    def _applying(self, event: Event, state: int) -> Tokens:
        """The item of a list of rates, or the branch of a choice, that applies in a state."""
        tokens = formulas.tokens_of(event.text)
        if self._system.spec.form_key == "birth_death":
            level = int(self._graph.states.values(state)[LEVEL])
            tokens = formulas.item(tokens, level - (event.name == "death"))

        def holds(condition: Tokens) -> bool | None:
            value = self._value(condition, state)
            return None if value is None else value != 0

        return formulas.branch(tokens, holds)

    def _printed(self, tokens: Tokens, state: int) -> str:
        return formulas.printed(tokens, self._symbols | self._graph.states.values(state))

    def _value(self, tokens: Tokens, state: int) -> float | None:
        term = self._term(formulas.source(tokens))
        if term is None:
            return None
        value = float(self._graph.states[np.array([state])].evaluate(term)[0])
        return value if math.isfinite(value) else None

    def _bind(self, text: str) -> Term | None:
        """None for text that is no number in every state, such as one that depends on the time."""
        binder = binder_for(self._system, Problems())
        expression = read_expression(text, "diagram", binder.problems)
        found = binder.each(expression, lambda quantity: to_term(quantity.value))
        return merged(found) if found else None

    def _fitted(self, text: str) -> str:
        if len(text) <= self._longest:
            return text if len(text) <= _LONGEST_LINE else wrapped(text)
        return self.key.setdefault(text, f"({len(self.key) + 1})")
