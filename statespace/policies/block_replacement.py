"""Parts in series, each replaced when it fails, and all together at a set operating time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from statespace.arrays import Floats
from statespace.distributions import quadrature
from statespace.distributions.timer import Timer
from statespace.errors import LimitError
from statespace.numerics.renewal import TOLERANCE
from statespace.policies.cycle import ONE, Cycle, total
from statespace.policies.integrals import integral, typical_time
from statespace.policies.keys import Action, Keys
from statespace.policies.policy import Cyclic
from statespace.policies.renewals import Renewals, renewals
from statespace.result import DEFAULT_TOLERANCE, Result


class Part(NamedTuple):
    life: Timer
    repair: Action


@dataclass(frozen=True)
class BlockReplacement(Cyclic):
    """In operating time each part is a renewal process, which starts afresh with each cycle.

    With no planned work, the cycle is one unit of operating time in the long run.
    """

    kind = "block replacement"
    lever = "interval"
    required = ("parts", "interval")
    optional = ("delay", "planned", "income")
    measures = (*Cyclic.measures, "mission_reliability")

    parts: tuple[Part, ...]
    interval: float
    delay: Action
    planned: Action
    income: float
    tolerance: float

    @classmethod
    def bind(cls, keys: Keys) -> BlockReplacement:
        parts = tuple(Part(part.life(), part.action("repair", name)) for name, part in keys.parts())
        actions = keys.action("delay"), keys.action("planned")
        tolerance = keys.tolerance or DEFAULT_TOLERANCE
        return cls(parts, float(keys.interval()), *actions, keys.income(), tolerance)

    def typical(self) -> float:
        return min(typical_time(part.life) for part in self.parts)

    def _cycle(self) -> Cycle:
        if self.interval == math.inf:
            up, planned, counts = ONE, [], [1 / part.life.mean() for part in self.parts]
        else:
            up, planned = Result(self.interval), [(ONE, self.planned)]
            counts = [each.count(self.interval) for each in self._renewals]
        failures = total((count, 1) for count in counts)
        repairs = [(count, part.repair) for count, part in zip(counts, self.parts, strict=True)]
        return Cycle(up, failures, [*repairs, (failures, self.delay), *planned])

    def mission_time(self, length: float) -> Result:
        """∫ Π P(the part has no failure in (x, x + length]) dx over the interval."""
        if length == 0:
            return self.cycle.up
        if self.interval == math.inf:
            return self._steady_mission(length)
        parts = self._renewals

        def spared(times: Floats) -> Result:
            return math.prod((each.lasts(length, times) for each in parts), start=ONE)

        corners = np.concatenate([each.corners(self.interval + length) for each in parts])
        spread = quadrature.graded(self.typical() / 4, self.interval)
        edges = np.concatenate([[0.0, self.interval], spread, corners, corners - length])
        edges = np.unique(edges[(edges >= 0) & (edges <= self.interval)])
        found = integral(spared, edges, min(100 * self.tolerance, TOLERANCE / 4))
        return replace(found, tolerance=TOLERANCE)

    def _steady_mission(self, length: float) -> Result:
        if sum(not life.breakpoints() and life.has_moment(1) for life, _ in self.parts) > 1:
            raise LimitError(
                "parts with fixed lives may stay in step for ever, and missions are then not "
                "computed for 'interval: inf'. Give a finite interval."
            )
        return math.prod((each.lasts_in_the_end(length) for each in self._renewals), start=ONE)

    @property
    def _renewals(self) -> list[Renewals]:
        return [renewals(part.life, self.tolerance) for part in self.parts]


POLICY = BlockReplacement
