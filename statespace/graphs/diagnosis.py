"""What the structure of a graph says, before anything is solved."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from statespace.arrays import Bools, Ints
from statespace.errors import SpecError, listing
from statespace.graphs.graph import ClockKind, StateGraph
from statespace.numerics.chain import Chain

_MOST_NAMED = 20


@dataclass(frozen=True)
class Group:
    """Some states: how many, and the names of the first few."""

    count: int
    names: list[str]


@dataclass(frozen=True)
class Structure:
    """`closed_classes` has the first few classes of several states that are never left."""

    up_states: int
    down_states: int
    absorbing: Group
    closed_class_count: int
    closed_classes: list[Group]
    transient_states: int


def structure(graph: StateGraph) -> Structure:
    links = graph.links

    def group(states: np.ndarray) -> Group:
        return Group(len(states), [graph.states.name(state) for state in states[:_MOST_NAMED]])

    closed = links.members(links.recurrent)
    return Structure(
        up_states=int(graph.is_up.sum()),
        down_states=int((~graph.is_up).sum()),
        absorbing=group(np.flatnonzero(links.out == 0)),
        closed_class_count=len(closed),
        closed_classes=[group(members) for members in closed[:_MOST_NAMED]],
        transient_states=int((~links.recurrent).sum()),
    )


def keeps_failing(graph: StateGraph) -> bool:
    """Whether some closed class has both up and down states, so that long-run measures matter."""
    classes, recurrent, up = graph.links.classes, graph.links.recurrent, graph.is_up
    return bool(np.intersect1d(classes[recurrent & up], classes[recurrent & ~up]).size)


def idle_events(graph: StateGraph) -> list[int]:
    """The events that have no edge in any reachable state."""
    fired = np.zeros(len(graph.events), dtype=bool)
    fired[graph.edges.event] = fired[graph.timed.event] = True
    return np.flatnonzero(~fired).tolist()


def restarts(graph: StateGraph) -> list[tuple[int, int, tuple[int, int]]]:
    """Where an exponential move drops a timer that has no `clock` and starts one of the same law.

    Each is given once, as the two timers' events and the move's two states.
    """
    timed, edges = graph.timed, graph.edges
    own = np.flatnonzero(of_kind(graph, ClockKind.OWN) & ~_of_length_zero(graph))
    if not len(own):
        return []
    timers: dict[int, dict[int, int]] = defaultdict(dict)
    for edge in own[::-1].tolist():
        timers[timed.source[edge]][timed.law[edge]] = int(timed.event[edge])
    outside = np.array([event.environment for event in graph.events], dtype=bool)[edges.event]
    timing = np.bincount(timed.source[own], minlength=graph.size) > 0
    moves = timing[edges.source] & timing[edges.target] & (edges.source != edges.target) & ~outside
    found: dict[tuple[int, int], tuple[int, int]] = {}
    for a, b in zip(edges.source[moves].tolist(), edges.target[moves].tolist(), strict=True):
        for law in timers[a].keys() & timers[b].keys():
            found.setdefault((timers[a][law], timers[b][law]), (a, b))
    return [(*events, move) for events, move in found.items()]


def immediate_edges(graph: StateGraph) -> Bools:
    """The timed edges that fire on entry: in each state, those of the first timer of length 0."""
    timed = graph.timed
    zero = _of_length_zero(graph) & ~of_kind(graph, ClockKind.KERNEL)
    edges = np.flatnonzero(zero)[np.argsort(-timed.event[zero], kind="stable")]
    first = np.full(graph.size, -1)
    first[timed.source[edges]] = timed.clock[edges]
    return np.asarray(zero & (timed.clock == first[timed.source]))


def endless_loop(graph: StateGraph) -> Ints:
    """The timed edges of a set of states that is never left, and in which no time passes."""
    timed = graph.timed
    drawn = of_kind(graph, ClockKind.KERNEL) & (timed.probability > 0)
    instant = immediate_edges(graph) | (drawn & _of_length_zero(graph))
    if not instant.any():
        return np.zeros(0, dtype=np.intp)
    lasting = np.bincount(timed.source[instant], minlength=graph.size) == 0
    lasting[timed.source[drawn & ~instant]] = True
    moves = Chain.from_edges(graph.size, timed.source, timed.target, instant.astype(float))
    return np.flatnonzero(instant & Chain(moves.rates, lasting * 1.0).recurrent[timed.source])


def require_progress(graph: StateGraph) -> None:
    """Immediate transitions that can never end are an error."""
    loop = endless_loop(graph)
    if len(loop):
        names = listing(f"({graph.states.name(s)})" for s in np.unique(graph.timed.source[loop]))
        raise SpecError(
            f"{graph.events[graph.timed.event[loop[0]]].place}: the immediate transitions out of "
            f"{names} go round for ever, so no time passes. Give one a time, or add a way out."
        )


def _of_length_zero(graph: StateGraph) -> Bools:
    return np.array([law.fixed_time() == 0 for law in graph.laws], dtype=bool)[graph.timed.law]


def of_kind(graph: StateGraph, kind: ClockKind) -> Bools:
    """The timed edges on such clocks."""
    return np.array([clock.kind is kind for clock in graph.clocks], dtype=bool)[graph.timed.clock]
