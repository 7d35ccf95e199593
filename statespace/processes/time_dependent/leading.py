"""Leading terms c t^p for late times: of rates, and of sums and products of positive ones."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import TINY, Floats
from statespace.expressions import terms
from statespace.expressions.ranges import Range
from statespace.expressions.terms import Term
from statespace.processes.time_dependent.growth import late_ranges

ONE = 720_720_000.0
"""The power 1. Powers are whole numbers on this scale, so that equal sums of them are equal."""

_LATE = 2.0**200


class Leading(NamedTuple):
    """Arrays of terms exp(`log`) t^(`power` / ONE). Both are -inf for 0."""

    power: Any
    log: Any

    @classmethod
    def constant(cls, values: Floats) -> Leading:
        return cls(np.where(values > 0, 0.0, -math.inf), np.log(values))

    def at(self, index: Any) -> Leading:
        return Leading(self.power[index], self.log[index])

    def times(self, other: Leading) -> Leading:
        return Leading(self.power + other.power, self.log + other.log)

    def over(self, other: Leading) -> Leading:
        return Leading(self.power - other.power, self.log - other.log)

    def plus(self, other: Leading) -> Leading:
        power = np.maximum(self.power, other.power)
        return Leading(power, np.logaddexp(self._of(power), other._of(power)))

    def sum(self) -> Leading:
        """Along the last axis."""
        power = self.power.max(axis=-1, initial=-math.inf)
        logs = self._of(power[..., None])
        top = logs.max(axis=-1, initial=-1e300)
        return Leading(power, top + np.log(np.exp(logs - top[..., None]).sum(axis=-1)))

    def limit(self) -> Floats:
        finite = np.maximum(np.exp(np.where(self.power == 0, self.log, 0.0)), TINY)
        return np.select([self.power > 0, self.power == 0], [math.inf, finite], 0.0)

    def _of(self, power: Any) -> Any:
        return np.where(self.power == power, self.log, -math.inf)


def of_rate(term: Term, columns: Mapping[str, Floats]) -> Leading:
    """NaN where the rate has no such term. What falls faster than any power counts as 0."""
    found: dict[Term, tuple[Any, Any]] = {}
    reach = late_ranges(term, columns, _LATE)
    for part, ends in reach.items():
        power, factor = _rule(part, [found[each] for each in part.operands], reach)
        settled = np.isnan(power + factor) & ends.constant
        power, factor = np.where(settled, 0.0, power), np.where(settled, ends.low, factor)
        found[part] = np.where(factor == 0, -math.inf, power), factor
    power, factor = found[term]
    return Leading(np.round(power * ONE), np.log(factor))


def _rule(part: Term, inner: list[tuple[Any, Any]], reach: Mapping[Term, Range]) -> tuple[Any, Any]:
    """The power and the factor, which may be negative."""
    name = part.operation
    if reach[part].point or not inner:
        return (0.0, reach[part].low) if reach[part].point else (1.0, 1.0)
    (p, a), (q, b), last = inner[0], inner[-1], reach[part.operands[-1]]
    if name in ("+", "-", "min", "max"):
        top = np.maximum(p, q)
        x, y = a * (p >= top - 1e-12), b * (q >= top - 1e-12)
        factor = terms.OPERATIONS[name](x, y)
        if name in ("min", "max"):
            return np.where(factor == x, p, q), np.where(factor == x, a, b)
        return top, np.where(abs(factor) < 1e-6 * abs(x), math.nan, factor)
    if name in ("*", "/"):
        return p + (q if name == "*" else -q), terms.OPERATIONS[name](a, b)
    if name == "sqrt" or (name == "^" and last.point):
        exponent = last.low if name == "^" else 0.5
        return p * exponent, a**exponent
    if name in ("neg", "abs"):
        return p, terms.OPERATIONS[name](a)
    if name in ("floor", "ceil"):
        return p, np.where(p > 0, a, math.nan)
    if name == "if":
        surely, maybe = reach[part.operands[0]].truth
        power, factor = (np.where(surely, *pair) for pair in zip(*inner[1:], strict=True))
        return power, np.where(surely == maybe, factor, math.nan)
    return math.nan, math.nan
