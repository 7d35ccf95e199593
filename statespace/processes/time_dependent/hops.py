"""Carries a vector over many periods at once, by Arnoldi's method on the map M of a period.

A few products with M span where the vector goes in far more periods than that, as only slow modes
are left in it. The projection of M - I on their span is raised to powers by doubling.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from statespace.arrays import EPS, TINY, Floats
from statespace.processes.time_dependent.period import Period
from statespace.processes.time_dependent.steps import Stepper

_MOST_VECTORS = 48
_MEMORY = 30_000_000  # numbers in the hops that are kept
_CALM = 0.6  # While an entry changes by more than this share, periods are taken singly.
_NOISE = 1e-14  # of a product with M
_GROWTH = 4  # A hop is up to 2 to this power times as long as the time before it.


class _Hop(NamedTuple):
    """Coordinates y, which start as (1, 0, ...), become y + y `change` in a period.

    The first ones weight the rows of `basis`, and the last ones add to the counters.
    """

    basis: Floats
    change: Floats

    def after(self, count: int) -> Floats:
        """The probabilities, and what is added to the counters."""
        y, change = np.eye(len(self.change))[0], self.change
        while count:
            y = y + y @ change if count % 2 else y
            count, change = count // 2, 2 * change + change @ change
        return self._row(y)

    def doubling(self, times: int) -> tuple[Floats, Floats]:
        """As `after`, for 1, 2, 4, ... periods; and the sums of the moduli of their terms."""
        found, change = [], self.change
        for _ in range(times + 1):
            found.append(np.eye(len(change))[0] + change[0])
            change = 2 * change + change @ change
        return self._row(np.array(found)), _Hop(np.abs(self.basis), change)._row(np.abs(found))

    def cut(self, size: int) -> _Hop:
        kept = np.r_[:size, len(self.basis) : len(self.change)]
        return _Hop(self.basis[:size], self.change[kept][:, kept])

    def _row(self, y: Floats) -> Floats:
        size = len(self.basis)
        return np.concatenate([y[..., :size] @ self.basis, y[..., size:]], axis=-1)


class Hops:
    """One level of a pair, from the solution `start` at `onset`. Its gains have one order."""

    def __init__(
        self, stepper: Stepper, level: int, start: Floats, onset: float, length: float
    ) -> None:
        self._stepper, self._gains, self._size = stepper, stepper.gains, stepper.gains.chain.size
        self._level, self._onset, self._length = level, onset, length
        self._tolerance = stepper.grade.tolerance * 4**level
        self._counts, self._solutions = [0], [start]
        # Rounding may build up alike in both levels, so the coarse one is given more of it.
        self._shake = 1 + level * 8 * EPS * np.random.default_rng(0).normal(size=self._size)
        self._period = lru_cache(maxsize=None)(self._new_period)
        self._hop = lru_cache(maxsize=1 + _MEMORY // (_MOST_VECTORS * self._size))(self._new_hop)

    def after(self, count: int) -> Floats:
        """The solution after so many periods."""
        while count > self._counts[-1] and self._solutions[-1][: self._size].sum() > 1e-288:
            last = len(self._counts) - 1
            self._counts.append(self._counts[last] + self._hop(last)[1])
            self._solutions.append(self._within(last, self._counts[-1]))
        index = bisect_right(self._counts, count) - 1
        if count == self._counts[index] or index == len(self._counts) - 1:
            return self._solutions[index]
        return self._within(index, count)

    def _within(self, index: int, count: int) -> Floats:
        found = self._hop(index)[0].after(count - self._counts[index])
        found[self._size :] += self._solutions[index][self._size :]
        return np.abs(found)

    def _new_period(self, index: int) -> Period:
        x = self._solutions[index][: self._size]
        return Period(self._stepper, self._onset, self._length, x / x.sum())

    def _new_hop(self, index: int) -> tuple[_Hop, int]:
        """The hop from a checkpoint, and its number of periods."""
        count, x = self._counts[index], self._solutions[index][: self._size]
        period = self._period(bisect_right(self._counts, 2 ** count.bit_length() // 2 - 1))
        floor = np.full(self._size, self._stepper.grade.floor * x.sum() + TINY)
        end, usage = period.apply(self._level, x, floor)
        counters = self._gains.counters(*usage)
        change = np.zeros((2 + len(counters),) * 2)
        change[0] = -1, 1, *counters
        best = _Hop(np.array([x, end]), change), 1
        if np.any(np.abs(end - x) > _CALM * (x + floor)):
            return best
        most = count.bit_length() + _GROWTH
        for hop in self._projections(period, x, x + floor, end, counters):
            doublings = self._reach(hop, index, most)
            best = (hop, 2**doublings) if 2**doublings > best[1] else best
            if doublings == most:
                break
        return best

    def _projections(
        self, period: Period, x: Floats, scale: Floats, end: Floats, counters: Floats
    ) -> Iterator[_Hop]:
        """On ever larger bases, which are orthonormal when divided by `scale`.

        All rows but the first sum to 0. So the mass has a coordinate of its own, and changes by
        just what is counted as leaving, however little that is.
        """
        basis = np.zeros((_MOST_VECTORS + 1, self._size))
        change = np.zeros((len(basis) + len(counters),) * 2)
        basis[0] = x
        for size, row in enumerate(change[:_MOST_VECTORS], start=1):
            row[0], row[len(basis) :] = -counters[0] / x.sum(), counters
            rest = end * self._shake - basis[size - 1]
            whole = np.linalg.norm(rest / scale)
            for _ in range(2):
                rest -= x * (rest.sum() / x.sum())
                overlap = basis[1:size] @ (rest / scale / scale)
                row[1:size] += overlap
                rest -= overlap @ basis[1:size]
            if (length := np.linalg.norm(rest / scale)) > _NOISE * whole:
                row[size], basis[size] = length, rest / length
            if size % 4 == 0:
                yield _Hop(basis, change).cut(size)
            floor = scale * np.abs(basis[size] / scale).max()
            end, usage = period.apply(self._level, basis[size], floor)
            counters = self._gains.counters(*usage)

    def _reach(self, hop: _Hop, index: int, most: int) -> int:
        """How often the hop can be doubled while smaller bases agree, and little cancels."""
        size = len(hop.basis)
        full, terms = hop.doubling(most)
        others = [hop.cut(each).doubling(most)[0] for each in (size - 1, size * 3 // 4 - 1)]
        masses = np.abs(full[:, : self._size]).sum(axis=1, keepdims=True)
        before = np.append(np.zeros(self._size), self._solutions[index][self._size :])
        allowed = self._tolerance * (np.abs(full + before) + self._stepper.grade.floor * masses)
        doubts = np.abs(others - full).max(axis=0) + _NOISE * terms
        return int(np.argmin(np.append(np.all(doubts <= allowed + TINY, axis=1), False))) - 1
