"""The long run of a chain whose rates end up like powers, logarithms or exponentials."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from statespace.arrays import Bools, Floats
from statespace.errors import AccuracyError
from statespace.processes.time_dependent.chain import VaryingChain
from statespace.processes.time_dependent.gains import Gains
from statespace.processes.time_dependent.leading import ONE, Leading, Rates, is_power
from statespace.processes.time_dependent.march import March
from statespace.processes.time_dependent.scales import ENDLESS, Scales
from statespace.processes.time_dependent.tails import NoLimit

_MOST_STATES = 2000
_LATE = 1e20


class Drift:
    """Answers as a `Tail` does, in pairs. Raises `NoLimit` unless the limit is established."""

    @np.errstate(all="ignore")
    def __init__(self, gains: Gains, reached: Bools, march: March, tolerance: float) -> None:
        self._gains, self._march, self._tolerance = gains, march, tolerance
        if reached.sum() > _MOST_STATES:
            raise NoLimit
        chain, (rates, scales) = gains.chain, _analysed(gains.chain, reached.tobytes())
        self._shares = Leading.constant(np.zeros((2, chain.size)))
        for level, fates in enumerate(self._fates(scales, reached)):
            for whole, part in zip(self._shares, scales.shares(fates), strict=True):
                whole[level, reached] = part[:-1]
        self._moves = self._shares.at(np.s_[:, chain.source]).times(rates.terms)
        on_states = self._shares.at(np.s_[:, None]).scaled(gains.on_states.T).sum()
        on_edges = self._moves.at(np.s_[:, None]).scaled(gains.on_edges.T).sum()
        self._gained = on_states.plus(on_edges).at(np.s_[..., 0])

    def limit(self) -> Floats:
        return _known(self._shares)

    def usage(self) -> tuple[Floats, Floats]:
        return self.limit(), self._moves.limit()

    def long_run(self) -> Floats:
        return _known(self._gained)

    @np.errstate(all="ignore")
    def frequency(self, amounts: Floats) -> Leading:
        """How fast these amounts on the edges accrue."""
        return self._moves.scaled(amounts).sum()

    def endless(self, amounts: Floats) -> bool:
        return bool(self.frequency(amounts).order[0, 0] >= ENDLESS)

    def moves_per(self, frequency: Leading) -> Floats:
        """The count of each edge, for each event of something with this frequency; or NaN."""
        return self._moves.over(frequency).limit()

    def share(self, amounts: Floats, frequency: Leading) -> Floats:
        """The same for these amounts."""
        return self.frequency(amounts).over(frequency).limit()[:, 0]

    def for_ever(self) -> Floats:
        """What is left of a rate c t^p is c t^(p+1) / (-p - 1).

        The coarse total is from a much earlier time, so the pair shows how well that holds.
        """
        orders, logs = self._gained.at(0)
        endless, powers = orders >= ENDLESS, (orders / ONE).astype(float)
        if self._gains.orders > 1 or np.isnan(logs[endless]).any():
            raise _too_slow("total")
        if endless.all():
            return np.full((2, len(powers)), math.inf)
        logs = np.where([*map(is_power, orders)], logs, math.nan)
        for times, rows in self._checkpoints():
            rests = self._gains.rate(rows, times) * times[:, None] / (-1 - powers)
            totals = rows[..., self._gains.chain.size + 1 :] + rests
            before, now = totals[0]
            leading = np.exp(logs + (powers + 1) * np.log(times[0])) / (-1 - powers)
            last = times[1] >= self._gains.chain.horizon
            doubt = abs(now - before) + (0.0 if last else abs(leading - rests[0, 0]))
            if np.all(endless | (doubt <= self._tolerance * now)) and self._smooth_from(times[0]):
                return np.where(endless, math.inf, [now, totals[1, 0]])
        raise _too_slow("total")

    def offset(self) -> Floats:
        raise NoLimit

    def decay_rate(self) -> Floats:
        return np.zeros(2)

    def _fates(self, scales: Scales, reached: Bools) -> Floats:
        """The pair of chances of ending in each class. The coarse ones are from an earlier time."""
        chain = self._gains.chain
        possible = (scales.roots < reached.sum()) | chain.links.exit[reached].any()
        if possible.sum() == 1:
            return np.array([possible] * 2, dtype=float)
        recurrent = chain.links.recurrent
        closed = len(np.unique(chain.links.classes[recurrent & reached])) == len(scales.roots) - 1
        for times, rows in self._checkpoints():
            fates = scales.fates(rows[..., np.flatnonzero(np.append(reached, True))])
            open_ = rows[0, 1, : chain.size] @ ~recurrent
            if closed and open_ <= self._tolerance * fates[0, 1, possible].min():
                return fates[:, 1]
            if times[1] >= chain.horizon and self._smooth_from(times[0]):
                return np.array([fates[0, 1], fates[1, 0]])
        raise _too_slow("chance of each ending")

    def _checkpoints(self) -> Iterator[tuple[Floats, Floats]]:
        """Ever later times up to the horizon, each after a much earlier one; and their pairs."""
        march, horizon = self._march, self._gains.chain.horizon
        while True:
            march.extend()
            times = np.array([(2 * march.times[0] + march.times[-1]) / 3, march.times[-1]])
            yield times, np.concatenate(list(march.at_all(times)))[:, :, 0].swapaxes(0, 1)
            if times[1] >= horizon:
                return

    def _smooth_from(self, time: float) -> bool:
        return time > _LATE or not len(self._gains.chain.jumps(time, _LATE)[0])


def limiting(chain: VaryingChain, starts: Bools, must_end: bool) -> VaryingChain | None:
    """The chain of the rates' limits; None if one that can be met is infinite, or unknown.

    If it `must_end`, also None if the chain might never be left.
    """
    rates = Rates.of(chain)
    limits = rates.terms.limit()
    wild = np.isinf(limits) | rates.unknown
    settled = replace(chain, factor=np.where(wild, 0.0, limits), case=np.full(len(wild), -1))
    links = settled.links
    met = links.reachable(starts | (must_end and not starts.any()))
    stuck = must_end and not links.leading_to(links.exit > 0)[met].all()
    return None if stuck or wild[met[chain.source]].any() else settled


@lru_cache(maxsize=2)
def _analysed(chain: VaryingChain, states: bytes) -> tuple[Rates, Scales]:
    """The scales are those among these states. All of a chain's measures share them."""
    rates, reached = Rates.of(chain), np.frombuffer(states, dtype=bool)
    if rates.unknown[own := reached[chain.source]].any():
        raise NoLimit
    return rates, Scales(chain.only(reached), rates._replace(terms=rates.terms.at(own)))


def _known(terms: Leading) -> Floats:
    if np.isnan(limits := terms.limit()).any():
        raise NoLimit
    return limits


def _too_slow(what: str) -> AccuracyError:
    return AccuracyError(f"the {what} settles too slowly. Ask for the measure at a time.")
