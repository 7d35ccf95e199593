"""Lists the point masses of the solution of a Markov renewal equation, in the order of time.

Each delay carries the masses of its source forward, one after the other. So the list is a merge of
shifted copies of itself. Times are summed in two doubles, so that rounding does not build up.
"""

from __future__ import annotations

import heapq
import math
from typing import Any

import numpy as np

from statespace.arrays import EPS, Floats, Ints
from statespace.numerics.compiled import Kernel
from statespace.numerics.masses.delays import Delays

MOST_MOVES = 2e8
_TIME, _REST, _WEIGHT = range(3)
_KIND, _NEXT = range(2)
_FIRST_MOVES = 1000
_MOVES_AT_ONCE = 2**22
_MOVES_PER_MASS = 10  # the worth of its memory
_TRIAL = 1 / 256  # the work before any forecast is trusted


class Listing:
    """Masses of at most `cut` are left out, with all that would follow them.

    Attributes:
        moves: The work so far.
        instants: The number of distinct times.
        reach: All masses before this time have been listed.
    """

    def __init__(self, delays: Delays, cut: float) -> None:
        self.delays, self._cut = delays, cut
        kinds = np.flatnonzero(delays.start)
        self._count, self.moves, self.instants, self.reach = len(kinds), 0, 1, 0.0
        self._numbers = np.outer(delays.start[kinds], np.eye(3)[_WEIGHT])
        self._links = np.column_stack([kinds, -np.ones_like(kinds)]).astype(np.int32)
        self._latest = np.full(delays.size, -1)
        self._latest[kinds] = np.arange(len(kinds))
        self._carried = self._latest[delays.source]
        self._dropped = np.zeros(1)

    def __len__(self) -> int:
        return self._count

    @property
    def dropped(self) -> float:
        """The mass that has been left out."""
        return float(self._dropped[0])

    @property
    def weight(self) -> float:
        """Of all that are listed."""
        return float(self._numbers[: self._count, _WEIGHT].sum())

    @property
    def work(self) -> float:
        """So far, as a share of the limit."""
        return max(self.moves, _MOVES_PER_MASS * self._count) / MOST_MOVES

    def growth(self, ratio: float) -> float:
        """By how much the work will grow for so many times the reach: a hopeful forecast."""
        earlier, now = self._numbers[[self._count // 8, self._count - 1], _TIME]
        power = 0.8 * math.log(8) / math.log(now / earlier) if 0 < earlier < now else 1.0
        return math.exp(min(power * math.log(ratio), 700))

    def masses(self, horizon: float) -> tuple[Floats, Ints, Floats]:
        """The times, types and weights of those that are listed, up to the horizon."""
        count = np.searchsorted(self._numbers[: self._count, _TIME], horizon, side="right")
        return (
            self._numbers[:count, _TIME],
            self._links[:count, _KIND],
            self._numbers[:count, _WEIGHT],
        )

    def advance(self, horizon: float) -> None:
        """Go on towards the horizon, for about as much work as has been done."""
        delays, moves = self.delays, min(max(self.moves, _FIRST_MOVES), _MOVES_AT_ONCE)
        if (room := self._count + moves + delays.size) > len(self._numbers):
            self._numbers, self._links = (
                _grown(each[: self._count], 2 * room) for each in (self._numbers, self._links)
            )
        before = self._count
        self._count, done, self.reach = _merge.for_work(2 * moves)(
            (delays.firsts, delays.target, delays.lengths, delays.masses),
            (self._numbers, self._links, self._latest, self._carried, self._dropped),
            (self._count, moves),
            (horizon, self._cut),
        )
        self.moves += done
        times = self._numbers[before - 1 : self._count, _TIME]
        self.instants += int(np.count_nonzero(np.diff(times)))


def goes_on(listing: Listing, work: float, ratio: float, effort: float) -> bool:
    """Whether so many times the reach may be had for the share `effort` of the limit. An effort
    above 1 doubts the forecast, but keeps to the limit."""
    hopeful = work < _TRIAL or work * listing.growth(ratio) < effort
    return hopeful and work < min(effort, 1)


def _grown(rows: Any, count: int) -> Any:
    grown = np.empty((count, rows.shape[1]), rows.dtype)
    grown[: len(rows)] = rows
    return grown


@Kernel
def _merge(
    delays: tuple[Ints, Ints, Floats, Floats],
    state: tuple[Floats, Ints, Ints, Ints, Floats],
    counts: tuple[int, int],
    limits: tuple[float, float],
) -> tuple[int, int, float]:
    """`carried` has the mass that each delay is about to move, or -1 while it waits for one."""
    firsts, target, lengths, masses = delays
    numbers, links, latest, carried, dropped = state
    (count, most), (horizon, cut) = counts, limits
    due = [(np.inf, 0)]
    for delay in range(len(lengths)):
        if carried[delay] >= 0:
            heapq.heappush(due, (numbers[carried[delay], _TIME] + lengths[delay], delay))
    arrived, kinds, moves = np.zeros(len(latest)), np.zeros(len(lengths), np.intp), 0
    while due[0][0] <= horizon and moves < most:
        rough, delay = due[0]
        before, length = numbers[carried[delay], _TIME], lengths[delay]
        rest = min(before, length) - (rough - max(before, length)) + numbers[carried[delay], _REST]
        time, touched = rough + rest, 0
        while due[0][0] <= rough * (1 + 8 * EPS) and touched < len(kinds):
            delay = due[0][1]
            arrived[target[delay]] += numbers[carried[delay], _WEIGHT] * masses[delay]
            kinds[touched], carried[delay] = target[delay], links[carried[delay], _NEXT]
            touched += 1
            if carried[delay] < 0:
                heapq.heappop(due)
            else:
                heapq.heapreplace(due, (numbers[carried[delay], _TIME] + lengths[delay], delay))
        moves += touched
        for kind in kinds[:touched]:
            weight, arrived[kind] = arrived[kind], 0.0
            if weight <= cut:
                dropped[0] += weight
                continue
            numbers[count, _TIME], numbers[count, _REST] = time, rest - (time - rough)
            numbers[count, _WEIGHT], links[count, _KIND], links[count, _NEXT] = weight, kind, -1
            if latest[kind] >= 0:
                links[latest[kind], _NEXT] = count
            latest[kind] = count
            for delay in range(firsts[kind], firsts[kind + 1]):
                if carried[delay] < 0:
                    carried[delay] = count
                    heapq.heappush(due, (time + lengths[delay], delay))
            count += 1
    return count, moves, due[0][0]
