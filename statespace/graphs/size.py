"""What can be said of a model's size before it is explored, and what the machine can hold."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from statespace.arrays import Bools, Floats, Ints
from statespace.expressions.ranges import Range, range_of
from statespace.graphs.states import Layout

if TYPE_CHECKING:
    from statespace.graphs.explorer import Command

_MOST_AT_ONCE = 1 << 18
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def surely_exceeds(layout: Layout, commands: Sequence[Command], start: Ints, limit: int) -> bool:
    """Whether the states reached from `start` hold a box of more than `limit`.

    The box grows along one variable after another, for as long as a command that changes only
    that variable takes it one step on from everywhere in the box. Failures mostly do so.
    """
    if math.prod(field.high - field.low + 1 for field in layout.fields) <= limit:
        return False
    firsts = {field.name: int(layout.unpack(start, field.name)[0]) for field in layout.fields}
    box, size = {name: Range(first, first) for name, first in firsts.items()}, 1
    for field in layout.fields:
        own = [each for each in commands if each.updates.keys() == {field.name}]
        first, most = firsts[field.name], limit // size
        ends = max(field.low, first - most), min(field.high, first + most)
        low, high = (_furthest(own, box, field.name, end) for end in ends)
        box[field.name], size = Range(low, high), size * (high - low + 1)
        if size > limit:
            return True
    return False


def _furthest(commands: list[Command], box: Mapping[str, Range], name: str, end: int) -> int:
    """How far towards `end` the commands take this variable."""
    reached: int = box[name].low
    step, count = (1 if end > reached else -1), 256
    while reached != end:
        values = reached + step * np.arange(min(count, abs(end - reached)), dtype=float)
        moves = _moves(commands, {**box, name: Range(values, values)}, name, values + step)
        if not moves.all():
            return int(values[np.argmin(moves)])
        reached, count = reached + step * len(values), min(8 * count, _MOST_AT_ONCE)
    return reached


def _moves(commands: list[Command], box: Mapping[str, Range], name: str, to: Floats) -> Bools:
    moves = np.zeros(len(to), dtype=bool)
    for command in commands:
        new = range_of(command.updates[name], box)
        if (leads := (new.low == to) & (new.high == to)).any():
            guard, rate = range_of(command.guard, box), range_of(command.rate, box)
            moves |= leads & guard.truth.low & (rate.low > 0)
    return moves


@cache
def memory() -> float:
    """The bytes that the machine or the container has, where the system tells it."""
    known = [math.inf]
    if hasattr(os, "sysconf"):
        known.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            known.append(int(Path(path).read_bytes()))
    return min(known)
