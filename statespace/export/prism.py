"""A Markov model in the PRISM language, with a command for each state and action."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from statespace.arrays import Ints
from statespace.export import markov
from statespace.export.prism_text import Identifiers, condition, number, table
from statespace.graphs.states import Field
from statespace.prism.building import START_PROBABILITY
from statespace.processes import accruals
from statespace.processes.process import Accrual
from statespace.render.terminal import printable
from statespace.systems.system import System


def model_text(system: System) -> str:
    return "\n".join(_Writer(system).lines()) + "\n"


class _Writer:
    """One variable numbers the states. The model's own are kept beside it, for queries to use."""

    def __init__(self, system: System) -> None:
        self._system, self._graph = system, markov.markov_graph(system)
        graph, fields = self._graph, self._graph.states.layout.fields
        self._every = np.arange(graph.size)
        self._names = names = Identifiers()
        self._weight = names.new(START_PROBABILITY)
        self._fields = {names.new(field.name): field for field in fields if field.name[0] != "<"}
        self._hidden = [field for field in fields if field.name[0] == "<"]
        self._columns = {name: graph.states.column(f.name) for name, f in self._fields.items()}
        self._state = names.new("s")
        events = dict.fromkeys(event.name for event in graph.events if event.name)
        self._actions = {"": "", **{name: names.new(name) for name in events}}
        self._start = markov.start(system, graph)
        self._starts = np.flatnonzero(self._start)

    def lines(self) -> Iterator[str]:
        spec = self._system.spec
        yield from (
            f"// {printable(spec.name)}, exported by statespace.",
            f"// time_unit: {spec.time_unit}",
        )
        yield from ("ctmc", "", f"module {self._names.new('chain')}")
        yield from (f"  {line}" for line in self._variables())
        yield ""
        yield from (f"  {line}" for line in self._commands())
        yield from ("endmodule", "")
        if len(self._starts) > 1:
            yield from self._random_start()
        yield from self._labels()
        names = Identifiers()
        for name, accrual in self._system.rewards.items():
            yield from ("", f'rewards "{names.new(name)}"', *self._reward(accrual), "endrewards")

    def _variables(self) -> Iterator[str]:
        first = self._starts[0]
        declared = [(self._state, f"[0..{self._graph.size - 1}]", str(first), "")]
        for name, field in self._fields.items():
            words = {} if field.is_bool else field.words or {}
            key = ", ".join(f"{code} is {printable(word)}" for code, word in words.items())
            values = self._columns[name]
            kind = "bool" if field.is_bool else f"[{values.min()}..{values.max()}]"
            declared.append((name, kind, _value(field, values[first]), key))
        for name, kind, initial, key in declared:
            start = f" init {initial}" if len(self._starts) == 1 else ""
            yield f"{name} : {kind}{start};" + (f" // {key}" if key else "")

    def _commands(self) -> Iterator[str]:
        """Loops are kept, since rewards may count them."""
        edges = self._graph.edges
        actions = [self._actions[event.name] for event in self._graph.events]
        moves = sorted(
            zip(
                edges.source.tolist(), (actions[event] for event in edges.event),
                edges.target.tolist(), edges.rate.tolist(), strict=True,
            )
        )  # fmt: skip
        rows = np.array([*self._columns.values(), self._every]).T.tolist()
        for (source, action), group in groupby(moves, lambda move: move[:2]):
            branches = " + ".join(
                f"{number(rate)} : {self._updates(rows[source], rows[target])}"
                for _, _, target, rate in group
            )
            yield f"[{action}] {self._state}={source} -> {branches};"

    def _updates(self, before: list[int], after: list[int]) -> str:
        """Each list has the model's own variables, then the state's number."""
        changes = [
            f"({name}'={_value(field, new)})"
            for (name, field), old, new in zip(self._fields.items(), before, after, strict=False)
            if new != old
        ]
        return " & ".join([f"({self._state}'={after[-1]})", *changes])

    def _random_start(self) -> Iterator[str]:
        state, starts = self._state, self._starts
        parts = [f"({self._among(starts)})"]
        for name, field in self._fields.items():
            value = table(state, starts, self._columns[name][starts].astype(float))
            parts.append(f"({name} ? 1 : 0)={value}" if field.is_bool else f"{name}={value}")
        yield "// The start is random. Weigh a query over the initial states, as in"
        yield f'//   filter(sum, {self._weight} * (P=? [ F<=10 "down" ]), "init")'
        yield f"formula {self._weight} = {table(state, self._every, self._start)};"
        yield from (f"init {' & '.join(parts)} endinit", "")

    def _labels(self) -> Iterator[str]:
        """A label that is not always 0 or 1 becomes a formula."""
        names, up = Identifiers(), self._graph.is_up
        written = {}
        if self._system.spec.up or self._system.spec.form_key != "prism":
            written = {names.new("up"): np.flatnonzero(up), names.new("down"): np.flatnonzero(~up)}
            yield f"formula {(is_up := self._names.new('is_up'))} = {self._among(written['up'])};"
            yield from (f'label "up" = {is_up};', f'label "down" = !{is_up};')
        sets = []
        for name, values in markov.labels(self._system, self._graph).items():
            if np.isin(values, (0, 1)).all():
                sets.append((name, np.flatnonzero(values)))
            else:
                value = table(self._state, self._every, values)
                yield f"formula {self._names.new(name)} = {value};"
        for name, states in [*sets, *self._named_states()]:
            if not (name in written and np.array_equal(written[name], states)):
                label = names.new(name)
                remark = "" if label == name else f" // {printable(name)}"
                yield f'label "{label}" = {self._among(states)};{remark}'

    def _named_states(self) -> Iterator[tuple[str, Ints]]:
        for field in self._hidden:
            column = self._graph.states.column(field.name)
            order = np.argsort(column, kind="stable")
            firsts = np.searchsorted(column[order], np.arange(field.high + 2))
            for code, word in (field.words or {}).items():
                yield word, order[firsts[code] : firsts[code + 1]]

    def _among(self, states: Ints) -> str:
        return condition(self._state, states, self._graph.size)

    def _reward(self, accrual: Accrual) -> Iterator[str]:
        graph, edges = self._graph, self._graph.edges
        rates = accruals.on_states(graph, accrual)
        amounts = accruals.on_edges(graph, accrual, edges)
        if rates.any() or not amounts.any():
            yield f"  true : {table(self._state, self._every, rates)};"
        for name in dict.fromkeys(name for name, _ in accrual.amounts):
            events = np.array([event.name == name for event in graph.events], dtype=bool)
            named = events[edges.event]
            sources, first = np.unique(edges.source[named], return_index=True)
            if amounts[named].any():
                value = table(self._state, sources, amounts[named][first])
                yield f"  [{self._actions[name]}] true : {value};"


def _value(field: Field, value: int) -> str:
    return field.word(value) if field.is_bool else str(value)
