"""The point masses of a Markov renewal equation whose fixed lengths are multiples of one step.

What is *pending* at a step says how many spells of each type are due to start at it and at each
of the next. That moves on linearly: far ahead by squaring if it is small, and else step by step.
Nothing is subtracted.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from statespace.arrays import EPS, Floats, Ints
from statespace.numerics.compiled import Kernel
from statespace.numerics.masses.delays import Delays
from statespace.numerics.piecewise import common_step
from statespace.numerics.renewal import Atoms

_MOST_SQUARED = 1000  # pending numbers
_MOST_WORK = 1e10  # steps × masses
_MOST_NUMBERS = 2e6  # steps × types, of those that are held at once


def grid_of(delays: Delays, span: float, floor: float) -> Grid | None:
    """None unless the lengths have a common step that is not tiny."""
    lengths = np.unique(delays.lengths)
    step = common_step(lengths, _MOST_NUMBERS / delays.size) if len(lengths) else None
    return Grid(delays, step, span, floor) if step else None


class Grid:
    """All that accrues after a mass is over within the `span`."""

    def __init__(self, delays: Delays, step: float, span: float, floor: float) -> None:
        self._start, self._ending, self._step, self._floor = (
            delays.start,
            delays.ending,
            step,
            floor,
        )
        self._delays = np.rint(delays.lengths / step).astype(np.intp)
        self._source, self._target, self._masses = delays.source, delays.target, delays.masses
        self._size, self._memory = delays.size, math.ceil(span / step) + 2
        # Of the steps ahead and the types, those at which something can be pending.
        self._due = np.zeros((self._delays.max(), self._size), dtype=bool)
        self._due[self._delays - 1, self._target] = True
        self._due = np.logical_or.accumulate(self._due[::-1])[::-1]
        self._small = self._due.sum() <= _MOST_SQUARED and delays.ending is not None

    def reaches(self, time: float, effort: float) -> bool:
        """With this share of the limit on work."""
        most = 1 / (64 * EPS) if self._small else effort * _MOST_WORK / len(self._masses)
        return time / self._step < most and self._memory * self._size < _MOST_NUMBERS

    def recent(self, times: Floats) -> Iterator[Atoms]:
        """For each rising time: the first spell, all those that are surely over, and the rest."""
        start = self._start
        lasts = np.floor(times * (1 + 16 * EPS) / self._step)
        skips = np.maximum(lasts - self._memory, 0)
        pending = np.zeros(self._due.shape)
        pending[0] = start
        states = (self._squared if self._small else self._stepped)(self._run(pending, 1)[1], skips)
        for skip, last, (later, before) in zip(skips, lasts, states, strict=True):
            rows = self._run(later, int(last - skip))[0]
            used = np.flatnonzero(rows.any(axis=1))
            places = self._step * np.append([0, 0], skip + 1 + used)
            drift = 0.0 if self._small else 8 * EPS * skip / self._delays.min()
            yield Atoms(places, np.vstack([start, before, rows[used]]), drift)

    def _run(self, pending: Floats, count: int) -> tuple[Floats, Floats]:
        """The starts at so many steps, and what is pending after them."""
        rows = np.pad(pending, ((0, count), (0, 0)))
        moves = self._delays, self._source, self._target, self._masses
        _spread.for_work(count * len(self._masses))(rows, count, *moves)
        return rows[:count], rows[count:] * (rows[count:] > self._floor * EPS)

    def _stepped(self, pending: Floats, counts: Floats) -> Iterator[tuple[Floats, Floats]]:
        """After each of these rising numbers of steps: what is pending, and what has started."""
        before, most = np.zeros(self._size), int(_MOST_NUMBERS / 8 / self._size)
        for gap in np.diff(counts, prepend=0).astype(int).tolist():
            for done in range(0, gap, most):
                rows, pending = self._run(pending, min(most, gap - done))
                before = before + np.ones(len(rows)) @ rows
            yield pending, before

    def _squared(self, pending: Floats, counts: Floats) -> Iterator[tuple[Floats, Floats]]:
        """As `_stepped`. Each square has its rows' sums restored to 1."""
        step, total = self._matrix, np.eye(len(self._matrix))[:, : self._due[0].sum()]
        now = np.tile(np.append(pending[self._due], 0.0), (len(counts), 1))
        before = np.zeros((len(counts), self._size))
        while counts.any():
            odd = counts % 2 == 1
            before[np.ix_(odd, self._due[0])] += now[odd] @ total
            now[odd] = now[odd] @ step
            total, step, counts = total + step @ total, step @ step, np.floor(counts / 2)
            step /= step.sum(axis=1, keepdims=True)
        for row, started in zip(now, before, strict=True):
            pending = np.zeros(self._due.shape)
            pending[self._due] = row[:-1]
            yield pending, started

    @cached_property
    def _matrix(self) -> Floats:
        """From what is pending to the same a step later. The last place takes the rest."""
        due, count = self._due, int(self._due.sum())
        place = np.cumsum(due).reshape(due.shape) - 1
        step = np.zeros((count + 1, count + 1))
        step[place[1:][due[1:]], place[:-1][due[1:]]] = 1.0
        used = due[0, self._source]
        ends = place[0, self._source[used]], place[self._delays - 1, self._target][used]
        np.add.at(step, ends, self._masses[used])
        step[: due[0].sum(), count] = np.asarray(self._ending)[due[0]]
        step[~step.any(axis=1), count] = 1.0
        return np.asarray(step / step.sum(axis=1, keepdims=True))


@Kernel
def _spread(
    rows: Floats, count: int, delays: Ints, source: Ints, target: Ints, masses: Floats
) -> None:
    for now in range(count):
        for k in range(len(masses)):
            rows[now + delays[k], target[k]] += rows[now, source[k]] * masses[k]
