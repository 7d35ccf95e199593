"""Takes a Markov renewal equation apart, where each part is easier to solve than the whole."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from statespace.arrays import Bools, Floats, Ints
from statespace.numerics.chain import Chain
from statespace.numerics.cycles import advanced
from statespace.numerics.piecewise import (
    FIT,
    NODES,
    ORDER,
    Piecewise,
    distinct,
    nearest,
    polynomials,
)
from statespace.numerics.renewal import Equation

_LONG = 32  # beside the sharp lengths that follow
_RARE = 1e-2  # the share of a column that may count as its tail


class Sequel(NamedTuple):
    """An equation that starts at some times with some chances. `kinds` gives the type in the whole
    equation that each of its types stands for, or else -1."""

    equation: Equation
    kinds: Ints
    times: Floats
    chances: Floats


def sequels(equation: Equation) -> list[Sequel]:
    """What follows long first spells of fixed or nearly fixed length; none if they differ from
    that. Each starts afresh, so its first cycles are as easy as those after the time 0."""
    first = equation.start > 0
    leaving = first[equation.source]
    if leaving.all():
        return []
    if equation.kernel.terms[:, :, leaving].any():
        return _after_least(equation)
    return [] if first[equation.target].any() else _after_fixed(equation)


def _after_fixed(equation: Equation) -> list[Sequel]:
    """One for each type that comes second, if the first ones never recur."""
    kernel, later = equation.kernel, equation.start == 0
    rest = _only(equation, later)
    chances = ((kernel.masses * equation.start[equation.source]) @ equation.by_target)[:, later]
    used, kinds = chances.any(axis=1), np.flatnonzero(later)
    if not kernel.points[used].min(initial=np.inf) > _LONG * rest.sharp > 0:
        return []
    return [
        Sequel(replace(rest, start=start), kinds, kernel.points[each > 0], each[each > 0])
        for start, each in zip(np.eye(rest.size), chances.T, strict=True)
        if each.any()
    ]


def _after_least(equation: Equation) -> list[Sequel]:
    """If short cycles follow: one that begins with a first spell less its least length."""
    links = sparse.diags_array(equation.start[equation.source]) @ equation.by_target
    targets = np.flatnonzero(links.sum(axis=0))
    head, least = advanced(equation.kernel @ links[:, targets], equation.floor)
    if not least > _LONG * equation.shortest:
        return []
    short, chance = _only(equation, equation.start == 0), head.totals.sum()
    if not (least > _LONG * short.sharp > 0 and chance > 0 and _has_loop(short)):
        return []
    kept = _links(equation).reachable(np.isin(np.arange(equation.size), targets))
    begun = _begun_with(
        head @ (np.eye(len(targets)) / chance),
        np.cumsum(kept.astype(int))[targets],
        _only(equation, kept),
    )
    return [
        Sequel(begun, np.append(-1, np.flatnonzero(kept)), np.array([least]), np.array([chance]))
    ]


def _begun_with(head: Piecewise, targets: Ints, rest: Equation) -> Equation:
    """With a new type 0, whose spell comes first and leads to the `targets`."""
    alive = (head @ np.ones((head.columns, 1))).tail()
    parts = head, rest.kernel, alive, rest.alive, alive @ np.zeros((1, 1)), rest.lost
    edges = distinct(np.append(head.edges, rest.tables.edges))
    points = distinct(np.append(head.points, rest.tables.points))
    return replace(
        rest,
        start=np.eye(1, rest.size + 1)[0],
        source=np.append(0 * targets, rest.source + 1),
        target=np.append(targets, rest.target + 1),
        tables=_joined(*(_refined(part, edges, points) for part in parts)),
    )


def _only(equation: Equation, kept: Bools) -> Equation:
    """Without the other types, and the entries that lead from or to them."""
    entries, numbers = kept[equation.source] & kept[equation.target], np.cumsum(kept) - 1
    columns = np.concatenate([entries, kept, kept])
    return replace(
        equation,
        start=equation.start[kept],
        source=numbers[equation.source[entries]],
        target=numbers[equation.target[entries]],
        tables=equation.tables @ sparse.eye_array(len(columns), format="csc")[:, columns],
    )


def _links(equation: Equation) -> Chain:
    ones = np.ones(len(equation.source))
    return Chain.from_edges(equation.size, equation.source, equation.target, ones)


def _has_loop(equation: Equation) -> bool:
    classes = _links(equation).classes
    return bool(np.any(classes[equation.source] == classes[equation.target]))


class Tails:
    """Sorts the paths by whether a spell has outlasted its median by more than `width`.

    Between narrow peaks, the paths with such a spell are nearly all that is left. By themselves
    they have no high peaks to drown in, and the others have a light tail.

    Attributes:
        usual: The equation in which such a spell is the last.
        both: The one with each type twice: before any such spell, and after one.
    """

    def __init__(self, equation: Equation, width: float) -> None:
        self._width, size, count = width, equation.size, len(equation.source)
        body, tail = self._parted(equation.kernel)
        self.exists = bool(tail.terms.any())
        parts = _joined(body, tail, equation.alive, equation.lost)
        entries, kinds = sparse.eye_array(count), sparse.eye_array(size)
        ending: list[list[Any]] = [
            [entries, None, None],
            [None, None, equation.by_source],
            [None, kinds, None],
            [None, None, kinds],
        ]
        self.usual = replace(equation, tables=parts @ sparse.block_array(ending, format="csr"))
        source = np.concatenate([equation.source, equation.source, size + equation.source])
        target = np.concatenate([equation.target, size + equation.target, size + equation.target])
        order = np.argsort(source, kind="stable")
        links = sparse.csr_array(sparse.kron(np.array([[1.0, 0, 1], [0, 1, 1]]), entries))[:, order]
        twice = sparse.hstack([kinds, kinds])
        tables = parts @ sparse.block_diag([links, twice, twice], format="csr")
        start = np.pad(equation.start, (0, size))
        self.both = replace(
            equation, start=start, source=source[order], target=target[order], tables=tables
        )

    def outputs(self, output: Piecewise) -> tuple[Piecewise, Piecewise]:
        """For `both` and for `usual`, so that the two answers add up to the whole."""
        body, tail = self._parted(output)
        return _joined(tail, output), body

    def _parted(self, table: Piecewise) -> tuple[Piecewise, Piecewise]:
        areas = np.abs(table.areas)
        totals = areas.sum(axis=0)
        medians = table.edges[1 + np.argmax(np.cumsum(areas, axis=0) >= totals / 2, axis=0)]
        late = table.edges[:-1, None] >= medians + self._width
        late &= (areas * late).sum(axis=0) < _RARE * totals
        body, tail = (
            replace(table, terms=table.terms * each[:, None], slack=table.slack * each)
            for each in (~late, late)
        )
        return body, replace(tail, masses=0 * table.masses)


def _refined(table: Piecewise, edges: Floats, points: Floats) -> Piecewise:
    """On edges and points that include its own."""
    widths = np.diff(edges)[:, None]
    panel = np.searchsorted(table.edges, edges[:-1] + widths[:, 0] / 2) - 1
    inside, panel = (panel < len(table.terms))[:, None], np.minimum(panel, len(table.terms) - 1)
    local = table.local(edges[:-1, None], panel[:, None], widths * (NODES + 1) / 2)
    terms = FIT @ polynomials(local, ORDER) @ table.terms[panel] * inside[:, None]
    masses, kinks = np.zeros((2, len(points), table.columns))
    own = nearest(points, table.points)
    masses[own], kinks[own] = table.masses, table.kinks
    return Piecewise(edges, terms, table.slack[panel] * inside, points, masses, kinks)


def _joined(*tables: Piecewise) -> Piecewise:
    """Side by side. They have the same panels and points."""
    names = "terms", "slack", "masses", "kinks"
    parts = {name: np.concatenate([getattr(t, name) for t in tables], axis=-1) for name in names}
    return replace(tables[0], **parts)
