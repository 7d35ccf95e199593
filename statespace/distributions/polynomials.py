"""A law whose density is a polynomial on each of some panels."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from statespace.arrays import EPS, Floats, Ints
from statespace.distributions.closed_form import closed
from statespace.distributions.continuous import Continuous
from statespace.distributions.law import Breakpoint
from statespace.result import Result

ORDER = 12
"""The terms on each panel."""

_NODES, _WEIGHTS = legendre.leggauss(ORDER)


@dataclass(frozen=True, eq=False)
class Polynomials(Continuous):
    """A density that is a Legendre series on each of some panels, and 0 between them."""

    ends: Floats
    terms: Floats

    @property
    def accuracy(self) -> float:
        return 1024 * EPS

    def support(self) -> tuple[float, float]:
        return float(self.ends[0, 0]), float(self.ends[-1, 1])

    def breakpoints(self) -> tuple[Breakpoint, ...]:
        return tuple(Breakpoint(time, 0.0) for time in np.unique(self.ends).tolist())

    def landmarks(self, start: float, end: float) -> Floats:
        return np.unique(self.ends)

    def decay_rate(self) -> Result:
        return closed(math.inf)

    def _pdf(self, t: Floats) -> Floats:
        panel, inside = self._placed(t)
        return np.where((inside == t) & (t < self.ends[panel, 1]), self._series(panel, inside), 0.0)

    def _below(self, t: Floats) -> Floats:
        panel, t = self._placed(t)
        before = np.append(0.0, np.cumsum(self._masses))[panel]
        return np.asarray(np.minimum(before + self._mass(panel, self.ends[panel, 0], t), 1.0))

    def _above(self, t: Floats) -> Floats:
        panel, t = self._placed(t)
        after = np.append(np.cumsum(self._masses[::-1])[-2::-1], 0.0)[panel]
        return np.asarray(np.minimum(after + self._mass(panel, t, self.ends[panel, 1]), 1.0))

    def _moment(self, order: int) -> float:
        rule = self.rule(scale=math.inf)
        return float(rule.weights @ rule.times**order)

    @cached_property
    def _masses(self) -> Floats:
        return np.asarray(self.terms[:, 0] * np.diff(self.ends)[:, 0])

    def _placed(self, t: Floats) -> tuple[Ints, Floats]:
        """The last panel that has begun, or the first, and the nearest time within it."""
        panel = np.searchsorted(self.ends[1:, 0], t, side="right")
        return panel, np.clip(t, self.ends[panel, 0], self.ends[panel, 1])

    def _series(self, panel: Ints, t: Floats) -> Floats:
        low, high = self.ends[panel, 0], self.ends[panel, 1]
        places = (2 * t - low - high) / (high - low)
        return np.asarray(legendre.legval(places, self.terms.T[:, panel], tensor=False))

    def _mass(self, panel: Ints, lows: Floats, highs: Floats) -> Floats:
        halves = np.asarray(highs - lows) / 2
        times = np.asarray(lows)[..., None] + halves[..., None] * (1 + _NODES)
        return np.asarray(halves * (self._series(np.asarray(panel)[..., None], times) @ _WEIGHTS))
