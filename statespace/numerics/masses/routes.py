"""Sums a step function exactly over the runs of few fixed spells, whose masses are the heaviest.

A route says how often a run takes a time from each law. Given that, its length is a sum of
independent times, of which the `Halves` are listed.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from statespace import progress
from statespace.arrays import EPS, Bools, Floats
from statespace.numerics.convolution import slop
from statespace.numerics.halves import Halves
from statespace.numerics.masses.delays import Delays
from statespace.numerics.piecewise import Piecewise
from statespace.numerics.tally import Points

_MOST_SPELLS = 200
_MOST_ROUTES = 5000
_SAME = 16 * EPS  # the relative gap between the chances of two laws
_LISTING, _LOOK_UP = 130, 8  # nanoseconds for each case


class _Route(NamedTuple):
    """The type that it leads to, and how often it takes each law."""

    kind: int
    counts: tuple[int, ...]


class Routes:
    """Those that can be listed with so much `work`, in nanoseconds. G jumps by the `steps`' masses.

    Attributes:
        spells: Every run of up to so many is among them; inf if no longer one ends in time.
    """

    def __init__(self, delays: Delays, steps: Piecewise, times: Floats, work: float) -> None:
        self._delays, self._steps, self._lates = delays, steps, times + slop(times)
        self._chances = [float(masses.sum()) for _, masses in delays.laws]
        self._laws, self._law_of = _distinct(delays.laws)
        self._ends = np.array([[law.times.min(), law.times.max()] for law in self._laws])
        self._routes: dict[_Route, float] = {}
        self.spells: float = 0
        for layer in self._layers():
            work -= sum(map(self._work, layer))
            if work < 0 or self.spells == _MOST_SPELLS or len(self._routes) > _MOST_ROUTES:
                return
            self._routes |= layer
            self.spells += 1
        self.spells = math.inf

    def summed(self) -> tuple[Floats, Floats]:
        """The values and their errors."""
        values, errors = np.zeros((2, len(self._lates)))
        with progress.stage("listing the fixed times"):
            for route, chance in self._routes.items():
                jumps, ends, open_ = self._thresholds(route)
                below = 1.0 * (ends >= np.dot(route.counts, self._ends[:, 0]))
                accuracy = (4 * EPS + _SAME) * sum(route.counts)
                if open_.any():
                    halves = Halves(self._laws, route.counts)
                    below[open_] = [halves.tail(end, True) for end in ends[open_].tolist()]
                    accuracy += halves.accuracy
                values += chance * (below @ jumps)
                errors += chance * accuracy * (below @ np.abs(jumps))
        return values, errors

    def _layers(self) -> Iterator[dict[_Route, float]]:
        """The chances of the routes of one spell, two spells and so on, that can end in time."""
        start, (source, target, _) = self._delays.start, self._delays.pairs
        layer = {
            _Route(k, (0,) * len(self._laws)): start[k] for k in np.flatnonzero(start).tolist()
        }
        while True:
            before, layer = layer, defaultdict(float)
            for (kind, counts), chance in before.items():
                for pair in np.flatnonzero(source == kind).tolist():
                    law = self._law_of[pair]
                    more = (*counts[:law], counts[law] + 1, *counts[law + 1 :])
                    if np.dot(more, self._ends[:, 0]) <= self._lates.max():
                        layer[_Route(int(target[pair]), more)] += chance * self._chances[pair]
            if not layer:
                return
            yield layer

    def _thresholds(self, route: _Route) -> tuple[Floats, Floats, Bools]:
        """The jumps after a route; the longest it may be for each, by time; and whether it can
        fall on either side of that."""
        jumps = self._steps.masses[:, route.kind]
        ends = np.subtract.outer(self._lates, self._steps.points[jumps != 0])
        least, most = np.dot(route.counts, self._ends)
        return jumps[jumps != 0], ends, (least <= ends) & (ends < most)

    def _work(self, route: _Route) -> float:
        count = int(self._thresholds(route)[2].sum())
        return count and Halves(self._laws, route.counts).size * (_LISTING + _LOOK_UP * count)


def _distinct(laws: list[Points]) -> tuple[list[Points], list[int]]:
    """Scaled to the mass 1; and which of those each is."""
    found: list[Points] = []
    which = []
    for lengths, masses in laws:
        law = Points(lengths, masses / masses.sum())
        same = [
            np.array_equal(each.times, lengths) and np.allclose(each.masses, law.masses, _SAME, 0)
            for each in found
        ]
        which.append([*same, True].index(True))
        found += [law] * (not any(same))
    return found, which
