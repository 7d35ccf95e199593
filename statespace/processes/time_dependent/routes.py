"""Takes the states that are left at once out of a chain, by routing its edges past them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from statespace.arrays import Bools, Floats, Ints
from statespace.graphs import assembly, diagnosis
from statespace.graphs.graph import ClockKind, StateGraph, TimedEdges
from statespace.numerics.chain import Sparse
from statespace.numerics.passing import Passing
from statespace.processes.time_dependent.chain import VaryingChain


def instant_moves(graph: StateGraph) -> TimedEdges:
    """The immediate edges, and the kernel entries of states whose holding times are all 0."""
    timed = graph.timed
    kernel = np.array([clock.kind is ClockKind.KERNEL for clock in graph.clocks], dtype=bool)
    lasts = np.array([law.fixed_time() != 0 for law in graph.laws], dtype=bool)[timed.law]
    drawn = kernel[timed.clock] & ~np.isin(timed.source, timed.source[lasts])
    return assembly.selected(timed, diagnosis.immediate_edges(graph) | drawn)


def lasting_timers(graph: StateGraph) -> Ints:
    """The events of the timers that run while time passes."""
    return graph.timed.event[~np.isin(graph.timed.source, instant_moves(graph).source)]


class Routes:
    """Follows the instant `moves` to their end.

    A vanishing state that is `stopped` is kept, with no way out.

    Attributes:
        kept: The states of the graph that the routed chain has.
        chain: Has an edge for each edge of the `whole` chain and each state that it may end in.
        origin: For each of its edges, the number of that edge in the whole chain.
    """

    def __init__(self, whole: VaryingChain, moves: TimedEdges, stopped: Bools) -> None:
        self._whole, self._moves = whole, moves
        self._vanishing = np.bincount(moves.source, minlength=whole.size) > 0
        self.kept: Bools = ~self._vanishing | stopped
        self._shares = moves.probability * ~stopped[moves.source]
        steps = sparse.csr_array((self._shares, (moves.source, moves.target)), (whole.size,) * 2)
        self._passing = Passing(steps, ~self.kept)
        self._ending = sparse.csr_array(self._passing.ending[:, np.flatnonzero(self.kept)])
        self.chain, self.origin = self._along([self._ending])[:2]

    def landing(self, probabilities: Floats) -> Floats:
        """Where they end, as a pair, from probabilities of the graph's states."""
        return np.array([probabilities @ self._ending] * 2)

    def chances(self, states: Bools) -> Floats:
        """From each state of the graph, the probability of ending in these."""
        return np.asarray(self._ending @ (states[self.kept] * 1.0))

    def ahead(self, amounts: Floats) -> Floats:
        """What is gained at once from each state of the graph, given what each move adds."""
        gains = np.bincount(self._moves.source, self._shares * amounts, self._whole.size)
        return self._passing.ahead(gains.astype(float))

    def on_edges(self, own: Floats, instant: Floats) -> Floats:
        """What each routed edge adds, from the amounts of the whole chain's edges and the moves."""
        return np.asarray((own + self.ahead(instant)[self._whole.target])[self.origin])

    def divided(self, halting: Routes) -> tuple[VaryingChain, Bools]:
        """The chain with the paths through states that `halting` stops at on edges of their own,
        and which edges those are."""
        usual = self.kept[halting.kept]
        direct, halted = (halting._ending[:, np.flatnonzero(each)] for each in (usual, ~usual))
        onward = halted @ self._ending[np.flatnonzero(halting.kept & ~self.kept)]
        chain, _, part = self._along([direct, onward])
        return chain, part == 1

    def _along(self, endings: list[Sparse]) -> tuple[VaryingChain, Ints, Ints]:
        """The chain that has edges for each of these matrices; each one's origin and matrix."""
        whole, size = self._whole, int(self.kept.sum())
        taken = np.flatnonzero(~self._vanishing[whole.source])
        ends = sparse.csr_array(sparse.hstack(endings))[whole.target[taken]].tocoo()
        ends.eliminate_zeros()
        origin, (part, target) = taken[ends.row], np.divmod(ends.col, size)
        source = (np.cumsum(self.kept) - 1)[whole.source[origin]]
        factor, case = whole.factor[origin] * ends.data, whole.case[origin]
        chain = replace(whole, size=size, source=source, target=target, factor=factor, case=case)
        return chain, origin, part
