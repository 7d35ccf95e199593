"""A time that starts after a fixed delay."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from statespace.arrays import Floats
from statespace.distributions import ageing, approximation
from statespace.distributions.discrete import fixed
from statespace.distributions.law import Breakpoint, Law
from statespace.distributions.quadrature import Rule
from statespace.distributions.timer import SAME, Timer, Times, swing
from statespace.result import Result, derived


def after(function: Callable[[Floats], Floats], t: Floats, shift: Times, before: float) -> Floats:
    """A function of the time since the shift, which has the value `before` until then."""
    return np.where(t * (1 + SAME) >= shift, function(np.maximum(t - shift, 0.0)), before)


@dataclass(frozen=True)
class Shifted(Timer):
    """`shift` plus a time with the law `base`."""

    base: Timer
    shift: float

    @property
    def accuracy(self) -> float:
        return self.base.accuracy

    def _after(self, function: Callable[[Floats], Floats], t: Floats, before: float) -> Floats:
        return after(function, t, self.shift, before)

    def _below(self, t: Floats) -> Floats:
        return self._after(self.base.below, t, 0.0)

    def _above(self, t: Floats) -> Floats:
        return self._after(self.base.above, t, 1.0)

    def _pdf(self, t: Floats) -> Floats:
        return self._after(self.base.pdf, t, 0.0)

    def _cumulative_hazard(self, t: Floats) -> Floats:
        return self._after(self.base.cumulative_hazard, t, 0.0)

    def _hazard_rate(self, t: Floats) -> Floats:
        return self._after(self.base.hazard_rate, t, 0.0)

    def _inverse_below(self, p: Floats) -> Floats:
        return self.shift + self.base.inverse_below(p)

    def _inverse_above(self, q: Floats) -> Floats:
        return self.shift + self.base.inverse_above(q)

    def _moment(self, order: int) -> float:
        return sum(
            math.comb(order, k) * self.shift ** (order - k) * self.base.raw_moment(k)
            for k in range(order + 1)
        )

    def _limited_mean(self, x: Floats) -> Floats:
        return np.minimum(x, self.shift) + self._after(self.base.limited_mean, x, 0.0)

    def _excess_mean(self, x: Floats) -> Floats:
        waiting = np.maximum(self.shift - x, 0.0)
        return waiting + self.base.excess_mean(np.maximum(x - self.shift, 0.0))

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        return self.shift + self.base.sample(random, count)

    def rule(
        self,
        start: float = 0.0,
        end: float = math.inf,
        scale: float = 0.0,
        cuts: Sequence[float] | Floats = (),
    ) -> Rule:
        moved = np.asarray(cuts, dtype=float) - self.shift
        rule = self.base.rule(max(start - self.shift, 0.0), end - self.shift, scale, moved)
        if start == self.shift:
            rule = rule.weighted(np.sign(rule.times))
        return rule._replace(times=rule.times + self.shift)

    def landmarks(self, start: float, end: float) -> Floats:
        return self.shift + self.base.landmarks(
            max(start - self.shift, 0), max(end - self.shift, 0)
        )

    def atoms(self) -> tuple[Floats, Floats]:
        times, masses = self.base.atoms()
        return times + self.shift, masses

    def breakpoints(self) -> tuple[Breakpoint, ...]:
        return tuple(p._replace(time=p.time + self.shift) for p in self.base.breakpoints())

    def has_moment(self, order: int) -> bool:
        return self.base.has_moment(order)

    def std(self) -> Result:
        return self.base.std()

    def quantile(self, probability: float) -> Result:
        return self.base.quantile(probability) + self.shift

    def decay_rate(self) -> Result:
        return self.base.decay_rate()

    def time_scale(self) -> float:
        return self.base.time_scale()

    def support(self) -> tuple[float, float]:
        first, last = self.base.support()
        return first + self.shift, last + self.shift

    def cdf(self, times: Floats) -> Result:
        return self._delayed(self.base.cdf, self.below, times, 0.0)

    def survival(self, times: Floats) -> Result:
        return self._delayed(self.base.survival, self.above, times, 1.0)

    def density(self, times: Floats) -> Result:
        return self._delayed(self.base.density, self.pdf, times, 0.0)

    def hazard(self, times: Floats) -> Result:
        return self._delayed(self.base.hazard, self.hazard_rate, times, 0.0)

    def moment(self, order: int) -> Result:
        if not self.has_moment(order):
            return self.base.moment(order)
        laws = self.base, fixed(self.shift)
        return moments_of_sum(*(moments(law, order) for law in laws))[order]

    def proved_ageing(self) -> str | None:
        """The hazard is 0 at first, so it rises at some time."""
        proved = self.base.proved_ageing()
        return proved and (ageing.INCREASING if proved in ageing.NEVER_FALLING else ageing.MIXED)

    def exponential_bound(self) -> Result:
        return approximation.bound_of_sum([self.base, fixed(self.shift)])

    def exponential_from(self) -> float:
        return self.shift + self.base.exponential_from()

    def _delayed(
        self,
        of_base: Callable[[Floats], Result],
        plain: Callable[[Floats], Floats],
        times: Floats,
        before: float,
    ) -> Result:
        begun = times * (1 + SAME) >= self.shift
        found = of_base(np.maximum(times - self.shift, 0.0))
        moved = np.where(times > self.shift, swing(plain, times, found.value) / 4, 0.0)
        error = np.where(begun, found.error + moved, 0.0)
        return derived(np.where(begun, found.value, before), error, found)


def moments(law: Law, order: int) -> list[Result]:
    """The moments from order 0 on."""
    return [Result(1.0), *map(law.moment, range(1, order + 1))]


def moments_of_sum(first: list[Result], second: list[Result]) -> list[Result]:
    """From the moments of two independent times, by the binomial theorem."""
    return [
        sum((float(math.comb(n, k)) * first[k] * second[n - k] for k in range(n + 1)), Result(0.0))
        for n in range(len(first))
    ]
