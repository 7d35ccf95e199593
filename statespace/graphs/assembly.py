"""Joins a model's own moves with its environment's, and keeps what can be reached."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from statespace.arrays import Floats, Ints
from statespace.graphs.environment import Surroundings
from statespace.graphs.graph import Edges, Event, StateGraph, TimedEdges
from statespace.graphs.states import Field, Layout, States
from statespace.spec.binding import Binder

E = TypeVar("E", Edges, TimedEdges)


def from_rows(kind: type[E], rows: Sequence[Sequence[Any]]) -> E:
    names = [field.name for field in fields(kind)]
    table = np.array(rows, dtype=float).reshape(-1, len(names))
    columns: list[Any] = [
        column.astype(float if name in ("rate", "probability") else np.int32)
        for name, column in zip(names, table.T, strict=True)
    ]
    return kind(*columns)


def joined(parts: Sequence[E]) -> E:
    names = [field.name for field in fields(parts[0])]
    return type(parts[0])(*(np.concatenate([getattr(p, name) for p in parts]) for name in names))


def selected(edges: E, keep: Any) -> E:
    return type(edges)(*(getattr(edges, field.name)[keep] for field in fields(edges)))


def renumbered(edges: E, number: Callable[[Ints], Ints]) -> E:
    return replace(edges, source=number(edges.source), target=number(edges.target))


def product(
    binder: Binder,
    around: Surroundings,
    own: Field,
    initial: Floats,
    events: list[Event],
    rated: list[Edges],
    timed: list[TimedEdges] | None = None,
) -> StateGraph:
    """The graph on every value of one variable, given its edges in each environment."""
    size, count = len(initial), len(around.initial)
    every = np.arange(size, dtype=np.int32)

    def placed(edges: E, layer: int) -> E:
        return renumbered(edges, lambda states: states * count + layer)

    parts = [placed(edges, layer) for layer, edges in enumerate(rated)]
    for source, target, event, rate in around.moves:
        number = np.full(size, len(events) + event, dtype=np.int32)
        parts.append(
            Edges(every * count + source, every * count + target, number, np.full(size, rate))
        )
    layout = Layout([own, *around.fields])
    columns: list[Ints] = [np.repeat(every, count), np.tile(np.arange(count), size)]
    return StateGraph(
        States(layout, layout.pack(columns[: len(layout.fields)])),
        events + around.events,
        joined(parts),
        np.outer(initial, around.initial).ravel(),
        binder.spec.initial.stationary,
        binder.up,
        joined([placed(edges, layer) for layer, edges in enumerate(timed or [TimedEdges()])]),
    )


def reachable_part(graph: StateGraph) -> StateGraph:
    kept = graph.links.reachable(graph.initial > 0)
    if kept.all():
        return graph
    number = (np.cumsum(kept) - 1).astype(np.int32).take
    return replace(
        graph,
        states=graph.states[kept],
        edges=renumbered(selected(graph.edges, kept[graph.edges.source]), number),
        timed=renumbered(selected(graph.timed, kept[graph.timed.source]), number),
        initial=graph.initial[kept],
    )
