"""Timers that start together and race until the first one fires."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from statespace.arrays import EPS, TINY, Bools, Floats
from statespace.distributions import quadrature
from statespace.distributions.quadrature import Rule
from statespace.distributions.timer import Timer
from statespace.numerics import piecewise
from statespace.numerics.piecewise import FINEST, Piecewise, distinct, nearest
from statespace.result import Result, stack

_FAR = 1e-200
_ROUNDS = 30
_NUMBERS_AT_ONCE = 4e6


class Marks(NamedTuple):
    """The ages at which a timing has a mass or is not smooth, and arrays by age, way and start."""

    ages: Floats
    masses: Floats
    kinks: Floats


@dataclass(frozen=True)
class Race:
    """Of timers that are due together, the earlier one here fires.

    Way 0 is that none has fired by an age, and way k that timer k - 1 is the first to fire then.
    """

    timers: tuple[Timer, ...]

    @property
    def ways(self) -> int:
        return len(self.timers) + 1

    @cached_property
    def possible(self) -> Bools:
        firsts = [float(timer.inverse_below(0.0)) for timer in self.timers]
        odds = [self._others(k + 1, np.array([first]))[0] for k, first in enumerate(firsts)]
        for k, (timer, first) in enumerate(zip(self.timers, firsts, strict=True)):
            ends = [other.inverse_above(0.0) for other in self.timers[:k] + self.timers[k + 1 :]]
            tied = timer.below(first) > 0 and odds[k] > 0
            odds[k] = tied or all(first < end * (1 - 16 * EPS) for end in ends)
        return np.array([True, *odds], dtype=bool)

    @cached_property
    def accuracy(self) -> float:
        return sum(timer.accuracy for timer in self.timers) + 8 * EPS

    @cached_property
    def shortest(self) -> float:
        """An age before which little happens."""
        scales = [timer.time_scale() for timer in self.timers]
        ages = self.marks(0.0).ages
        return min([*scales, *ages[ages > 0][:1].tolist()], default=math.inf)

    @cached_property
    def probes(self) -> Floats:
        return np.concatenate([[], *(timer.landmarks(0.0, math.inf) for timer in self.timers)])

    def end(self, floor: float = TINY) -> float:
        """An age that is reached with a probability of at most `floor`."""
        return self._end(floor)

    @cached_property
    def _end(self) -> Callable[[float], float]:
        timers = self.timers
        return cache(lambda q: min((float(t.inverse_above(q)) for t in timers), default=math.inf))

    def factors(self, ages: Floats, grain: float = 0.0) -> Floats:
        """The probability of way 0 and the densities of the others, by age and way.

        With a `grain`, a density is replaced by its mean right beside where it is infinite.
        """
        above = [timer.above(ages) for timer in self.timers]
        values = np.ones((len(ages), self.ways))
        for k, timer in enumerate(self.timers):
            values[:, 0] *= above[k]
            others = math.prod(above[:k] + above[k + 1 :], start=np.ones(len(ages)))
            values[:, k + 1] = np.where(others > 0, timer.pdf(ages), 0.0) * others
        for way, low, high, mean in _slivers(self, grain) if grain else ():
            values[(ages >= low) & (ages < high), way] = mean
        return values

    def marks(self, grain: float) -> Marks:
        breaks = [point.time for timer in self.timers for point in timer.breakpoints()]
        breaks += [
            end for sliver in (_slivers(self, grain) if grain else ()) for end in sliver[1:3]
        ]
        atoms = [timer.atoms() for timer in self.timers]
        ages = distinct(np.concatenate([[0.0], breaks, *(times for times, _ in atoms)]))
        ages = ages[ages <= self.end(0.0) * (1 + 16 * EPS)]
        masses, kinks = np.zeros((2, len(ages), self.ways))
        kinks[:, 0] = 1.0
        for way, (timer, (times, shares)) in enumerate(zip(self.timers, atoms, strict=True), 1):
            np.add.at(masses[:, way], nearest(ages, times), shares * self._others(way, times))
            kinks[:, way] = bool(timer.breakpoints())
        return Marks(ages, masses, kinks)

    def integral(
        self,
        way: int,
        function: Callable[[Floats], Floats],
        scale: float,
        span: tuple[float, float] = (0.0, math.inf),
    ) -> tuple[Floats, float]:
        """The integral of each column of `function` ≥ 0 over a way, and the relative error.

        `scale` is the shortest time on which the function changes.
        """
        span = span[0], min(span[1], self.end(0.0))
        own = self.timers[max(way - 1, 0)]
        cuts = np.concatenate([[], *(t.edges(*span, scale) for t in self.timers if t is not own)])
        for _ in range(_ROUNDS):
            rule = (own.rule if way else own.survival_rule)(*span, scale, cuts)
            rule = rule.weighted(self._others(way, rule.times))
            values, errors = _panels(rule, function)
            bad = errors > max(EPS, self.accuracy / 16)
            more = np.setdiff1d(_cuts(rule, bad), cuts)
            if not len(more) or len(cuts) > 5000:
                break
            cuts = np.append(cuts, more)
        return values, float(errors.sum()) + self.accuracy

    @cached_property
    def far(self) -> tuple[float, float]:
        """An age beyond which the race is known by its hazards alone, and the rate at which it
        then decays. The rate is 0 unless it is finite, and those hazards are known."""
        rate = sum(timer.decay_rate().value for timer in self.timers)
        if not 0 < rate < math.inf:
            return math.inf, 0.0
        age = self.end(_FAR)
        hazards = self._far_hazards(age, age * np.array([2, 1e7]))
        return age, rate * bool(hazards.accurate and np.isfinite(hazards.value).all())

    def _far_hazards(self, age: float, later: Floats) -> Result:
        """By timer and later age. One that is lost to underflow is its limit, give or take as
        much as it differed from that before."""
        found = []
        for timer in self.timers:
            hazard = timer.hazard(later)
            if not np.isfinite(hazard.value + hazard.error).all():
                rate = timer.decay_rate()
                gaps = abs(timer.hazard(age * np.array([0.5, 0.7, 1])) - rate)
                hazard = rate + Result(0 * later, np.max(gaps.value + gaps.error))
            found.append(hazard)
        return stack(found)

    def far_rule(self, growth: float) -> tuple[Floats, Floats, float]:
        """For integrals of exp(`growth` a) beyond the `far` age, where the survival function
        underflows: ages, their weights by way, and the weights' relative error."""
        first, rate = self.far
        edges = first * 1.25 ** np.arange(math.log1p(200 / (rate - growth) / first) / 0.2 + 2)
        ages, weights = (each.ravel() for each in piecewise.gauss(edges[:-1], edges[1:]))
        hazards = self._far_hazards(first, ages)
        slopes = (hazards.value.sum(axis=0) - growth).reshape(-1, piecewise.ORDER, 1)
        spent = Piecewise.smooth(edges, piecewise.FIT @ slopes).cumulative()(ages)[:, 0]
        alive = np.exp(np.log(self.factors(edges[:1])[0, 0]) + growth * first - spent)
        shares = alive * weights
        doubts = np.cumsum((hazards.error.sum(axis=0) + 4 * EPS * rate) * weights)
        error = float(shares @ doubts / (shares.sum() + TINY)) + 1e3 * EPS
        return ages, shares[:, None] * np.column_stack([np.ones(len(ages)), *hazards.value]), error

    def _others(self, way: int, ages: Floats) -> Floats:
        """The probability that no other timer comes first. Way 0 goes by the first timer."""
        odds = np.ones(len(ages))
        for k, timer in enumerate(self.timers):
            if k != max(way - 1, 0):
                yields = 0 < way <= k and len(timer.atoms()[0])
                before = (
                    np.where(ages > 0, timer.above(ages * (1 - 16 * EPS)), 1.0) if yields else 0
                )
                odds *= before if yields else timer.above(ages)
        return odds


