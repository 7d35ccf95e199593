"""Units, and the dimensions that catch a time written where a rate belongs."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from statespace.errors import Mistake

_TIME_UNITS = {
    "ms": (Fraction(1, 3_600_000), "msec msecs millisecond milliseconds"),
    "s": (Fraction(1, 3600), "sec secs second seconds"),
    "min": (Fraction(1, 60), "mins minute minutes"),
    "h": (Fraction(1), "hr hrs hour hours"),
    "day": (Fraction(24), "days"),
    "week": (Fraction(168), "weeks"),
    "month": (Fraction(730), "months"),
    "year": (Fraction(8760), "yr yrs years"),
}
HOURS = {name: hours for name, (hours, _) in _TIME_UNITS.items()}
_SHORT = {word: name for name, (_, long) in _TIME_UNITS.items() for word in [name, *long.split()]}
NAMES = [*_SHORT, "FIT", "%"]


class Dimension(NamedTuple):
    """A power of time. Each bare parameter among the factors may be a time or a rate, so it
    adds 1 to `slack`, the amount by which the true power may differ."""

    power: float = 0
    slack: float = 0

    def fits(self, power: float) -> bool:
        return self.power == 0 or abs(self.power - power) <= self.slack

    def times(self, other: Dimension) -> Dimension:
        return Dimension(self.power + other.power, self.slack + other.slack)

    def raised(self, exponent: float) -> Dimension:
        if exponent == 0 or math.isinf(exponent):
            return PURE
        return Dimension(self.power * exponent, self.slack * abs(exponent))

    def common(self, other: Dimension) -> Dimension:
        """The dimension of a sum or comparison."""
        if self.power == 0 or other.power == 0:
            return max(self, other, key=lambda each: (each.power != 0, each.slack))
        if abs(self.power - other.power) > self.slack + other.slack:
            raise Mistake(
                f"{describe(self.power)} is added to or compared with {describe(other.power)}. "
                "Check the units; the rate for a mean time T is 1 / T."
            )
        return min(self, other, key=lambda each: each.slack)


PURE = Dimension()
TIME = Dimension(1)
RATE = Dimension(-1)
BARE = Dimension(0, 1)
UNKNOWN = Dimension(0, math.inf)


def describe(power: float) -> str:
    return {0.0: "a pure number", 1.0: "a time", -1.0: "a rate"}.get(power) or f"a time^{power:g}"


def time_unit(word: str) -> str | None:
    """The short name of a time unit. Only one-letter units and `ms` depend on case."""
    return _SHORT.get(word.lower() if len(word) > 2 else word)


@lru_cache(maxsize=256)
def size(word: str, base: str) -> tuple[Fraction, Dimension] | None:
    """One of a unit, measured in the time unit `base`; None if `word` is no unit."""
    if word == "%":
        return Fraction(1, 100), PURE
    if word.upper() in ("FIT", "FITS"):
        return HOURS[base] / 10**9, RATE
    name = time_unit(word)
    return (HOURS[name] / HOURS[base], TIME) if name else None


def label(dimension: Dimension, base: str) -> str:
    """The unit to print after a value; empty if it has none or it cannot be known."""
    if dimension.power == 0 or dimension.slack:
        return ""
    return {1.0: base, -1.0: f"1/{base}"}.get(dimension.power) or f"{base}^{dimension.power:g}"
