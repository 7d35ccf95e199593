"""Gauss-Seidel sweeps of the balance equations, on two vectors at once."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from statespace.arrays import NEGLIGIBLE, TINY, Floats, Ints
from statespace.numerics import threads
from statespace.numerics.chain import Chain, unsigned
from statespace.numerics.compiled import Kernel

_HALVED_FROM = 400_000  # rates
# Damping ends the oscillation of a periodic sweep, but delays news along every long path. So it is
# light until that has had time to arrive.
_LIGHT_DAMPING, _DAMPING = 0.99, 0.95
_LIGHT_SWEEPS = 400


class GaussSeidel:
    """Rounds of damped sweeps from the first state, on a vector and a disturbed copy of it."""

    method = "Gauss-Seidel"
    sweeps_in_round = 10

    def __init__(self, chain: Chain) -> None:
        self._sweeper = Sweeper(chain)
        self._sweeper.pair[0] = 1.0
        self._sweeper.sweep(self.sweeps_in_round // 2, damping=1.0)
        self._light = min(_LIGHT_SWEEPS, chain.size) - self.sweeps_in_round // 2
        self.vector, self._copy = self._sweeper.pair.T
        self._copy[:] = self.vector * np.random.default_rng(0).uniform(0.5, 1.5, chain.size)

    def round(self) -> tuple[float, float]:
        before = self.vector.copy()
        self._sweeper.sweep(self.sweeps_in_round, _LIGHT_DAMPING if self._light > 0 else _DAMPING)
        self._light -= self.sweeps_in_round
        return largest_difference(self.vector, before), largest_difference(self.vector, self._copy)


class Sweeper:
    """`pair` has a row for each state, with its probability in both vectors.

    A large chain is swept as two halves side by side, each reading a copy of the other's border
    as it was before the sweep. So the numbers do not depend on how many cores there are.
    """

    def __init__(self, chain: Chain) -> None:
        incoming, size = chain.incoming, chain.size
        self._work = sweep_work(chain)
        self._starts, self._rates = unsigned(incoming.indptr), incoming.data
        self._holding = 1 / chain.out
        sources, cuts, self._border = incoming.indices, [0, size], np.zeros(0, dtype=np.int64)
        if incoming.nnz >= _HALVED_FROM:
            middle = int(np.searchsorted(incoming.indptr, incoming.nnz // 2))
            crossing = sources >= middle
            crossing[incoming.indptr[middle] :] ^= True
            foreign, read = sources[crossing], np.zeros(size, dtype=bool)
            read[foreign] = True
            self._border = np.flatnonzero(read)
            sources, cuts = sources.copy(), [0, middle, size]
            sources[crossing] = (size - 1 + np.cumsum(read, dtype=sources.dtype))[foreign]
        self._sources = unsigned(sources)
        self._halves = list(pairwise(cuts))
        self._table = np.zeros((size + len(self._border), 2))
        self.pair = self._table[:size]

    def sweep(self, count: int, damping: float) -> None:
        """Sweep `count` times, and normalise. With no damping, what has no inflow yet is kept."""
        kernel = _sweep.for_work(count * self._work)

        def sweep_half(half: tuple[int, int]) -> tuple[float, float]:
            return kernel(
                self._starts, self._sources, self._rates, self._holding, self._table, *half, damping
            )

        for done in range(1, count + 1):
            np.take(self.pair, self._border, axis=0, out=self._table[len(self.pair) :], mode="clip")
            sums = np.sum(threads.side_by_side(sweep_half, self._halves), axis=0)
            if done == count or not 1e-3 < sums[0] < 1e3:
                _divide.for_work(len(self.pair))(self.pair, sums)


def sweep_work(chain: Chain) -> int:
    """The multiplications in one sweep."""
    return int(chain.rates.nnz) + 2 * chain.size


def largest_difference(x: Floats, y: Floats) -> float:
    """The largest relative difference, apart from negligible entries."""
    return _largest_difference.for_work(len(x))(x, y)


@Kernel
def _largest_difference(x: Floats, y: Floats) -> float:
    largest = 0.0
    for i in range(len(x)):
        gap, scale = abs(x[i] - y[i]), max(x[i], y[i], NEGLIGIBLE)
        if not gap <= largest * scale:
            largest = gap / scale if gap <= scale else 1.0  # What is not a number counts in full.
    return largest


@Kernel
def _sweep(
    starts: Ints, sources: Ints, rates: Floats, holding: Floats, pair: Floats,
    first: int, last: int, damping: float,
) -> tuple[float, float]:  # fmt: skip
    one, two = np.uint64(1), np.uint64(2)
    flat = pair.reshape(-1)
    sum_x, sum_y = 0.0, 0.0
    for i in range(np.uint64(first), np.uint64(last)):
        x, y = 0.0, 0.0
        for entry in range(starts[i], starts[i + one]):
            source = two * sources[entry]
            x += rates[entry] * flat[source]
            y += rates[entry] * flat[source + one]
        own = two * i
        if damping < 1 or x > 0:
            x = damping * holding[i] * x + (1 - damping) * flat[own]
            y = damping * holding[i] * y + (1 - damping) * flat[own + one]
            flat[own] = 0.0 if x < TINY else min(x, 1e200)
            flat[own + one] = 0.0 if y < TINY else min(y, 1e200)
        sum_x += flat[own]
        sum_y += flat[own + one]
    return sum_x, sum_y


@Kernel
def _divide(pair: Floats, sums: Floats) -> None:
    for i in range(len(pair)):
        pair[i, 0] /= sums[0]
        pair[i, 1] /= sums[1]
