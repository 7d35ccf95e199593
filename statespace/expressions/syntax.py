"""The tree that an expression is parsed into."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Literal:
    """A number from the text, or any value handed over from Python."""

    value: Any


@dataclass(frozen=True)
class Name:
    text: str


@dataclass(frozen=True)
class WithUnit:
    amount: Node
    unit: str


@dataclass(frozen=True)
class Operation:
    """`neg`, `not`, `^`, or `if` as (condition, value, condition, value, ..., otherwise)."""

    operator: str
    operands: tuple[Node, ...]


@dataclass(frozen=True)
class Run:
    """Operators of one precedence, applied from the left: `a + b - c`, `a and b`, `a < b <= c`."""

    first: Node
    rest: tuple[tuple[str, Node], ...]


@dataclass(frozen=True)
class Call:
    name: str
    arguments: tuple[Node, ...] = ()
    keywords: tuple[tuple[str, Node], ...] = ()


@dataclass(frozen=True)
class Items:
    items: tuple[Node, ...]


Node = Literal | Name | WithUnit | Operation | Run | Call | Items

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


def children(node: Node) -> tuple[Node, ...]:
    match node:
        case WithUnit(amount):
            return (amount,)
        case Operation(_, parts) | Items(parts):
            return parts
        case Run(first, rest):
            return (first, *[operand for _, operand in rest])
        case Call(_, arguments, keywords):
            return (*arguments, *(value for _, value in keywords))
    return ()


def walk(node: Node) -> Iterator[Node]:
    """The node and everything under it, in reading order."""
    pending = [node]
    while pending:
        yield (node := pending.pop())
        pending.extend(reversed(children(node)))


def names_in(node: Node) -> list[str]:
    """In reading order. It does without `walk`, as a long spec calls it for every rate."""
    found, pending = [], [node]
    while pending:
        if isinstance(part := pending.pop(), Name):
            found.append(part.text)
        elif not isinstance(part, Literal):
            pending += children(part)[::-1]
    return found
