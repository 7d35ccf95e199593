"""A sum of independent times that each take one of finitely many values, and its transform."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import TINY, Floats
from statespace.numerics import poisson

_MOST_STEPS = 2**26
_FEW_LENGTHS = 8


class Points(NamedTuple):
    """Rising, finite times. Their masses may sum to less than 1."""

    times: Floats
    masses: Floats

    def logs(self, thetas: Floats) -> Floats:
        """log Σ mass × exp(θ time), for each θ."""
        ends = np.where(thetas > 0, self.times[-1], self.times[0])
        pairs = zip(thetas, ends, strict=True)
        sums = [np.exp(theta * (self.times - end)) @ self.masses for theta, end in pairs]
        return np.asarray(np.log(sums) + thetas * ends)

    def tilted(self, theta: float) -> Points:
        """The law whose masses are in proportion to mass × exp(θ time)."""
        masses = self.masses * np.exp(theta * (self.times - self.times[-1 if theta > 0 else 0]))
        return Points(self.times, masses / masses.sum())


class Rounds(NamedTuple):
    """A Poisson number of rounds, each with so many times of each law.

    The paths with fewer than `first` rounds are left out.
    """

    counts: Sequence[int]
    mean: float
    first: int = 0


@dataclass(frozen=True, eq=False)
class Tally:
    """So many times of each law, and perhaps `rounds` of more."""

    laws: Sequence[Points]
    counts: Sequence[int]
    rounds: Rounds | None = None

    @cached_property
    def support(self) -> tuple[float, float]:
        counts = self.after(self.rounds.first if self.rounds else 0)
        first, last = np.array(counts) @ np.array([law.times[[0, -1]] for law in self.laws])
        return float(first), math.inf if self.rounds else float(last)

    @cached_property
    def lattice(self) -> tuple[float, float] | None:
        """One possible sum, and a step of which all their differences are multiples."""
        from statespace.numerics.piecewise import common_step

        varying = [
            law.times
            for law, count, more in zip(self.laws, self.counts, self.after(1), strict=True)
            if more > count or len(law.times) > 1
        ]
        lengths = np.unique(np.concatenate([[0.0], *varying]))[1:]
        step = common_step(lengths, _MOST_STEPS) if 0 < len(lengths) < 10_000 else None
        return (self.support[0], step) if step else None

    def after(self, rounds: int) -> list[int]:
        """The number of times of each law in all."""
        more = self.rounds.counts if self.rounds else [0] * len(self.laws)
        return [count + rounds * each for count, each in zip(self.counts, more, strict=True)]

    def by_values(self, floor: float) -> tuple[Tally, float] | None:
        """With no rounds: those of each length are an independent Poisson count, and so one law.

        Chances below `floor` are left out, and their sum is given. None for many lengths.
        """
        assert self.rounds
        each = [law for law, n in zip(self.laws, self.rounds.counts, strict=True) for _ in range(n)]
        if math.prod(len(law.times) for law in each) > _FEW_LENGTHS:
            return None
        lengths = reduce(np.add.outer, [law.times for law in each]).ravel()
        shares = reduce(np.multiply.outer, [law.masses for law in each]).ravel()
        none = math.exp(self.rounds.mean * min(shares.sum() - 1, 0.0))
        laws, lost = [Points(np.zeros(1), np.array([none]))], 0.0
        for length, share in zip(lengths, shares, strict=True):
            first, weights = poisson.weights(self.rounds.mean * share)
            kept = np.flatnonzero(weights > floor)
            laws.append(Points(length * (first + kept), weights[kept]))
            lost += weights[weights <= floor].sum() + TINY
        return Tally([*self.laws, *laws], [*self.counts, *[1] * len(laws)]), lost

    @np.errstate(all="ignore")
    def cumulants(self, thetas: Floats) -> Floats:
        """log E exp(θ S), for each θ."""
        logs = np.array([law.logs(thetas) for law in self.laws])
        found = np.array(self.counts) @ logs
        if rounds := self.rounds:
            means = math.log(rounds.mean) + np.array(rounds.counts) @ logs
            found += _log_series(means, rounds.first) - rounds.mean
        return np.where(np.isnan(found), math.inf, found)

    def tilted(self, theta: float) -> Tally:
        """The paths in proportion to their chance × exp(θ S)."""
        rounds = self.rounds
        if rounds:
            logs = [law.logs(np.array([theta]))[0] for law in self.laws]
            mean = math.exp(math.log(rounds.mean) + np.dot(rounds.counts, logs))
            rounds = rounds._replace(mean=mean)
        return Tally([law.tilted(theta) for law in self.laws], self.counts, rounds)

    def transform(self, values: Sequence[Any]) -> Any:
        """Of a tilted sum, from those of its laws. Bounds on their moduli give one on its own."""
        found = _product(values, self.counts)
        if not self.rounds:
            return found
        counts, mean, first = self.rounds
        z = _product(values, counts)
        # With a small mean, taking the first terms from the exponential would cancel.
        if mean < first:
            more = np.arange(first + 1, first + 15 + 9 * math.sqrt(mean))
            weights = np.cumprod(np.append(1.0, mean / more))
            return found * z**first * _series(weights / weights.sum(), z)
        weights = np.array([poisson_chance(mean, count) for count in range(first)])
        return found * (np.exp(mean * (z - 1)) - _series(weights, z)) / (1 - weights.sum())


def gridded(laws: Sequence[Points], step: float, size: float) -> Points:
    """The sum on a grid from its least value. What is `size` steps on or more is put at inf.

    Nothing is subtracted, so the tails keep their digits. The law with the most values should come
    first.
    """
    masses = np.ones(1)
    for law in laws:
        masses = _convolved(masses, binned((law.times - law.times[0]) / step, law.masses, size))
        if len(masses) > size:
            masses = np.append(masses[: int(size)], masses[int(size) :].sum())
    places = np.flatnonzero(masses)
    times = sum(law.times[0] for law in laws) + step * places
    return Points(np.where(places < size, times, math.inf), masses[places])


def binned(places: Floats, masses: Floats, size: float) -> Floats:
    """Each mass, shared between the two whole places around its own, so that its mean stays. The
    place `size` takes all that lies further on."""
    cell, share = np.divmod(np.minimum(places, size), 1.0)
    cells = np.concatenate([cell, np.minimum(cell + 1, size)]).astype(int)
    return np.bincount(cells, np.concatenate([masses * (1 - share), masses * share])).astype(float)


def _convolved(first: Floats, second: Floats) -> Floats:
    sparse, dense = sorted((first, second), key=np.count_nonzero)
    places = np.flatnonzero(sparse)
    if len(places) > len(sparse) / 8:
        return np.asarray(np.convolve(dense, sparse))
    summed = np.zeros(len(dense) + len(sparse) - 1)
    for place in places.tolist():
        summed[place : place + len(dense)] += sparse[place] * dense
    return summed


def _series(weights: Floats, z: Any) -> Any:
    """Σ weight × z^n by Horner's rule, without the last terms that rounding would hide."""
    sizes = weights * np.abs(z).max(initial=0.0) ** np.arange(len(weights))
    total = np.zeros_like(z)
    for weight in weights[: np.flatnonzero(sizes > 1e-18).max(initial=-1) + 1][::-1]:
        total *= z
        total += weight
    return total


def poisson_chance(mean: float, count: int) -> float:
    return math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))


def _product(values: Sequence[Any], counts: Sequence[int]) -> Any:
    return math.prod(value**count for value, count in zip(values, counts, strict=True) if count)


def _log_series(logs: Floats, first: int) -> Floats:
    """log Σ x^n / n! over n ≥ `first`, from log x."""
    from scipy.special import gammainc, hyp1f1

    x = np.exp(logs)
    if not first:
        return x
    few = first * logs - math.lgamma(first + 1) + np.log(hyp1f1(1, first + 1, np.minimum(x, first)))
    return np.where(x < first, few, x + np.log(gammainc(first, x)))
