"""The chance of many failures of a renewed unit, from the transform of the time that they take."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from statespace.arrays import Floats
from statespace.distributions.timer import Timer
from statespace.graphs.renewal import Phase, Unit
from statespace.numerics import powers
from statespace.numerics.flows import Decay
from statespace.numerics.piecewise import Piecewise
from statespace.numerics.powers import Powers
from statespace.numerics.renewal_solver import TOLERANCE
from statespace.processes.regenerative import stretches
from statespace.processes.regenerative.races import Race
from statespace.processes.regenerative.stretches import Detail, Fresh
from statespace.result import Result, better, stack

_FLOOR = 1e-290
_DOWN = (Phase.FIRST_REPAIR, Phase.REPAIRING)


class Counts:
    """A life that a catastrophe cuts short counts as one that never ends."""

    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._tabulated = lru_cache(maxsize=64)(_table)
        self._powers = lru_cache(maxsize=32)(self._new_powers)

    def tail(self, count: int, times: Floats, within: bool, level: float) -> Result:
        """P(at most `count` failures by t), or else P(more), until it `suffices`."""
        found = stack([self._tail(count, time, within, level) for time in times.tolist()])
        return Result(np.clip(found.value, 0, 1), found.error, powers.METHOD, tolerance=TOLERANCE)

    def _tail(self, count: int, time: float, within: bool, level: float) -> Result:
        """A time that passes the horizon may as well never end."""
        sums = [
            (
                share,
                self._powers(phase, _rounded_up(time)),
                np.array([1.0, count + (phase in _DOWN), count]),
            )
            for phase, (share, _) in self._unit.starts().items()
        ]
        found = sum((share * p.tails(n, time)[within] for share, p, n in sums), Result(0.0))
        if suffices(found, level) or not within:
            return found
        other = sum((share * p.heavy_tail(n, time) for share, p, n in sums), Result(0.0))
        return better(found, other)

    def _new_powers(self, phase: Phase, horizon: float) -> Powers:
        unit, rate = self._unit, self._unit.catastrophe_rate
        first = unit.starts()[phase][1], 0.0 if phase in _DOWN else rate
        laws = first, (unit.life, rate), (unit.repair, 0.0)
        tables, infinite = zip(*(self._tabulated(*each, horizon) for each in laws), strict=True)
        return Powers(tables, np.array(infinite), horizon)


def suffices(found: Result, level: float) -> bool:
    """Whether each value is accurate, beyond double precision, or clear of a `level` (or nan)."""
    accurate = (found.error <= TOLERANCE / 2 * found.value) | (found.value + found.error < _FLOOR)
    return bool(np.all(accurate | (np.abs(found.value - level) > found.error)))


def _table(law: Timer, rate: float, end: float) -> tuple[Piecewise, float]:
    """The law of a time that ends before `end` and any catastrophe, and the chance of the rest."""
    stretch = Fresh(Race((law,)), Decay(np.zeros(1, dtype=np.intp), np.array([rate])))
    first = min(stretch.shortest, end)
    table = stretches.table([stretch], first, end, Detail(_FLOOR, 1e-11 * first))
    rest = rate * table.areas[:, 0].sum() + math.exp(-rate * end) * float(law.above(end))
    return (table @ np.array([[0.0], [1.0]])).trimmed(_FLOOR), min(rest, 1.0)


def _rounded_up(time: float) -> float:
    """A little more than the time, shared with its neighbours, and unlike any fixed length."""
    return float(1.2 ** (math.ceil(math.log(time, 1.2)) + 1 / math.pi))
