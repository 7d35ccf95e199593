"""Ranges over all late times, where plain interval arithmetic would meet inf / inf.

Each part is written as base^power × a range, for a base that grows without end: the time, or an
exponential. So t / (1 + t) is t⁰ × [1, 1] / [1, 1 + 1 / onset], whose limit shows.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import Floats
from statespace.expressions import terms
from statespace.expressions.ranges import RULES, Range, ranges
from statespace.expressions.terms import Term
from statespace.processes.time_dependent.switches import over


class _Form(NamedTuple):
    power: Any
    factor: Range


def late_ranges(term: Term, columns: Mapping[str, Floats], onset: float) -> dict[Term, Range]:
    """The range of each part from `onset` on."""
    parts = terms.in_order([term])
    bases = [part for part in parts if part.payload == terms.TIME or part.operation == "exp"]
    forms: dict[Term, dict[Term, _Form]] = {base: {} for base in bases}

    def tighten(part: Term, found: Mapping[Term, Range]) -> Range:
        low, high = found[part]
        for base, known in forms.items():
            if part is base:
                grows = np.asarray(high == math.inf)
                known[part] = _Form(
                    1.0 * grows, Range(*(np.where(grows, 1.0, end) for end in (low, high)))
                )
            elif any(operand in known for operand in part.operands):
                inner = [known.get(each, _Form(0.0, found[each])) for each in part.operands]
                if form := _combined(part.operation, inner, found[base]):
                    known[part], bounds = form, _scaled(form, 0.0, found[base])
                    low, high = np.fmax(low, bounds.low), np.fmin(high, bounds.high)
        return Range(np.array(low), np.array(high))

    return ranges([term], over(Range(onset, math.inf), columns), tighten)


def _combined(name: str, inner: list[_Form], base: Range) -> _Form | None:
    a, b = inner[0], inner[-1]
    if name in ("+", "-"):
        power = np.maximum(a.power, b.power)
        return _Form(power, RULES[name](_scaled(a, power, base), _scaled(b, power, base)))
    if name in ("*", "/"):
        power = a.power + (b.power if name == "*" else -b.power)
    elif name == "^" and b.factor.point and not np.any(b.power):
        power = a.power * b.factor.low
    elif name in ("neg", "sqrt"):
        power = a.power / (2 if name == "sqrt" else 1)
    else:
        return None
    factor = RULES[name](*(each.factor for each in inner))
    return _Form(np.where(abs(power) < 1e-14, 0.0, power), factor)


def _scaled(form: _Form, power: Any, base: Range) -> Range:
    """The range of the form over base^power."""
    excess = np.asarray(form.power - power)
    return RULES["*"](form.factor, RULES["^"](base, Range(excess, excess)))