@lru_cache(maxsize=256)
def _slivers(race: Race, grain: float) -> list[tuple[int, float, float, float]]:
    """Beside each infinite density: its way, the two ends, and the mean density between them."""
    found = []
    for way, timer in enumerate(race.timers, 1):
        for time, power, two_sided in timer.breakpoints():
            width = max(grain, FINEST * time)
            lows = [time, time - width][: 1 + (two_sided and time > 0)] if power < 0 else []
            for low in lows:
                high = low + width if low == time else time
                total, _ = race.integral(way, lambda a: np.ones((len(a), 1)), width, (low, high))
                ages, masses, _ = race.marks(0.0)
                atoms = masses[((ages > low) | (low == 0)) & (ages <= high), way].sum()
                found.append((way, low, high, max(float(total[0] - atoms), 0.0) / (high - low)))
    return found


def _panels(rule: Rule, function: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """The integrals, and the largest relative error that each panel causes in any of them."""
    width = function(rule.times[:0]).shape[1]
    values, gaps = np.zeros(width), np.zeros((len(rule.starts), width))
    bounds = np.append(rule.starts, len(rule.times))
    step = max(1, int(_NUMBERS_AT_ONCE / (21 * width)))
    for first in range(0, len(rule.starts), step):
        starts = rule.starts[first : first + step]
        nodes = slice(starts[0], bounds[first + len(starts)])
        used = (rule.weights[nodes] > 0) | (rule.coarse[nodes] > 0)
        found = np.zeros((len(used), width))
        found[used] = function(rule.times[nodes][used])
        values += rule.weights[nodes] @ found
        found *= (rule.weights - rule.coarse)[nodes, None]
        gaps[first : first + step] = np.abs(np.add.reduceat(found, starts - starts[0]))
    gap = (gaps / np.maximum(values, 1e-280)).max(axis=1, initial=0.0)
    # The gap is the error of the Gauss rule. That of the Kronrod rule is as in QUADPACK.
    return values, np.where(np.diff(bounds) > 2, np.minimum(gap, (200 * gap) ** 1.5), gap)


def _cuts(rule: Rule, bad: Bools) -> Floats:
    """Places that split the `bad` panels: in four, or geometrically if it is a sliver."""
    sizes = np.diff(rule.starts, append=len(rule.times))
    found = [rule.times[rule.starts[bad & (sizes > 2), None] + np.array([7, 10, 13])].ravel()]
    for start in rule.starts[bad & (sizes == 2)]:
        middle, high = rule.times[start : start + 2]
        width = 2 * (high - middle)
        finest = max(1e-12 * width, 1024 * EPS * (high - width), TINY)
        found.append(high - width + quadrature.graded(finest, width / 2))
    return np.concatenate(found)
