"""The chance of many failures of a renewed unit, from the transform of the time that they take."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from functools import lru_cache

import numpy as np

from statespace.arrays import Floats
from statespace.distributions.discrete import Discrete
from statespace.distributions.law import at_most_one
from statespace.distributions.routes import summands
from statespace.distributions.timer import CLOSED_FORM, Timer
from statespace.graphs.renewal import Phase, Unit
from statespace.numerics import powers
from statespace.numerics.aim import Aim
from statespace.numerics.crowds import Crowd
from statespace.numerics.flows import Decay
from statespace.numerics.piecewise import Piecewise
from statespace.numerics.powers import Powers
from statespace.numerics.renewal import TOLERANCE
from statespace.numerics.tally import Points, Tally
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
        self._crowd = lru_cache(maxsize=4)(self._new_crowd)
        laws = unit.life, unit.repair, unit.first_life or unit.life
        parts = (part for law in laws for part in summands(law))
        self.discrete = not unit.stationary and all(isinstance(part, Discrete) for part in parts)

    def of_discrete(self, count: int, times: Floats, within: bool, aim: Aim) -> Result:
        """As `tail`, if every law is `discrete`."""
        crowd, never = self._crowd(count)
        base = never if within else Result(0.0)
        found = [crowd.tail(t, not within, aim, base) if crowd else base for t in times.tolist()]
        return replace(at_most_one(stack(found)), tolerance=TOLERANCE)

    def at_an_end(self, count: int, time: float, within: bool) -> Result:
        """As `tail`, at 0 or else, with no catastrophes, at inf. By then each time must be over."""
        found = Result(0.0, method=CLOSED_FORM)
        for phase, (share, _) in self._unit.starts().items():
            numbers, laws = _numbers(phase, count), [law for law, _ in self._laws(phase)]
            longer, over = np.array([(law.above(time), law.below(time)) for law in laws]).T
            found += share * powers.ending(numbers, longer, over)[within]
        return at_most_one(found)

    def _new_crowd(self, count: int) -> tuple[Crowd | None, Result]:
        """The time of the failure after so many, and the chance that it never comes."""
        (phase,) = self._unit.starts()
        counts = Counter[tuple[Timer, float]]()
        for (law, rate), number in zip(self._laws(phase), _numbers(phase, count), strict=True):
            for part in summands(law):
                counts += {(part, rate): int(number)}
        laws, never = zip(*(_ending(*each) for each in counts), strict=True)
        numbers = list(counts.values())
        crowd = Crowd(Tally(laws, numbers)) if all(len(law.times) for law in laws) else None
        return crowd, powers.ending(np.array(numbers, dtype=float), np.array(never))[1]

    def tail(self, count: int, times: Floats, within: bool, level: float) -> Result:
        """P(at most `count` failures by t), or else P(more), until it `suffices`."""
        found = stack([self._tail(count, time, within, level) for time in times.tolist()])
        return Result(np.clip(found.value, 0, 1), found.error, powers.METHOD, tolerance=TOLERANCE)

    def _tail(self, count: int, time: float, within: bool, level: float) -> Result:
        """A time that passes the horizon may as well never end."""
        sums = [
            (share, self._powers(phase, _rounded_up(time)), _numbers(phase, count))
            for phase, (share, _) in self._unit.starts().items()
        ]
        found = sum((share * p.tails(n, time)[within] for share, p, n in sums), Result(0.0))
        if suffices(found, level) or not within:
            return found
        other = sum((share * p.heavy_tail(n, time) for share, p, n in sums), Result(0.0))
        return better(found, other)

    def _laws(self, phase: Phase) -> list[tuple[Timer, float]]:
        """Of the first time, a life and a repair; each with the rate at which it is cut short."""
        unit, rate = self._unit, self._unit.catastrophe_rate
        first = unit.starts()[phase][1], 0.0 if phase in _DOWN else rate
        return [first, (unit.life, rate), (unit.repair, 0.0)]

    def _new_powers(self, phase: Phase, horizon: float) -> Powers:
        found = (self._tabulated(*each, horizon) for each in self._laws(phase))
        tables, infinite = zip(*found, strict=True)
        return Powers(tables, np.array(infinite), horizon)


def _numbers(phase: Phase, count: int) -> Floats:
    """How many times of each of the `_laws` pass until the failure after so many."""
    return np.array([1.0, count + (phase in _DOWN), count])


def _ending(law: Timer, rate: float) -> tuple[Points, float]:
    """The values of a discrete time that ends before any catastrophe, and the chance of none."""
    times, masses = (each[law.atoms()[0] < math.inf] for each in law.atoms())
    never = float(law.above(math.inf) - masses @ np.expm1(-rate * times))
    masses = masses * np.exp(-rate * times)
    return Points(times[masses > 0], masses[masses > 0]), min(never, 1.0)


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
