"""The paths of a Markov renewal equation that have had only a few spells of random length.

The order of the terms in a sum does not matter. So the fixed lengths of such a path may all come
first, and give a point mass of an equation in which random spells take no time. What accrues after
that mass is G, convolved with the densities of the random spells.

The *degree* of a path is its number of random spells, plus 1 if it ends in the density of G rather
than in a mass. Paths of degree 1 give the answer jumps, those of degree 2 give it kinks, and so on.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import numpy as np

from statespace.arrays import Bools, Floats, Ints
from statespace.numerics.chain import Chain
from statespace.numerics.joining import joined
from statespace.numerics.masses.delays import Delays, folded
from statespace.numerics.piecewise import Piecewise
from statespace.numerics.products import Product
from statespace.numerics.renewal import Equation

_MOST_TYPES = 400
_MOST_WORK = 3.2e6  # of the products, with the full effort
_SAME = 1e-13  # the gap between two densities of mass 1

Tally = tuple[int, ...]
"""The laws of a path's random spells, rising."""


class Tallies:
    """For one `output`, up to a horizon."""

    def __init__(self, equation: Equation, output: Piecewise, horizon: float) -> None:
        self._equation, self._output, self._horizon = equation, output, horizon
        self._fixed, self._random = equation.kernel.apart()
        self._entries = np.flatnonzero(self._random.totals > 0)
        self._laws, self._law_of = _laws(self._random.only(self._entries), equation.floor)
        self._dense = np.flatnonzero(output.terms.any(axis=(0, 1)))
        self._heavy = np.flatnonzero(output.masses.any(axis=0))
        self._powers: dict[Tally, Piecewise] = {(k,): law for k, law in enumerate(self._laws)}
        self._gains: dict[Tally, Piecewise] = {
            (): output.apart()[1].only(self._dense).trimmed(equation.floor)
        }
        self._work = 0.0

    def prepare(self, degree: int, effort: float) -> bool:
        """Make the tables for the paths up to a degree, unless that is too much work."""
        if comb(degree + len(self._laws), degree) * self._equation.size > _MOST_TYPES:
            return False
        wanted = (self._powers, degree, self._heavy), (self._gains, degree - 1, self._dense)
        for tables, most, kinds in wanted:
            for tally in self._tallies(most)[1:] if len(kinds) else ():
                if tally not in tables:
                    product = Product(self._laws[tally[-1]], tables[tally[:-1]], self._horizon)
                    if self._work + product.work > effort * _MOST_WORK:
                        return False
                    self._work += product.work
                    tables[tally] = product.tabulated(self._equation.floor, self._equation.grain)
        return True

    def up_to(self, degree: int) -> Iterator[tuple[Delays, Piecewise]]:
        """Fixed lengths and outputs, whose answers add up to what the paths with a random spell
        give up to a degree that is prepared."""
        kinds = np.eye(self._equation.size)
        if len(self._dense) and degree > 1:
            gains = [self._gains[k] @ kinds[self._dense] for k in self._tallies(degree - 1)[1:]]
            yield from self._summand(degree - 1, np.zeros(1), np.ones(1), gains)
        for kind in self._heavy.tolist():
            masses = self._output.masses[:, kind]
            weight, ages = masses.sum(), self._output.points[masses > 0]
            gains = [self._powers[k] @ (weight * kinds[[kind]]) for k in self._tallies(degree)[1:]]
            yield from self._summand(degree, ages, masses[masses > 0] / weight, gains)

    def beyond(self, degree: int) -> tuple[Equation, Piecewise]:
        """The equation and the output for the paths of a higher degree."""
        top, size = degree + bool(len(self._heavy)), self._equation.size
        whole = self._equation.layered(self._fixed, self._random, top + 1)
        layer, kind = np.divmod(np.arange(whole.size), size)
        kept = whole.links.reachable(whole.start > 0)
        parts = np.vstack([np.eye(size)[:, kind] * (layer >= k) for k in (degree + 1, degree)])
        return whole.only(kept), joined(*self._output.apart()) @ parts[:, kept]

    def _tallies(self, most: int) -> list[Tally]:
        laws = range(len(self._laws))
        return [k for count in range(most + 1) for k in combinations_with_replacement(laws, count)]

    def _summand(
        self, most: int, ages: Floats, chances: Floats, gains: list[Piecewise]
    ) -> Iterator[tuple[Delays, Piecewise]]:
        """With the `gains` of each tally but the empty one, if any can be reached."""
        delays, size = self._delays(most, ages, chances), self._equation.size
        gaining = np.concatenate([np.zeros(size), *(each.totals for each in gains), [0.0]]) != 0
        links = Chain.from_edges(delays.size, delays.source, delays.target, delays.masses)
        kept: Bools = links.reachable(delays.start > 0) & links.leading_to(gaining)
        if kept.any():
            own = kept[size:-1].reshape(len(gains), size)
            output = joined(*(each.only(k) for each, k in zip(gains, own, strict=True) if k.any()))
            yield delays.among(kept), output @ np.eye(delays.size)[size:-1][own.ravel()][:, kept]

    def _delays(self, most: int, ages: Floats, chances: Floats) -> Delays:
        """Each type once for each tally. One more comes first, and takes one of the `ages`."""
        equation, size, tallies = self._equation, self._equation.size, self._tallies(most)
        firsts = {tally: size * k for k, tally in enumerate(tallies)}
        last, begun = size * len(tallies), np.flatnonzero(equation.start)[:, None]
        point, entry = np.nonzero(self._fixed.masses)
        fixed = self._fixed.points[point], self._fixed.masses[point, entry]
        source, target = equation.source[self._entries], equation.target[self._entries]
        moves: list[tuple[Any, ...]] = [(last, begun, ages, equation.start[begun] * chances)]
        for tally, first in firsts.items():
            moves.append((first + equation.source[entry], first + equation.target[entry], *fixed))
            if len(tally) < most:
                onward = np.array(
                    [firsts[tuple(sorted((*tally, k)))] for k in self._law_of.tolist()]
                )
                moves.append(
                    (first + source, onward + target, 0.0, self._random.totals[self._entries])
                )
        columns = zip(*(np.broadcast_arrays(*each) for each in moves), strict=True)
        ends = (np.concatenate([part.ravel() for part in column]) for column in columns)
        return folded(Delays(np.eye(1, last + 1, last)[0], *ends))


def _laws(densities: Piecewise, floor: float) -> tuple[list[Piecewise], Ints]:
    """The distinct ones, scaled to the mass 1; and which of those each column has."""
    scaled = densities @ np.diag(1 / densities.totals)
    firsts: list[int] = []
    which = []
    for column in range(scaled.columns):
        own, others = scaled.terms[:, :, [column]], scaled.terms[:, :, firsts]
        same = np.abs(own - others).sum(axis=1) <= _SAME * np.abs(own).sum(axis=1)
        if not (matches := np.flatnonzero(same.all(axis=0)).tolist()):
            firsts.append(column)
        which.append(matches[0] if matches else len(firsts) - 1)
    return [scaled.only(np.array([k])).trimmed(floor) for k in firsts], np.array(which)
