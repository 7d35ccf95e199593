"""How a rate ends up, read from its expression: c × exp(Σ b t^q) × t^p × (log t)^r."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from statespace.arrays import Floats
from statespace.expressions import terms
from statespace.expressions.ranges import Range
from statespace.expressions.terms import Term
from statespace.processes.time_dependent.growth import late_ranges

POWER, LOGARITHM = 0.0, -1.0
_LATE = 2.0**200
_MOST_FACTORS = 8

Sums = dict[float, float]


class Ending(NamedTuple):
    """A leading term. Its `factor` is 0 if it is nothing, and NaN if there is none.

    Attributes:
        order: Each b by its q, p by `POWER` and r by `LOGARITHM`. So later keys outgrow earlier.
    """

    order: Sums
    factor: float

    @property
    def trend(self) -> float:
        """Positive if it grows without end, and negative if it dies."""
        if self.factor == 0:
            return -1.0
        return self.order[max(self.order)] if self.order else 0.0

    def times(self, other: Ending, exponent: float = 1.0) -> Ending:
        """Times a power of the other."""
        order = _added(self.order, other.order, exponent)
        return Ending(order, self.factor * np.float64(other.factor) ** exponent)


_ONE, _UNKNOWN = Ending({}, 1.0), Ending({}, math.nan)


@np.errstate(all="ignore")
def endings(term: Term, columns: Mapping[str, Floats], count: int) -> list[Ending]:
    """In each case. What dies faster than any power, in a way that is not listed, is nothing."""
    reach = late_ranges(term, columns, _LATE)
    ends = {part: [np.broadcast_to(end, count) for end in each] for part, each in reach.items()}
    return [
        _ending(reach, {part: Range(low[k], high[k]) for part, (low, high) in ends.items()})
        for k in range(count)
    ]


def _ending(parts: Mapping[Term, Range], reach: Mapping[Term, Range]) -> Ending:
    """Of the last of the `parts`, whose ranges in one case are `reach`."""
    found: dict[Term, Ending] = {}
    sums: dict[Term, Sums | None] = {}
    for part, ends in reach.items():
        if parts[part].point:
            found[part], sums[part] = Ending({}, ends.low), {0.0: ends.low}
        elif not part.operands:
            found[part], sums[part] = Ending({POWER: 1.0}, 1.0), {1.0: 1.0}
        elif branch := _branch(part, found, reach):
            found[part], sums[part] = found[branch], sums[branch]
        else:
            inner = [sums[each] for each in part.operands]
            sums[part] = _expanded(part.operation, inner[0], inner[-1])
            found[part] = _rule(part.operation, [found[each] for each in part.operands], inner)
            if math.isnan(found[part].factor) and ends.constant:
                found[part] = Ending({}, ends.low)
    return found[part]


def _branch(part: Term, found: Mapping[Term, Ending], reach: Mapping[Term, Range]) -> Term | None:
    """The operand that a choice comes to take."""
    if part.operation == "if":
        surely, maybe = reach[part.operands[0]].truth
        return part.operands[1 if surely else 2] if surely == maybe else None
    if part.operation in ("min", "max"):
        gap = _plus(found[part.operands[0]], found[part.operands[1]], -1.0).factor
        return None if math.isnan(gap) else part.operands[int(gap < 0) ^ (part.operation == "min")]
    return None


def _rule(name: str, inner: list[Ending], sums: list[Sums | None]) -> Ending:
    a, b, last = inner[0], inner[-1], sums[-1]
    if name in ("+", "-"):
        return _plus(a, b, 1.0 if name == "+" else -1.0)
    if name in ("*", "/"):
        return a.times(b, 1.0 if name == "*" else -1.0)
    if name == "sqrt" or (name == "^" and _is_number(last)):
        return _ONE.times(a, b.factor if name == "^" else 0.5)
    if name == "^" and _is_number(sums[0]) and last:
        return _exponential(_added({}, last, np.log(a.factor)))
    if name == "exp" and last:
        return _exponential(last)
    if name == "expm1" and last:
        return a if a.trend < 0 else _plus(_exponential(last), _ONE, -1.0)
    if name == "log" and a.factor > 0 and (top := max(a.order, default=LOGARITHM)) >= POWER:
        return Ending({POWER: top} if top else {LOGARITHM: 1.0}, a.order[top])
    if name in ("neg", "abs"):
        return Ending(a.order, terms.OPERATIONS[name](a.factor))
    if name in ("min", "max") and a == b:
        return a
    return a if name in ("floor", "ceil") and a.trend > 0 else _UNKNOWN


def _plus(a: Ending, b: Ending, sign: float) -> Ending:
    b = Ending(b.order, sign * b.factor)
    if math.isnan(a.factor + b.factor):
        return _UNKNOWN
    if lead := a.times(b, -1.0).trend if b.factor else 1.0:
        return a if lead > 0 else b
    total = a.factor + b.factor
    return Ending(a.order, total) if abs(total) >= 1e-6 * abs(a.factor) else _UNKNOWN


def _exponential(exponent: Sums) -> Ending:
    factor = np.exp(exponent.get(0.0, 0.0))
    order = {q: b for q, b in exponent.items() if q > 0 and b}
    return Ending(order, factor) if 0 < factor < math.inf else _UNKNOWN


def _expanded(name: str, a: Sums | None, b: Sums | None) -> Sums | None:
    """The part as Σ c t^q, by q, if it is exactly that. An exponent has to be known so well."""
    if a is None or b is None:
        return None
    if name in ("+", "-", "neg"):
        return _added({} if name == "neg" else a, b, 1.0 if name == "+" else -1.0)
    if name in ("*", "/"):
        other = b if name == "*" else _raised(b, -1.0)
        return other and _product(a, other)
    if name == "sqrt" or (name == "^" and _is_number(b)):
        return _raised(a, b[0.0] if name == "^" else 0.5)
    return None


def _raised(base: Sums, exponent: float) -> Sums | None:
    if len(base) == 1:
        return {round(q * exponent, 12): np.float64(c) ** exponent for q, c in base.items()}
    if exponent not in range(_MOST_FACTORS):
        return None
    return _product(base, _raised(base, exponent - 1) or {}) if exponent else {0.0: 1.0}


def _product(a: Sums, b: Sums) -> Sums:
    found: Sums = {}
    for p, factor in a.items():
        found = _added(found, {round(p + q, 12): c for q, c in b.items()}, factor)
    return found


def _added(a: Sums, b: Sums, weight: float) -> Sums:
    """a + weight × b, without the entries that cancel."""
    found = {key: a.get(key, 0.0) + weight * b.get(key, 0.0) for key in a | b}
    return {key: x for key, x in found.items() if not abs(x) <= 1e-12 * abs(a.get(key, 0.0))}


def _is_number(sums: Sums | None) -> bool:
    return sums is not None and sums.keys() == {0.0}
