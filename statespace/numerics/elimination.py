"""Subtraction-free Gaussian elimination (Grassmann, Taksar and Heyman, 1985).

It solves x A = b, where A = diag(out) - rates. Each pivot is formed as the sum of the rates that
remain in its row, so only non-negative numbers are ever added and every entry of x keeps full
relative accuracy, however stiff the chain.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from statespace import progress
from statespace.arrays import EPS, TINY, Floats, Ints
from statespace.numerics.chain import Chain, Sparse
from statespace.numerics.compiled import Kernel

METHOD = "GTH elimination"
DENSE_SIZE = 400
_PLANNED_AT_ONCE = 5000  # states up to which finding a good order costs next to nothing
_QUICK_WORK = 5e8  # multiplications
_NARROW_BAND = 24
_THIN = 8  # rates a state
_MOST_REORDERED = 300_000  # rates. Larger chains are generated, and so numbered breadth first.
_MOST_ORDERED = 20_000_000  # rates. Beyond this, the search for an order alone takes gigabytes.


class Overflow(ArithmeticError):
    """The time spent in `state` is beyond the range of double precision."""

    def __init__(self, state: int) -> None:
        self.state = state


def relative_error(size: int) -> float:
    """The relative error of a solution.

    By the matrix-tree theorem each entry is a ratio of sums of products of `size` rates, so a
    relative change of ε in the rates moves it by at most 2 × size × ε. This allows four units of
    rounding in every rate, for its own evaluation and for the elimination.
    """
    return 4 * EPS * (size + 8)


class DenseFactors:
    """A = L U for a small chain."""

    def __init__(self, chain: Chain) -> None:
        size = chain.size
        table = np.column_stack([chain.rates.toarray(), chain.exit])
        pivots = np.empty(size)
        for k in range(size):
            pivots[k] = table[k, k + 1 :].sum()
            if pivots[k] < TINY:
                raise Overflow(k)
            table[k, k + 1 :] /= pivots[k]
            table[k + 1 :, k + 1 :] += np.outer(table[k + 1 :, k], table[k, k + 1 :])
        self._factors = -table[:, :size]
        np.fill_diagonal(self._factors, pivots)

    def solve(self, b: Floats) -> Floats:
        options: dict[str, Any] = {"trans": "T", "check_finite": False}
        visits = linalg.solve_triangular(self._factors, b, unit_diagonal=True, **options)
        return _finite(linalg.solve_triangular(self._factors, visits, lower=True, **options))


class Plan:
    """An order in which to eliminate a sparse chain's states, and what that order would cost."""

    def __init__(self, chain: Chain, order: Ints, most_entries: float) -> None:
        self.order = order
        self.rates = chain.rates[order][:, order]
        self.exit = chain.exit[order]
        self.pattern = sparse.tril(self.rates + self.rates.T, format="csr")
        count = _count_fill.for_work(3 * min(most_entries, chain.size**2 / 4))
        self.parent, self.counts, whole = count(
            self.pattern.indptr, self.pattern.indices, float(most_entries)
        )
        self.work = float(np.square(self.counts, dtype=float).sum()) if whole else np.inf


