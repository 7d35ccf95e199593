"""Takes a Markov renewal equation apart, where each part is easier to solve than the whole."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from statespace.arrays import Floats
from statespace.numerics.piecewise import Piecewise
from statespace.numerics.renewal import Equation

_LONG = 32  # beside the sharp lengths that follow
_RARE = 1e-2  # the share of a column that may count as its tail


class Sequel(NamedTuple):
    """An equation without the first types, which starts at some times with some chances."""

    equation: Equation
    times: Floats
    chances: Floats


def sequels(equation: Equation) -> list[Sequel]:
    """What follows first spells that never recur and have long fixed lengths; none if they differ
    from that. Each starts afresh, so its first cycles are as easy as those after the time 0."""
    kernel, first = equation.kernel, equation.start > 0
    leaving = first[equation.source]
    if leaving.all() or first[equation.target].any() or kernel.terms[:, :, leaving].any():
        return []
    columns = np.flatnonzero(~np.concatenate([leaving, first, first]))
    numbers = np.cumsum(~first) - 1
    rest = replace(
        equation,
        start=equation.start[~first],
        source=numbers[equation.source[~leaving]],
        target=numbers[equation.target[~leaving]],
        tables=equation.tables
        @ sparse.eye_array(equation.tables.columns, format="csc")[:, columns],
    )
    chances = ((kernel.masses * equation.start[equation.source]) @ equation.by_target)[:, ~first]
    used = chances.any(axis=1)
    if not kernel.points[used].min(initial=np.inf) > _LONG * rest.sharp > 0:
        return []
    return [
        Sequel(replace(rest, start=start), kernel.points[each > 0], each[each > 0])
        for start, each in zip(np.eye(rest.size), chances.T, strict=True)
        if each.any()
    ]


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


def _joined(*tables: Piecewise) -> Piecewise:
    """Side by side. They have the same panels and points."""
    names = "terms", "slack", "masses", "kinks"
    parts = {name: np.concatenate([getattr(t, name) for t in tables], axis=-1) for name in names}
    return replace(tables[0], **parts)
