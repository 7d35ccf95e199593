"""Sorts the paths of a Markov renewal equation by whether they have had an unusually long spell.

Between narrow peaks, the paths with such a spell are nearly all that is left. By themselves they
have no high peaks to drown in, and the others have a light tail.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from statespace.numerics.joining import joined
from statespace.numerics.piecewise import Piecewise
from statespace.numerics.renewal import Equation

_RARE = 1e-2  # the share of a column that may count as its tail


class Tails:
    """A spell is long if it outlasts its median by more than `width`.

    Attributes:
        usual: The equation in which such a spell is the last.
        both: The one with each type twice: before any such spell, and after one.
    """

    def __init__(self, equation: Equation, width: float) -> None:
        self._width = width
        body, tail = self._parted(equation.kernel)
        self.exists = bool(tail.terms.any())
        parts = joined(body, tail, equation.alive, equation.lost)
        entries, kinds = sparse.eye_array(len(equation.source)), sparse.eye_array(equation.size)
        ending: list[list[Any]] = [
            [entries, None, None],
            [None, None, equation.by_source],
            [None, kinds, None],
            [None, None, kinds],
        ]
        self.usual = replace(equation, tables=parts @ sparse.block_array(ending, format="csr"))
        self.both = equation.layered(body, tail, 2)

    def outputs(self, output: Piecewise) -> tuple[Piecewise, Piecewise]:
        """For `both` and for `usual`, so that the two answers add up to the whole."""
        body, tail = self._parted(output)
        return joined(tail, output), body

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