class Planner:
    """Finds plans for a chain: first one that is cheap to find, then a good one."""

    MOST_ENTRIES = 2e8  # in one triangle of the factors: 4 GB in all

    def __init__(self, chain: Chain) -> None:
        self._chain = chain

    @cached_property
    def banded(self) -> Plan | None:
        """A plan of linear cost, if the chain is a narrow band in some order."""
        chain = self._chain
        order: Ints = np.arange(chain.size)
        if _is_wide(chain.rates):
            if chain.rates.nnz > _MOST_REORDERED:
                return None
            order = csgraph.reverse_cuthill_mckee(chain.rates)
            if _is_wide(chain.rates[order][:, order]):
                return None
        return Plan(chain, order, _NARROW_BAND * chain.size)

    @cached_property
    def best(self) -> Plan:
        """The banded plan, or else the plan by minimum degree."""
        with progress.stage("ordering the states"):
            return self.banded or Plan(self._chain, self._minimum_degree(), self.MOST_ENTRIES)

    @cached_property
    def quick(self) -> bool:
        """Whether elimination costs so little that iteration is not worth a try."""
        size = self._chain.size
        if size <= DENSE_SIZE or self.banded:
            return True
        return size <= _PLANNED_AT_ONCE and self.within(_QUICK_WORK)

    @property
    def thin(self) -> bool:
        """Whether the states have so few moves that a good order is soon found, and may exist."""
        return bool(self._chain.rates.nnz <= min(_THIN * self._chain.size, _MOST_ORDERED / 10))

    def within(self, work: float) -> bool:
        """Whether elimination takes at most this many multiplications."""
        return self._chain.rates.nnz <= _MOST_ORDERED and self.best.work <= work

    def _minimum_degree(self) -> Ints:
        """SuperLU's ordering, which SciPy gives out only with a factorisation: an empty one."""
        from scipy.sparse.linalg import spilu

        pattern = self._chain.rates.sign() * 1e-12 + sparse.eye_array(self._chain.size)
        factors = spilu(
            pattern.tocsc(),
            drop_tol=1.0,
            fill_factor=1,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
        return np.argsort(factors.perm_c)


class SparseFactors:
    """A = L U on the symmetric pattern of a plan, with L by columns and U by rows."""

    def __init__(self, plan: Plan) -> None:
        self._order = plan.order
        self._starts = np.concatenate([[0], np.cumsum(plan.counts)])
        entries = int(self._starts[-1])
        pattern, rates = plan.pattern, plan.rates
        self._others = _list_fill.for_work(3 * entries)(
            pattern.indptr, pattern.indices, plan.parent, self._starts
        )
        columns = rates.tocsc()
        self._lower, self._upper, self._pivots = _factorise.for_work(plan.work + 10 * entries)(
            rates.indptr, rates.indices, rates.data,
            columns.indptr, columns.indices, columns.data,
            plan.exit.copy(), self._starts, self._others,
        )  # fmt: skip
        if not np.all(self._pivots >= TINY):
            raise Overflow(int(self._order[np.argmin(self._pivots >= TINY)]))

    def solve(self, b: Floats) -> Floats:
        x = b[self._order]
        substitute = _substitute.for_work(3 * len(self._others))
        substitute(self._starts, self._others, self._lower, self._upper, self._pivots, x)
        solution = np.empty_like(x)
        solution[self._order] = x
        return _finite(solution)


def _is_wide(rates: Sparse) -> bool:
    rows = np.flatnonzero(np.diff(rates.indptr))
    return any(
        np.any(np.abs(pick.reduceat(rates.indices, rates.indptr[rows]) - rows) > _NARROW_BAND)
        for pick in (np.maximum, np.minimum)
    )


def _finite(x: Floats) -> Floats:
    if not np.all(x < 1 / TINY):
        raise Overflow(int(np.argmax(np.nan_to_num(x, nan=0.0))))
    return x


@Kernel
def _count_fill(indptr: Ints, indices: Ints, most: float) -> tuple[Ints, Ints, bool]:
    """The elimination tree, and the entries in each column of L, unless they exceed `most`."""
    size = len(indptr) - 1
    parent = np.full(size, -1, dtype=np.int32)
    seen = np.full(size, -1, dtype=np.int32)
    counts = np.zeros(size, dtype=np.int64)
    total = 0
    for row in range(size):
        seen[row] = row
        for entry in range(indptr[row], indptr[row + 1]):
            k = indices[entry]
            while seen[k] != row:
                if parent[k] < 0:
                    parent[k] = row
                seen[k] = row
                counts[k] += 1
                total += 1
                k = parent[k]
        if total > most:
            return parent, counts, False
    return parent, counts, True


@Kernel
def _list_fill(indptr: Ints, indices: Ints, parent: Ints, starts: Ints) -> Ints:
    """For each state, in order, the later states that it is joined to when its turn comes."""
    size = len(parent)
    others = np.empty(starts[size], dtype=np.uint32)
    free = starts[:size].copy()
    seen = np.full(size, -1, dtype=np.int32)
    for row in range(size):
        seen[row] = row
        for entry in range(indptr[row], indptr[row + 1]):
            k = indices[entry]
            while seen[k] != row:
                seen[k] = row
                others[free[k]] = row
                free[k] += 1
                k = parent[k]
    return others


@Kernel
def _factorise(
    row_starts: Ints, row_targets: Ints, row_rates: Floats,
    column_starts: Ints, column_sources: Ints, column_rates: Floats,
    exit: Floats, starts: Ints, others: Ints,
) -> tuple[Floats, Floats, Floats]:  # fmt: skip
    """Crout elimination: the rates into each state, its jump probabilities, and its pivot.

    `waiting[j]` heads a linked list of the earlier states whose next neighbour is j.
    """
    size = len(exit)
    lower, upper, pivots = np.zeros(len(others)), np.zeros(len(others)), np.zeros(size)
    row, column = np.zeros(size), np.zeros(size)
    waiting = np.full(size, -1, dtype=np.int64)
    behind = np.full(size, -1, dtype=np.int64)
    cursor = starts[:size].copy()
    for j in range(size):
        for entry in range(row_starts[j], row_starts[j + 1]):
            row[row_targets[entry]] = row_rates[entry]
        for entry in range(column_starts[j], column_starts[j + 1]):
            column[column_sources[entry]] = column_rates[entry]
        k = waiting[j]
        while k >= 0:
            here, end, following = cursor[k], starts[k + 1], behind[k]
            to_k, from_k = lower[here], upper[here]
            exit[j] += to_k * exit[k]
            for place in range(np.uint64(here + 1), np.uint64(end)):
                row[others[place]] += to_k * upper[place]
                column[others[place]] += lower[place] * from_k
            cursor[k] = here + 1
            if here + 1 < end:
                behind[k] = waiting[others[here + 1]]
                waiting[others[here + 1]] = k
            k = following
        pivot = exit[j]
        for entry in range(starts[j], starts[j + 1]):
            pivot += row[others[entry]]
        pivots[j] = pivot
        exit[j] /= pivot
        for entry in range(starts[j], starts[j + 1]):
            other = others[entry]
            upper[entry], lower[entry] = row[other] / pivot, column[other]
            row[other], column[other] = 0.0, 0.0
        if starts[j] < starts[j + 1]:
            behind[j] = waiting[others[starts[j]]]
            waiting[others[starts[j]]] = j
    return lower, upper, pivots


@Kernel
def _substitute(
    starts: Ints, others: Ints, lower: Floats, upper: Floats, pivots: Floats, x: Floats
) -> None:
    size = len(x)
    for k in range(size):
        if x[k] < 1e-305:  # Subnormal numbers are slow, and need not decay any further.
            x[k] = 0.0
        for entry in range(starts[k], starts[k + 1]):
            x[others[entry]] += x[k] * upper[entry]
    for k in range(size - 1, -1, -1):
        total = x[k]
        for entry in range(starts[k], starts[k + 1]):
            total += x[others[entry]] * lower[entry]
        x[k] = 0.0 if total / pivots[k] < 1e-305 else total / pivots[k]
