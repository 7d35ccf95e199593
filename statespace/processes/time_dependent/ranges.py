"""Interval arithmetic on terms: the range of each part of a rate over a span of time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import Bools, Floats
from statespace.expressions import terms
from statespace.expressions.terms import Term

SAME_RATE = 1e-13
"""Rates this close, relatively, are one rate."""

STEPS = ("floor", "ceil", "<", "<=", ">", ">=", "==", "!=")
"""The operations whose value only ever changes by a jump."""

SWITCHES = (*STEPS, "mod", "min", "max", "abs", "^", "/")
"""Those that can jump, kink, peak or blow up when their operands do not."""


class Range(NamedTuple):
    low: Any
    high: Any

    @property
    def constant(self) -> Any:
        return (self.high - self.low <= SAME_RATE * abs(self.low)) & np.isfinite(self.low)

    @property
    def straddles(self) -> Any:
        return (self.low < 0) & (self.high > 0)

    @property
    def truth(self) -> Range:
        """Whether it is surely other than 0, and whether it may be."""
        return Range((self.low > 0) | (self.high < 0), (self.low != 0) | (self.high != 0))


def ranges(
    roots: Iterable[Term],
    columns: Mapping[str, Floats],
    span: Range,
    tighten: Callable[[Term, Mapping[Term, Range]], Range] | None = None,
) -> dict[Term, Range]:
    """`tighten` may know a narrower range for a part that depends on the time."""
    found: dict[Term, Range] = {}
    with np.errstate(all="ignore"):
        for part in terms.in_order(roots):
            inner = [found[operand] for operand in part.operands]
            if part.payload == terms.TIME:
                ends = span
            elif all(each.low is each.high for each in inner):
                value = _value(part, [each.low for each in inner], columns)
                found[part] = Range(value, value)
                continue
            else:
                ends = RULES[part.operation](*inner)
            found[part] = Range(*(np.array(end, dtype=float) for end in ends))
            if tighten:
                found[part] = tighten(part, found)
    return found


def may_switch(part: Term, found: Mapping[Term, Range]) -> Bools:
    """Whether the operation may change its branch within the span."""
    a, b = found[part.operands[0]], found[part.operands[-1]]
    with np.errstate(all="ignore"):
        if part.operation in STEPS:
            return np.asarray(found[part].low < found[part].high)
        if part.operation == "mod":
            return np.asarray(np.less(*np.floor(np.broadcast_arrays(*_divide(a, b)))))
        if part.operation in ("min", "max"):
            same = (a.low == b.low) & (a.high == b.high)
            return np.asarray((a.low < b.high) & (b.low < a.high) & ~same)
        return np.asarray((b if part.operation == "/" else a).straddles)


def _value(part: Term, operands: list[Any], columns: Mapping[str, Floats]) -> Floats:
    """Of a part that does not depend on the time."""
    if part.operation in terms.OPERATIONS:
        return np.asarray(terms.OPERATIONS[part.operation](*operands), dtype=float)
    return terms.evaluate(part, columns.__getitem__)


def _hull(values: list[Any]) -> Range:
    return Range(reduce(np.fmin, values), reduce(np.fmax, values))


def _multiply(a: Range, b: Range) -> Range:
    return _hull([np.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b])


def _divide(a: Range, b: Range) -> Range:
    low, high = _hull([x / y for x in a for y in b])
    return Range(np.where(b.straddles, -np.inf, low), np.where(b.straddles, np.inf, high))


def _power(a: Range, b: Range) -> Range:
    return _hull([x**y for x in (*a, np.clip(0.0, *a)) for y in b])


def _mod(a: Range, b: Range) -> Range:
    first, last = map(np.floor, _divide(a, b))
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
    "/": _divide,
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
