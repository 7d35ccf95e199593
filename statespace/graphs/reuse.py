"""While a graph is alive, commands that differ from its own only in their rates reuse it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import wraps
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from statespace.arrays import Ints
from statespace.graphs.graph import Edges
from statespace.graphs.states import Layout, States
from statespace.spec.binding import MOST_RATE

if TYPE_CHECKING:
    from statespace.graphs.explorer import Command

    Explore = Callable[[Layout, Sequence[Command], Ints, int, str], tuple[States, Edges]]

_alive: WeakValueDictionary[Hashable, States] = WeakValueDictionary()
_explored: WeakKeyDictionary[States, _Explored] = WeakKeyDictionary()


def reusable(explore: Explore) -> Explore:
    @wraps(explore)
    def recall_or_explore(
        layout: Layout, commands: Sequence[Command], starts: Ints, limit: int, source: str
    ) -> tuple[States, Edges]:
        key = _structure(layout, commands, starts)
        known = _alive.get(key)
        if known and len(known) <= limit and (edges := _explored[known].rerated(known, commands)):
            return known, edges
        states, edges = explore(layout, commands, starts, limit, source)
        _explored[states] = _Explored(commands, edges)
        _alive.setdefault(key, states)
        return states, edges

    return recall_or_explore


def _structure(layout: Layout, commands: Sequence[Command], starts: Ints) -> Hashable:
    """All but the rates. Equal terms are one object, so this is quick to compare."""
    fields = tuple((f.name, f.low, f.high, *(f.words or {}).items()) for f in layout.fields)
    moves = tuple((each.guard, *each.updates.items()) for each in commands)
    return fields, moves, starts.tobytes()


class _Explored:
    def __init__(self, commands: Sequence[Command], edges: Edges) -> None:
        self._commands, self._edges = commands, edges
        self._uses: dict[int, tuple[Ints, Ints]] = {}

    def rerated(self, states: States, commands: Sequence[Command]) -> Edges | None:
        """The same edges at the new rates; None if an edge would come or go."""
        rates = self._edges.rate.copy()
        for number, (old, new) in enumerate(zip(self._commands, commands, strict=True)):
            if new.rate is old.rate:
                continue
            edges, idle = self._use(states, number)
            values = new.rate.payload
            if new.rate.operation != "constant":
                values = states[self._edges.source[edges]].evaluate(new.rate)
            if not np.all((values > 0) & (values <= MOST_RATE)):
                return None
            if states[idle].holds(new.rate).any():
                return None
            rates[edges] = values
        return replace(self._edges, rate=rates)

    def _use(self, states: States, number: int) -> tuple[Ints, Ints]:
        """A command's edges, and the states in which only a rate of 0 kept it from having one."""
        if number not in self._uses:
            command, edges = self._commands[number], np.flatnonzero(self._edges.event == number)
            idle = np.zeros(len(states), dtype=bool)
            if not (command.rate.operation == "constant" and command.rate.payload):
                idle = states.holds(command.guard)
                idle[self._edges.source[edges]] = False
            self._uses[number] = edges, np.flatnonzero(idle)
        return self._uses[number]
