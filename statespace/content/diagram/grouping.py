"""A diagram whose nodes are groups of states."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from statespace.arrays import Floats, Ints
from statespace.content.diagram.labels import assignment, binder_for, wrapped
from statespace.content.diagram.selection import held_by
from statespace.content.occupancy import Occupancy
from statespace.content.paths import has_jump_chances
from statespace.errors import Problems
from statespace.expressions.syntax import Name
from statespace.graphs.graph import StateGraph
from statespace.render import numbers
from statespace.render.diagram import diagram as drawn
from statespace.render.terminal import count
from statespace.spec.binding import ENVIRONMENT
from statespace.spec.reading import read_expression
from statespace.systems.system import System

Column = tuple[Floats, Callable[[float], str]]
"""A value in each state, and the words for a value."""


def columns(system: System, graph: StateGraph, texts: Sequence[str]) -> list[Column]:
    """Each text is a variable, a label, an expression in them, or the word `environment`."""
    return [_column(system, graph, text) for text in texts]


def grouped(
    system: System,
    graph: StateGraph,
    by: list[Column],
    occupancy: Occupancy | None,
    most: int,
    shade: bool,
) -> drawn.Diagram:
    """Up and down states are never in one group. Past `most` groups, the likeliest are kept."""
    group = np.zeros(graph.size, dtype=np.int64)
    for values in [*(values for values, _ in by), ~graph.is_up]:
        codes = np.unique(values, return_inverse=True)[1]
        _, first, group = np.unique(group * (codes.max() + 1) + codes, True, True)
    sizes, starts = np.bincount(group), np.bincount(group, graph.initial)
    weights = np.bincount(group, occupancy.values) if occupancy else sizes
    kept = np.sort(np.argsort(-weights, kind="stable")[:most])
    nodes = []
    for place, each in enumerate(kept):
        parts = [words(values[first[each]]) for values, words in by]
        lines = [*map(wrapped, parts), f"({count(int(sizes[each]), 'state')})"]
        share = float(weights[each]) if occupancy and shade else None
        if occupancy and shade:
            lines.append(numbers.supported(weights[each], occupancy.errors[group == each].sum(), 3))
        up = bool(graph.is_up[first[each]])
        name = ", ".join([*parts, "up" if up else "down"])
        nodes.append(drawn.Node(name, "\n".join(lines), up, place, "", float(starts[each]), share))
    rated = occupancy if has_jump_chances(graph) else None
    remarks, omissions = [f"{count(graph.size, 'state')} in {count(len(sizes), 'group')}."], []
    if len(kept) < len(sizes):
        which, rest = "likeliest" if occupancy else "largest", ~np.isin(group, kept)
        hidden = count(len(sizes) - len(kept), "group")
        omissions.append(f"Shown: the {which}. Left out: {hidden}{held_by(occupancy, rest)}.")
    if rated:
        unit = numbers.unit_word(system.spec.time_unit)
        remarks.append(f"Rates are per {unit}, averaged over a group's states by {rated.meaning}.")
    arrows = _arrows(graph, group, kept, rated)
    return drawn.Diagram(system.spec.name, nodes, arrows, {}, remarks, omissions)


def _arrows(
    graph: StateGraph, group: Ints, kept: Ints, occupancy: Occupancy | None
) -> list[drawn.Arrow]:
    """The rate from G to H is Σ p(i) q(i, j) / Σ p(i), over i in G and j in H."""
    links, size = graph.links, int(group.max()) + 1
    sources, rates = links.sources(), links.rates.data
    ends = group[sources], group[links.rates.indices]

    def summed(values: Floats) -> Floats:
        return sparse.csr_array((values, ends), shape=(size, size))[kept][:, kept].toarray()

    joined = summed(np.ones(len(sources))) * (1 - np.eye(len(kept)))
    pairs = np.argwhere(joined).tolist()
    if occupancy is None:
        return [drawn.Arrow(source, target, "") for source, target in pairs]
    flows, doubts = (summed(each[sources] * rates) for each in occupancy[:2])
    masses, errors = (np.bincount(group, each)[kept] for each in occupancy[:2])
    arrows = []
    for source, target in pairs:
        rate, label = None, ""
        if masses[source] > 10 * errors[source]:
            rate = float(flows[source, target] / masses[source])
            error = 2 * (doubts[source, target] + rate * errors[source]) / masses[source]
            label = numbers.supported(rate, error, 3) if rate > error else ""
        arrows.append(drawn.Arrow(source, target, label, rate=rate))
    return arrows


def _column(system: System, graph: StateGraph, text: str) -> Column:
    layout = graph.states.layout
    name = ENVIRONMENT if text == "environment" and text not in layout.index else text
    if name in layout.index:
        field, codes = layout.fields[layout.index[name]], graph.states.column(name)
        return codes.astype(float), lambda value: assignment(name, field.word(value))
    problems = Problems()
    expression = read_expression(text, f"{system.spec.source}: group by '{text}'", problems)
    values = graph.states.evaluate(binder_for(system, problems).term(expression))
    problems.raise_if_any()
    if np.isin(values, (0, 1)).all():
        denial = f"not {text}" if isinstance(expression.node, Name) else f"not ({text})"
        return values, lambda value: text if value else denial
    return values, lambda value: f"{text} = {value:.6g}"
