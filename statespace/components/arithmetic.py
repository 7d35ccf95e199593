"""Sums, differences and products of terms, which leave out what changes nothing."""

from __future__ import annotations

from functools import reduce

from statespace.expressions import terms
from statespace.expressions.terms import Term


def plus(*parts: Term) -> Term:
    return reduce(lambda total, part: Term("+", (total, part)), parts) if parts else terms.FALSE


def minus(first: Term, second: Term) -> Term:
    return first if second is terms.FALSE else Term("-", (first, second))


def times(first: Term, second: Term) -> Term:
    return first if second is terms.TRUE else Term("*", (first, second))
