"""Interval arithmetic on terms: the range of each operation, given those of its operands."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from statespace.expressions import terms
from statespace.expressions.terms import Term

SAME = 1e-13
"""Values this close, relatively, count as one."""


class Range(NamedTuple):
    low: Any
    high: Any

    @property
    def point(self) -> bool:
        """Whether it was given as one value, or worked out from such alone."""
        return self.low is self.high

    @property
    def constant(self) -> Any:
        """Whether it is one value, to 13 digits."""
        return (self.high - self.low <= SAME * abs(self.low)) & np.isfinite(self.low)

    @property
    def straddles(self) -> Any:
        return (self.low < 0) & (self.high > 0)

    @property
    def truth(self) -> Range:
        """Whether it is surely other than 0, and whether it may be."""
        return Range((self.low > 0) | (self.high < 0), (self.low != 0) | (self.high != 0))


def range_of(term: Term, variables: Mapping[str, Range]) -> Range:
    """A range that holds the term's value wherever each variable is in its own."""
    return ranges([term], variables)[term]


def ranges(
    roots: Iterable[Term],
    variables: Mapping[str, Range],
    tighten: Callable[[Term, Mapping[Term, Range]], Range] | None = None,
) -> dict[Term, Range]:
    """The range of each part. `tighten` may know a narrower one for a part that is no point."""
    found: dict[Term, Range] = {}
    with np.errstate(all="ignore"):
        for part in terms.in_order(roots):
            inner = [found[operand] for operand in part.operands]
            ends = variables[part.payload] if part.operation == "variable" else _of(part, inner)
            if ends.point:
                found[part] = point(np.asarray(ends.low, dtype=float))
            else:
                found[part] = Range(*(np.array(end, dtype=float) for end in ends))
                found[part] = tighten(part, found) if tighten else found[part]
    return found


def point(value: Any) -> Range:
    return Range(value, value)


def _of(part: Term, inner: list[Range]) -> Range:
    exact = all(each.point for each in inner)
    if part.operation == "constant":
        return point(part.payload)
    if part.operation == "lookup":
        if exact:
            return point(np.take(part.payload, inner[0].low.astype(np.int64), mode="clip"))
        return Range(np.min(part.payload), np.max(part.payload))
    if exact:
        return point(terms.OPERATIONS[part.operation](*(each.low for each in inner)))
    return RULES[part.operation](*inner)


def _hull(values: list[Any]) -> Range:
    return Range(reduce(np.fmin, values), reduce(np.fmax, values))


def _multiply(a: Range, b: Range) -> Range:
    return _hull([np.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b])


def divide(a: Range, b: Range) -> Range:
    low, high = _hull([x / y for x in a for y in b])
    return Range(np.where(b.straddles, -np.inf, low), np.where(b.straddles, np.inf, high))


def _power(a: Range, b: Range) -> Range:
    return _hull([x**y for x in (*a, np.clip(0.0, *a)) for y in b])


def _mod(a: Range, b: Range) -> Range:
    first, last = map(np.floor, divide(a, b))
    taken = _multiply(b, Range(first, first))
    return Range(
        np.where(first == last, a.low - taken.high, np.minimum(b.low, 0)),
        np.where(first == last, a.high - taken.low, np.maximum(b.high, 0)),
    )


def _equal(a: Range, b: Range) -> Range:
    return Range((a.low == b.high) & (a.high == b.low), (a.low <= b.high) & (b.low <= a.high))


def _not(a: Range) -> Range:
    return Range(np.logical_not(a.truth.high), np.logical_not(a.truth.low))


def _if(test: Range, a: Range, b: Range) -> Range:
    surely, maybe = test.truth
    return _hull(
        [np.where(taken, x, y) for taken in (surely, maybe) for x, y in zip(a, b, strict=True)]
    )


def _rising(function: Callable[..., Any]) -> Callable[..., Range]:
    return lambda *operands: Range(*map(function, *operands))


RULES: dict[str, Callable[..., Range]] = {
    **{
        name: _rising(terms.OPERATIONS[name])
        for name in ("+", "min", "max", "floor", "ceil", "exp", "expm1")
    },
    "log": _rising(lambda x: np.log(np.maximum(x, 0))),
    "sqrt": _rising(lambda x: np.sqrt(np.maximum(x, 0))),
    "-": lambda a, b: Range(a.low - b.high, a.high - b.low),
    "neg": lambda a: Range(-a.high, -a.low),
    "abs": lambda a: _hull([abs(a.low), abs(a.high), abs(np.clip(0.0, *a))]),
    "*": _multiply,
    "/": divide,
    "^": _power,
    "mod": _mod,
    "<": lambda a, b: Range(a.high < b.low, a.low < b.high),
    "<=": lambda a, b: Range(a.high <= b.low, a.low <= b.high),
    ">": lambda a, b: Range(a.low > b.high, a.high > b.low),
    ">=": lambda a, b: Range(a.low >= b.high, a.high >= b.low),
    "==": _equal,
    "!=": lambda a, b: _not(_equal(a, b)),
    "not": _not,
    "and": lambda a, b: _rising(np.logical_and)(a.truth, b.truth),
    "or": lambda a, b: _rising(np.logical_or)(a.truth, b.truth),
    "if": _if,
}
