"""Steps of the forward equations, each taken whole and in two halves.

Every solution here is a pair along its first axis: the fine one, by halves, and the coarse one.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from statespace.arrays import Bools, Floats, Ints
from statespace.errors import AccuracyError
from statespace.processes.time_dependent import radau
from statespace.processes.time_dependent.formula import CLOSE, Moments
from statespace.processes.time_dependent.gains import Gains
from statespace.processes.time_dependent.sweeps import Sweeps

_MOST_DIRECT = 300  # states, for matrices over all starts
_MOST_WORK = 40_000
_MEMORY = 1_500_000  # numbers in one batch of steps
_BUDGET = 150.0  # in the units of a stepper's cost
_MOST_SWEEPS = 150


class Grade(NamedTuple):
    """A step may change each probability p by `tolerance` × (p + `floor`)."""

    tolerance: float
    floor: float


class Spans(NamedTuple):
    """Stretches of time from `low` to `high` past the `start` of a piece of this `length`."""

    start: Floats
    length: Floats
    low: Floats
    high: Floats

    @classmethod
    def joined(cls, parts: list[Spans]) -> Spans:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def at(self, chosen: slice | Ints | Bools) -> Spans:
        return Spans(*(field[chosen] for field in self))

    def moments(self, shares: Floats) -> Moments:
        """A piece's end is taken a hair early, so that it is on the right side of a jump."""
        start, length, low, high = (field[:, None] for field in self)
        last = np.maximum(length - 4 * CLOSE * (start + length), length / 2)
        return Moments(start, start + length / 2, np.minimum(low + (high - low) * shares, last))

    def thrice(self) -> Spans:
        """The whole spans, then their first halves, then their second halves."""
        middle = (self.low + self.high) / 2
        low, high = np.hstack([[self.low, self.high], [self.low, middle], [middle, self.high]])
        return Spans(np.tile(self.start, 3), np.tile(self.length, 3), low, high)

    def split(self, times: Ints) -> Spans:
        """Halve each span, and go on halving its first part, so many times in all."""
        parts = self.at(np.repeat(np.arange(len(times)), times + 1))
        halvings = np.repeat(np.cumsum(times + 1), times + 1) - 1 - np.arange(len(parts.low))
        first = halvings == np.repeat(times, times + 1)
        high = np.where(halvings, parts.low + (parts.high - parts.low) / 2.0**halvings, parts.high)
        return parts._replace(low=np.where(first, parts.low, np.roll(high, 1)), high=high)


class Stepper(ABC):
    """`batch` is how many steps it takes at once, and `cost` a guess at the seconds for each.

    The time that is raised to powers is counted from `origin`.
    """

    batch = 1
    cost: float

    def __init__(self, gains: Gains, grade: Grade, origin: float) -> None:
        self.gains, self.grade, self._origin = gains, grade, origin
        self._chain, self._spent = gains.chain, 0.0

    @abstractmethod
    def advance(self, solution: Floats, spans: Spans) -> tuple[Floats, Floats]:
        """The pair after each span, and what taking that span whole changes in the fine one."""

    @abstractmethod
    def stages(self, start: Floats, cases: Floats, floor: Floats) -> Iterator[Floats]:
        """One vector by state and node in each step in turn, given the steps' `cases`."""

    def cases(self, spans: Spans) -> Floats:
        """The chain's cases × length, by span, node and case."""
        widths = (spans.high - spans.low)[:, None, None]
        return np.asarray(self._chain.cases(spans.moments(radau.NODES)) * widths)

    def flows(self, cases: Floats) -> Floats:
        """Rate × length, with the edges in the place of the cases."""
        return np.asarray(cases.take(self._chain.column, axis=-1) * self._chain.factor)

    def spend(self, steps: float) -> None:
        self._spent += steps * self.cost
        if self._spent > max(_BUDGET, 400 * self.cost):
            raise AccuracyError(
                "the forward equations take too many steps. Try a shorter time or a smaller model."
            )

    def _clock(self, spans: Spans) -> Floats:
        return spans.start - self._origin + spans.low

    def _rows(self, stages: Floats, flows: Floats, spans: Spans, clock: Floats) -> Floats:
        """Solutions by span and start, with what the span adds to the counters.

        `clock` is the time at the start of each span, as it is raised to powers.
        """
        chain, widths = self._chain, (spans.high - spans.low)[:, None]
        out = chain.target == chain.size
        left = np.einsum(
            "k,qke,qekm->qm", radau.WEIGHTS, flows[..., out], stages[:, chain.source[out]]
        )
        gained = stages.transpose(0, 2, 3, 1) @ self.gains.weights(flows, widths)
        powers = (clock[:, None] + widths * radau.NODES)[..., None] ** np.arange(self.gains.orders)
        totals = np.einsum("qkmg,qkj->qmgj", gained, radau.WEIGHTS[:, None] * powers)
        ends = stages[:, :, -1].transpose(0, 2, 1)
        return np.concatenate([ends, left[..., None], totals.reshape(*left.shape, -1)], axis=-1)


