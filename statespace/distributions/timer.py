"""Laws as solvers use them: functions over plain arrays, and quadrature rules."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from statespace.arrays import EPS, TINY, Bools, Floats
from statespace.distributions import quadrature, quantiles
from statespace.distributions.law import Law, moment_overflow
from statespace.distributions.quadrature import Rule
from statespace.result import Result

CLOSED_FORM = "closed form"
SAME = 4 * EPS
"""Times this close, relatively, are one time: 0.1 + 0.2 has come by 0.3."""

Times = Floats | float

# Panels end where the logarithm of a tail's probability has fallen by these amounts.
_LEVELS = np.concatenate([np.cumsum(np.arange(1.0, 16)) - 0.3, np.arange(136.0, 700, 16)])


class Timer(Law):
    """A law with cheap functions over arrays of any shape, or numbers, in [0, inf].

    Each has full relative accuracy in both tails. `pdf` is the density of the continuous part;
    the rest of the probability is in `atoms()`. Timers are equal when their parameters are.
    """

    @property
    def method(self) -> str:
        return CLOSED_FORM

    @property
    def accuracy(self) -> float:
        """The relative error of the plain functions, away from the far tails."""
        return 32 * EPS

    @property
    def jitter(self) -> float:
        """The relative change of the time that the roundings of it and the parameters amount to."""
        return 4 * EPS

    @abstractmethod
    def _below(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _above(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _pdf(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _moment(self, order: int) -> float: ...

    def below(self, t: Times) -> Floats:
        """P(T ≤ t)."""
        return _quietly(self._below, t)

    def above(self, t: Times) -> Floats:
        """P(T > t)."""
        return _quietly(self._above, t)

    def pdf(self, t: Times) -> Floats:
        return _quietly(self._pdf, t)

    def cumulative_hazard(self, t: Times) -> Floats:
        """-log P(T > t). For named laws it stays finite where the survival underflows."""
        return _quietly(self._cumulative_hazard, t)

    def hazard_rate(self, t: Times) -> Floats:
        return _quietly(self._hazard_rate, t)

    def inverse_below(self, p: Times) -> Floats:
        """The least t with P(T ≤ t) ≥ p."""
        return _quietly(self._inverse_below, p)

    def inverse_above(self, q: Times) -> Floats:
        """The least t with P(T > t) ≤ q."""
        return _quietly(self._inverse_above, q)

    def support(self) -> tuple[float, float]:
        """The first and last possible times."""
        return float(self.inverse_below(0.0)), float(self.inverse_above(0.0))

    def between(self, low: Times, high: Times) -> Floats:
        """P(low < T ≤ high), from whichever tail is smaller."""
        early = self.below(high)
        late = self.above(low) - self.above(high)
        return np.maximum(np.where(early < 0.5, early - self.below(low), late), 0.0)

    def raw_moment(self, order: int) -> float:
        """E[T^order]; inf if it diverges or overflows."""
        try:
            with np.errstate(all="ignore"):
                return float(self._moment(order)) if order else 1.0
        except OverflowError:
            return math.inf

    def limited_mean(self, x: Times) -> Floats:
        """∫ S over [0, x], which is E[min(T, x)]."""
        return _quietly(self._limited_mean, x)

    def excess_mean(self, x: Times) -> Floats:
        """∫ S over [x, inf), which is E[max(T - x, 0)]."""
        return _quietly(self._excess_mean, x)

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        return self.inverse_above(1 - random.random(count))

    def rule(
        self,
        start: float = 0.0,
        end: float = math.inf,
        scale: float = 0.0,
        cuts: Sequence[float] | Floats = (),
    ) -> Rule:
        """The rule for E[g(T); start < T ≤ end, T < inf]. With `start` 0 it includes T = 0.

        g must be smooth on the scale of the time since `start`, as are powers, exp(-s t) and
        the transient probabilities of a chain, except at `cuts`. Give more cuts where g has a
        narrow peak. `scale` is the shortest time on which g changes; knowing it saves nodes.
        """
        times, masses = self.atoms()
        begun = (times > start * (1 + SAME)) | (start == 0)
        kept = begun & (times <= end * (1 + SAME)) & (times < math.inf)
        edges = self.edges(start, end, scale, cuts)
        lows, highs = edges[:-1], edges[1:]
        occupied = self.pdf((lows + highs) / 2) > 0
        lows, highs = lows[occupied], highs[occupied]
        sliver = self.slivers(lows, highs)
        smooth = quadrature.on_panels(lows[~sliver], highs[~sliver])
        lows, highs = lows[sliver], highs[sliver]
        return quadrature.joined(
            [
                quadrature.on_points(times[kept], masses[kept]),
                quadrature.on_slivers(lows, highs, self.spread_between(lows, highs)),
                smooth.weighted(self.pdf(smooth.times)),
            ]
        )

    def slivers(self, lows: Floats, highs: Floats) -> Bools:
        """The panels that touch a point at which no polynomial fits the density."""
        rough = [point for point in self.breakpoints() if point.rough]
        before = np.isin(highs, [point.time for point in rough if point.two_sided])
        return before | np.isin(lows, [point.time for point in rough])

    def spread_between(self, lows: Floats, highs: Floats) -> Floats:
        """The mass of the continuous part on panels that have no atom inside."""
        times, masses = self.atoms()
        on_atoms: Floats = (highs[:, None] == times) @ masses
        return np.maximum(self.between(lows, highs) - on_atoms, 0.0)

    def survival_rule(
        self,
        start: float = 0.0,
        end: float = math.inf,
        scale: float = 0.0,
        cuts: Sequence[float] | Floats = (),
    ) -> Rule:
        """The rule for ∫ g(t) S(t) dt from `start` to `end`. See `rule` for the arguments."""
        edges = self.edges(start, end, scale, cuts)
        plain = quadrature.on_panels(edges[:-1], edges[1:])
        return plain.weighted(self.above(plain.times))

    def edges(
        self,
        start: float = 0.0,
        end: float = math.inf,
        scale: float = 0.0,
        cuts: Sequence[float] | Floats = (),
    ) -> Floats:
        """The ends of panels on which the density and g are smooth. They stop where S does."""
        marks = self.landmarks(start, end)
        breaks = {point.time: point for point in self.breakpoints()}
        last = max([start, *marks, *breaks])
        end = min(end, 1e300, 1e40 * max(last, 1.0) if self.above(math.inf) > 0 else last)
        if end <= start:
            return np.array([start])
        own = min(self.time_scale(), end - start)
        shortest = min(scale, own) if scale else 1e-12 * own
        found = [np.array([start, end, *breaks]), marks, np.asarray(cuts, dtype=float)]
        found.append(start + quadrature.graded(max(shortest, EPS * start), end - start))
        first = self.support()[0] if breaks else 0.0
        for time, point in breaks.items():
            depth = 1e-14 ** (1 / (2 + min(point.power, 0))) if point.rough else 1.0
            finest = max(shortest * depth, 1024 * EPS * time, TINY)
            if point.rough or time == first:
                found.append(time + quadrature.graded(finest, end - time))
            if point.rough and point.two_sided:
                found.append(time - quadrature.graded(finest, time - start))
        edges = np.unique(np.concatenate(found))
        return edges[(edges >= start) & (edges <= end)]

    def landmarks(self, start: float, end: float) -> Floats:
        """Finite times between which neither tail's probability changes by a large factor."""
        early = self.inverse_below(np.maximum(self.below(end) * np.exp(-_LEVELS), TINY))
        late = self.inverse_above(np.maximum(self.above(start) * np.exp(-_LEVELS), 1e-306))
        marks = np.concatenate([early[early > 1e-7 * early[0]], late, self.atoms()[0]])
        return marks[marks < math.inf]

    def cdf(self, times: Floats) -> Result:
        return self._probability(self.below(times), times, times > self.support()[0])

    def survival(self, times: Floats) -> Result:
        return self._probability(self.above(times), times, times < self.support()[1])

    def density(self, times: Floats) -> Result:
        inside = (times > self.support()[0]) & (times < self.support()[1])
        found = self._rate(self.pdf, times)
        return Result(found.value, found.error + TINY * inside, self.method)

    def hazard(self, times: Floats) -> Result:
        return self._rate(self.hazard_rate, times)

    def moment(self, order: int) -> Result:
        value = self.raw_moment(order)
        if math.isinf(value) and self.has_moment(order):
            raise moment_overflow()
        error = order * self._rounding(np.array(value)) if value < math.inf else 0.0
        return Result(value, error, self.method)

    def has_moment(self, order: int) -> bool:
        return bool(self.above(math.inf) == 0)

    def features(self) -> Floats:
        tails = np.array([1e-12, 1e-8, 1e-5, 1e-3, *np.linspace(0.01, 0.49, 25)])
        marks = np.concatenate([self.inverse_below(tails), self.inverse_above(tails)])
        return np.union1d(super().features(), marks[(marks > 0) & (marks < math.inf)])

    def time_scale(self) -> float:
        return self._time_scale

    @cached_property
    def _time_scale(self) -> float:
        """The width of the bulk."""
        first, last = self.below(np.array([0.0, math.inf]))
        low, high = self.inverse_below(first + (last - first) * np.array([0.25, 0.75])).tolist()
        return next((float(x) for x in (high - low, high) if 0 < x < math.inf), 1.0)

    def _cumulative_hazard(self, t: Floats) -> Floats:
        early = self._below(t)
        return np.where(early < 0.5, -np.log1p(-early), -np.log(self._above(t)))

    def _hazard_rate(self, t: Floats) -> Floats:
        return self._pdf(t) / self._above(t)

    def _inverse_below(self, p: Floats) -> Floats:
        return quantiles.least(lambda t: self._below(t) >= np.maximum(p, 5e-324), p.shape)

    def _inverse_above(self, q: Floats) -> Floats:
        return quantiles.least(lambda t: self._above(t) <= q, q.shape)

    def _limited_mean(self, x: Floats) -> Floats:
        edges, areas = self._areas
        inside = np.minimum(x, edges[-1])
        panel = np.searchsorted(edges, inside, side="right") - 1
        area = np.append(0.0, np.cumsum(areas))[panel] + self._area(edges[panel], inside)
        return np.where(x == math.inf, self.raw_moment(1), area)

    def _excess_mean(self, x: Floats) -> Floats:
        if not self.has_moment(1):
            return np.full(x.shape, math.inf)
        edges, areas = self._areas
        inside = np.minimum(x, edges[-1])
        panel = np.searchsorted(edges, inside)
        later = np.append(np.cumsum(areas[::-1])[::-1], 0.0)
        return np.asarray(later[panel] + self._area(inside, edges[panel]))

    @cached_property
    def _areas(self) -> tuple[Floats, Floats]:
        edges = self.edges()
        return edges, self._area(edges[:-1], edges[1:])

    def _area(self, lows: Floats, highs: Floats) -> Floats:
        nodes = np.asarray(lows)[..., None] + np.multiply.outer(highs - lows, quadrature.NODES)
        return np.asarray((highs - lows) * (self.above(nodes) @ quadrature.WEIGHTS))

    def _rounding(self, values: Floats) -> Floats:
        """The error of values that come as the exponential of a rounded number."""
        size = np.abs(np.log(np.clip(values, TINY, 1 / TINY)))
        return np.asarray(values * (self.accuracy + 16 * EPS * size))

    def _probability(self, values: Floats, times: Floats, positive: Any) -> Result:
        """The error allows for the rounding of the time and of the parameters."""
        with np.errstate(all="ignore"):
            slope = np.nan_to_num(times * self.pdf(times), posinf=0.0)
        moved = np.where(positive & (values < 1), self.jitter * slope, 0.0)
        return Result(values, self._rounding(values) + moved + TINY * positive, self.method)

    def _rate(self, function: Callable[[Floats], Floats], times: Floats) -> Result:
        values = function(times)
        error = self._rounding(values) + swing(function, times, values) * self.jitter / SAME
        return Result(values, np.where(np.isfinite(values), error, 0.0), self.method)


def swing(function: Callable[[Floats], Floats], times: Floats, values: Floats) -> Floats:
    """How much the rounding of the times can change `values`, on the calmer side of each."""
    with np.errstate(all="ignore"):
        changes = [abs(function(times * (1 + side * EPS)) - values) for side in (-8, 8)]
        return np.nan_to_num(np.fmin(*changes), posinf=0.0)


def _quietly(function: Callable[[Floats], Floats], values: Times) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(function(np.asarray(values, dtype=float)))
