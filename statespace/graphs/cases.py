"""Sorts many guards by the value that they ask of one variable, so that a state tries only its own.

A model that is written out state by state, as an export is, then costs its size and not the square.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from statespace.arrays import Ints
from statespace.expressions import terms
from statespace.expressions.terms import Term

_FEWEST_GUARDS = 200
_MOST_ENTRIES_EACH = 20  # A guard that asks for no value is entered under every case.


class Cases(NamedTuple):
    """In a state where `selector` is k, only `entries[firsts[k]:firsts[k + 1]]` can hold.

    Attributes:
        entries: Numbers of guards, which rise within each case.
        guards: What is left to test of each guard.
    """

    selector: Term
    firsts: Ints
    entries: Ints
    guards: Sequence[Term]


def cases_of(guards: Sequence[Term]) -> Cases:
    single = Cases(terms.FALSE, np.array([0, len(guards)]), np.arange(len(guards)), guards)
    if len(guards) < _FEWEST_GUARDS:
        return single
    demands = [_demands(guard) for guard in guards]
    counts = Counter(variable for each in demands for variable in each)
    for variable, count in counts.most_common(1):
        values = np.array([each.get(variable, np.nan) for each in demands])
        span = np.nanmax(values) - np.nanmin(values) + 1
        if span * (len(guards) - count + 1) <= _MOST_ENTRIES_EACH * len(guards):
            return _sorted(guards, variable, values)
    return single


def _demands(guard: Term) -> dict[Term, float]:
    """The whole numbers that the guard needs some variables to equal."""
    tests = (part.operands for part in terms.conjuncts(guard) if part.operation == "==")
    return {
        a: b.payload
        for a, b in tests
        if a.operation == "variable" and b.operation == "constant" and b.payload.is_integer()
    }


def _sorted(guards: Sequence[Term], variable: Term, values: np.ndarray) -> Cases:
    """Case 0 is for the values that no guard asks for, below or above the others."""
    low, high = np.nanmin(values), np.nanmax(values)
    count, loose = int(high - low) + 2, np.isnan(values)
    cases = np.concatenate([values[~loose] - low + 1, np.repeat(np.arange(count), loose.sum())])
    entries = np.concatenate([np.flatnonzero(~loose), np.tile(np.flatnonzero(loose), count)])
    order = np.lexsort((entries, cases))
    inside = Term("<=", (terms.constant(low), variable))
    inside &= Term("<=", (variable, terms.constant(high)))
    selector = Term("if", (inside, Term("-", (variable, terms.constant(low - 1))), terms.FALSE))
    rest = [
        guard if free else _without(guard, variable.equals(value))
        for guard, value, free in zip(guards, values, loose, strict=True)
    ]
    return Cases(
        selector, np.searchsorted(cases[order], np.arange(count + 1)), entries[order], rest
    )


def _without(guard: Term, test: Term) -> Term:
    parts = [part for part in terms.conjuncts(guard) if part is not test]
    return reduce(Term.__and__, parts) if parts else terms.TRUE
