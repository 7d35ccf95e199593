"""The derivative of an expression from those of the measures in it.

Taking sums and products apart keeps a small part's derivative from drowning in a large one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from statespace.expressions.parser import parse
from statespace.expressions.syntax import (
    Call,
    Literal,
    Name,
    Node,
    Operation,
    Run,
    WithUnit,
    children,
)
from statespace.expressions.values import Quantity, to_result
from statespace.measures.calculator import Calculator
from statespace.result import Result, monotone
from statespace.studies.chains import has_one_closed_class, markov_graph

_ZERO = Result(0.0)
_OF_ANY = {"nines": "-log(unavailability()) / log(10)"}
_OF_ONE_CLASS = {
    "mean_up_time": "availability() / failure_frequency()",
    "mean_down_time": "unavailability() / failure_frequency()",
    "mtbf": "1 / failure_frequency()",
}
_SMOOTH = ("exp", "log", "sqrt")


class ChainRule:
    def __init__(self, calculator: Calculator) -> None:
        self._calculator, graph = calculator, markov_graph(calculator.system)
        one = graph is not None and has_one_closed_class(graph)
        self._meanings = {
            k: parse(v) for k, v in (_OF_ANY | (_OF_ONE_CLASS if one else {})).items()
        }
        self.value = cache(lambda node: to_result(calculator.quantity(node).value))

    def leaves(self, node: Node) -> Iterator[Node]:
        """The parts whose derivatives `derivative` will ask for."""
        node = self._meant(node)
        if _is_smooth(node):
            for child in children(node):
                yield from self.leaves(child)
        elif not isinstance(node, Literal):
            yield node

    def derivative(self, node: Node, of_leaf: Callable[[Node], Result]) -> Result:
        node = self._meant(node)
        if not _is_smooth(node):
            return _ZERO if isinstance(node, Literal) else of_leaf(node)
        parts = children(node)
        slopes = [self.derivative(part, of_leaf) for part in parts]
        if not any(map(_moves, slopes)) and not any(each.method for each in slopes):
            return _ZERO
        match node:
            case Run(_, rest):
                values = [self.value(part) for part in parts]
                return _run([sign for sign, _ in rest], values, slopes)
            case WithUnit():
                return slopes[0] * self.value(replace(node, amount=Literal(1)))
            case Operation("neg"):
                return -slopes[0]
            case Call("exp"):
                return slopes[0] * self.value(node)
            case Call("log"):
                return slopes[0] / self.value(parts[0])
            case Call("sqrt"):
                return slopes[0] / (2 * self.value(node))
        base, power = map(self.value, parts)
        slope = power * base ** (power - 1) * slopes[0]
        return (
            slope + self.value(node) * monotone(np.log, base) * slopes[1]
            if _moves(slopes[1])
            else slope
        )

    def _meant(self, node: Node) -> Node:
        """A named measure's expression, and a measure that is made of others as just that."""
        system = self._calculator.system
        named = system.spec.measures or {}
        if isinstance(node, Name) and not system.binder.knows(node.text):
            own = named[node.text].node if node.text in named else None
            return self._meant(own) if own else Literal(Quantity(self.value(node)))
        if isinstance(node, Call) and node.name in self._meanings:
            return self._meanings[node.name]
        return node


def _is_smooth(node: Node) -> bool:
    match node:
        case Run(_, rest):
            return rest[0][0] in "+-*/"
        case Operation(operator):
            return operator in ("neg", "^")
        case Call(name):
            return name in _SMOOTH
    return isinstance(node, WithUnit)


def _moves(slope: Result) -> bool:
    return slope.value is None or bool(np.any(slope.value) or np.any(slope.error))


def _times(slope: Result, factor: Result) -> Result:
    return slope * factor if _moves(slope) else slope


def _run(signs: list[str], values: list[Result], slopes: list[Result]) -> Result:
    value, slope = values[0], slopes[0]
    for sign, other, its in zip(signs, values[1:], slopes[1:], strict=True):
        if sign in "+-":
            slope = slope + its if sign == "+" else slope - its
        elif sign == "*":
            value, slope = value * other, _times(slope, other) + _times(its, value)
        else:
            value = value / other
            slope = (slope - _times(its, value)) / other
    return slope
