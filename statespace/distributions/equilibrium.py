"""Equilibrium (stationary excess) laws."""

from __future__ import annotations

import math
from abc import abstractmethod
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from statespace.arrays import Floats
from statespace.distributions import ageing, combined, quantiles
from statespace.distributions.law import Breakpoint, Law, at_most_one
from statespace.distributions.named import Uniform
from statespace.distributions.table import Table
from statespace.distributions.tabulated import Tabulated, earliest, latest, panels
from statespace.distributions.timer import Timer
from statespace.errors import AccuracyError
from statespace.result import Result, missing


@dataclass(frozen=True)
class Equilibrium(Tabulated):
    """The density is the survival function of the law one `order` lower, over its mean."""

    base: Law
    order: int

    def _tabulate(self) -> Table:
        base = self.base
        first, last, mean = earliest([base]), latest(base), base.mean().value
        marks = [*(point.time for point in self.breakpoints()), mean, *base.features()[::4]]
        marks += [*np.linspace(0, last, self.order // 3)]  # The far end's doubt must stay there.
        edges = panels(min(first, 1e-17 * mean), last, marks)
        endless = last < self.support()[1]
        table = Table(base.survival, edges, 0.0, endless)
        for _ in range(self.order - 1):

            def density(times: Floats, lower: Table = table) -> Result:
                return lower.above(times) / float(lower.total)

            table = Table(density, edges, 0.0, endless)
        return table

    def support(self) -> tuple[float, float]:
        return 0.0, self.base.support()[1] if isinstance(self.base, Timer) else math.inf

    def breakpoints(self) -> tuple[Breakpoint, ...]:
        jumps = [Breakpoint(float(time), self.order - 1) for time in self.base.atoms()[0]]
        kinks = [p._replace(power=p.power + self.order) for p in self.base.breakpoints()]
        return combined.worst([Breakpoint(0.0, 0.0), *(p for p in jumps + kinks if p.time > 0)])

    def moment(self, order: int) -> Result:
        """E[T^(n+k)] / (C(n+k, k) E[T^n]), unless those overflow."""
        with suppress(AccuracyError):
            ratio = self.base.moment(self.order + order) / self.base.moment(self.order)
            if ratio.accurate:
                return ratio / float(math.comb(self.order + order, order))
        return super().moment(order)

    def has_moment(self, order: int) -> bool:
        return self.base.has_moment(self.order + order)

    def decay_rate(self) -> Result:
        return self.base.decay_rate()

    def time_scale(self) -> float:
        return self.base.time_scale()

    def proved_ageing(self) -> str | None:
        """A monotone hazard passes to the equilibrium law."""
        proved = self.base.proved_ageing()
        return None if proved == ageing.MIXED else proved

    def exponential_from(self) -> float:
        return self.base.exponential_from()


class Integrated(Law):
    """A law that knows the areas under its survival function better than a table would."""

    @abstractmethod
    def area_before(self, times: Floats) -> Result:
        """∫ S over [0, t]."""

    @abstractmethod
    def area_after(self, times: Floats) -> Result:
        """∫ S over [t, inf)."""


@dataclass(frozen=True)
class _FromAreas(Equilibrium):
    """Of order 1. Its table is built only if it serves as a timer."""

    base: Integrated

    def cdf(self, times: Floats) -> Result:
        return at_most_one(self.base.area_before(times) / self.base.mean())

    def survival(self, times: Floats) -> Result:
        return at_most_one(self.base.area_after(times) / self.base.mean())

    def density(self, times: Floats) -> Result:
        return self.base.survival(times) / self.base.mean()

    def quantile(self, probability: float) -> Result:
        return quantiles.quantile(self, probability)

    def features(self) -> Floats:
        return self.base.features()


def iterated(law: Law, order: int) -> Law | Result:
    if isinstance(law, Equilibrium):
        return iterated(law.base, law.order + order)
    if order == 0 or law.proved_ageing() == ageing.CONSTANT:
        return law
    if not law.has_moment(order):
        return missing(f"This equilibrium law does not exist: moment {order} is infinite.")
    if law.mean().value == 0:
        return missing("A time that is always 0 has no equilibrium law.")
    if order == 1 and isinstance(law, Integrated):
        return _FromAreas(law, 1)
    time = law.fixed_time()
    return Uniform(0.0, time) if time and order == 1 else Equilibrium(law, order)
