"""Solves x (I - K) = b for many complex K of one sparse pattern at once.

As in GTH elimination, each pivot is the sum of what remains in its row, with the row's deficit
1 - Σ K given. So no digits are lost when K is all but stochastic.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from statespace.arrays import Ints
from statespace.errors import LimitError
from statespace.numerics.laplace import Complexes

_MOST_WORK = 3e7  # multiplications for one K


class _Pivot(NamedTuple):
    """The states that remain `before` and `after` a state, and the slots of those entries."""

    state: int
    before: Ints
    after: Ints
    into: Ints
    out: Ints
    fill: Ints


class Resolvents:
    """`source` and `target` give each entry of K once. `work` counts multiplications for one K."""

    def __init__(self, size: int, source: Ints, target: Ints) -> None:
        self._slots = {
            p: k for k, p in enumerate(zip(source.tolist(), target.tolist(), strict=True))
        }
        self._before: list[set[int]] = [set() for _ in range(size)]
        self._after: list[set[int]] = [set() for _ in range(size)]
        for i, j in self._slots:
            if i != j:
                self._after[i].add(j)
                self._before[j].add(i)
        self.work = float(size + len(source))
        self._pivots: list[_Pivot] = []
        pending = sorted((self._cost(state), state) for state in range(size))
        while pending:
            cost, state = heapq.heappop(pending)
            if self._cost(state) > cost:
                heapq.heappush(pending, (self._cost(state), state))
            else:
                self._pivots.append(self._remove(state))

    @property
    def entries(self) -> int:
        return len(self._slots)

    @np.errstate(divide="ignore", invalid="ignore")
    def solve(self, kernel: Complexes, deficit: Complexes, b: Complexes) -> Complexes:
        """Each argument has a row for each K, as has the answer, which is not finite at a pole."""
        table = np.zeros((self.entries, len(kernel)), dtype=complex)
        table[: kernel.shape[1]] = kernel.T
        left, x = deficit.T.astype(complex), b.T.astype(complex)
        for state, before, after, into, out, fill in self._pivots:
            row = table[out]
            inverse = 1 / (left[state] + row.sum(axis=0))
            x[state] *= inverse
            if x[state].any():
                x[after] += x[state] * row
            table[into] = column = table[into] * inverse
            left[before] += column * left[state]
            table[fill] += column[:, None] * row
        for state, before, _, into, _, _ in reversed(self._pivots):
            x[state] += (x[before] * table[into]).sum(axis=0)
        return x.T

    def _cost(self, state: int) -> int:
        return len(self._before[state]) * len(self._after[state])

    def _remove(self, state: int) -> _Pivot:
        before, after, slots = sorted(self._before[state]), sorted(self._after[state]), self._slots
        self.work += self._cost(state)
        if self.work > _MOST_WORK:
            raise LimitError("the model is too large to solve over time. Try a smaller one.")
        for i in before:
            self._after[i].update(after)
            self._after[i] -= {i, state}
        for j in after:
            self._before[j].update(before)
            self._before[j] -= {j, state}
        into, out = [slots[i, state] for i in before], [slots[state, j] for j in after]
        fill = [slots.setdefault((i, j), len(slots)) for i in before for j in after]
        arrays = [np.array(each, dtype=np.intp) for each in (before, after, into, out)]
        return _Pivot(state, *arrays, np.array(fill, np.intp).reshape(len(before), len(after)))  # type: ignore[call-arg]
