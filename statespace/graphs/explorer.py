"""Finds the states that guarded commands can reach, breadth first, on packed states."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from statespace import progress
from statespace.arrays import Ints
from statespace.errors import LimitError, Place, SpecError
from statespace.expressions.terms import Term
from statespace.graphs import expansion, size
from statespace.graphs.cases import cases_of
from statespace.graphs.graph import Edges
from statespace.graphs.program import BLOCK, Program
from statespace.graphs.reuse import reusable
from statespace.graphs.states import Layout, States
from statespace.spec.binding import bad_rate

_BYTES_PER_EDGE = 64  # in the graph, the matrix and its transpose, and while they are made
_AMPLE_EDGES = 1 << 24
_CHUNK = 1 << 18  # states between two looks at the limits


@dataclass(frozen=True)
class Command:
    """Where `guard` holds, move at `rate` to the state with `updates` made all at once.

    `text` is the rate as typed and, with `place`, is for messages.
    """

    guard: Term
    rate: Term
    updates: Mapping[str, Term]
    text: str
    place: Place


def too_many_states(place: Place | str, count: str, limit: int) -> LimitError:
    return LimitError(
        f"{place}: the model has {count} states, which is past the limit of {limit:,}. "
        "Make it smaller, or raise the limit with --max-states."
    )


@reusable
def explore(
    layout: Layout, commands: Sequence[Command], starts: Ints, limit: int, source: str
) -> tuple[States, Edges]:
    """The distinct packed `starts` become the first states. An edge's event is its command."""
    if size.surely_exceeds(layout, commands, starts[:1], limit):
        raise too_many_states(source, f"over {limit:,}", limit)
    search = _Search(layout, commands, starts)
    with progress.stage("exploring"):
        while search.head < search.count:
            try:
                search.advance()
            except MemoryError:
                raise _out_of_memory(source, search, "that this process may use") from None
            progress.update(f"{search.count:,} states")
            if search.count > limit:
                raise too_many_states(source, f"over {limit:,}", limit)
            if search.edge_count * _BYTES_PER_EDGE > size.memory():
                raise _out_of_memory(source, search, f"here, {size.memory() / 1e9:.3g} GB")
    return search.result()


def _out_of_memory(source: str, search: _Search, memory: str) -> LimitError:
    return LimitError(
        f"{source}: with at least {search.count:,} states and {search.edge_count:,} transitions, "
        f"the model is past the limit of the memory {memory}. Make it smaller."
    )


class _Search:
    """The arrays of a search, grown between calls to the compiled loop."""

    def __init__(self, layout: Layout, commands: Sequence[Command], starts: Ints) -> None:
        self._layout, self._commands = layout, commands
        cases = cases_of([each.guard for each in commands])
        guarded = list(zip(cases.guards, commands, strict=True))
        roots = [t for guard, each in guarded for t in (guard, each.rate, *each.updates.values())]
        self._program = program = Program(layout, [*roots, cases.selector])
        rules = []
        updates: list[tuple[int, int]] = []
        for number, (guard, each) in enumerate(guarded):
            registers = program.register_of[guard], program.register_of[each.rate]
            rules.append((*registers, len(updates), len(updates) + len(each.updates), number))
            updates += [(layout.index[n], program.register_of[t]) for n, t in each.updates.items()]
        self._rules = np.array(rules, dtype=np.int64).reshape(-1, 5)[cases.entries]
        self._selector, self._firsts = program.register_of[cases.selector], cases.firsts
        self._widest = int(np.diff(cases.firsts).max())
        self._updates = np.array(updates, dtype=np.int64).reshape(-1, 2)
        self._keys = starts.copy()
        self._slots: Ints = np.zeros(0, dtype=np.int32)
        self._edges: list[Any] = [np.zeros(0, kind) for kind in (np.int32,) * 3 + (float,)]
        self.head, self.count, self.edge_count = 0, len(starts), 0

    def advance(self) -> None:
        margin = BLOCK * self._widest + 1  # what one block can add
        stop = self.head + min(max(self.head, 64), _CHUNK)
        if self.count + margin > len(self._keys):
            self._keys.resize((2 * (self.count + margin), self._layout.words), refcheck=False)
        fresh = len(self._slots) < 2 * len(self._keys)
        if fresh:
            bits = (2 * len(self._keys)).bit_length()
            if bits + 4 >= (every := self._layout.bits):  # Room for every key is worth its cost.
                bits = max(bits, every)
            self._slots = np.full(1 << bits, -1, dtype=np.int32)
        if self.edge_count + margin > len(self._edges[0]):
            # Memory that is never written to costs nothing, so ample room saves copying.
            needed = self.edge_count + margin
            room = needed + min(7 * needed, max(needed // 2, _AMPLE_EDGES))
            for number, old in enumerate(self._edges):
                self._edges[number] = np.empty(room, old.dtype)
                self._edges[number][: self.edge_count] = old[: self.edge_count]
        work = min(stop - self.head, len(self._keys)) * (len(self._program.instructions) + 20)
        status, self.head, self.count, self.edge_count, rule = expansion.expand.for_work(work)(
            self._program.instructions, self._program.registers, self._layout.table,
            self._rules, self._updates, self._selector, self._firsts, self._widest,
            self._keys, self._slots, fresh,
            self._edges[0], self._edges[1], self._edges[2], self._edges[3],
            self.head, stop, self.count, self.edge_count,
        )  # fmt: skip
        if status != expansion.DONE:
            raise self._explain(status, self._commands[rule])

    def result(self) -> tuple[States, Edges]:
        self._keys.resize((self.count, self._layout.words), refcheck=False)
        for array in self._edges:
            array.resize(self.edge_count, refcheck=False)
        return States(self._layout, self._keys), Edges(*self._edges)

    def _explain(self, status: int, command: Command) -> SpecError:
        state = States(self._layout, self._keys[self.head : self.head + 1])
        where = f"{command.place}: in the state {state.name(0)},"
        if status == expansion.BAD_RATE:
            rate = float(state.evaluate(command.rate)[0])
            return bad_rate(rate, f"{where} the rate '{command.text}'").final()
        for name, term in command.updates.items():
            field = self._layout.fields[self._layout.index[name]]
            value = float(state.evaluate(term)[0])
            if math.isnan(value) or value % 1 or not field.low <= value <= field.high:
                break
        if field.words:
            problem = f"something outside its range of values ({', '.join(field.words.values())})"
        elif value % 1:
            problem = f"{value:g}, which is not a whole number"
        else:
            problem = f"{value:g}, outside its range of {field.low} to {field.high}"
        return SpecError(
            f"{where} this rule sets {name} to {problem}. Narrow its condition, or change that."
        )
