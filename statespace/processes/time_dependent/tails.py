"""What follows once the rates are constant, or repeat: the questions, and the first case."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from statespace.arrays import Floats
from statespace.numerics.asymptotics import Asymptotics
from statespace.numerics.chain import Mass
from statespace.numerics.transient import Transient
from statespace.processes.time_dependent.gains import Gains
from statespace.result import Result, stack

SAFETY = 16
"""The error stated for a fine solution is this many times its distance from the coarse one."""

_TOLERANCE = 1e-9


class NoLimit(Exception):
    """The chain keeps meeting rates that neither settle nor repeat, and no limit is known."""


class Tail(ABC):
    """From the pair `start` at the time `onset` on. Every answer is a pair along its first axis."""

    def __init__(self, gains: Gains, start: Floats, onset: float) -> None:
        self._gains, self._size = gains, gains.chain.size
        self._start, self._onset = start, onset

    @abstractmethod
    def rates(self, times: Floats) -> Floats:
        """How fast each gain accrues at each time."""

    @abstractmethod
    def totals(self, times: Floats) -> Floats:
        """Each gain's total up to each time."""

    @abstractmethod
    def solutions(self, times: Floats) -> Floats:
        """The probabilities and the counters at each time."""

    @abstractmethod
    def limit(self) -> Floats:
        """The probabilities in the end, at the start of a period."""

    @abstractmethod
    def usage(self) -> tuple[Floats, Floats]:
        """The long-run share of the time in each state, and the frequency of each edge."""

    @abstractmethod
    def long_run(self) -> Floats:
        """The average rate of each gain."""

    @abstractmethod
    def for_ever(self) -> Floats:
        """Each gain's totals over all time, weighted by the powers of the time."""

    @abstractmethod
    def offset(self) -> Floats:
        """∫ (rate - its average) from the onset on, for one gain that is a set of states."""

    @abstractmethod
    def decay_rate(self) -> Floats:
        """The rate at which the chain is left in the end."""


class Steady(Tail):
    """Constant rates, which the solvers of Markov chains take over."""

    def __init__(self, gains: Gains, start: Floats, onset: float, rates: Floats) -> None:
        super().__init__(gains, start, onset)
        self._rates, self._weights = rates, gains.weights(rates).T
        self._chain = gains.chain.frozen(rates)
        self._fars = [Asymptotics(self._chain, Mass(p[: self._size]), _TOLERANCE) for p in start]
        self._transients = {far: Transient(far, list(self._weights)) for far in self._fars}

    def rates(self, times: Floats) -> Floats:
        return self._each(lambda far, w: self._transients[far].at(w, times - self._onset))

    def totals(self, times: Floats) -> Floats:
        added = self._each(lambda far, w: self._transients[far].total(w, times - self._onset))
        return self._start[:, None, self._size + 1 :] + added

    def solutions(self, times: Floats) -> Floats:
        flows = self._transients.values()
        states = [_vectors([each.vector(time - self._onset) for each in flows]) for time in times]
        left = _paired([each.total(self._chain.exit, times - self._onset) for each in flows])
        counters = (self._start[:, [self._size]] + left)[..., None], self.totals(times)
        return np.concatenate([np.stack(states, axis=1), *counters], axis=-1)

    def limit(self) -> Floats:
        return _vectors([far.limit for far in self._fars])

    def usage(self) -> tuple[Floats, Floats]:
        limit = self.limit()
        return limit, limit[:, self._gains.chain.source] * self._rates

    def long_run(self) -> Floats:
        return self._each(lambda far, weights: far.limit.dot(weights))

    def for_ever(self) -> Floats:
        """∫ t^j p(t) dt = j! α A^-(j+1)."""

        def moments(far: Asymptotics, weights: Floats) -> Result:
            if np.any(weights, where=far.limit.values > 0):
                return Result(np.full(self._gains.orders, math.inf))
            masses = [far.occupation]
            while len(masses) < self._gains.orders:
                masses.append(far.occupation_from(masses[-1]))
            return stack([m.dot(weights) * float(math.factorial(j)) for j, m in enumerate(masses)])

        added = self._each(moments).transpose(0, 2, 1).reshape(2, -1)
        return self._start[:, self._size + 1 :] + self._gains.delayed(added, self._onset)

    def offset(self) -> Floats:
        return self._each(lambda far, weights: far.offset(weights > 0))[:, 0]

    def decay_rate(self) -> Floats:
        lasting = [far.limit.values.any() for far in self._fars]
        if lasting[0] or not self._start[0, : self._size].any():
            return np.full(2, 0.0 if lasting[0] else math.inf)
        return _paired([far.decay_rate for far in self._fars])

    def _each(self, answer: Callable[[Asymptotics, Floats], Result]) -> Floats:
        """The pair of answers, with the gains along the last axis."""
        found = _paired([stack([answer(far, w) for w in self._weights]) for far in self._fars])
        return np.moveaxis(found, 1, -1)


def _vectors(masses: list[Mass]) -> Floats:
    return _paired([Result(m.values, m.values * m.relative + m.absolute) for m in masses])


def _paired(results: list[Result]) -> Floats:
    return apart(np.array([each.value for each in results]), results[0].error)


def apart(pair: Floats, error: Floats | float) -> Floats:
    """The pair, moved far enough apart to cover a further error."""
    fine, coarse = pair
    return np.array([fine, coarse + np.where(coarse >= fine, 1.0, -1.0) * error / SAFETY])
