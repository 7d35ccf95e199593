"""The spells of fixed length in a Markov renewal equation, which alone give R its point masses."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from statespace.arrays import Floats, Ints
from statespace.numerics.chain import Chain, Mass
from statespace.numerics.linear import Resolvent
from statespace.numerics.renewal import Equation


@dataclass(frozen=True, eq=False)
class Delays:
    """Each leads from a type of spell to another, and has a length above 0. They rise by `source`.

    Spells of length 0 are counted in the `start` and the `masses` that lead to them.
    """

    start: Floats
    source: Ints
    target: Ints
    lengths: Floats
    masses: Floats

    @property
    def size(self) -> int:
        return len(self.start)

    @cached_property
    def firsts(self) -> Ints:
        """Where the delays out of each type begin, and then their number."""
        return np.searchsorted(self.source, np.arange(self.size + 1))

    @cached_property
    def pairs(self) -> tuple[Ints, Ints, Any]:
        """Each source and target that are joined, and a matrix that sums the masses for each."""
        pairs, which = np.unique(self.source * self.size + self.target, return_inverse=True)
        sums = sparse.csr_array((self.masses, (np.arange(len(which)), which)))
        return *np.divmod(pairs, self.size), sums

    def tilted(self, rate: float) -> Delays:
        """Those of R(t) exp(rate t)."""
        return replace(self, masses=self.masses * np.exp(rate * self.lengths))


def delays_of(equation: Equation) -> Delays:
    """Only those that a run of fixed lengths can reach."""
    kernel, size = equation.kernel, equation.size
    links = Chain.from_edges(size, equation.source, equation.target, kernel.masses.sum(axis=0))
    masses = kernel.masses * links.reachable(equation.start > 0)[equation.source]
    passes = _passes(equation, masses[kernel.points == 0].sum(axis=0))
    entry, point = np.nonzero(masses.T * (kernel.points > 0))
    ends = passes[equation.target[entry]].tocoo()
    entry, point = entry[ends.row], point[ends.row]
    return Delays(
        equation.start @ passes,
        equation.source[entry].astype(np.intp),
        ends.col.astype(np.intp),
        kernel.points[point],
        masses[point, entry] * ends.data,
    )


def _passes(equation: Equation, at_once: Floats) -> Any:
    """From each type, the number of spells of each type that start at the same time as it."""
    size = equation.size
    passes = sparse.eye_array(size, format="lil")
    rest = 1 - np.bincount(equation.source, at_once, size)
    moves = Chain.from_edges(size, equation.source, equation.target, at_once)
    resolvent = Resolvent(Chain(moves.rates, np.maximum(rest, 0.0)), math.sqrt(math.ulp(1.0)))
    for kind in np.unique(equation.source[at_once > 0]).tolist():
        passes[kind] = resolvent.solve(Mass(np.eye(1, size, kind)[0])).values
    return passes.tocsr()
