"""How closely a probability is needed."""

import math
from typing import NamedTuple

from statespace.arrays import NEGLIGIBLE
from statespace.result import Result

TOLERANCE = 1e-6
"""What a sum with too many cases to list is held to."""


class Aim(NamedTuple):
    """To a relative error. If there is a `level`, it is enough to tell on which side of that the
    answer lies. With a `blur` only that counts, and only while the side would be the same at times
    that differ by that share."""

    tolerance: float
    level: float = math.nan
    blur: float = 0.0

    def allowed(self, value: float) -> float:
        """The error that is small enough."""
        own = 0.0 if self.blur else self.tolerance * abs(value)
        clear = 0.0 if math.isnan(self.level) else abs(value - self.level)
        return 0.9 * max(own, clear, NEGLIGIBLE)

    def met(self, found: Result) -> bool:
        return bool(found.error <= self.allowed(found.value))
