"""Evaluates a parsed expression in a scope of names and functions."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import reduce
from typing import Any

from statespace.errors import Excess, Mistake, suggestion
from statespace.expressions import units
from statespace.expressions.syntax import (
    COMPARISONS,
    Call,
    Items,
    Literal,
    Name,
    Node,
    Operation,
    Run,
    WithUnit,
)
from statespace.expressions.values import Quantity, from_python, is_number, operate

Callee = Callable[[Call, "Scope"], Quantity]

_CONSTANTS = {"true": Fraction(1), "false": Fraction(0), "inf": math.inf}
_ARITIES = {"abs": 1, "floor": 1, "ceil": 1, "exp": 1, "log": 1, "sqrt": 1, "mod": 2}
BUILT_IN = [*_ARITIES, "min", "max", "at_least"]
_TRADE_NAMES = {
    **dict.fromkeys(("mttr", "mdt"), "mean_down_time"),
    **dict.fromkeys(("pfh", "rocof"), "failure_frequency"),
    **dict.fromkeys(("pfd", "downtime"), "unavailability"),
    **{"mut": "mean_up_time", "pfdavg": "mean_unavailability", "uptime": "availability"},
    **{"ln": "log", "percentile": "quantile", "median": "quantile", "pdf": "density"},
}


@dataclass(frozen=True)
class Scope:
    """What names mean. Names and functions are apart, so a parameter may be called `min`.

    Attributes:
        elsewhere: For names that exist but cannot be used here, the reason.
        subject: The model that the functions are about, if any.
    """

    names: Mapping[str, Quantity] = field(default_factory=dict)
    functions: Mapping[str, Callee] = field(default_factory=dict)
    time_unit: str = "h"
    elsewhere: Callable[[str], str] = lambda name: ""
    subject: Any = None

    def over(self, *names: Mapping[str, Quantity]) -> Scope:
        """This scope with more names, of which the first given win."""
        outer = self.names.maps if isinstance(self.names, ChainMap) else [self.names]
        return replace(self, names=ChainMap(*names, *outer))  # type: ignore[arg-type]


def evaluate(node: Node, scope: Scope) -> Quantity:
    match node:
        case Literal(value):
            return value if isinstance(value, Quantity) else Quantity(from_python(value))
        case Name(text):
            return _look_up(text, scope)
        case WithUnit(amount, unit):
            one = Quantity(*units.size(unit, scope.time_unit) or ())
            inner = evaluate(amount, scope)
            if inner.dimension.power and one.dimension.power:
                raise Mistake(f"the value before '{unit}' has a unit already. Remove one.")
            return operate("*", inner._replace(dimension=inner.dimension._replace(slack=0)), one)
        case Items(items):
            parts = [evaluate(item, scope) for item in items]
            if any(_is_table(part.value) for part in parts):
                raise Excess("lists are nested past the limit of 2 levels. Flatten them.")
            return Quantity(tuple(part.value for part in parts), _shared(parts))
        case Operation("if", operands):
            return _choose(operands, scope)
        case Operation(operator, operands):
            return operate(operator, *(evaluate(operand, scope) for operand in operands))
        case Run():
            return _run(node, scope)
        case Call():
            return _call(node, scope)


def _look_up(name: str, scope: Scope) -> Quantity:
    if name in scope.names:
        return scope.names[name]
    if name.lower() in _CONSTANTS:
        return Quantity(_CONSTANTS[name.lower()])
    if reason := scope.elsewhere(name):
        raise Mistake(reason)
    if name.lower() in ("up", "down") and name.lower() in scope.names:
        return scope.names[name.lower()]
    if unit := units.size(name, scope.time_unit):
        return Quantity(*unit)
    if name in scope.functions or name in BUILT_IN:
        raise Mistake(f"'{name}' is a function. Write {name}(...).")
    advice = suggestion(name, scope.names, otherwise="Define it under 'parameters'.")
    raise Mistake(f"unknown name '{name}'. {advice}")


def _is_table(value: Any) -> bool:
    return isinstance(value, tuple) and any(isinstance(item, tuple) for item in value)


def _shared(parts: list[Quantity]) -> units.Dimension:
    powers = {part.dimension.power for part in parts} - {0}
    if len(powers) > 1:
        return units.UNKNOWN
    return reduce(units.Dimension.common, (part.dimension for part in parts), units.PURE)


def _choose(operands: tuple[Node, ...], scope: Scope) -> Quantity:
    """A branch that a constant condition rules out is not evaluated."""
    open_rungs, last = [], operands[-1]
    for test, value in zip(operands[:-1:2], operands[1::2], strict=True):
        condition = evaluate(test, scope)
        if not is_number(condition.value):
            open_rungs.append((condition, evaluate(value, scope)))
        elif condition.value:
            last = value
            break
    result = evaluate(last, scope)
    for condition, chosen in reversed(open_rungs):
        result = operate("if", condition, chosen, result)
    return result


def _run(node: Run, scope: Scope) -> Quantity:
    if node.rest[0][0] in COMPARISONS:
        sides = [evaluate(side, scope) for side in (node.first, *(each for _, each in node.rest))]
        tests = [operate(sign, *sides[k : k + 2]) for k, (sign, _) in enumerate(node.rest)]
        return _fold("and", tests)
    total, rest = evaluate(node.first, scope), list(node.rest)
    if opposite := _opposite(total, *rest[0], scope):
        total, rest = opposite, rest[1:]
    for operator, operand in rest:
        decided = is_number(total.value) and bool(total.value) == (operator == "or")
        if operator in ("and", "or") and decided:
            return Quantity(Fraction(operator == "or"))
        total = operate(operator, total, evaluate(operand, scope))
    return total


def _opposite(first: Quantity, operator: str, second: Node, scope: Scope) -> Quantity | None:
    """`1 - availability()` and its kin, computed without the subtraction that would spoil them."""
    if operator == "-" and isinstance(second, Call) and is_number(first.value) and first.value == 1:
        complement = getattr(scope.functions.get(second.name), "complement", None)
        if complement:
            return evaluate(complement(second), scope)
    return None


def _call(call: Call, scope: Scope) -> Quantity:
    name = call.name
    if name in scope.functions:
        return scope.functions[name](call, scope)
    if name not in BUILT_IN:
        advice = scope.elsewhere(f"{name}()") or _other_name(name, scope)
        raise Mistake(f"there is no function '{name}' here. {advice}")
    if call.keywords:
        raise Mistake(f"{name}() takes no keywords. Remove '{call.keywords[0][0]}='.")
    arguments = [evaluate(argument, scope) for argument in call.arguments]
    if name in _ARITIES:
        if len(arguments) != _ARITIES[name]:
            raise Mistake(f"{name}() takes {_ARITIES[name]}, not {len(arguments)}, arguments.")
        return operate(name, *arguments)
    if (
        arguments
        and isinstance(arguments[-1].value, tuple)
        and len(arguments) == 1 + (name == "at_least")
    ):
        listed = arguments.pop()
        arguments += [Quantity(item, listed.dimension) for item in listed.value]
    if len(arguments) <= (name == "at_least"):
        raise Mistake(f"{name}() needs more arguments, as in {name}(2, a, b).")
    if name != "at_least":
        return _fold(name, arguments)
    holding = [operate("!=", each, Quantity(Fraction(0))) for each in arguments[1:]]
    return operate(">=", _fold("+", holding), arguments[0])


def _other_name(name: str, scope: Scope) -> str:
    known = [*scope.functions, *BUILT_IN]
    usual = _TRADE_NAMES.get(name.lower().replace("_", ""), "")
    return suggestion(usual if usual in known else name, known, "The manual lists them all.")


def _fold(operator: str, operands: list[Quantity]) -> Quantity:
    return reduce(lambda a, b: operate(operator, a, b), operands)
