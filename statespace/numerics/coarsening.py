"""Ever smaller chains, whose states are groups of the states of the one before.

The balance equations make each state's relative error an average of those of the states that feed
it. So a state is grouped with one that supplies much of its inflow, and weakly joined parts stay
apart until nothing else is left to merge (Horton and Leutenegger, 1994).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statespace.arrays import TINY, Floats, Ints
from statespace.numerics.chain import unsigned
from statespace.numerics.compiled import Kernel

COARSEST = 32  # states
_FIRST_SHRINKING, SHRINKING = 4, 3  # in the number of rates, from each level to the next
_STRONG = 0.25  # of a state's largest inflow
_SLIGHT = 0.01  # of the traffic in a group
_LEAST_GAIN = 0.8  # A pairing must leave at most this share of the states.


@dataclass(frozen=True, eq=False)
class Pattern:
    """The moves into state i come from `sources[starts[i] : starts[i + 1]]`."""

    starts: Ints
    sources: Ints

    @property
    def size(self) -> int:
        return len(self.starts) - 1


class Grouping:
    """Puts state i of the `fine` pattern in state `group[i]` of the `coarse` one."""

    def __init__(self, fine: Pattern, group: Ints) -> None:
        self.fine, self.group = fine, group
        merge = _merge.for_work(len(fine.sources))
        starts, sources, self._slots = merge(fine.starts, fine.sources, group, int(group.max()) + 1)
        self.coarse = Pattern(unsigned(starts), unsigned(sources))

    def restrict(self, rates: Floats, x: Floats) -> tuple[Floats, Floats]:
        """The rates between the groups, and their probabilities.

        Each entry of `x` is replaced by its share in its group, which weights that state's rates.
        """
        between, totals = np.zeros(len(self.coarse.sources)), np.zeros(self.coarse.size)
        restrict = _restrict.for_work(len(rates))
        restrict(self.fine.sources, rates, x, self.group, self._slots, between, totals)
        return np.maximum(between, TINY, out=between), totals


def hierarchy(pattern: Pattern, rates: Floats, x: Floats) -> list[Grouping]:
    """Groupings down to a chain that is small, for an irreducible one with probabilities near x."""
    levels: list[Grouping] = []
    while pattern.size > COARSEST:
        most = len(rates) / (SHRINKING if levels else _FIRST_SHRINKING)
        level = Grouping(pattern, _groups(pattern, rates, x, most))
        levels.append(level)
        pattern, (rates, x) = level.coarse, level.restrict(rates, x.copy())
    return levels


def _groups(pattern: Pattern, rates: Floats, x: Floats, most: float) -> Ints:
    """Pairs, pairs of pairs and so on, until at most `most` rates are left between the groups.

    Sweeps of this level must settle the shares within each group. So a flow that is slight beside
    all the moves in a group joins it to no other. The level ends where only such flows are left.
    """
    group: Ints = np.arange(pattern.size, dtype=np.uint32)
    traffic: Floats = np.zeros(pattern.size)  # the mean rate of moves into a group's states
    while len(rates) > most and pattern.size > COARSEST:
        pair = _pair.for_work(len(rates))
        step = Grouping(pattern, unsigned(pair(pattern.starts, pattern.sources, rates, x, traffic)))
        if step.coarse.size > _LEAST_GAIN * pattern.size:
            break
        shares = x.copy()
        group, pattern, (rates, x) = step.group[group], step.coarse, step.restrict(rates, shares)
        traffic = np.asarray(np.bincount(step.group, np.multiply(shares, traffic, out=shares)))
        del step, shares  # They are as large as the level before.
    return group


@Kernel
def _pair(starts: Ints, sources: Ints, rates: Floats, x: Floats, traffic: Floats) -> Ints:
    """Pair each state with a strong source that is free, or else add it to its strongest's pair.

    The groups are numbered in the order of their first states, which keeps the order of sweeping.
    `traffic` is raised to each state's whole inflow.
    """
    size = len(x)
    leader, joined = np.full(size, -1, dtype=np.int32), np.arange(size).astype(np.int32)
    for i in range(size):
        least, total = _SLIGHT * traffic[i], 0.0
        largest, largest_free, partner = least, least, -1
        for entry in range(starts[i], starts[i + 1]):
            j = np.int32(sources[entry])
            inflow = rates[entry] * (x[j] / x[i])
            total += inflow
            if inflow >= largest:
                largest, joined[i] = inflow, j
            if inflow >= largest_free and leader[j] < 0:
                largest_free, partner = inflow, int(j)
        traffic[i] = max(traffic[i], total)
        if leader[i] < 0 and partner >= 0 and largest_free >= _STRONG * largest:
            leader[i], leader[partner] = i, i
    number, group = np.full(size, -1, dtype=np.int32), np.empty(size, dtype=np.int32)
    count = 0
    for i in range(size):
        own = leader[i] if leader[i] >= 0 else leader[joined[i]] if joined[i] != i else i
        if number[own] < 0:
            number[own] = count
            count += 1
        group[i] = number[own]
    return group


@Kernel
def _merge(starts: Ints, sources: Ints, group: Ints, count: int) -> tuple[Ints, Ints, Ints]:
    """The pattern between the groups, and the slot in it of each move; -1 within a group."""
    first, following = np.full(count, -1, dtype=np.int32), np.empty(len(group), dtype=np.int32)
    for i in range(len(group) - 1, -1, -1):
        following[i], first[group[i]] = first[group[i]], i
    ends, latest = np.zeros(count + 1, dtype=np.int32), np.full(count, -1, dtype=np.int32)
    merged, slots = np.empty(len(sources), dtype=np.int32), np.full(len(sources), -1, np.int32)
    used = 0
    for own in range(count):
        i = first[own]
        while i >= 0:
            for entry in range(starts[i], starts[i + 1]):
                other = group[sources[entry]]
                if other != own:
                    if latest[other] < ends[own]:
                        latest[other], merged[used] = used, other
                        used += 1
                    slots[entry] = latest[other]
            i = following[i]
        ends[own + 1] = used
    return ends, merged[:used].copy(), slots


@Kernel
def _restrict(
    sources: Ints, rates: Floats, x: Floats, group: Ints, slots: Ints,
    between: Floats, totals: Floats,
) -> None:  # fmt: skip
    for i in range(len(x)):
        totals[group[i]] += x[i]
    for i in range(len(x)):
        x[i] /= totals[group[i]]
    for entry in range(len(slots)):
        if slots[entry] >= 0:
            between[slots[entry]] += rates[entry] * x[sources[entry]]
