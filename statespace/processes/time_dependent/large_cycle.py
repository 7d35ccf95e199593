"""What follows once the rates of a large chain repeat. The matrix of a period is never formed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from statespace.arrays import TINY, Bools, Floats
from statespace.numerics.asymptotics import Asymptotics
from statespace.numerics.chain import Chain, Mass
from statespace.processes.time_dependent.cycle import Cycle
from statespace.processes.time_dependent.gains import Gains
from statespace.processes.time_dependent.hops import Hops
from statespace.processes.time_dependent.march import March
from statespace.processes.time_dependent.period import Period
from statespace.processes.time_dependent.steps import Stepper, stepper
from statespace.processes.time_dependent.visits import Solution, Visits


class LargeCycle(Cycle):
    """Each closed class has a root, a state that is likely at the start of a period.

    What a path does until it first ends a period in a root gives every long-run answer.
    """

    def __init__(self, stepper: Stepper, start: Floats, onset: float, period: float) -> None:
        super().__init__(stepper, start, onset, period)
        self._visits, self._entering = Visits(stepper, onset, period), start[:, : self._size]
        self._hops = [Hops(stepper, *each, onset, period) for each in enumerate(start)]

    def limit(self) -> Floats:
        return self._limit

    def long_run(self) -> Floats:
        times, moves = self._usage
        return np.asarray(times @ self._gains.on_states + moves @ self._gains.on_edges)

    def for_ever(self) -> Floats:
        """Period k starts at k T, so the totals follow from the sums of k^j x(k)."""
        orders, totals = self._gains.orders, self._start[:, self._size + 1 :].copy()
        if not self._reached.any():
            return totals
        added = np.zeros((2, self._gains.on_states.shape[1], orders))
        for j, sums in enumerate(self._weighted(self._first, orders)):
            for i in range(orders - j):
                weight = math.comb(i + j, j) * np.float64(self._period) ** j
                added[..., i + j] += weight * self._gained(sums.period, sums.starts, i)
        totals += self._gains.delayed(added.reshape(2, -1), self._onset)
        return np.where(np.repeat(self.long_run() > 0, orders, axis=-1), math.inf, totals)

    def offset(self) -> Floats:
        """The excess until a root, less that from the limit, plus the mean one in a late period."""
        late = self._visits.until(self._roots, self._limit, self._averaged)
        gained, timed = (self._gained(self._late, self._limit, power) for power in (0, 1))
        within = gained / 2 - timed / self._period
        return np.asarray(self._excess(self._first) - self._excess(late) + within[:, 0])

    def decay_rate(self) -> Floats:
        """That of the slowest class, from its share that stays a period, or the share that goes."""
        if self._roots.any() or not self._reached.any():
            return np.full(2, 0.0 if self._roots.any() else math.inf)
        chain = self._gains.chain.only(self._reached)
        classes = np.unique(self._averaged.classes[self._reached], return_inverse=True)[1]
        leaves = np.append(classes, -1)[chain.target] != classes[chain.source]
        apart = Gains.none(replace(chain, target=np.where(leaves, chain.size, chain.target)))
        steps = stepper(apart, self._stepper.grade, self._onset)
        found = Visits(steps, self._onset, self._period).slowest(classes)
        stays = np.array([np.bincount(classes, end) for end in found.ends])
        origins = classes[chain.source]
        goes = np.array([np.bincount(origins, each.moves * leaves) for each in found.usages])
        lost = np.where(stays < 0.5, -np.log(stays), -np.log1p(-goes))
        return np.asarray(lost.min(axis=1) / self._period)

    def _after(self, counts: Floats, phases: Floats) -> Floats:
        """Periods that start alike, up to a factor, are solved once.

        The fine solution stands for them by the first and the coarse one by the last, so the pair
        shows what differs.
        """
        size, (distinct, index) = self._size, np.unique(counts, return_inverse=True)
        starts = np.array([[hops.after(int(count)) for count in distinct] for hops in self._hops])
        masses = starts[..., :size].sum(axis=-1, keepdims=True)
        shapes = starts[..., :size] / np.maximum(masses, TINY)
        rows = np.zeros((2, len(counts), self._gains.width))
        for first, last in self._alike(shapes[0]):
            own = (index >= first) & (index <= last)
            start = self._gains.padded(shapes[[0, 1], [first, last]][:, None])
            times, place = np.unique(self._onset + phases[own], return_inverse=True)
            found = np.concatenate(list(March(self._stepper, start, self._onset).at_all(times)))
            rows[:, own] = found[place, :, 0].swapaxes(0, 1) * masses[:, index[own]]
        rows[..., size:] += starts[:, index, size:]
        return rows

    def _alike(self, shapes: Floats) -> Iterator[tuple[int, int]]:
        """The first and the last of each run of rows that agree."""
        first, (tolerance, floor) = 0, self._stepper.grade
        for index, shape in enumerate(shapes):
            if np.any(np.abs(shape - shapes[first]) > 4 * tolerance * (shape + floor)):
                yield first, index - 1
                first = index
        yield first, len(shapes) - 1

    @cached_property
    def _averaged(self) -> Chain:
        return Period(self._stepper, self._onset, self._period, np.zeros(self._size)).effective()

    @cached_property
    def _reached(self) -> Bools:
        return self._averaged.reachable(self._entering[0] > 0)

    @cached_property
    def _roots(self) -> Bools:
        """The likeliest states one period on from the limit of the averaged chain."""
        closed, classes = self._averaged.recurrent & self._reached, self._averaged.classes
        roots = np.zeros(self._size, dtype=bool)
        if closed.any():
            guess = Asymptotics(self._averaged, Mass(closed / closed.sum()), 1e-3).limit.values
            start = self._gains.padded(np.array([[guess]] * 2))
            march = March(self._stepper, start, self._onset)
            later = next(march.at_all(np.array([self._onset + self._period])))[0, 0, 0]
            order = np.argsort(-later[: self._size])
            roots[order[np.unique(classes[order], return_index=True)[1]]] = True
        return roots & closed

    @cached_property
    def _first(self) -> Solution:
        return self._visits.until(self._roots, self._entering, self._averaged)

    @cached_property
    def _returns(self) -> Solution:
        """From each root until it is back, which is in proportion to its class's limit."""
        return self._visits.until(self._roots, np.array([self._roots] * 2, float), self._averaged)

    @cached_property
    def _limit(self) -> Floats:
        if not self._roots.any():
            return 0 * self._entering
        if self._roots.sum() == 1 and not self._averaged.exit[self._reached].any():
            shares = self._entering.sum(axis=1, keepdims=True)
        else:
            shares = self._in_class(self._first.ends * self._roots)
        visits = self._returns.starts
        return np.asarray(shares * visits / np.maximum(self._in_class(visits), TINY))

    def _in_class(self, pair: Floats) -> Floats:
        """For each state, the sum over its class."""
        classes = self._averaged.classes
        return np.array([np.bincount(classes, each)[classes] for each in pair])

    def _weighted(self, first: Solution, count: int) -> list[Solution]:
        """The sums of k^j x(k) until a root, for j below `count`, by the binomial theorem."""
        sums = [first]
        for j in range(1, count):
            entering = np.tensordot([math.comb(j, i) for i in range(j)], [s.ends for s in sums], 1)
            sums.append(self._visits.until(self._roots, entering * ~self._roots, self._averaged))
        return sums

    def _gained(self, period: Period, starts: Floats, power: int) -> Floats:
        """Each gain in one period from these starts, weighted by a power of the phase."""
        usages = (period.apply(k, x, self._visits.floor(x), power)[1] for k, x in enumerate(starts))
        return np.abs([self._gains.counters(*usage)[1:] for usage in usages])

    def _excess(self, first: Solution) -> Floats:
        """The gain until a root, less the mean of that root's class for as many periods."""
        gain, returns = self._gains.on_states[:, 0], self._returns
        gained = self._in_class(np.array([usage.times * gain for usage in returns.usages]))
        means = self._roots * gained / np.maximum(self._in_class(returns.starts), TINY)
        if self._roots.sum() == 1:
            periods = first.starts.sum(axis=1, keepdims=True)
        else:
            periods = np.sum([each.ends for each in self._weighted(first, 2)], axis=0)
        total = self._gained(first.period, first.starts, 0)[:, 0]
        return np.asarray(total - (means * periods).sum(axis=1))
