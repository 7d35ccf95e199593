"""The scales of time of a chain whose rates end up like powers, logarithms or exponentials.

State elimination never subtracts, so the leading terms of the rates give those of the stationary
law at t. Taking the fastest state first, each pivot is the rate of one scale of time. The chain
follows that law on the scales whose rates have an infinite integral, and stops moving on the rest.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from statespace.arrays import Floats, Ints
from statespace.processes.time_dependent.chain import VaryingChain
from statespace.processes.time_dependent.leading import BITS, LOG, NOTHING, ONE, Leading, Rates
from statespace.processes.time_dependent.tails import NoLimit

ENDLESS = -ONE - LOG
"""The least order with an infinite integral: that of 1 / (t log t)."""

_FAINT, _FADING = -1000 * ONE, -(1 << BITS)  # Bounds for: faster than any power; at all.


class _Pivot(NamedTuple):
    """A state as it is eliminated: its total `rate` out, and the rates in over that."""

    state: int
    rate: Leading
    sources: Ints
    inward: Leading
    targets: Ints
    chances: Floats


class Scales:
    """The state after the chain's last stands for having left it.

    Attributes:
        roots: One state of each class that the chain can stay in for ever.
    """

    def __init__(self, chain: VaryingChain, rates: Rates) -> None:
        self._rates, self._size = rates, chain.size + 1
        self._pivots = _eliminated(self._table(chain))
        self.roots = np.setdiff1d(range(self._size), [pivot.state for pivot in self._pivots])

    def fates(self, masses: Floats) -> Floats:
        """How much of each row would end in each class, if the rates were as in the end."""
        masses = masses.copy()
        for pivot in self._pivots:
            masses[..., pivot.targets] += masses[..., [pivot.state]] * pivot.chances
        return masses[..., self.roots]

    def shares(self, fates: Floats) -> Leading:
        """The probabilities at late times, given those of the classes."""
        return self._spread(fates / self.fates(self._spread(np.ones(len(fates))).limit()))

    def _spread(self, weights: Floats) -> Leading:
        """A small share follows its inflow only if its state is left faster than that changes."""
        values = np.zeros(self._size)
        values[self.roots] = weights
        shares = Leading.constant(values)
        for state, rate, sources, inward, *_ in reversed(self._pivots):
            (order,), (log,) = shares.at(sources).times(inward).sum()
            if order < 0 and rate.order[0] <= self._rates.pace(order):
                order, log = max(order, _FAINT if rate.order[0] > -ONE else _FADING), math.nan
            shares.order[state], shares.log[state] = order, log
        return shares

    def _table(self, chain: VaryingChain) -> Leading:
        moving = chain.source != chain.target
        ends, edges = (chain.source[moving], chain.target[moving]), self._rates.terms.at(moving)
        dtype = object if self._rates.mixed else float
        table = Leading.constant(np.zeros((self._size, self._size)), dtype)
        np.maximum.at(table.order, ends, edges.order.astype(dtype))
        logs = np.where(edges.order == table.order[ends], edges.log, NOTHING)
        np.logaddexp.at(table.log, ends, logs)
        return table


def _eliminated(table: Leading) -> list[_Pivot]:
    fastest, counts = table.order.max(axis=1), np.isfinite(table.log).sum(axis=1)
    pivots = []
    while (top := fastest.max()) >= -ONE:
        state = int(np.argmin(np.where(fastest == top, counts, len(counts))))
        sources, targets = (
            np.flatnonzero(np.isfinite(logs)) for logs in (table.log[:, state], table.log[state])
        )
        outward = table.at((state, targets))
        rate = outward.sum()
        inward = table.at((sources, state)).over(rate)
        chances = outward.over(rate).limit()
        pivots.append(_Pivot(state, rate, sources, inward.exact(), targets, chances))
        block = np.ix_(sources, targets)
        bridged = inward.at(np.s_[:, None]).times(outward)
        table.order[block], table.log[block] = table.at(block).plus(bridged)
        for each in table:
            each[state] = each[sources, state] = each[sources, sources] = NOTHING
        fastest[sources] = table.order[sources].max(axis=1)
        counts[sources], fastest[state] = np.isfinite(table.log[sources]).sum(axis=1), NOTHING
    if top > NOTHING and int(top) >= ENDLESS:
        raise NoLimit
    return pivots
