"""The long run of a chain whose rates end up like powers of the time.

If the chain forgets its past in a time that is short beside t, it follows the stationary law of
its rates at t. State elimination never subtracts, so the leading terms of the rates give those of
that law. Taking the fastest state first, each pivot is the rate of one scale of time, and the
chain forgets quickly enough if every one of them is above 1 / t.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from statespace.arrays import Bools, Floats
from statespace.errors import AccuracyError
from statespace.processes.time_dependent.chain import VaryingChain
from statespace.processes.time_dependent.gains import Gains
from statespace.processes.time_dependent.leading import ONE, Leading, of_rate
from statespace.processes.time_dependent.march import March
from statespace.processes.time_dependent.tails import NoLimit

_MOST_STATES = 2000
_LATE, _END_OF_TIME = 1e20, 1e100


class Drift:
    """Answers as a `Tail` does, in pairs. Raises `NoLimit` unless the limit is established."""

    @np.errstate(all="ignore")
    def __init__(self, gains: Gains, reached: Bools, march: March, tolerance: float) -> None:
        self._gains, self._march, self._tolerance = gains, march, tolerance
        chain, rates = gains.chain, _rates(gains.chain)
        own = rates.at(reached[chain.source])
        if np.isnan(own).any() or chain.links.exit[reached].any() or reached.sum() > _MOST_STATES:
            raise NoLimit
        self._shares = Leading.constant(np.zeros(chain.size))
        self._shares.power[reached], self._shares.log[reached] = _stationary(
            chain.only(reached), own
        )
        known = np.where(np.isnan(rates), -math.inf, rates)
        self._moves = self._shares.at(chain.source).times(Leading(*known))
        on_states = self._shares.times(Leading.constant(gains.on_states.T)).sum()
        self._gained = on_states.plus(self.frequency(gains.on_edges.T))

    def limit(self) -> Floats:
        return np.array([self._shares.limit()] * 2)

    def usage(self) -> tuple[Floats, Floats]:
        return self.limit(), np.array([self._moves.limit()] * 2)

    def long_run(self) -> Floats:
        return np.array([self._gained.limit()] * 2)

    @np.errstate(all="ignore")
    def frequency(self, amounts: Floats) -> Leading:
        """How fast these amounts on the edges accrue."""
        return self._moves.times(Leading.constant(amounts)).sum()

    def endless(self, amounts: Floats) -> bool:
        return bool(self.frequency(amounts).power >= -ONE)

    def moves_per(self, frequency: Leading) -> Floats:
        """The count of each edge, for each event of something with this frequency."""
        return np.array([self._moves.over(frequency).limit()] * 2)

    def share(self, amounts: Floats, frequency: Leading) -> Floats:
        """The same for these amounts."""
        return np.array([self.frequency(amounts).over(frequency).limit()] * 2)

    def for_ever(self) -> Floats:
        """What is left of a rate c t^p is c t^(p+1) / (-p - 1). Gains have one order.

        The coarse total is from a much earlier time, so the pair shows how well that holds.
        """
        march, powers = self._march, self._gained.power / ONE
        endless = powers >= -1
        if endless.all():
            return np.full((2, len(powers)), math.inf)
        while march.times[-1] < _END_OF_TIME:
            march.extend()
            marks = int(np.searchsorted(march.times, march.times[-1] / 4)) - 1, -1
            times = np.array([march.times[k] for k in marks])
            rows = np.stack([march.solutions[k][:, 0] for k in marks], axis=1)
            rests = self._gains.rate(rows, times) * times[:, None] / (-1 - powers)
            totals = rows[..., self._gains.chain.size + 1 :] + rests
            before, now = totals[0]
            leading = np.exp(self._gained.log + (powers + 1) * np.log(times[0])) / (-1 - powers)
            doubt = abs(now - before) + abs(np.nan_to_num(leading) - rests[0, 0])
            if np.all(endless | (doubt <= self._tolerance * now)) and self._smooth_from(times[0]):
                return np.where(endless, math.inf, [now, totals[1, 0]])
        raise AccuracyError("the total settles too slowly. Ask for it up to a time.")

    def offset(self) -> Floats:
        raise NoLimit

    def decay_rate(self) -> Floats:
        return np.zeros(2)

    def _smooth_from(self, time: float) -> bool:
        return time > _LATE or not len(self._gains.chain.jumps(time, _LATE)[0])


def limiting(chain: VaryingChain, starts: Bools, must_end: bool) -> VaryingChain | None:
    """The chain of the rates' limits; None if one that can be met is infinite, or unknown.

    If it `must_end`, also None if the chain might never be left.
    """
    leading = _rates(chain)
    limits = leading.limit()
    wild = np.isinf(limits) | np.isnan(leading).any(axis=0)
    settled = replace(chain, factor=np.where(wild, 0.0, limits), case=np.full(len(wild), -1))
    links = settled.links
    met = links.reachable(starts | (must_end and not starts.any()))
    stuck = must_end and not links.leading_to(links.exit > 0)[met].all()
    return None if stuck or wild[met[chain.source]].any() else settled


@np.errstate(all="ignore")
def _rates(chain: VaryingChain) -> Leading:
    """The leading term of each edge's rate."""
    cases = [
        np.broadcast_arrays(*of_rate(f.term, f.columns), np.zeros(f.count))[:2]
        for f in chain.formulas
    ]
    return Leading(*np.hstack([*cases, np.zeros((2, 1))])[:, chain.case]).times(
        Leading.constant(chain.factor)
    )


def _stationary(chain: VaryingChain, edges: Leading) -> Leading:
    size, moving = chain.size, chain.source != chain.target
    table = Leading.constant(np.zeros((size, size)))
    ends, edges = (chain.source[moving], chain.target[moving]), edges.at(moving)
    np.maximum.at(table.power, ends, edges.power)
    np.logaddexp.at(
        table.log, ends, np.where(edges.power == table.power[ends], edges.log, -math.inf)
    )
    fastest, counts = table.power.max(axis=1), np.isfinite(table.power).sum(axis=1)
    pivots = []
    for _ in range(size - 1):
        state = int(np.argmin(np.where(fastest == fastest.max(), counts, size)))
        if fastest[state] <= -ONE:
            raise NoLimit
        sources, targets = (
            np.flatnonzero(np.isfinite(p)) for p in (table.power[:, state], table.power[state])
        )
        inward = table.at((sources, state)).over(table.at((state, targets)).sum())
        pivots.append((state, sources, inward))
        block = np.ix_(sources, targets)
        bridged = inward.at(np.s_[:, None]).times(table.at((state, targets)))
        table.power[block], table.log[block] = table.at(block).plus(bridged)
        for each in table:
            each[state] = each[sources, state] = each[sources, sources] = -math.inf
        rows = table.power[sources]
        fastest[sources], counts[sources] = rows.max(axis=1), np.isfinite(rows).sum(axis=1)
        fastest[state] = -math.inf
    shares = Leading.constant(np.ones(size))
    for state, sources, inward in reversed(pivots):
        shares.power[state], shares.log[state] = shares.at(sources).times(inward).sum()
    return shares.over(shares.sum())
