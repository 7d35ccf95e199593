"""From a system to its transition diagram."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from statespace.content.diagram import grouping, selection
from statespace.content.diagram.labels import ArrowLabels, StateNames, wrapped
from statespace.content.occupancy import Occupancy, occupancy
from statespace.errors import LimitError, SpecError
from statespace.graphs.graph import ClockKind, Edges, StateGraph, TimedEdges
from statespace.render import files, numbers, pictures
from statespace.render.diagram.diagram import Arrow, Diagram, Node
from statespace.render.terminal import count
from statespace.systems.system import System


@dataclass(frozen=True)
class Room:
    """How many states, levels of a chain, and arrows for each state are drawn whole, and the most
    states that may be asked for."""

    states: int
    levels: int
    arrows: int
    at_most: int


ON_A_PAGE = Room(states=20, levels=9, arrows=4, at_most=20)
ALONE = Room(states=36, levels=24, arrows=4, at_most=100)
AS_DATA = Room(states=5000, levels=5000, arrows=5000, at_most=5000)
_USUAL_GROUPS, _FEW_ARROWS, _ARROWS_KEPT = 16, 32, 2


@dataclass(frozen=True)
class View:
    """What was asked of a diagram. The fields are the options of `statespace draw`."""

    numbers: bool = False
    shade: bool = False
    group_by: Sequence[str] = ()
    likeliest: int | None = None


def save_diagram(system: System, path: files.Destination, view: View) -> Diagram:
    extension = files.format_of(path, pictures.DIAGRAM_FORMATS)
    diagram = diagram_of(system, view, AS_DATA if extension == "graphml" else ALONE)
    pictures.save(diagram, path)
    return diagram


def diagram_of(system: System, view: View, room: Room) -> Diagram:
    source = system.spec.source
    if system.whole_graph is None:
        raise SpecError(f"{source}:1: this model has no state graph to draw. Use 'report' for it.")
    if view.likeliest is not None and not 1 <= view.likeliest <= room.at_most:
        raise SpecError(
            f"{source}: {view.likeliest:,} states cannot be drawn. Ask for 1 to {room.at_most:,}."
        )
    drawing = _Drawing(system, system.whole_graph, view, room)
    diagram = drawing.of_groups() if view.group_by else drawing.of_states()
    if view.shade and drawing.occupancy:
        note = f"The shade, and the number under each name, is the {drawing.occupancy.meaning}."
        diagram = replace(diagram, remarks=[*diagram.remarks, note])
    elif view.shade:
        raise LimitError(f"{source}: the states' probabilities are not at hand. Draw it unshaded.")
    return _thinned(diagram, max(room.arrows * len(diagram.nodes), _FEW_ARROWS))


class _Drawing:
    def __init__(self, system: System, graph: StateGraph, view: View, room: Room) -> None:
        self._system, self._graph, self._view, self._room = system, graph, view, room
        self._names = StateNames(graph)
        self._labels = ArrowLabels(system, graph, view.numbers)

    @cached_property
    def occupancy(self) -> Occupancy | None:
        return occupancy(self._system, self._graph)

    def of_groups(self) -> Diagram:
        system, graph, view = self._system, self._graph, self._view
        by, most = grouping.columns(system, graph, view.group_by), view.likeliest or _USUAL_GROUPS
        return grouping.grouped(system, graph, by, self.occupancy, most, view.shade)

    def of_states(self) -> Diagram:
        owner, left_out = self._selection()
        shown, sizes = np.unique(owner[owner >= 0], return_counts=True)
        number = np.where(owner >= 0, np.searchsorted(shown, owner), -1)
        places: dict[tuple[str, ...], int] = {}
        nodes = [
            self._node(state, size, places.setdefault(tuple(self._names.parts(state)), len(places)))
            for state, size in zip(shown.tolist(), sizes.tolist(), strict=True)
        ]
        arrows = self._arrows(number, sizes > 1)
        boxes = self._boxes({node.box for node in nodes})
        remarks = list(filter(None, [self._names.note(), *self._remarks(len(boxes) > 1)]))
        omissions = [left_out] if left_out else []
        return Diagram(self._system.spec.name, nodes, arrows, boxes, remarks, omissions)

    def _selection(self) -> selection.Selection:
        graph, room, most = self._graph, self._room, self._view.likeliest
        if most is None and (level := selection.levels(graph)) is not None:
            if level.max() >= room.levels:
                return selection.ends_of_chain(graph, level)
            if graph.size <= 4 * room.levels:
                return selection.whole(graph)
        if graph.size <= (most or room.states):
            return selection.whole(graph)
        return selection.likeliest(graph, self.occupancy, most)

    def _node(self, state: int, size: int, place: int) -> Node:
        graph, box = self._graph, self._names.environment(state)
        name = graph.states.name(state)
        if size > 1:
            return Node(f"{count(size, 'state')} from {name}", "· · ·", None, place, box)
        lines, share = [wrapped(part) for part in self._names.parts(state)], None
        if counter := self._names.counter():
            lines = [graph.states.values(state)[counter]]
        if self._view.shade and self.occupancy:
            share = float(self.occupancy.values[state])
            lines.append(numbers.supported(share, self.occupancy.errors[state], 3))
        initial = 0.0 if graph.stationary else float(graph.initial[state])
        return Node(name, "\n".join(lines), bool(graph.is_up[state]), place, box, initial, share)

    def _arrows(self, number: np.ndarray, is_gap: np.ndarray) -> list[Arrow]:
        def visible(edges: Edges | TimedEdges) -> Iterator[tuple[int, int, int]]:
            sources, targets = number[edges.source], number[edges.target]
            kept = (sources >= 0) & (targets >= 0) & ~(is_gap[sources] & is_gap[targets])
            columns = np.flatnonzero(kept), sources[kept], targets[kept]
            return zip(*(column.tolist() for column in columns), strict=True)

        labels, parallel = self._labels, defaultdict(list)
        for edge, source, target in visible(self._graph.edges):
            parallel[source, target].append(edge)
        return [
            Arrow(*ends, labels.of_rates(edges), rate=labels.total_rate(edges))
            for ends, edges in parallel.items()
        ] + [
            Arrow(source, target, labels.of_timer(edge), timed=True)
            for edge, source, target in visible(self._graph.timed)
            if source != target or not labels.is_test(edge)
        ]

    def _boxes(self, shown: set[str]) -> dict[str, str]:
        environment, formula = self._system.spec.environment, self._labels.formula
        boxes = {}
        for name, changes in environment.states.items() if environment else ():
            settings = [f"{formula(key)} → {formula(each.text)}" for key, each in changes.items()]
            if name in shown:
                boxes[name] = wrapped(f"{name}: {', '.join(settings)}" if settings else name, 52)
        return boxes

    def _remarks(self, boxed: bool) -> list[str]:
        graph, unit = self._graph, self._system.spec.time_unit
        shared = any(clock.kind is ClockKind.SHARED for clock in graph.clocks)
        counter = self._names.counter()
        return [
            f"States are named by their value of {counter}." * bool(counter),
            *(f"{mark} stands for {text}." for text, mark in self._labels.key.items()),
            f"Rates are per {numbers.unit_word(unit)}"
            + ("." if self._view.numbers else " unless they have a unit.")
            if len(graph.edges.source)
            else "",
            "A timer on a shared clock runs on from state to state." * shared,
            "An arrow between boxes applies to every state in the box." * boxed,
            "The process starts in its long-run distribution." * graph.stationary,
        ]


def _thinned(diagram: Diagram, most: int) -> Diagram:
    """Past `most` arrows, each node keeps only its fastest and its fastest failure."""
    inner = [arrow for arrow in diagram.arrows if not diagram.crosses_boxes(arrow)]
    if len(inner) <= most:
        return diagram
    kept, nodes = [], diagram.nodes
    taken: Counter[tuple[int, bool]] = Counter()
    for arrow in sorted(inner, key=lambda arrow: -(arrow.rate or np.inf)):
        failing = bool(nodes[arrow.source].up) and nodes[arrow.target].up is False
        taken[arrow.source, failing] += 1
        kept += [arrow] * (taken[arrow.source, failing] <= (1 if failing else _ARROWS_KEPT))
    note = "Only the fastest arrows out of each state, and its fastest failure, are drawn: "
    note += f"{len(inner) - len(kept):,} of {len(inner):,} are left out."
    kept += filter(diagram.crosses_boxes, diagram.arrows)
    return replace(diagram, arrows=kept, omissions=[note, *diagram.omissions])
