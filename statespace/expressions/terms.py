"""Terms: what is left of an expression over states once its names and constants are resolved."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from statespace.arrays import Floats

TIME = "<time>"
"""The variable that stands for `t`."""

_LARGE = 200  # parts, past which a term is searched for tables


class Term:
    """An operation on other terms. Equal terms are one object, so shared parts are done once.

    The leaves are `constant` and `variable`, whose `payload` is the value or the name. `lookup`
    picks from its payload by position. Every other operation is a key of `OPERATIONS`.
    """

    __slots__ = ("__weakref__", "operands", "operation", "payload")

    operation: str
    operands: tuple[Term, ...]
    payload: Any

    def __new__(cls, operation: str, operands: tuple[Term, ...] = (), payload: Any = None) -> Term:
        key = (operation, operands, payload)
        term = _known.get(key)
        if term is None:
            term = _known[key] = super().__new__(cls)
            term.operation, term.operands, term.payload = key
        return term

    def __reduce__(self) -> tuple[Any, ...]:
        return Term, (self.operation, self.operands, self.payload)

    def __invert__(self) -> Term:
        return truth(self.operands[0]) if self.operation == "not" else Term("not", (self,))

    def __and__(self, other: Term) -> Term:
        return Term("and", (self, other))

    def __or__(self, other: Term) -> Term:
        return Term("or", (self, other))

    def equals(self, value: float) -> Term:
        return Term("==", (self, constant(value)))

    def variables(self) -> set[str]:
        return {term.payload for term in in_order([self]) if term.operation == "variable"}


_known: WeakValueDictionary[Any, Term] = WeakValueDictionary()


def constant(value: float) -> Term:
    return Term("constant", payload=float(value))


def variable(name: str) -> Term:
    return Term("variable", payload=name)


TRUE = constant(1)
FALSE = constant(0)
_CONDITIONS = ("<", "<=", ">", ">=", "==", "!=", "and", "or")


def truth(term: Term) -> Term:
    """1 where the term is not 0, and 0 where it is."""
    if term.operation == "not":
        return ~truth(term.operands[0])
    return term if term.operation in _CONDITIONS else Term("!=", (term, FALSE))


def conjuncts(condition: Term) -> list[Term]:
    """The distinct conditions that this one joins by `and`."""
    found: dict[Term, None] = {}
    pending = [condition]
    while pending:
        if (term := pending.pop()) not in found:
            found[term] = None
            pending += reversed(term.operands) if term.operation == "and" else []
    return [term for term in found if term.operation != "and" and term is not TRUE]


def in_order(roots: Iterable[Term], leaves: Container[Term] = ()) -> list[Term]:
    """Every term under `roots` once, each after its operands, but for those under `leaves`."""
    done: dict[Term, None] = {}
    pending = [(root, False) for root in roots][::-1]
    while pending:
        term, ready = pending.pop()
        if ready or term in leaves:
            done[term] = None
        elif term not in done:
            pending += [(term, True), *((operand, False) for operand in reversed(term.operands))]
    return list(done)


def support(term: Term) -> Term:
    """A condition without the time that holds wherever `term` can be other than 0."""
    timed: set[Term] = set()
    found: dict[Term, Term] = {}
    for part in in_order([term]):
        if part.payload == TIME or timed.intersection(part.operands):
            timed.add(part)
        inner = [found[operand] for operand in part.operands]
        if part not in timed:
            found[part] = Term("!=", (part, FALSE))
        elif part.operation == "*":
            found[part] = inner[0] & inner[1]
        elif part.operation == "/":
            found[part] = inner[0]
        elif part.operation == "if" and part.operands[0] not in timed:
            found[part] = Term("if", tuple(inner))
        elif part.operation in ("+", "if"):
            found[part] = inner[-2] | inner[-1]
        else:
            found[part] = TRUE
    return found[term]


def evaluate(term: Term, column: Callable[[str], Any]) -> Floats:
    """The term over arrays, given each variable's values. A condition is 1.0 or 0.0."""
    values: dict[Term, Any] = {}
    parts = in_order([term])
    tables = _tables(parts) if len(parts) > _LARGE else {}
    with np.errstate(all="ignore"):
        for part in in_order([term], tables) if tables else parts:
            operands: list[Any] = [values.get(operand) for operand in part.operands]
            if part in tables:
                value = _searched(part, np.asarray(column(tables[part].payload)))
            elif part.operation == "constant":
                value = part.payload
            elif part.operation == "variable":
                value = column(part.payload)
            elif part.operation == "lookup":
                value = np.take(part.payload, operands[0].astype(np.int64), mode="clip")
            else:
                value = OPERATIONS[part.operation](*operands)
            values[part] = np.asarray(value, dtype=float)
    return np.asarray(values[term])


def _tables(parts: list[Term]) -> dict[Term, Term]:
    """The terms that only choose among constants by tests of `x < constant`, each with its x."""
    found: dict[Term, Term] = {}
    for part in parts:
        if part.operation == "if" and part.operands[0].operation == "<":
            (x, cut), branches = part.operands[0].operands, part.operands[1:]
            plain = x.operation == "variable" and cut.operation == "constant"
            if plain and all(b.operation == "constant" or found.get(b) is x for b in branches):
                found[part] = x
    return found


def _searched(table: Term, x: Floats) -> Floats:
    """Each x goes down its own branch alone, so a table costs its size and not that times x's."""
    flat, values = x.ravel(), np.empty(x.size)
    pending = [(table, np.arange(x.size))]
    while pending:
        term, chosen = pending.pop()
        if term.operation == "constant":
            values[chosen] = term.payload
        elif len(chosen):
            test, below, above = term.operands
            low = flat[chosen] < test.operands[1].payload
            pending += [(below, chosen[low]), (above, chosen[~low])]
    return values.reshape(x.shape)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "neg": np.negative,
    "if": np.where,
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.abs,
    "mod": np.mod,
    "floor": np.floor,
    "ceil": np.ceil,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "sqrt": np.sqrt,
}
