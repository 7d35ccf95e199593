"""What follows for a sum of independent times from its parts alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np

from statespace.arrays import Floats
from statespace.distributions.delayed import moments, moments_of_sum
from statespace.distributions.timer import Timer
from statespace.result import Result


@dataclass(frozen=True)
class Added(Timer):
    parts: tuple[Timer, ...]

    def support(self) -> tuple[float, float]:
        first, last = np.sum([part.support() for part in self.parts], axis=0)
        return float(first), float(last)

    def moment(self, order: int) -> Result:
        if not self.has_moment(order):
            return next(part.moment(order) for part in self.parts if not part.has_moment(order))
        return reduce(moments_of_sum, (moments(part, order) for part in self.parts))[order]

    def has_moment(self, order: int) -> bool:
        return all(part.has_moment(order) for part in self.parts)

    def std(self) -> Result:
        if not self.has_moment(2):
            return self.moment(2)
        return sum((part.std() ** 2 for part in self.parts), Result(0.0)) ** 0.5

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        return np.asarray(sum(part.sample(random, count) for part in self.parts))

    def decay_rate(self) -> Result:
        return min((part.decay_rate() for part in self.parts), key=float)
