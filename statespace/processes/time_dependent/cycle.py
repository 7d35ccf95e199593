"""What follows once the rates repeat. Small chains square the matrix of a period."""

from __future__ import annotations

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from statespace.arrays import EPS, Floats
from statespace.numerics.asymptotics import Asymptotics
from statespace.numerics.chain import Chain, Mass
from statespace.processes.time_dependent.formula import CLOSE
from statespace.processes.time_dependent.outlook import Outlook
from statespace.processes.time_dependent.period import Period
from statespace.processes.time_dependent.steps import Stepper
from statespace.processes.time_dependent.tails import Tail
from statespace.processes.time_dependent.timetable import Timetable

_MOST_DOUBLINGS = 900
_MEMORY = 20_000_000  # numbers in a timetable, past which the methods for large chains are quicker


class Cycle(Tail):
    """Periodic rates. The `stepper` counts the time from `onset`."""

    def __init__(self, stepper: Stepper, start: Floats, onset: float, period: float) -> None:
        super().__init__(stepper.gains, start, onset)
        self._stepper, self._period = stepper, period

    def rates(self, times: Floats) -> Floats:
        return self._gains.rate(self.solutions(times), times)

    def totals(self, times: Floats) -> Floats:
        return self.solutions(times)[..., self._size + 1 :]

    def solutions(self, times: Floats) -> Floats:
        counts = np.floor((times * (1 + CLOSE) - self._onset) / self._period)
        phases = np.clip(times - self._onset - counts * self._period, 0, self._period)
        return self._after(counts, phases)

    def usage(self) -> tuple[Floats, Floats]:
        return self._usage

    @cached_property
    def _usage(self) -> tuple[Floats, Floats]:
        floor = np.full(self._size, self._stepper.grade.floor)
        found = [self._late.apply(*each, floor)[1] for each in enumerate(self.limit())]
        times, moves = (np.abs(each) / self._period for each in zip(*found, strict=True))
        return times, moves

    @abstractmethod
    def _after(self, counts: Floats, phases: Floats) -> Floats:
        """The pair of solutions at each phase after so many periods."""

    @cached_property
    def _late(self) -> Period:
        return Period(self._stepper, self._onset, self._period, self.limit()[0])


class SquaredCycle(Cycle):
    """One period is solved from every start, and its matrix is squared. May raise `TooLarge`."""

    def __init__(self, stepper: Stepper, start: Floats, onset: float, period: float) -> None:
        super().__init__(stepper, start, onset, period)
        self._table = Timetable(self._gains, Outlook(onset, period), stepper.grade, _MEMORY)
        self._powers = [self._table.whole]

    def limit(self) -> Floats:
        return self._last[:, 0, : self._size]

    def long_run(self) -> Floats:
        gained = self._last[..., : self._size] @ self._powers[0][..., self._size + 1 :]
        return np.asarray(gained[:, 0, :: self._gains.orders] / self._period)

    def for_ever(self) -> Floats:
        endless = np.repeat(self.long_run() > 0, self._gains.orders, axis=-1)
        return np.where(endless, math.inf, self._last[:, 0, self._size + 1 :])

    def offset(self) -> Floats:
        """The sum of the periods' excesses, plus the mean excess within a late period."""
        size, period = self._size, self._period
        gained, timed = (self._powers[0][..., size + 1 + j, None] for j in (0, 1))
        limit = self._power(self._settled)[..., :size]
        excess = gained - limit @ gained
        for level in range(self._settled):
            excess = excess + self._power(level)[..., :size] @ excess
            excess -= limit @ excess
        within = limit @ (gained / 2 - timed / period)
        return np.asarray((self._start[:, None, :size] @ (excess + within))[:, 0, 0])

    def decay_rate(self) -> Floats:
        """From the period's largest eigenvalue, or near 1 from its distance from 1."""
        if self._last[0, 0, : self._size].any():
            return np.zeros(2)
        found = []
        for start, matrix in zip(self._start, self._powers[0], strict=True):
            moves = matrix[:, : self._size]
            source, target = np.nonzero(moves)
            links = Chain.from_edges(self._size, source, target, moves[source, target])
            chain = Chain(links.rates, matrix[:, self._size])
            far = Asymptotics(chain, Mass(start[: self._size]), self._stepper.grade.tolerance)
            reached = links.reachable(start[: self._size] > 0)
            largest = np.abs(np.linalg.eigvals(moves[reached][:, reached])).max(initial=0.0)
            lost = -np.log(largest) if largest < 0.5 else -math.log1p(-far.decay_rate.value)
            found.append(lost / self._period)
        return np.array(found)

    def _power(self, level: int) -> Floats:
        """The matrix of 2^level periods."""
        while len(self._powers) <= level:
            last, length = self._powers[-1], self._period * 2.0 ** (len(self._powers) - 1)
            self._powers.append(self._gains.doubled(last, length, last))
        return self._powers[level]

    def _after(self, counts: Floats, phases: Floats) -> Floats:
        rows = np.repeat(self._start[:, None], len(counts), axis=1)
        for level in range(int(counts.max()).bit_length()):
            odd = np.floor(counts / 2.0**level) % 2 == 1
            rows[:, odd] = self._gains.then(rows[:, odd], self._power(level), 0.0)
        return self._table.between(rows, 0 * phases, phases)

    @cached_property
    def _settled(self) -> int:
        """The level from which squaring changes no probability."""
        for level in range(_MOST_DOUBLINGS):
            now, then = (self._power(level + k)[..., : self._size + 1] for k in (0, 1))
            if np.allclose(now, then, rtol=512 * EPS, atol=0):
                break
        return level + 1

    @cached_property
    def _last(self) -> Floats:
        return self._gains.then(self._start[:, None], self._power(self._settled), self._onset)
