"""The tails of a sum of times with finitely many values, exactly, by meeting in the middle.

The sums of each half of the times are listed. Then P(A + B ≤ t) = Σ P(A = a) P(B ≤ t - a), which
takes one search for each a, in place of a term for each pair (Horowitz and Sahni, 1974).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from statespace.arrays import EPS, TINY, Floats
from statespace.numerics.tally import Points

METHOD = "sum over the cases"


class Halves:
    """Of so many times of each law. `size` is the number of cases that it takes to list."""

    def __init__(self, laws: Sequence[Points], counts: Sequence[int]) -> None:
        self._laws, self._counts = laws, counts
        self._split = min((self._dealt(whole) for whole in (False, True)), key=self._cases)
        self.size = self._cases(self._split)

    @cached_property
    def accuracy(self) -> float:
        """Relative. The multinomial coefficients come from their logarithms."""
        pairs = zip(self._laws, self._counts, strict=True)
        count = sum(count for law, count in pairs if law.masses[0] < 1)
        return EPS * (16 + 8 * count * math.log(2 + count) + 4 * math.sqrt(self.size))

    @cached_property
    def underflow(self) -> float:
        """What may be lost of cases that are too rare for a float."""
        logs = [math.log(law.masses.min()) for law in self._laws]
        return TINY if np.dot(self._counts, logs) < math.log(TINY) else 0.0

    def tail(self, time: float, below: bool) -> float:
        """P(S ≤ t), or else P(S > t)."""
        few, many, sums = self._listed
        passed = np.searchsorted(many, time - few.times, side="right")
        return float(np.sum(few.masses * sums[bool(below)][passed]))

    @cached_property
    def _listed(self) -> tuple[Points, Floats, tuple[Floats, Floats]]:
        """The smaller half; and the other's times, with its mass from each on and before each."""
        few, many = sorted(map(self._sums, self._split), key=lambda half: len(half.times))
        later, earlier = (
            np.append(0.0, np.cumsum(masses, dtype=np.longdouble).astype(float))
            for masses in (many.masses[::-1], many.masses)
        )
        return few, many.times, (later[::-1], earlier)

    def _sums(self, counts: list[int]) -> Points:
        times, masses = np.zeros(1), np.ones(1)
        for law, count in zip(self._laws, counts, strict=True):
            more = _multinomial(law, count)
            times, masses = np.add.outer(times, more[0]).ravel(), np.outer(masses, more[1]).ravel()
        order = np.argsort(times)
        return Points(times[order], masses[order])

    def _dealt(self, whole: bool) -> list[list[int]]:
        """The counts of the two halves. Each law is dealt out `whole`, or else in two parts."""
        split = [[0] * len(self._laws) for _ in range(2)]
        for k in sorted(range(len(self._laws)), key=lambda k: -self._choices(k, self._counts[k])):
            split.sort(key=lambda half: self._cases([half]))
            split[1][k] = 0 if whole else self._counts[k] // 2
            split[0][k] = self._counts[k] - split[1][k]
        return split

    def _cases(self, split: list[list[int]]) -> float:
        logs = (sum(self._choices(k, count) for k, count in enumerate(half)) for half in split)
        return sum(math.exp(min(log, 200.0)) for log in logs)

    def _choices(self, law: int, count: int) -> float:
        """The logarithm of the number of ways to choose so many values, in any order."""
        values = len(self._laws[law].times)
        return math.lgamma(values + count) - math.lgamma(values) - math.lgamma(count + 1)


def _multinomial(law: Points, count: int) -> tuple[Floats, Floats]:
    """The sums of `count` times and their masses, for each choice of how often each value comes."""
    if count == 1:
        return law
    if not count or len(law.times) == 1:
        return count * law.times[:1], law.masses[:1] ** count
    factorials = np.array([math.lgamma(n + 1) for n in range(count + 1)])
    left, times, logs, done = np.array([count]), np.zeros(1), factorials[-1:], []
    for time, log in zip(law.times[:-1], np.log(law.masses[:-1]), strict=True):
        case = np.repeat(np.arange(len(left)), left + 1)
        taken = np.cumsum(left + 1)[case] - 1 - np.arange(len(case))
        left, times = left[case] - taken, times[case] + taken * time
        logs = logs[case] + taken * log - factorials[taken]
        done.append((times[left == 0], logs[left == 0]))
        left, times, logs = left[left > 0], times[left > 0], logs[left > 0]
    logs = logs + left * math.log(law.masses[-1]) - factorials[left]
    times, logs = np.concatenate([*done, (times + left * law.times[-1], logs)], axis=1)
    return times, np.exp(logs)