class Direct(Stepper):
    def __init__(
        self, gains: Gains, grade: Grade, origin: float, elimination: radau.Elimination
    ) -> None:
        super().__init__(gains, grade, origin)
        self._elimination = elimination
        self._known: dict[tuple[float, ...], Floats] = {}
        self.batch = int(np.clip(_MEMORY // (3 * elimination.memory), 1, 1024))
        self.cost = 3e-5 + 1e-7 * (elimination.memory + 10 * elimination.work)

    def whole(self, spans: Spans, clock: Floats) -> Floats:
        """The matrix of each span: a solution for each start."""
        found = [np.zeros((0, self._chain.size, self.gains.width))]
        for first in range(0, len(clock), 3 * self.batch):
            some = slice(first, first + 3 * self.batch)
            flows = self.flows(self.cases(spans.at(some)))
            stages = self._elimination.solve(flows)
            found.append(self._rows(stages, flows, spans.at(some), clock[some]))
        return np.concatenate(found)

    def matrices(self, spans: Spans, clock: Floats) -> Floats:
        """The pair of matrices of each span."""
        clocks = np.concatenate([clock, clock, clock + (spans.high - spans.low) / 2])
        whole, first, second = np.split(self.whole(spans.thrice(), clocks), 3)
        return np.stack([self.gains.then(first, second, 0.0), whole], axis=1)

    def advance(self, solution: Floats, spans: Spans) -> tuple[Floats, Floats]:
        size, width = self._chain.size, self.gains.width
        steps = np.tile(np.eye(width), (len(spans.low), 2, 1, 1))
        steps[:, :, :size] = self._remembered(spans)
        found = np.empty((len(steps) + 1, *solution.shape))
        found[0] = solution
        for step, before, after in zip(steps, found, found[1:], strict=False):
            np.matmul(before, step, out=after)
        return found[1:], found[:-1, 0] @ (steps[:, 0] - steps[:, 1])

    def stages(self, start: Floats, cases: Floats, floor: Floats) -> Iterator[Floats]:
        for first in range(0, len(cases), self.batch):
            for step in self._elimination.solve(self.flows(cases[first : first + self.batch])):
                yield (stages := step @ start)
                start = stages[:, -1]

    def _remembered(self, spans: Spans) -> list[Floats]:
        """Spans that wait behind one that had to be split are not worked out again."""
        keys = list(zip(*(field.tolist() for field in spans), strict=True))
        new = np.array([key not in self._known for key in keys])
        fresh = iter(self.matrices(spans.at(new), self._clock(spans)[new]) if new.any() else ())
        self._known = {key: self._known[key] if key in self._known else next(fresh) for key in keys}
        return [self._known[key] for key in keys]


class Iterative(Stepper):
    def __init__(self, gains: Gains, grade: Grade, origin: float) -> None:
        super().__init__(gains, grade, origin)
        self._sweeps = Sweeps(gains.chain)
        self.cost = 1.5e-3 + 3e-7 * (len(gains.chain.source) + 10 * gains.chain.size)

    def advance(self, solution: Floats, spans: Spans) -> tuple[Floats, Floats]:
        """For one start. All is inf if the sweeps do not converge, so that the span is split."""
        parts, (fine, coarse) = spans.thrice(), solution[:, 0]
        cases = self.cases(parts)

        def step(row: Floats, part: int) -> Floats:
            return self._step(row, parts.at(slice(part, part + 1)), cases[part])

        whole = step(fine, 0)
        if np.isfinite(whole[0]):
            fine, coarse = step(step(fine, 1), 2), step(coarse, 0)
        else:
            fine = whole
        return np.array([[[fine], [coarse]]]), (fine - whole)[None, None]

    def stages(self, start: Floats, cases: Floats, floor: Floats) -> Iterator[Floats]:
        for step in cases:
            yield (stages := self._solve(step, start, floor, 4 * _MOST_SWEEPS))
            start = stages[:, -1]

    def _solve(self, cases: Floats, start: Floats, floor: Floats, most: int) -> Floats:
        relative = max(self.grade.tolerance / 1000, 1e-14)
        return self._sweeps.solve(cases, start, relative, floor + 1e-290, most)

    def _step(self, row: Floats, span: Spans, cases: Floats) -> Floats:
        size = self._chain.size
        floor = np.full(size, self.grade.floor * np.abs(row[:size]).sum())
        stages = self._solve(cases, row[:size], floor, _MOST_SWEEPS)[None, ..., None]
        later: Floats = self._rows(stages, self.flows(cases[None]), span, self._clock(span))[0, 0]
        later[size:] += row[size:]
        return later


def stepper(gains: Gains, grade: Grade, origin: float = 0.0) -> Stepper:
    if gains.chain.size <= _MOST_DIRECT:
        elimination = radau.Elimination(gains.chain, _MOST_WORK)
        if elimination.work <= _MOST_WORK:
            return Direct(gains, grade, origin, elimination)
    return Iterative(gains, grade, origin)
