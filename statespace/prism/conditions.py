"""What can be said of conditions from the variables' ranges alone."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce

import numpy as np

from statespace.arrays import Ints
from statespace.expressions import terms
from statespace.expressions.terms import Term, conjuncts
from statespace.graphs.states import Field


def all_of(conditions: Iterable[Term]) -> Term:
    parts = list(dict.fromkeys(part for each in conditions for part in conjuncts(each)))
    if terms.FALSE in parts or any(Term("not", (part,)) in parts for part in parts):
        return terms.FALSE
    return reduce(Term.__and__, parts) if parts else terms.TRUE


def solutions(condition: Term, fields: Sequence[Field], most: int) -> list[Ints] | None:
    """Every way to satisfy the condition, as a column for each field.

    Fields are added one at a time, and each conjunct is applied as soon as it can be. The answer
    is None if that takes more than `most` candidates at once.
    """
    pending = {part: part.variables() for part in conjuncts(condition)}
    columns: dict[str, Ints] = {}
    count = 1
    for field in fields:
        if (values := _equated(field, pending, columns)) is not None:
            columns[field.name] = np.broadcast_to(values, count)
        elif count * (width := field.high - field.low + 1) <= most:
            columns = {name: np.repeat(column, width) for name, column in columns.items()}
            columns[field.name] = np.tile(np.arange(field.low, field.high + 1), count)
        else:
            return None
        kept = np.ones(len(columns[field.name]), dtype=bool)
        for part in [part for part, names in pending.items() if names <= columns.keys()]:
            kept &= terms.evaluate(part, columns.__getitem__) != 0
            del pending[part]
        if not (count := int(kept.sum())):
            return [np.zeros(0, dtype=np.int64)] * len(fields)
        columns = {name: column[kept] for name, column in columns.items()}
    return list(columns.values())


def _equated(field: Field, parts: Iterable[Term], columns: Mapping[str, Ints]) -> Ints | None:
    """The only values worth trying, if some part says `field = ...` in terms of the `columns`."""
    for part in parts:
        if part.operation == "==" and part.operands[0] is terms.variable(field.name):
            value = part.operands[1]
            if value.variables() <= columns.keys():
                found = np.nan_to_num(terms.evaluate(value, columns.__getitem__))
                return np.asarray(np.clip(found, field.low, field.high), dtype=np.int64)
    return None


def exclusive(first: Term, second: Term, fields: Mapping[str, Field]) -> bool:
    """Whether the two are known never to hold together, from what they say of shared variables."""
    both, shared = all_of([first, second]), first.variables() & second.variables()
    if both is terms.FALSE or not shared:
        return both is terms.FALSE
    about = all_of(part for part in conjuncts(both) if part.variables() <= shared)
    found = solutions(about, [fields[name] for name in sorted(shared)], 100_000)
    return found is not None and not len(found[0])
