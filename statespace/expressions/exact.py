"""Arithmetic on constants, in rational numbers.

So `1 - c` keeps its digits at c = 0.999999999, and `floor(0.29 * 100)` is 29. What is not rational
is rounded to 60 digits. The only floats are the two infinities.
"""

from __future__ import annotations

import decimal
import math
import operator
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from statespace.errors import Excess, Mistake

Number = Fraction | float

_CONTEXT = decimal.Context(prec=60, Emax=2000, Emin=-2000)
_LARGEST = Fraction(10) ** 308
_MOST_BITS = 4000
_TOO_LARGE = "a number is past the limit of 1e308. For infinity, write inf."


@lru_cache(maxsize=4096)
def parse(text: str) -> Number:
    try:
        value = _CONTEXT.create_decimal(text.replace("_", ""))
    except decimal.DecimalException:
        raise Excess(_TOO_LARGE) from None
    if not float(value) and text.lower().partition("e")[0].strip("0._"):
        raise Excess("a number is past the limit of 5e-324, the least above 0. Write 0 if it is.")
    return _checked(Fraction(*value.as_integer_ratio()))


def from_float(value: float) -> Number:
    """The decimal number that a float was most likely meant to be."""
    if math.isnan(value):
        raise Mistake("the value is NaN. Give a number.")
    return float(value) if math.isinf(value) else Fraction(repr(float(value)))


def apply(name: str, *operands: Number) -> Number:
    try:
        value = OPERATIONS[name](*operands)
    except ZeroDivisionError:
        raise Mistake("division by zero. Check the divisor and the parameters in it.") from None
    except (OverflowError, decimal.Overflow):
        raise Excess(_TOO_LARGE) from None
    except (ValueError, decimal.InvalidOperation):
        value = math.nan
    if isinstance(value, Fraction):
        return _checked(value)
    if isinstance(value, complex) or value != value:
        shown = [f"{float(operand):g}" for operand in operands]
        written = f"{name}({', '.join(shown)})" if name.isalpha() else f" {name} ".join(shown)
        raise Mistake(f"{written} has no value. Check the parameters in it.")
    return float(value) if abs(value) == math.inf else _checked(Fraction(value))


def _checked(value: Fraction) -> Fraction:
    if value.numerator.bit_length() > 1000 and abs(value) > _LARGEST:
        raise Excess(_TOO_LARGE)
    return Fraction(_decimal(value)) if value.denominator.bit_length() > _MOST_BITS else value


def _decimal(value: Number) -> Decimal:
    if isinstance(value, float):
        return Decimal(value)
    return _CONTEXT.divide(Decimal(value.numerator), Decimal(value.denominator))


def _power(base: Number, exponent: Number) -> Any:
    if isinstance(base, float) or isinstance(exponent, float):
        return float(base) ** float(exponent)
    bits = max(base.numerator.bit_length(), base.denominator.bit_length())
    if base == 0 or (exponent.denominator == 1 and bits * abs(exponent) <= _MOST_BITS):
        return base**exponent
    return _CONTEXT.power(_decimal(base), _decimal(exponent))


def _rounding(function: Callable[[Number], int]) -> Callable[[Number], Any]:
    return lambda x: x if isinstance(x, float) else function(x)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": _power,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "not": operator.not_,
    "neg": operator.neg,
    "if": lambda condition, a, b: a if condition else b,
    "min": min,
    "max": max,
    "abs": abs,
    "mod": lambda a, b: a if b == math.inf and a >= 0 else a % b,
    "floor": _rounding(math.floor),
    "ceil": _rounding(math.ceil),
    "exp": lambda x: _CONTEXT.exp(_decimal(x)),
    "log": lambda x: _CONTEXT.ln(_decimal(x)),
    "sqrt": lambda x: _CONTEXT.sqrt(_decimal(x)),
}
