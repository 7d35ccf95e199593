"""The range of each part of a rate over a span of time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from statespace.arrays import Bools, Floats
from statespace.expressions import terms
from statespace.expressions.ranges import RULES, Range, divide
from statespace.expressions.terms import Term

STEPS = ("floor", "ceil", "<", "<=", ">", ">=", "==", "!=")
"""The operations whose value only ever changes by a jump."""

SWITCHES = (*STEPS, "mod", "min", "max", "abs", "^", "/")
"""Those that can jump, kink, peak or blow up when their operands do not."""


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
            return np.asarray(np.less(*np.floor(np.broadcast_arrays(*divide(a, b)))))
        if part.operation in ("min", "max"):
            same = (a.low == b.low) & (a.high == b.high)
            return np.asarray((a.low < b.high) & (b.low < a.high) & ~same)
        return np.asarray((b if part.operation == "/" else a).straddles)


def _value(part: Term, operands: list[Any], columns: Mapping[str, Floats]) -> Floats:
    """Of a part that does not depend on the time."""
    if part.operation in terms.OPERATIONS:
        return np.asarray(terms.OPERATIONS[part.operation](*operands), dtype=float)
    return terms.evaluate(part, columns.__getitem__)
