"""The values of the language, and operations on any mix of them."""

from __future__ import annotations

import math
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import EPS
from statespace.errors import Mistake
from statespace.expressions import exact, intervals, terms, units
from statespace.expressions.syntax import COMPARISONS
from statespace.expressions.terms import Term
from statespace.expressions.units import PURE, UNKNOWN, Dimension
from statespace.result import Result, stack


class Quantity(NamedTuple):
    """A value and its dimension.

    The value is an exact number, a `Term` over states, a `Result`, a tuple of values, or an
    object that only functions take, such as a distribution.
    """

    value: Any
    dimension: Dimension = PURE


def is_number(value: Any) -> bool:
    return isinstance(value, (Fraction, float))


def from_python(value: Any) -> Any:
    """A Python number, sequence or array as a value; anything else as it is."""
    if isinstance(value, Fraction):
        return value
    if isinstance(value, Integral | np.bool_):
        return Fraction(int(value))
    if isinstance(value, Real):
        return exact.from_float(float(value))
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return from_python(value.item())
    if isinstance(value, list | tuple | range | np.ndarray):
        return tuple(from_python(item) for item in value)
    return value


def describe(value: Any) -> str:
    if isinstance(value, Term):
        return "a value that changes with the state or the time"
    if isinstance(value, tuple) or (isinstance(value, Result) and np.ndim(value.value)):
        return "a list"
    return "a number" if is_number(value) or isinstance(value, Result) else "a distribution"


def to_number(value: Any) -> exact.Number:
    """A constant. A computed result, such as the mean of a law, counts as its value."""
    if isinstance(value, (Fraction, float)):
        return value
    if isinstance(value, Result) and value.value is None:
        raise Mistake(f"a value that is needed here does not exist. {value.note}")
    if isinstance(value, Result) and isinstance(value.value, float):
        return exact.from_float(value.value)
    raise Mistake(f"a number is needed here, not {describe(value)}.")


def to_term(value: Any) -> Term:
    return value if isinstance(value, Term) else terms.constant(float(to_number(value)))


def to_result(value: Any) -> Result:
    if isinstance(value, Result):
        return value
    if isinstance(value, tuple):
        items = [to_result(item) for item in value]
        if len({np.shape(item.value) for item in items}) > 1 or any(
            isinstance(item.value, str) for item in items
        ):
            raise Mistake("a list can hold only numbers, or lists of one length.")
        return stack(items)
    if not is_number(value):
        hint = (
            " Write mean(...) or cdf(..., t) of it." if describe(value) == "a distribution" else ""
        )
        raise Mistake(f"a number is needed here, not {describe(value)}.{hint}")
    rounded = float(value)
    return Result(rounded, 0.0 if rounded == value else EPS * abs(rounded) / 2)


def operate(name: str, *operands: Quantity) -> Quantity:
    values = [operand.value for operand in operands]
    return Quantity(_apply(name, values), _dimension(name, operands))


def _apply(name: str, values: list[Any]) -> Any:
    if all(map(is_number, values)):
        return exact.apply(name, *values)
    if any(isinstance(value, Term) for value in values):
        return _build(name, values)
    lists = [value for value in values if isinstance(value, tuple)]
    if len(lists) == 1 and all(is_number(value) or value is lists[0] for value in values):
        return tuple(
            _apply(name, [item if value is lists[0] else value for value in values])
            for item in lists[0]
        )
    return intervals.apply(name, *map(to_result, values))


def _build(name: str, values: list[Any]) -> Term:
    """A term, in a form that does not lose digits where the obvious one would."""
    if name == "*":
        for factor, other in (values, values[::-1]):
            inexact = isinstance(factor, Fraction) and float(factor) != factor
            if inexact and max(abs(factor.numerator), factor.denominator) < 2**31:
                scaled = (
                    other
                    if factor.numerator == 1
                    else _build("*", [other, float(factor.numerator)])
                )
                return _build("/", [scaled, float(factor.denominator)])  # so that 3 * 0.1 <= 0.3
    operands = tuple(map(to_term, values))
    if name == "/" and operands[1] is terms.FALSE:
        exact.apply("/", Fraction(1), Fraction(0))
    if name == "-" and operands[0] is terms.TRUE and operands[1].operation == "exp":
        return Term("neg", (Term("expm1", operands[1].operands),))
    return Term(name, operands)


def _dimension(name: str, operands: tuple[Quantity, ...]) -> Dimension:
    first, last = operands[0].dimension, operands[-1].dimension
    if name == "*":
        return first.times(last)
    if name == "/":
        return first.times(last.raised(-1))
    if name == "^":
        exponent = operands[1].value
        if is_number(exponent):
            return first.raised(float(exponent))
        return PURE if first == PURE else UNKNOWN
    if name == "sqrt":
        return first.raised(0.5)
    if name in ("+", "-", "min", "max", "mod", "if"):
        return operands[-2].dimension.common(last)
    if name in COMPARISONS:
        first.common(last)
    return first if name in ("neg", "abs") else PURE


def check_dimension(quantity: Quantity, power: int, what: str) -> None:
    """Refuse a time where a rate belongs, and the like."""
    found = quantity.dimension
    if found.fits(power) or (is_number(quantity.value) and math.isinf(quantity.value)):
        return
    remedy = "Write 1 / (...) to turn one into the other." if found.power == -power else ""
    raise Mistake(
        f"{what} is {units.describe(found.power)}, but {units.describe(power)} belongs here. "
        + (remedy or "Check its units.")
    )
