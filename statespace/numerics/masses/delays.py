"""The spells of fixed length in a Markov renewal equation, which alone give R its point masses."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from statespace.arrays import EPS, TINY, Bools, Floats, Ints
from statespace.numerics.chain import Chain, Mass
from statespace.numerics.laplace import Complexes
from statespace.numerics.linear import Resolvent
from statespace.numerics.piecewise import common_step
from statespace.numerics.renewal import Equation
from statespace.numerics.tally import Points

_MOST_STEPS = 1e9  # in the longest length


@dataclass(frozen=True, eq=False)
class Delays:
    """Each leads from a type of spell to another, and has a length above 0. They rise by `source`.

    Spells of length 0 are counted in the `start` and the `masses` that lead to them. `ending`
    has the chance that no delay follows each type, where that is known without a subtraction.
    """

    start: Floats
    source: Ints
    target: Ints
    lengths: Floats
    masses: Floats
    ending: Floats | None = None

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
        places = np.arange(len(which)), which
        sums = sparse.csr_array((self.masses, places), (len(which), len(pairs)))
        return *np.divmod(pairs, self.size), sums

    @cached_property
    def laws(self) -> list[Points]:
        """The lengths and masses of each of the `pairs`."""
        sums = self.pairs[2].tocsc()
        ways = np.split(sums.indices, sums.indptr[1:-1])
        return [Points(self.lengths[own], self.masses[own]) for own in ways]

    @cached_property
    def step(self) -> float | None:
        """Of which all the lengths are multiples."""
        return common_step(np.unique(self.lengths), _MOST_STEPS)

    @property
    def kernel(self) -> Floats:
        """The masses by source and target."""
        kernel = np.zeros((self.size, self.size))
        np.add.at(kernel, (self.source, self.target), self.masses)
        return kernel

    @cached_property
    def classes(self) -> Ints:
        """A number for each set of types that all lead to each other."""
        return Chain.from_edges(self.size, self.source, self.target, self.masses).classes

    def without_copies(self) -> tuple[Delays, int]:
        """The delays within classes, where equal classes count once; and the most that are equal.
        Those give R multiple poles."""
        own, seen = self.classes[self.source], defaultdict(list)
        inner = own == self.classes[self.target]
        for each in np.unique(own[inner]).tolist():
            some, members = self.only(inner & (own == each)), np.flatnonzero(self.classes == each)
            ends = np.searchsorted(members, [some.source, some.target])
            seen[np.vstack([ends, some.lengths, some.masses]).tobytes()].append(each)
        firsts = np.isin(own, [copies[0] for copies in seen.values()])
        return self.only(inner & firsts), max(map(len, seen.values()), default=1)

    def radius(self, rate: float) -> float:
        """The spectral radius of the kernel, tilted by a rate."""
        return float(np.abs(np.linalg.eigvals(self.tilted(rate).kernel)).max() + TINY)

    def tilted(self, rate: float) -> Delays:
        """Those of R(t) exp(rate t)."""
        return replace(self, masses=self.masses * np.exp(rate * self.lengths), ending=None)

    def only(self, chosen: Bools) -> Delays:
        ends = self.source[chosen], self.target[chosen]
        return Delays(self.start, *ends, self.lengths[chosen], self.masses[chosen])

    def among(self, kept: Bools) -> Delays:
        """Without the other types."""
        own, numbers = self.only(kept[self.source] & kept[self.target]), np.cumsum(kept) - 1
        ends = numbers[own.source], numbers[own.target]
        return Delays(self.start[kept], *ends, own.lengths, own.masses)

    def returns(self, kind: int, s: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        """The transform φ of the time to come back to a type, its derivative, and the transform of
        the visits to each type in the first such cycle."""
        (source, target, _), (kernel, slopes) = self.pairs, self._transforms(s)
        back = kernel[:, :, [kind]]
        kernel[:, :, kind] = 0.0
        inverse = _resolvent(kernel)
        visits, reaching = inverse[:, kind], (inverse @ back)[:, :, 0]
        value, reaching[:, kind] = reaching[:, kind].copy(), 1.0
        slope = (visits[:, source] * slopes * reaching[:, target]).sum(axis=1)
        return value, slope, visits * (reaching @ self.start)[:, None]

    def visits(self, s: Complexes) -> Complexes:
        """The transform of R, by place and type."""
        return np.asarray(self.start @ _resolvent(self._transforms(s)[0]))

    def steepness(self, s: Complexes) -> Complexes:
        """The derivative of log det(I - K)."""
        (source, target, _), (kernel, slopes) = self.pairs, self._transforms(s)
        return np.asarray(-(_resolvent(kernel)[:, target, source] * slopes).sum(axis=1))

    def _transforms(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """K by place, source and target; and its derivative by place and pair."""
        source, target, sums = self.pairs
        powers = np.exp(np.outer(self.lengths, -s.real) - 1j * angles(self.lengths, s.imag))
        kernel = np.zeros((len(s), self.size, self.size), complex)
        kernel[:, source, target] = (sums.T @ powers).T
        return kernel, -(sums.T * self.lengths @ powers).T


def angles(rows: Floats, columns: Floats) -> Floats:
    """The products without their whole turns, which make sines and cosines slow."""
    turns = np.outer(rows / math.tau, columns)
    turns -= np.rint(turns)
    return math.tau * turns


def _resolvent(kernel: Complexes) -> Complexes:
    """(I - K)⁻¹. A rounding error is added to keep it finite at a pole."""
    ones = np.eye(kernel.shape[1])
    try:
        return np.asarray(np.linalg.inv(ones - kernel))
    except np.linalg.LinAlgError:
        rounding = 16 * EPS * np.abs(kernel).max(axis=(1, 2), keepdims=True, initial=1.0)
        return np.asarray(np.linalg.inv((1 + rounding) * ones - kernel))


def delays_of(equation: Equation) -> Delays:
    """Only those that a run of fixed lengths can reach."""
    kernel = equation.kernel
    entry, point = np.nonzero((kernel.masses * equation.sudden[equation.source]).T)
    ends, lengths = (equation.source[entry], equation.target[entry]), kernel.points[point]
    delays = folded(Delays(equation.start, *ends, lengths, kernel.masses[point, entry]))
    if not lengths.all():
        return delays
    return replace(delays, ending=np.where(np.diff(delays.firsts), equation.unfixed, 1.0))


def folded(moves: Delays) -> Delays:
    """From moves that may have the length 0, and come in any order."""
    passes = _passes(moves.only(moves.lengths == 0))
    order = np.argsort(moves.source, kind="stable")
    order = order[moves.lengths[order] > 0]
    ends = passes[moves.target[order]].tocoo()
    order = order[ends.row]
    return Delays(
        moves.start @ passes,
        moves.source[order].astype(np.intp),
        ends.col.astype(np.intp),
        moves.lengths[order],
        moves.masses[order] * ends.data,
    )


def _passes(at_once: Delays) -> Any:
    """From each type, the number of spells of each type that start at the same time as it."""
    size = at_once.size
    passes = sparse.eye_array(size, format="lil")
    rest = 1 - np.bincount(at_once.source, at_once.masses, size)
    moves = Chain.from_edges(size, at_once.source, at_once.target, at_once.masses)
    resolvent = Resolvent(Chain(moves.rates, np.maximum(rest, 0.0)), math.sqrt(EPS))
    for kind in np.unique(at_once.source).tolist():
        passes[kind] = resolvent.solve(Mass(np.eye(1, size, kind)[0])).values
    return passes.tocsr()
