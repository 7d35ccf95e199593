"""A chain whose rates depend on the time."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from statespace.arrays import TINY, Bools, Floats, Ints
from statespace.errors import SpecError
from statespace.graphs.graph import StateGraph
from statespace.numerics.chain import Chain, Sparse
from statespace.processes.time_dependent.formula import CLOSE, Formula, Moments
from statespace.processes.time_dependent.outlook import Outlook, outlook

_HORIZONS = [2.0 ** (k / 16) for k in range(-1600, 5316)]  # up to 1e100


@dataclass(frozen=True, eq=False)
class VaryingChain:
    """Each edge's rate is `factor` times one case of a formula. Loops are kept.

    Attributes:
        target: Is `size` for an edge that leaves the chain.
        case: The number of each edge's case among those of all formulas; -1 if it is constant.
    """

    size: int
    source: Ints
    target: Ints
    factor: Floats
    case: Ints
    formulas: list[Formula]

    @classmethod
    def of(cls, graph: StateGraph) -> VaryingChain:
        edges = graph.edges
        case = np.full(len(edges.source), -1)
        formulas: list[Formula] = []
        for number, event in enumerate(graph.events):
            if event.varying and np.any(own := edges.event == number):
                formula = Formula(event, graph.states[edges.source[own]])
                case[own] = formula.case + sum(each.count for each in formulas)
                formulas.append(formula)
        return cls(graph.size, edges.source, edges.target, edges.rate, case, formulas).after(0.0)

    def after(self, onset: float) -> VaryingChain:
        """The chain from `onset` on, with the rates that no longer change written as constants."""
        known = np.concatenate([*(each.constants(onset) for each in self.formulas), [1.0]])
        values = known[self.case]
        factor = self.factor * np.where(np.isnan(values), 1.0, values)
        return replace(self, factor=factor, case=np.where(np.isnan(values), self.case, -1))

    @cached_property
    def late(self) -> VaryingChain:
        """The chain whose rates have always been as they are in the end, if they have an end."""
        if not (self.outlook and self.outlook.onset):
            return self
        formulas = [each.pinned(self.outlook.onset) for each in self.formulas]
        return replace(self.after(self.outlook.onset), formulas=formulas)

    @cached_property
    def lasting(self) -> VaryingChain:
        """A chain with the same long run: the late one, unless the way there has a say."""
        ends = self.late.links.closed_classes + self.links.exit.any()
        return self.late if ends == 1 else self

    def only(self, states: Bools) -> VaryingChain:
        """The chain on `states`, with the edges out of them, in the same order."""
        size, kept = int(states.sum()), states[self.source]
        number = np.append(np.where(states, np.cumsum(states) - 1, size), size)
        ends = number[self.source[kept]], number[self.target[kept]]
        return VaryingChain(size, *ends, self.factor[kept], self.case[kept], self.formulas)

    def leaking(self, rate: float) -> VaryingChain:
        """With one more edge out of the chain from each state, after all the others."""
        return replace(
            self,
            source=np.append(self.source, np.arange(self.size)),
            target=np.append(self.target, np.full(self.size, self.size)),
            factor=np.append(self.factor, np.full(self.size, rate)),
            case=np.append(self.case, np.full(self.size, -1)),
        )

    def rates(self, moments: Moments) -> Floats:
        """The rate of each edge, along a new last axis."""
        return np.asarray(self.cases(moments)[..., self.column] * self.factor)

    def cases(self, moments: Moments) -> Floats:
        """The values of the cases in use, and then 1."""
        values = [formula.values(moments, wanted) for formula, wanted in self._used]
        return np.concatenate([*values, np.ones((*moments.offset.shape, 1))], axis=-1)

    def jumps(self, start: float, end: float) -> tuple[Floats, float]:
        """The times after `start` at which a rate is not smooth, and the time searched up to."""
        found = [np.zeros(0)]
        for formula, _ in self._used:
            times, end = formula.jumps(start, end)
            found.append(times)
        times = np.sort(np.concatenate(found))
        distinct = np.diff(times, prepend=start) > 2 * CLOSE * times
        return times[distinct & (times < end * (1 - CLOSE))], end

    def pieces(self, start: float, end: float) -> Floats:
        """`start`, every jump after it, and `end`."""
        found = [np.array([start])]
        while found[-1][-1] < end:
            found.append(np.append(*self.jumps(found[-1][-1], end)))
        return np.concatenate(found)

    def fastest(self, cases: Floats) -> Floats:
        """The highest rate out of a state, for each row of values of the `cases`."""
        return np.asarray(np.max(np.asarray(self.out @ cases.T), axis=0, initial=TINY))

    def refuse(self, edge: int, time: float, problem: str) -> SpecError:
        index = int(np.searchsorted(self._firsts, self.case[edge], side="right")) - 1
        return self.formulas[index].refuse(self.case[edge] - self._firsts[index], time, problem)

    def frozen(self, rates: Floats) -> Chain:
        inner = self.target < self.size
        moves = Chain.from_edges(self.size, self.source[inner], self.target[inner], rates[inner])
        exits = np.bincount(self.source[~inner], rates[~inner], self.size)
        return Chain(moves.rates, exits.astype(float))

    @cached_property
    def column(self) -> Ints:
        """Where each edge's case is among `cases`."""
        used = np.unique(self.case[self.case >= 0])
        return np.where(self.case >= 0, np.searchsorted(used, self.case), len(used))

    @cached_property
    def out(self) -> Sparse:
        """Times the `cases`, the rate out of each state."""
        moving = self.source != self.target
        places = self.source[moving], self.column[moving]
        return sparse.csr_array((self.factor[moving], places), shape=(self.size, self.columns))

    @property
    def columns(self) -> int:
        return 1 + sum(int(wanted.sum()) for _, wanted in self._used)

    @cached_property
    def links(self) -> Chain:
        """Every move that can happen. Its rates are right where they are constant."""
        return self.frozen(self.factor)

    @property
    def steady(self) -> Chain:
        """The moves whose rates are constant."""
        return self.frozen(self.factor * (self.case < 0))

    @cached_property
    def unsettled(self) -> Bools:
        """The states from which a varying rate can be met."""
        return self.links.leading_to(np.bincount(self.source, self.case >= 0, self.size) > 0)

    @cached_property
    def outlook(self) -> Outlook | None:
        return outlook(self._used)

    @cached_property
    def horizon(self) -> float:
        """The latest time that is looked at in search of a limit."""
        count = bisect_left(
            _HORIZONS, True, key=lambda t: any(f.overflows(t) for f, _ in self._used)
        )
        return float(_HORIZONS[max(count - 1, 0)])

    @cached_property
    def _firsts(self) -> Ints:
        return np.cumsum([0, *(formula.count for formula in self.formulas)])

    @cached_property
    def _used(self) -> list[tuple[Formula, Bools]]:
        wanted = np.split(np.isin(np.arange(self._firsts[-1]), self.case), self._firsts[1:])
        return [pair for pair in zip(self.formulas, wanted, strict=False) if pair[1].any()]
