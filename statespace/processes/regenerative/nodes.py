"""A graph's states, each split by the laws that its running clocks have drawn from."""

from __future__ import annotations

import math
from functools import cache
from itertools import product

import numpy as np
from scipy import sparse

from statespace.arrays import Bools, Floats, Ints
from statespace.distributions.adapted import as_timer
from statespace.distributions.combined import Mixture, mixture
from statespace.distributions.discrete import Discrete, discrete
from statespace.distributions.timer import Timer
from statespace.errors import LimitError
from statespace.graphs.graph import ClockKind, StateGraph
from statespace.numerics.chain import Sparse
from statespace.processes.regenerative.clocks import Clocks, distinct_rows
from statespace.processes.regenerative.races import Race


class Nodes:
    """A node is a state with a race of timers, and with its kernel entry if it has drawn one.

    A *channel* is a way of a node's race, numbered way × size + node. The exponential and the
    immediate moves leave by way 0. A move leads to a *port*: the node's own number if the race
    runs on, and size + node if it starts afresh.

    Attributes:
        state: Of each node.
        race: The number of each node's race in `races`.
        vanishing: The nodes that are left at once.
        ageless: The nodes in which no timer runs.
        entry: From each state, the probability of starting afresh in each node.
    """

    def __init__(self, graph: StateGraph) -> None:
        self.graph, self.clocks = graph, Clocks(graph)
        self._laws: list[Timer | None] = [as_timer(law) for law in graph.laws]
        kernels = np.array([clock.kind is ClockKind.KERNEL for clock in graph.clocks] + [False])
        self._drawn_first = kernels[self.clocks.clock]
        states, timers, events, shares = self._draws(kernels)
        kinds, kind = distinct_rows(timers)
        origin, races, ways, odds = self._settled(kinds)
        pairs = (sparse.csr_array((shares, (np.arange(len(kind)), kind))) @ origin).tocoo()
        row, column = pairs.row, pairs.col
        draws, draw = distinct_rows(np.column_stack([column, events[row]]))
        self._spread(states[row], draw, len(draws))
        self.size: int = len(self.state)
        places = states[row], self._node(states[row], draw)
        self.entry = sparse.csr_array((pairs.data * odds[column], places), (graph.size, self.size))
        numbers: dict[Race, int] = {}
        outcome = draws[self._draw, 0]
        self.race = np.array([numbers.setdefault(race, len(numbers)) for race in races])[outcome]
        self.races = list(numbers)
        self.channels: int = self.size * max(race.ways for race in self.races)
        instant = np.array([any(t.fixed_time() == 0 for t in r.timers) for r in self.races])
        self.vanishing: Bools = self.clocks.vanishing[self.state] | instant[self.race]
        self.ageless: Bools = np.array([not race.timers for race in self.races])[self.race]
        self._connect(ways[outcome], draws[self._draw, 1])

    def moves(self, edges: Bools | None = None) -> Sparse:
        """The rate or probability from each channel to each port, by these edges or by all."""
        weight = self._weight if edges is None else self._weight * edges[self._edge]
        on, off = (self._port >= 0) & (weight > 0), (self._port < 0) & (weight > 0)
        shape = self.channels, 2 * self.size
        carried = sparse.csr_array((weight[on], (self._channel[on], self._port[on])), shape)
        places = self._channel[off], self.clocks.target[self._edge[off]]
        renewed = sparse.csr_array((weight[off], places), (self.channels, self.graph.size))
        fresh = sparse.hstack([sparse.csr_array(self.entry.shape), self.entry], format="csr")
        return sparse.csr_array(carried + renewed @ fresh)

    def gains(self, amounts: Floats) -> Floats:
        """What each channel adds at once, given what each edge adds."""
        return np.bincount(self._channel, self._weight * amounts[self._edge], self.channels).astype(
            float
        )

    def _draws(self, kernels: Bools) -> tuple[Ints, Ints, Ints, Floats]:
        """What may be drawn on entering a state: the state, its clocks' laws and their ranks,
        the event of the kernel entry or -1, and the probability."""
        timed, clocks = self.graph.timed, self.clocks
        plain = np.flatnonzero(~kernels[clocks.kit[:, 0]])
        entries = np.flatnonzero(kernels[timed.clock] & (timed.probability > 0))
        edges = np.full((len(plain) + len(entries), clocks.kit.shape[1]), -1)
        edges[: len(plain)], edges[len(plain) :, 0] = clocks.first[plain], entries
        return (
            np.concatenate([plain, timed.source[entries]]),
            clocks.timers(edges),
            np.concatenate([np.full(len(plain), -1), timed.event[entries]]),
            np.concatenate([np.ones(len(plain)), timed.probability[entries]]),
        )

    def _settled(self, kinds: Ints) -> tuple[Sparse, list[Race], Ints, Floats]:
        """Settle at the start which timers will never fire.

        For each outcome: the kind it comes from, its race, each clock's way, its probability.
        """
        slots = kinds.shape[1] // 2
        origins, races, ways, odds = [], [], [], []
        fates = cache(lambda law: _fates(self._laws[law] if law >= 0 else None))
        for number, row in enumerate(kinds.tolist()):
            for outcome in product(*map(fates, row[:slots])):
                order = [slot for slot in row[slots:] if outcome[slot][0]]
                origins.append(number)
                races.append(Race(tuple(outcome[slot][0] for slot in order)))
                ways.append([order.index(s) + 1 if s in order else -1 for s in range(slots)])
                odds.append(math.prod(share for _, share in outcome))
        origin = sparse.csr_array((np.ones(len(odds)), (origins, np.arange(len(odds)))))
        return origin, races, np.array(ways), np.array(odds)

    def _spread(self, states: Ints, draws: Ints, count: int) -> None:
        """Give every state the draws of all the states that it shares running clocks with."""
        region, size = self.clocks.regions, self.graph.size
        drawn = sparse.csr_array((np.ones(len(draws)), (region[states], draws)), (size, count))
        table = drawn[region]
        table.sort_indices()
        self._bounds, self._draw, self._draw_count = table.indptr, table.indices, count
        self.state: Ints = np.repeat(np.arange(size), np.diff(table.indptr))

    def _node(self, states: Ints, draws: Ints) -> Ints:
        keys = self.state * self._draw_count + self._draw
        return np.searchsorted(keys, states.astype(np.int64) * self._draw_count + draws)

    def _connect(self, ways: Ints, events: Ints) -> None:
        """List the moves out of every node, given the way of each clock and the entry drawn."""
        graph, clocks = self.graph, self.clocks
        counts = np.diff(self._bounds)[clocks.source] * clocks.possible
        edge = np.repeat(np.arange(len(counts)), counts)
        source, clock = clocks.source[edge], clocks.clock[edge]
        node = self._bounds[source] + np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]
        way = ways[node, np.argmax(clocks.kit[source] == clock[:, None], axis=1)]
        way[(clock < 0) | self.vanishing[node]] = 0
        possible = np.zeros((len(self.races), self.channels // self.size + 1), dtype=bool)
        for row, race in zip(possible, self.races, strict=True):
            row[: race.ways] = race.possible
        kept = possible[self.race[node], way] & ~((clock < 0) & self.vanishing[node])
        kept &= ~self._drawn_first[edge] | (events[node] == clocks.event[edge])
        edge, node, way = edge[kept], node[kept], way[kept]
        weights = np.concatenate([graph.edges.rate, graph.timed.probability])
        self._edge, self._channel = edge, way * self.size + node
        self._weight = np.where(self._drawn_first, 1.0, weights)[edge]
        carried = clocks.carries[edge]
        self._port = np.full(len(edge), -1)
        onward = self._node(clocks.target[edge[carried]], self._draw[node[carried]])
        self._port[carried] = onward + self.size * self.ageless[node[carried]]


def _fates(timer: Timer | None) -> list[tuple[Timer | None, float]]:
    """The timer given that it fires, and None for never, with their probabilities."""
    never = float(timer.above(math.inf)) if timer else 1.0
    if timer is None or never == 0 or timer.fixed_time() == math.inf:
        return [(None if never else timer, 1.0)]
    return [(_finite(timer), float(timer.below(math.inf))), (None, never)]


def _finite(timer: Timer) -> Timer:
    if timer.above(math.inf) == 0:
        return timer
    if isinstance(timer, Discrete):
        return discrete(*(each[:-1] for each in timer.atoms()))
    if not isinstance(timer, Mixture):
        raise LimitError("write a time that may be infinite as mixture([p, 1 - p], [time, inf]).")
    total = float(timer.below(math.inf))
    pairs = zip(timer.weights, timer.parts, strict=True)
    shares = {part: w * float(part.below(math.inf)) / total for w, part in pairs}
    kept = [part for part, share in shares.items() if share > 0]
    return mixture([shares[part] for part in kept], [_finite(part) for part in kept])
