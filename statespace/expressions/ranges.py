"""Interval arithmetic on terms: the range of each operation, given those of its operands."""

from __future__ import annotations

from collections.abc import Callable, Mapping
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
    found: dict[Term, Range] = {}
    with np.errstate(all="ignore"):
        for part in terms.in_order([term]):
            if part.operation == "variable":
                ends = variables[part.payload]
            elif part.operation in ("constant", "lookup"):
                ends = Range(np.min(part.payload), np.max(part.payload))
            else:
                ends = RULES[part.operation](*(found[operand] for operand in part.operands))
            found[part] = Range(*(np.asarray(end, dtype=float) for end in ends))
    return found[term]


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
