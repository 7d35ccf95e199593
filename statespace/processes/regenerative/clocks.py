"""Which clocks run in each state, and which moves leave them running."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from statespace.arrays import Bools, Ints
from statespace.distributions.adapted import as_timer
from statespace.errors import LimitError, listing
from statespace.graphs import diagnosis
from statespace.graphs.graph import ClockKind, StateGraph
from statespace.numerics.chain import Chain
from statespace.processes.regenerative.races import Race


class SeveralClocks(LimitError):
    """Clocks that are not exponential run at once, and do not start and end together."""

    def __init__(self, place: object, reason: str) -> None:
        super().__init__(place, reason)
        self.reason = reason

    def __str__(self) -> str:
        remedy = "No numerical method covers that. Make all but one of them exponential."
        return f"{self.args[0]}: {self.reason}. {remedy}"


class Clocks:
    """The graph's edges are numbered with the exponential ones first, and then the timed ones.

    Attributes:
        vanishing: The states that are left at once.
        possible: The edges that can be taken: in a vanishing state, only the immediate ones.
        kit: The clocks that run in each state, rising, and then -1s.
        first: For each clock in `kit`, the first timed edge on it.
        carries: The edges that leave the clocks running, all of them and no others.
    """

    def __init__(self, graph: StateGraph) -> None:
        self._graph = graph
        edges, timed = graph.edges, graph.timed
        self.source = np.concatenate([edges.source, timed.source]).astype(np.intp)
        self.target = np.concatenate([edges.target, timed.target]).astype(np.intp)
        self.event = np.concatenate([edges.event, timed.event])
        self.clock = np.concatenate([np.full(len(edges.source), -1), timed.clock])
        self._shared = np.array(
            [clock.kind is ClockKind.SHARED for clock in graph.clocks] + [False]
        )
        immediate = diagnosis.immediate_edges(graph)
        self.vanishing = np.bincount(timed.source[immediate], minlength=graph.size) > 0
        self.possible = ~self.vanishing[self.source]
        self.possible[len(edges.source) :] |= immediate
        running = ~immediate & (~self.vanishing[timed.source] | self._shared[timed.clock])
        self._equip(running)
        if self.vanishing.any():
            self._equip(running & self._carried_into()[timed.source])
        kept = self._kept()
        before, after = self.kit[self.source], self.kit[self.target]
        whole = (kept == (before >= 0)).all(axis=1) & (before == after).all(axis=1)
        self.carries: Bools = kept.any(axis=1) & whole
        self._mixing = kept.any(axis=1) & ~whole
        self.require_one_age(graph.initial > 0)
        diagnosis.require_progress(graph)

    @cached_property
    def regions(self) -> Ints:
        """States have the same number if running clocks join them."""
        ends, size = (self.source[self.carries], self.target[self.carries]), self._graph.size
        links = sparse.csr_array((np.ones(len(ends[0])), ends), (size, size))
        return np.asarray(csgraph.connected_components(links, directed=False)[1])

    def timers(self, edges: Ints) -> Ints:
        """For rows of timed edges or -1s: their laws, and then their places by precedence."""
        timed = self._graph.timed
        ranks = np.argsort(np.append(timed.event, np.inf)[edges], axis=1, kind="stable")
        return np.hstack([np.append(timed.law, -1)[edges], ranks])

    def require_one_age(self, start: Bools, through: Bools | None = None) -> None:
        """Raises `SeveralClocks` if a move from `start` on can leave clocks of different ages."""
        if not self._mixing.any() or not len(bad := self._mixing_edges(start, through)):
            return
        after = self.kit[self.target[bad]]
        joined = (after >= 0).sum(axis=1) > self._kept()[bad].sum(axis=1)
        edge = bad[np.argmax(joined)]
        state = (self.target if joined.any() else self.source)[edge]
        graph, kit = self._graph, self.kit[state]
        names = [f"'{graph.clocks[clock].name}'" for clock in kit[kit >= 0]]
        how = "with different ages" if joined.any() else "and one runs on when another ends"
        raise SeveralClocks(
            graph.events[self.event[edge]].place,
            f"the clocks {listing(names[:-1])} and "
            f"{names[-1]} run at once in the state ({graph.states.name(state)}), {how}",
        )

    def _equip(self, running: Bools) -> None:
        timed = self._graph.timed
        edge = np.flatnonzero(running)
        edge = edge[np.lexsort((timed.event[edge], timed.clock[edge], timed.source[edge]))]
        new = np.diff(timed.source[edge], prepend=-1) | np.diff(timed.clock[edge], prepend=-1)
        edge = edge[new != 0]
        state = timed.source[edge]
        slot = np.arange(len(edge)) - np.searchsorted(state, state)
        self.kit: Ints = np.full((self._graph.size, slot.max(initial=0) + 1), -1)
        self.first: Ints = self.kit.copy()
        self.kit[state, slot], self.first[state, slot] = timed.clock[edge], edge

    def _kept(self) -> Bools:
        """For each edge, the clocks in the kit of its source that run on after it."""
        outside = np.array([event.environment for event in self._graph.events])[self.event]
        before, after = self.kit[self.source], self.kit[self.target]
        kept = (before >= 0) & (before != self.clock[:, None]) & self.possible[:, None]
        kept &= self._shared[before] | outside[:, None]
        return np.asarray(kept & (before[:, :, None] == after[:, None]).any(axis=2))

    def _carried_into(self) -> Bools:
        """The states in which a clock can have an age: lasting ones, and those they lead to."""
        moves = Chain.from_edges(
            self._graph.size,
            self.source,
            self.target,
            np.asarray(self._kept().any(axis=1), dtype=float),
        )
        return moves.reachable(~self.vanishing)

    def _mixing_edges(self, start: Bools, through: Bools | None) -> Ints:
        """The first ones that are met, where only timers that can win their race fire.

        A race may have started anywhere in its region. Races are judged as they are met, since
        most models with several clocks show that at once.
        """
        graph, kit, regions = self._graph, self.kit, self.regions
        kinds, kind = distinct_rows(self.timers(self.first))
        drawn = sparse.csr_array((np.ones(graph.size), (regions, kind)))
        kernel = np.array([clock.kind is ClockKind.KERNEL for clock in graph.clocks] + [False])
        rivals = (kit[:, 1:] >= 0).any(axis=1) & ~kernel[kit].any(axis=1) & ~self.vanishing
        racing = rivals[self.source] & (self.clock >= 0)
        slot = np.argmax(kit[self.source] == self.clock[:, None], axis=1)
        wins, judged = np.zeros((len(kinds), kit.shape[1])), np.zeros(len(kinds), dtype=bool)
        while True:
            winning = np.asarray(drawn @ wins)[regions[self.source], slot] > 0
            taken = self.possible & (winning | ~racing)
            taken &= True if through is None else through[self.source]
            moves = Chain.from_edges(
                graph.size, self.source, self.target, 1.0 * (taken & ~self._mixing)
            )
            reached = moves.reachable(start)
            bad = np.flatnonzero(self._mixing & taken & reached[self.source])
            new = (np.bincount(regions, reached & rivals) @ drawn > 0) & ~judged
            if len(bad) or not new.any():
                return bad
            wins[new], judged[new] = [self._winners(*np.split(row, 2)) for row in kinds[new]], True

    def _winners(self, laws: Ints, ranks: Ints) -> Bools:
        """The clocks of a kit that can be the first to fire."""
        order, found = ranks[laws[ranks] >= 0], np.zeros(len(laws), dtype=bool)
        found[order] = Race(tuple(as_timer(self._graph.laws[k]) for k in laws[order])).possible[1:]
        return found


def distinct_rows(table: Ints) -> tuple[Ints, Ints]:
    order = np.lexsort(table.T)
    new = np.append(True, np.diff(table[order], axis=0).any(axis=1))
    which = np.empty(len(table), dtype=np.intp)
    which[order] = np.cumsum(new) - 1
    return table[order[new]], which
