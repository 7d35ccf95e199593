"""Steps of the forward equations, each taken whole and in two halves.

Every solution here is a pair along its first axis: the fine one, by halves, and the coarse one.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from statespace.arrays import Bools, Floats, Ints
from statespace.errors import AccuracyError
from statespace.processes.time_dependent import radau
from statespace.processes.time_dependent.chain import VaryingChain
from statespace.processes.time_dependent.formula import CLOSE, Moments
from statespace.processes.time_dependent.gains import Gains
from statespace.processes.time_dependent.sweeps import Sweeps

_MOST_DIRECT = 40  # states, up to which even one start is carried by the matrices of steps
_MOST_WORK = 200_000
_MOST_ELIMINATED = 20_000  # states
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

    def cases(self, spans: Spans, widths: Floats | None = None) -> Floats:
        """The chain's cases × length, by span, node and case.

        `widths` replace the spans' own, which lose digits where they are far shorter than `low`.
        """
        widths = spans.high - spans.low if widths is None else widths
        moments = spans._replace(high=spans.low + widths).moments(radau.NODES)
        return np.asarray(self._chain.cases(moments) * widths[:, None, None])

    def flows(self, cases: Floats) -> Floats:
        """Rate × length, with the edges in the place of the cases."""
        return np.asarray(cases.take(self._chain.column, axis=-1) * self._chain.factor)

    def spend(self, steps: float) -> None:
        self._spent += steps * self.cost
        if self._spent > max(_BUDGET, 400 * self.cost):
            raise AccuracyError(
                "the forward equations take too many steps. Try a shorter time or a smaller model."
            )

    @cached_property
    def _sweeps(self) -> Sweeps:
        return Sweeps(self._chain)

    def _swept(self, cases: Floats, start: Floats, floor: Floats, most: int) -> Floats:
        relative = max(self.grade.tolerance / 1000, 1e-14)
        return self._sweeps.solve(cases, start, relative, floor + 1e-290, most)

    def _floor(self, start: Floats) -> Floats:
        return np.full(len(start), self.grade.floor * np.abs(start).sum())

    def _clock(self, spans: Spans) -> Floats:
        return spans.start - self._origin + spans.low

    def _rows(self, stages: Floats, flows: Floats, widths: Floats, clock: Floats) -> Floats:
        """Solutions by span and start, with what the span adds to the counters.

        `clock` is the time at the start of each span, as it is raised to powers.
        """
        chain, widths = self._chain, widths[:, None]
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
    """By the matrices of steps. If elimination fills in, only short steps can be taken."""

    def __init__(self, gains: Gains, grade: Grade, origin: float = 0.0) -> None:
        super().__init__(gains, grade, origin)
        size = gains.chain.size
        self._elimination = _planned(gains.chain, _MOST_WORK)
        self._known: dict[tuple[float, ...], Floats] = {}
        self._starts = np.eye(size)
        self.batch = int(np.clip(self._at_once(size) // 3, 1, 1024))
        self.cost = 3e-5 + 6 * self._elimination.seconds(size) if self._elimination else math.inf

    def whole(self, spans: Spans, clock: Floats, widths: Floats | None = None) -> Floats:
        """The matrix of each span: a solution for each start."""
        widths = spans.high - spans.low if widths is None else widths
        found = [np.zeros((0, self._chain.size, self.gains.width))]
        for first in range(0, len(clock), 3 * self.batch):
            some = slice(first, first + 3 * self.batch)
            cases = self.cases(spans.at(some), widths[some])
            stages = self._solve(cases, self._starts)
            found.append(self._rows(stages, self.flows(cases), widths[some], clock[some]))
        return np.concatenate(found)

    def carry(self, rows: Floats, spans: Spans, widths: Floats) -> Floats:
        """Solutions by level and span, each after one short step. Gains have one order."""
        size, count, later = self._chain.size, self._at_once(len(rows)), rows.copy()
        later[..., :size] = 0.0
        for first in range(0, len(widths), count):
            some = slice(first, first + count)
            cases = self.cases(spans.at(some), widths[some])
            stages = self._solve(cases, rows[:, some, :size].transpose(1, 2, 0))
            added = self._rows(stages, self.flows(cases), widths[some], 0 * widths[some])
            later[:, some] += added.swapaxes(0, 1)
        return later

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
            for step in self._solve(cases[first : first + self.batch], self._starts):
                yield (stages := step @ start)
                start = stages[:, -1]

    def _at_once(self, starts: int) -> int:
        """How many steps fit in a batch."""
        blocks = self._elimination.blocks if self._elimination else len(self._chain.source)
        numbers = radau.STAGES * blocks + self._chain.size * starts
        return max(_MEMORY // (radau.STAGES * numbers), 1)

    def _solve(self, cases: Floats, starts: Floats) -> Floats:
        """As `Elimination.solve`. Starts that differ by step are swept, unless states are few."""
        if self._elimination and (starts.ndim == 2 or self._chain.size <= _MOST_DIRECT):
            return self._elimination.solve(self.flows(cases), starts)
        starts = np.broadcast_to(starts, (len(cases), *starts.shape[-2:]))
        found = [
            [self._swept(step, start, self._floor(start), _MOST_SWEEPS) for start in each.T]
            for step, each in zip(cases, starts, strict=True)
        ]
        return np.array(found).transpose(0, 2, 3, 1)

    def _remembered(self, spans: Spans) -> list[Floats]:
        """Spans that wait behind one that had to be split are not worked out again."""
        keys = list(zip(*(field.tolist() for field in spans), strict=True))
        new = np.array([key not in self._known for key in keys])
        fresh = iter(self.matrices(spans.at(new), self._clock(spans)[new]) if new.any() else ())
        self._known = {key: self._known[key] if key in self._known else next(fresh) for key in keys}
        return [self._known[key] for key in keys]


class Iterative(Stepper):
    """For one start. By sweeps, or by elimination where a step has too many moves for them."""

    def __init__(self, gains: Gains, grade: Grade, origin: float) -> None:
        super().__init__(gains, grade, origin)
        self.cost = 1.5e-3 + 3e-7 * (len(gains.chain.source) + 10 * gains.chain.size)
        self._too_busy = math.inf

    def advance(self, solution: Floats, spans: Spans) -> tuple[Floats, Floats]:
        """All is inf if the equations cannot be solved, so that the span is split."""
        size, parts, pair = self._chain.size, spans.thrice(), solution[:, 0]
        cases, starts = self.cases(parts), pair[:, :size].T
        floor = self._floor(starts[:, 0])
        whole = self._solve(cases[0], starts, floor, _MOST_SWEEPS)
        first = second = whole[..., :1]
        if np.isfinite(whole[0]).all():
            first = self._solve(cases[1], starts[:, :1], floor, _MOST_SWEEPS)
            second = self._solve(cases[2], first[:, -1], floor, _MOST_SWEEPS)
        order = np.array([0, 0, 1, 2])
        stages, parts = np.array([whole[..., :1], whole[..., 1:], first, second]), parts.at(order)
        widths, clock = parts.high - parts.low, self._clock(parts)
        once, coarse, half, fine = self._rows(stages, self.flows(cases[order]), widths, clock)[:, 0]
        fine[size:] += half[size:]
        later = np.array([fine, coarse])
        later[:, size:] += pair[:, size:]
        return later[None, :, None], (fine - once)[None, None]

    def stages(self, start: Floats, cases: Floats, floor: Floats) -> Iterator[Floats]:
        for step in cases:
            yield (stages := self._solve(step, start[:, None], floor, 4 * _MOST_SWEEPS)[..., 0])
            start = stages[:, -1]

    @cached_property
    def _elimination(self) -> radau.Elimination | None:
        """If it costs no more than some hundreds of sweeps."""
        size = self._chain.size
        return _planned(self._chain, 150 * size) if size <= _MOST_ELIMINATED else None

    def _solve(self, cases: Floats, starts: Floats, floor: Floats, most: int) -> Floats:
        """The stages of one step by state, node and start."""
        load = float(cases.max())
        if load < self._too_busy:
            found = [self._swept(cases, starts[:, 0], floor, most)]
            if np.isfinite(found[0][0, 0]):
                found += [self._swept(cases, start, floor, most) for start in starts.T[1:]]
            if np.isfinite(found[-1][0, 0]) or not self._elimination:
                return np.stack([*found, *found][: starts.shape[1]], axis=-1)
            self._too_busy = load
        assert self._elimination
        return np.asarray(self._elimination.solve(self.flows(cases[None]), starts)[0])


def stepper(gains: Gains, grade: Grade, origin: float = 0.0) -> Stepper:
    """For one start."""
    if gains.chain.size <= _MOST_DIRECT:
        return Direct(gains, grade, origin)
    return Iterative(gains, grade, origin)


def _planned(chain: VaryingChain, most_work: int) -> radau.Elimination | None:
    elimination = radau.Elimination(chain, most_work)
    return elimination if elimination.work <= most_work else None
