"""Laws made of others by a delay or by a random choice."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from statespace.arrays import EPS, Floats
from statespace.distributions import ageing, quadrature
from statespace.distributions.delayed import Shifted, after
from statespace.distributions.discrete import Discrete, discrete, merged
from statespace.distributions.law import Breakpoint, Law, at_most_one
from statespace.distributions.quadrature import Rule
from statespace.distributions.timer import CLOSED_FORM, SAME, Timer
from statespace.numerics.tally import Points
from statespace.result import Result, derived

_AT_ONCE = 2**16  # numbers


@dataclass(frozen=True)
class Mixture(Timer):
    """One of the `parts`, drawn with the probabilities `weights`."""

    weights: tuple[float, ...]
    parts: tuple[Timer, ...]

    @property
    def accuracy(self) -> float:
        return max(part.accuracy for part in self.parts) + EPS * len(self.parts)

    @property
    def crowded(self) -> bool:
        return any(part.crowded for part in self.parts)

    def _mixed(self, of: Callable[[Timer], Any]) -> Any:
        return sum(w * of(part) for w, part in zip(self.weights, self.parts, strict=True))

    @cached_property
    def by_base(self) -> dict[Timer, Points]:
        """The parts that differ only in their shift: those shifts, and their weights."""
        found = defaultdict(list)
        for weight, part in zip(self.weights, self.parts, strict=True):
            base, shift = (part.base, part.shift) if isinstance(part, Shifted) else (part, 0.0)
            found[base].append((shift, weight))
        return {base: Points(*np.array(sorted(pairs)).T) for base, pairs in found.items()}

    def _summed(self, function: Callable[[Timer, Floats], Floats], t: Floats, before: float) -> Any:
        """As `_mixed`, for a function that has the value `before` until a part's shift."""
        found = np.zeros(t.shape)
        step = max(1, _AT_ONCE // max(t.size, 1))
        for base, (shifts, weights) in self.by_base.items():
            for some in (slice(k, k + step) for k in range(0, len(shifts), step)):
                values = after(partial(function, base), t[..., None], shifts[some], before)
                found += values @ weights[some]
        return found

    def _below(self, t: Floats) -> Floats:
        return np.asarray(np.minimum(self._summed(Timer.below, t, 0.0), 1.0))

    def _above(self, t: Floats) -> Floats:
        return np.asarray(np.minimum(self._summed(Timer.above, t, 1.0), 1.0))

    def _pdf(self, t: Floats) -> Floats:
        return np.asarray(self._summed(Timer.pdf, t, 0.0))

    def _shares(self, t: Floats) -> tuple[Floats, Floats]:
        """Each part's share of the survival, scaled by exp of the least cumulative hazard."""
        levels = np.array([part.cumulative_hazard(t) for part in self.parts])
        least = levels.min(axis=0)
        weights = np.reshape(self.weights, (-1,) + (1,) * t.ndim)
        return weights * np.exp(least - levels), least

    def _cumulative_hazard(self, t: Floats) -> Floats:
        shares, least = self._shares(t)
        far = np.where(least < math.inf, least - np.log(shares.sum(axis=0)), math.inf)
        return np.where(least > 1, far, super()._cumulative_hazard(t))

    def _hazard_rate(self, t: Floats) -> Floats:
        shares, _ = self._shares(t)
        rates = np.where(shares > 0, [part.hazard_rate(t) for part in self.parts], 0.0)
        rate = (shares * rates).sum(axis=0) / shares.sum(axis=0)
        return np.where(t == math.inf, float(self.decay_rate()), rate)

    def support(self) -> tuple[float, float]:
        firsts, lasts = zip(*(part.support() for part in self.parts), strict=True)
        return min(firsts), max(lasts)

    def _inverse_below(self, p: Floats) -> Floats:
        return np.where(p > 0, self._snapped(super()._inverse_below(p)), self.support()[0])

    def _inverse_above(self, q: Floats) -> Floats:
        return np.where(q > 0, self._snapped(super()._inverse_above(q)), self.support()[1])

    def _snapped(self, times: Floats) -> Floats:
        """An atom counts from a hair before its time, which is where a search finds it."""
        atoms = np.append(self.atoms()[0], math.inf)
        following = atoms[np.searchsorted(atoms, times)]
        return np.where(following <= times * (1 + 2 * SAME), following, times)

    def _moment(self, order: int) -> float:
        return float(self._mixed(lambda part: part.raw_moment(order)))

    def _limited_mean(self, x: Floats) -> Floats:
        return np.asarray(self._mixed(lambda part: part.limited_mean(x)))

    def _excess_mean(self, x: Floats) -> Floats:
        return np.asarray(self._mixed(lambda part: part.excess_mean(x)))

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        chosen, times = random.choice(len(self.parts), count, p=self.weights), np.empty(count)
        for index, part in enumerate(self.parts):
            times[chosen == index] = part.sample(random, int(np.sum(chosen == index)))
        return times

    def rule(
        self,
        start: float = 0.0,
        end: float = math.inf,
        scale: float = 0.0,
        cuts: Sequence[float] | Floats = (),
    ) -> Rule:
        pairs = zip(self.weights, self.parts, strict=True)
        return quadrature.joined(p.rule(start, end, scale, cuts).weighted(w) for w, p in pairs)

    def landmarks(self, start: float, end: float) -> Floats:
        return np.concatenate([part.landmarks(start, end) for part in self.parts])

    def atoms(self) -> tuple[Floats, Floats]:
        times, masses = zip(*(part.atoms() for part in self.parts), strict=True)
        weighted = [w * each for w, each in zip(self.weights, masses, strict=True)]
        return merged(np.concatenate(times), np.concatenate(weighted))

    def breakpoints(self) -> tuple[Breakpoint, ...]:
        return worst([point for part in self.parts for point in part.breakpoints()])

    def has_moment(self, order: int) -> bool:
        return all(part.has_moment(order) for part in self.parts)

    def std(self) -> Result:
        """The mean of the parts' variances, plus the variance of their means."""
        mean = self.mean()
        if not self.has_moment(2):
            return Result(math.inf, method=mean.method)
        variance: Result = self._mixed(lambda part: part.std() ** 2 + abs(part.mean() - mean) ** 2)
        return variance**0.5

    def decay_rate(self) -> Result:
        return min((part.decay_rate() for part in self.parts), key=float)

    def time_scale(self) -> float:
        return min(part.time_scale() for part in self.parts)

    def features(self) -> Floats:
        each = [part.features()[:: 1 + len(self.parts) // 20] for part in self.parts]
        return np.unique(np.concatenate([Law.features(self), *each]))

    def cdf(self, times: Floats) -> Result:
        found: Result = self._mixed(lambda part: part.cdf(times))
        return at_most_one(found)

    def survival(self, times: Floats) -> Result:
        found: Result = self._mixed(lambda part: part.survival(times))
        return at_most_one(found)

    def density(self, times: Floats) -> Result:
        found: Result = self._mixed(lambda part: part.density(times))
        return found

    def hazard(self, times: Floats) -> Result:
        """Where the survival underflows, closed forms still give the parts' shares of it."""
        near = Law.hazard(self, times)
        far = self.above(times) < 1e-200
        if not far.any() or (near.method != CLOSED_FORM):
            return near
        found = self._rate(self.hazard_rate, times)
        error = np.where(far, found.error, near.error)
        return derived(np.where(far, found.value, near.value), error, near)

    def moment(self, order: int) -> Result:
        found: Result = self._mixed(lambda part: part.moment(order))
        return found

    def quantile(self, probability: float) -> Result:
        if 0 < probability < 1:
            return super().quantile(probability)
        ends = [part.quantile(probability) for part in self.parts]
        return (max if probability else min)(ends, key=float)

    def proved_ageing(self) -> str | None:
        falling = all(part.proved_ageing() in ageing.NEVER_RISING for part in self.parts)
        return ageing.DECREASING if falling else None


def shifted(law: Timer, shift: float) -> Timer:
    if shift == 0:
        return law
    if isinstance(law, Discrete) or shift == math.inf:
        times, masses = law.atoms() if shift < math.inf else (np.zeros(1), np.ones(1))
        return discrete(times + shift, masses)
    if isinstance(law, Mixture):
        return mixture(law.weights, [shifted(part, shift) for part in law.parts])
    return Shifted(law.base, law.shift + shift) if isinstance(law, Shifted) else Shifted(law, shift)


def mixture(weights: Sequence[float], laws: Sequence[Timer]) -> Timer:
    """The simplest form of a mixture: flat, with no part twice and at most one discrete part."""
    shares: dict[Timer, float] = defaultdict(float)
    for weight, law in zip(weights, laws, strict=True):
        inner = (law.weights, law.parts) if isinstance(law, Mixture) else ((1.0,), (law,))
        for share, part in zip(*inner, strict=True):
            if weight * share > 0:
                shares[part] += weight * share
    points = {part: shares.pop(part) for part in list(shares) if isinstance(part, Discrete)}
    if points:
        times = np.concatenate([part.times for part in points])
        masses = np.concatenate([share * part.atoms()[1] for part, share in points.items()])
        shares[discrete(times, masses)] = sum(points.values())
    return Mixture(tuple(shares.values()), tuple(shares)) if len(shares) > 1 else next(iter(shares))


def worst(points: Sequence[Breakpoint]) -> tuple[Breakpoint, ...]:
    """One breakpoint for each time: the one with the lowest power, a rough one if there is any."""
    found: dict[float, Breakpoint] = {}
    for point in sorted(points, key=lambda each: (each.time, not each.rough, each.power)):
        first = found.setdefault(point.time, point)
        found[point.time] = first._replace(two_sided=first.two_sided or point.two_sided)
    return tuple(found.values())
