"""A graph in which each sum with many cases runs part by part, in copies of its states.

That is exact where no other timer races the sum, as the next part then starts every timer afresh.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from statespace.arrays import Bools, Floats, Ints
from statespace.distributions.adapted import as_timer
from statespace.distributions.discrete import fixed
from statespace.distributions.law import Law
from statespace.distributions.routes import has_many_cases, routes
from statespace.errors import Place
from statespace.expressions.terms import Term
from statespace.graphs import assembly, diagnosis
from statespace.graphs.graph import Clock, ClockKind, Edges, Event, StateGraph, TimedEdges
from statespace.processes.regenerative.clocks import Clocks

_ONWARD = Event("", "", Place("sum"))


def rivals(graph: StateGraph) -> list[Law]:
    """The laws of the timers that race a sum with many cases."""
    timed, immediate = graph.timed, diagnosis.immediate_edges(graph)
    lasting = ~np.isin(timed.source, timed.source[immediate])
    running = lasting | diagnosis.of_kind(graph, ClockKind.SHARED)
    running &= ~immediate & ~diagnosis.of_kind(graph, ClockKind.KERNEL)
    summed = running & _long_sums(graph)
    clocks = np.full((2, graph.size), [[len(graph.clocks)], [-1]])
    np.minimum.at(clocks[0], timed.source[summed], timed.clock[summed])
    np.maximum.at(clocks[1], timed.source[summed], timed.clock[summed])
    low, high = clocks[:, timed.source]
    racing = running & (high >= 0) & ((timed.clock != low) | (timed.clock != high))
    return [graph.laws[law] for law in np.unique(timed.law[racing]).tolist()]


def in_stages(graph: StateGraph) -> StateGraph:
    """For a graph with no `rivals`. It is itself if it has no such sum."""
    return _Staging(graph).graph() if any(has_many_cases(law) for law in graph.laws) else graph


def _long_sums(graph: StateGraph) -> Bools:
    """The timed edges that take one."""
    return np.array([has_many_cases(law) for law in graph.laws])[graph.timed.law]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Staged(StateGraph):
    """`entries` has the state in which each state of the `plain` graph starts afresh."""

    plain: StateGraph
    entries: Ints

    def start_at(self, condition: Term) -> Floats:
        return np.asarray(np.bincount(self.entries, self.plain.start_at(condition), self.size))


class _Plan(NamedTuple):
    """What a clock settles when it starts: the event of a kernel entry or -1, and its parts."""

    event: int
    parts: tuple[Law, ...]


class _Staging:
    """A copy has the key stage × size + state. The stage 0 has the states without such a sum,
    and those that choose among several plans, which are left at once."""

    def __init__(self, graph: StateGraph) -> None:
        self._plain, self._clocks = graph, Clocks(graph)
        self._laws = {law: number for number, law in enumerate(graph.laws)}
        timed, regions = graph.timed, self._clocks.regions
        self._running: Bools = timed.clock == self._clocks.kit[timed.source, 0]
        summed = self._running & _long_sums(graph)
        self._split: Bools = np.isin(regions, regions[timed.source[summed]])
        self._plans = self._chances()
        lengths = [len(plan.parts) for plan in self._plans]
        self._firsts = graph.size * (1 + np.cumsum([0, *lengths])[:-1])
        chosen = np.reshape(list(self._plans.values()), (-1, graph.size)) > 0
        lone = chosen.sum(axis=0) == 1
        self._choosing: Bools = self._split & ~lone
        self._entries: Ints = np.arange(graph.size) + lone * (self._firsts @ chosen)

    def graph(self) -> StateGraph:
        plain, pairs = self._plain, list(self._edges())
        edges = assembly.joined([rated for rated, _ in pairs])
        fired = assembly.joined([*(timed for _, timed in pairs), *self._choices()])
        keys = np.unique(
            np.concatenate([self._entries, edges.source, edges.target, fired.source, fired.target])
        )
        edges, fired = (
            assembly.renumbered(edges, keys.searchsorted),
            assembly.renumbered(fired, keys.searchsorted),
        )
        entries = keys.searchsorted(self._entries)
        used, law = np.unique(fired.law, return_inverse=True)
        laws = list(self._laws)
        return _Staged(
            plain.states[keys % plain.size],
            [*plain.events, _ONWARD],
            edges,
            np.asarray(np.bincount(entries, plain.initial, len(keys))),
            plain.stationary,
            plain.up,
            replace(fired, law=law),
            [*plain.clocks, Clock("sum", ClockKind.OWN)],
            [laws[number] for number in used.tolist()],
            plain=plain,
            entries=entries,
        )

    def _chances(self) -> dict[_Plan, Floats]:
        """Of each plan, in each state where the clock starts."""
        graph, timed = self._plain, self._plain.timed
        kernel = diagnosis.of_kind(graph, ClockKind.KERNEL)
        own = self._running & self._split[timed.source] & (timed.probability > 0)
        draws = np.column_stack([np.where(kernel, timed.event, -1), timed.law])
        found: dict[_Plan, Floats] = defaultdict(lambda: np.zeros(graph.size))
        for event, law in np.unique(draws[own], axis=0).tolist():
            edges = own & (draws == [event, law]).all(axis=1)
            shares = np.bincount(timed.source[edges], timed.probability[edges], graph.size)
            for chance, parts in routes(as_timer(graph.laws[law])):
                found[_Plan(event, parts)] += chance * shares
        return found

    def _edges(self) -> Iterator[tuple[Edges, TimedEdges]]:
        """Those out of each stage."""
        regions = self._clocks.regions
        rated, timed = self._copied(~self._split, 0)
        idle = _long_sums(self._plain)[~self._split[self._plain.timed.source]]  # never started
        yield rated, assembly.selected(timed, ~idle)
        for (plan, chances), first in zip(self._plans.items(), self._firsts.tolist(), strict=True):
            members = np.isin(regions, regions[chances > 0])
            for place in range(len(plan.parts)):
                rated, timed = self._copied(members, first + place * self._plain.size)
                yield rated, self._in_stage(timed, plan, place)

    def _copied(self, members: Bools, offset: int) -> tuple[Edges, TimedEdges]:
        """The edges out of some states. Only those that leave the clock running keep the stage."""
        graph, clocks = self._plain, self._clocks
        targets = np.where(clocks.carries, offset + clocks.target, self._entries[clocks.target])
        sources, count = offset + clocks.source, len(graph.edges.source)
        rated = replace(graph.edges, source=sources[:count], target=targets[:count])
        timed = replace(graph.timed, source=sources[count:], target=targets[count:])
        kept = members[clocks.source]
        return assembly.selected(rated, kept[:count]), assembly.selected(timed, kept[count:])

    def _in_stage(self, timed: TimedEdges, plan: _Plan, place: int) -> TimedEdges:
        """The clock takes the part at this place, and then goes on to the next if there is one."""
        graph = self._plain
        running = timed.clock == self._clocks.kit[timed.source % graph.size, 0]
        immediate = np.array([law.fixed_time() == 0 for law in graph.laws])[timed.law]
        own = assembly.selected(timed, running & ((plan.event < 0) | (timed.event == plan.event)))
        own = replace(own, law=np.full(len(own.law), self._number(plan.parts[place])))
        if plan.event >= 0:
            own = replace(own, probability=np.ones(len(own.law)))
        if place + 1 < len(plan.parts):
            onward = np.full(len(own.law), len(graph.events))
            own = replace(own, target=own.source + graph.size, event=onward)
        return assembly.joined([assembly.selected(timed, ~running & immediate), own])

    def _choices(self) -> Iterator[TimedEdges]:
        graph = self._plain
        for chances, first in zip(self._plans.values(), self._firsts.tolist(), strict=True):
            states = np.flatnonzero(self._choosing & (chances > 0))
            event, clock, law = (
                np.full(len(states), each)
                for each in (len(graph.events), len(graph.clocks), self._number(fixed(0.0)))
            )
            yield TimedEdges(states, first + states, event, chances[states], clock, law)

    def _number(self, law: Law) -> int:
        return self._laws.setdefault(law, len(self._laws))
