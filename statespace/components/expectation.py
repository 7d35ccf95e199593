"""The expectation of a decision diagram, level by level and at many times at once."""

from __future__ import annotations

from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from statespace.arrays import EPS, TINY, Floats, Ints
from statespace.components.decisions import Diagrams
from statespace.result import Result, derived

METHOD = "decision diagram"

Weights = Callable[[str, str], Result]
"""For a group and a kind of arc: the weight of each count (rows) at each time (columns)."""


class _Layer(NamedTuple):
    """The arcs of one kind from one group's nodes. Nodes are rows of the table of values.

    Attributes:
        bounds: The low and the high end of each distinct range, in turn.
        ranges: Each arc's place among those.
        firsts: The first arc of each of the `parents`.
    """

    name: str
    kind: str
    bounds: Ints
    ranges: Ints
    children: Ints
    parents: Ints
    firsts: Ints


class Expectation:
    """Its leaves must not be negative.

    Attributes:
        names: The groups that it depends on.
        width: About how many numbers it holds for each time.
    """

    def __init__(self, diagrams: Diagrams, root: int) -> None:
        rows = {number: row for row, number in enumerate(diagrams.below(root))}
        nodes = [diagrams.nodes[number] for number in rows]
        self._leaves = np.array([node.value for node in nodes])
        arcs = sorted(
            (-node.level, arc.kind, row, arc.low, arc.high, rows[arc.child])
            for row, node in enumerate(nodes)
            for arc in node.arcs
        )
        self._layers = [
            _layer(diagrams.names[-depth], kind, [arc[2:] for arc in own])
            for (depth, kind), own in groupby(arcs, lambda arc: arc[:2])
        ]
        self.names = list(dict.fromkeys(layer.name for layer in self._layers))
        self.kinds = {(layer.name, layer.kind) for layer in self._layers}
        counts = [diagrams.counts[diagrams.levels[name]] for name in self.names]
        self.width = len(nodes) + 4 * max(counts, default=0)

    @np.errstate(invalid="ignore")  # A density may be infinite at 0.
    def __call__(self, weights: Weights, columns: int) -> Result:
        """Each error is carried through the products as (p + δp)(v + δv) - p v."""
        values = np.repeat(self._leaves[:, None], columns, axis=1)
        errors, sources = np.zeros(values.shape), dict[tuple[str, str, float], Result]()
        for layer in self._layers:
            found = weights(layer.name, layer.kind)
            p, dp = (_by_range(layer, each) for each in (found.value, found.error))
            v, dv = values[layer.children], errors[layer.children]
            rounding = EPS * (len(found) + len(layer.bounds))
            slack = (p + dp) * dv + (dp + rounding * p) * v + TINY * ((p + dp > 0) & (v + dv > 0))
            values[layer.parents] += np.add.reduceat(p * v, layer.firsts)
            errors[layer.parents] += np.add.reduceat(slack, layer.firsts)
            sources[found.method, found.note, found.tolerance] = found
        return derived(values[-1], errors[-1], Result(0.0, method=METHOD), *sources.values())


def _layer(name: str, kind: str, arcs: list[tuple[int, int, int, int]]) -> _Layer:
    """From each arc's parent, range and child, in the order of the parents."""
    places: dict[tuple[int, int], int] = {}
    firsts: dict[int, int] = {}
    ranges = [places.setdefault((low, high), len(places)) for _, low, high, _ in arcs]
    for number, (parent, *_) in enumerate(arcs):
        firsts.setdefault(parent, number)
    bounds, children = [end for each in places for end in each], [arc[3] for arc in arcs]
    columns = bounds, ranges, children, list(firsts), list(firsts.values())
    return _Layer(name, kind, *map(np.array, columns))


def _by_range(layer: _Layer, weights: Floats) -> Floats:
    padded = np.concatenate([weights, weights[:1]])  # A range may end after the last count.
    return np.asarray(np.add.reduceat(padded, layer.bounds)[::2][layer.ranges])
