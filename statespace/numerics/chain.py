"""A continuous-time chain as a sparse matrix of rates, and vectors over its states."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from statespace.arrays import EPS, NEGLIGIBLE, TINY, Bools, Floats, Ints
from statespace.result import Result

if TYPE_CHECKING:
    Sparse = sparse.csr_array[np.float64, tuple[int, int]]
else:
    Sparse = sparse.csr_array


@dataclass(frozen=True, eq=False)
class Mass:
    """A non-negative vector over states: probabilities, or expected times.

    Each entry is right to within `relative`, apart from errors that sum to at most `absolute`.
    An entry is 0 only if it is exactly 0 or `absolute` covers it.
    """

    values: Floats
    relative: float = 0.0
    absolute: float = 0.0
    method: str = ""

    def dot(self, weights: Floats | Bools) -> Result:
        """The sum under non-negative weights."""
        value = float(np.sum(self.values * weights))
        largest = float(np.max(weights, initial=0.0))
        underflow = NEGLIGIBLE if np.any(weights, where=self.values > 0) else 0.0
        error = (self.relative + 32 * EPS) * value + self.absolute * largest + underflow
        return Result(value, error, self.method)

    def total(self) -> Result:
        return self.dot(np.ones(len(self.values)))

    def only(self, states: Bools) -> Mass:
        """The entries of `states`, as a shorter vector."""
        return replace(self, values=self.values[states])

    def spread(self, states: Bools) -> Mass:
        """The inverse of `only`: a longer vector that is 0 outside `states`."""
        values = np.zeros(len(states))
        values[states] = self.values
        return replace(self, values=values)

    def normalised(self) -> Mass:
        total = self.values.sum()
        values = floored(self.values / total, self.values > 0)
        return Mass(values, 2 * self.relative + 32 * EPS, 2 * self.absolute / total, self.method)


def floored(values: Floats, positive: Bools | bool = True) -> Floats:
    """`values`, with those that are `positive` in truth kept clear of underflow."""
    return np.where(positive, np.maximum(values, TINY), values)


class Chain:
    """Rates between distinct states, and `exit`, the rate of leaving the chain from each.

    The generator's diagonal is never stored. It is the sum `out`, so no solver subtracts.
    """

    def __init__(self, rates: Sparse, exit: Floats | None = None) -> None:
        self.rates = rates
        self.size: int = rates.shape[0]
        self.exit = np.zeros(self.size) if exit is None else exit

    @classmethod
    def from_edges(cls, size: int, source: Ints, target: Ints, rate: Floats) -> Chain:
        """Parallel edges add, and loops and edges of rate 0 are dropped."""
        keep = (source != target) & (rate > 0)
        if not keep.all():
            source, target, rate = source[keep], target[keep], rate[keep]
        ends = source.astype(np.int32, copy=False), target.astype(np.int32, copy=False)
        return cls(sparse.csr_array((rate, ends), shape=(size, size)))

    @cached_property
    def out(self) -> Floats:
        """The total rate out of each state."""
        return self.into(np.ones(self.size)) + self.exit

    @cached_property
    def incoming(self) -> Sparse:
        """The transpose: a row for each state, with the rates into it."""
        return sparse.csr_array(self.rates.T.tocsr())

    def into(self, states: Bools | Floats) -> Floats:
        """The rate from each state into `states`."""
        return np.asarray(self.rates @ states.astype(float))

    def inflow(self, mass: Floats) -> Floats:
        """The rate at which `mass` flows into each state, kept clear of underflow."""
        fed = np.asarray(self.rates.T @ (mass > 0).astype(float)) > 0
        return floored(np.asarray(self.rates.T @ mass), fed)

    def sources(self) -> Ints:
        """The state that each stored rate leaves."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.rates.indptr))

    def only(self, states: Bools) -> Chain:
        """The chain on `states`, where a move to any other state is an exit."""
        if states.all():
            return self
        kept = np.flatnonzero(states)
        return Chain(self.rates[kept][:, kept], (self.exit + self.into(~states))[kept])

    def reachable(self, start: Bools, through: Bools | None = None) -> Bools:
        """The states reached from `start`, moving on only from states in `through`."""
        return _search(self.rates, start, through)

    def leading_to(self, goal: Bools) -> Bools:
        """The states from which `goal` can be reached."""
        return _search(self.incoming, goal, None)

    @cached_property
    def classes(self) -> Ints:
        """The number of each state's communicating class."""
        # Most large chains are irreducible, which two plain searches show in a third of the time.
        if self.size > 10_000 and all(
            len(csgraph.breadth_first_order(edges, 0, return_predecessors=False)) == self.size
            for edges in (self.incoming, self.rates)
        ):
            return np.zeros(self.size, dtype=np.int32)
        return csgraph.connected_components(self.rates, connection="strong")[1]

    @cached_property
    def recurrent(self) -> Bools:
        """The states of classes that are never left."""
        classes = self.classes
        left = np.zeros(classes.max(initial=0) + 1, dtype=bool)
        left[classes[self.exit > 0]] = True
        if len(left) > 1:
            origins = classes[self.sources()]
            left[origins[origins != classes[self.rates.indices]]] = True
        return ~left[classes]

    @property
    def closed_classes(self) -> int:
        """How many classes are never left."""
        return len(np.unique(self.classes[self.recurrent]))

    def members(self, states: Bools) -> list[Ints]:
        """The classes within `states` that have more than one state, each as its states."""
        if self.size > 1 and not self.classes.any():
            return [np.flatnonzero(states)] if states.any() else []
        chosen = np.flatnonzero(states & (np.bincount(self.classes)[self.classes] > 1))
        chosen = chosen[np.argsort(self.classes[chosen], kind="stable")]
        cuts = np.flatnonzero(np.diff(self.classes[chosen])) + 1
        return list(np.split(chosen, cuts)) if len(chosen) else []

    def part(self, members: Ints) -> Chain:
        """As `only`, for states given by number, in time that depends on their number alone."""
        if len(members) == self.size:
            return self
        rows = self.rates[members].tocoo()
        place = np.minimum(np.searchsorted(members, rows.col), len(members) - 1)
        inside = members[place] == rows.col
        inner = Chain.from_edges(len(members), rows.row[inside], place[inside], rows.data[inside])
        leaving = np.bincount(rows.row[~inside], rows.data[~inside], len(members))
        return Chain(inner.rates, self.exit[members] + leaving)

    def likeliest_next(self) -> Ints:
        """The state that each moves to fastest; itself if it has no move."""
        following = np.arange(self.size)
        moving = np.diff(self.rates.indptr) > 0
        fastest = np.zeros(self.size)
        fastest[moving] = np.maximum.reduceat(self.rates.data, self.rates.indptr[:-1][moving])
        sources = self.sources()
        best = np.flatnonzero(self.rates.data == fastest[sources])[::-1]
        following[sources[best]] = self.rates.indices[best]
        return following


def unsigned(indices: Ints) -> Ints:
    """The same memory as unsigned numbers, which numba indexes with no test for a negative one."""
    return indices.view(np.uint32 if indices.itemsize == 4 else np.uint64)


def _search(edges: Any, start: Bools, through: Bools | None) -> Bools:
    """Breadth-first search from an extra node that leads to every state in `start`."""
    size = len(start)
    if start.all():
        return start
    counts, indices = np.diff(edges.indptr), edges.indices
    if through is not None:
        counts, indices = counts * through, indices[np.repeat(through, counts)]
    first = np.flatnonzero(start).astype(indices.dtype)
    indptr = np.concatenate([[0], np.cumsum(np.append(counts, len(first)))]).astype(indices.dtype)
    indices = np.concatenate([indices, first])
    graph = sparse.csr_array((np.ones(len(indices)), indices, indptr), shape=(size + 1, size + 1))
    found = np.zeros(size + 1, dtype=bool)
    found[csgraph.breadth_first_order(graph, size, return_predecessors=False)] = True
    return found[:size]
