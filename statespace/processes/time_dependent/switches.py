"""Which operations of a rate may change their branch within a span of time."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from statespace.arrays import Bools, Floats
from statespace.expressions import terms
from statespace.expressions.ranges import Range, divide, point
from statespace.expressions.terms import Term

STEPS = ("floor", "ceil", "<", "<=", ">", ">=", "==", "!=")
"""The operations whose value only ever changes by a jump."""

SWITCHES = (*STEPS, "mod", "min", "max", "abs", "^", "/")
"""Those that can jump, kink, peak or blow up when their operands do not."""


def over(span: Range, columns: Mapping[str, Floats]) -> dict[str, Range]:
    """The variables of a rate during a span of time."""
    return {terms.TIME: span} | {name: point(column) for name, column in columns.items()}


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
