"""A computed value with its error, and arithmetic that carries the error along."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from statespace.arrays import EPS, NEGLIGIBLE, TINY, Floats


class Default(float):
    """A tolerance that nobody asked for, which leaves each measure its own."""


DEFAULT_TOLERANCE: float = Default(1e-9)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A value, an absolute error that covers the true one, and the method that gave them.

    It acts as a number, or as a NumPy array if it was asked for at several times. Arithmetic
    gives results whose errors still cover the truth.

    Attributes:
        value: A float or an array; a word, for `ageing`; `None` if it does not exist.
        error: Shaped as `value`.
        method: How it was computed.
        unit: Such as `h` or `1/h`; empty for a pure number.
        note: Why the value does not exist, or what else its reader should know.
        tolerance: The relative accuracy that the value is held to.
    """

    value: Any
    error: Any = 0.0
    method: str = ""
    unit: str = ""
    note: str = ""
    tolerance: float = DEFAULT_TOLERANCE

    __array_priority__ = 100

    def __post_init__(self) -> None:
        if not _is_numeric(self):
            return
        value = np.asarray(self.value, dtype=float)
        error = np.asarray(self.error, dtype=float) + np.zeros(value.shape)
        object.__setattr__(self, "value", value if value.ndim else float(value))
        object.__setattr__(self, "error", error if value.ndim else float(error))

    @property
    def accurate(self) -> bool:
        """Whether the error is within the tolerance, or the value is known to be next to 0."""
        return not _is_numeric(self) or shortfall(self, self.tolerance) <= 1

    def __repr__(self) -> str:
        if not _is_numeric(self):
            return self.value or f"none ({self.note})"
        return f"{self.value} ± {np.max(self.error, initial=0):.1e} {self.unit}".rstrip()

    def __format__(self, form: str) -> str:
        return format(self.value, form) if form else repr(self)

    def __float__(self) -> float:
        return math.nan if self.value is None else float(self.value)

    def __int__(self) -> int:
        return int(self.value)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __round__(self, digits: int | None = None) -> Any:
        return round(self.value, digits)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(math.nan if self.value is None else self.value, dtype=dtype)

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: Any) -> Result:
        return replace(self, value=self.value[index], error=self.error[index])

    def __iter__(self) -> Iterator[Result]:
        return (self[index] for index in range(len(self)))

    def __eq__(self, other: object) -> Any:
        return self.value == _plain(other)

    def __ne__(self, other: object) -> Any:
        return self.value != _plain(other)

    def __lt__(self, other: Any) -> Any:
        return self.value < _plain(other)

    def __le__(self, other: Any) -> Any:
        return self.value <= _plain(other)

    def __gt__(self, other: Any) -> Any:
        return self.value > _plain(other)

    def __ge__(self, other: Any) -> Any:
        return self.value >= _plain(other)

    def __neg__(self) -> Result:
        return self if self.value is None else replace(self, value=-self.value)

    def __abs__(self) -> Result:
        return self if self.value is None else replace(self, value=abs(self.value))

    def __add__(self, other: Any) -> Result:
        return _combine(_add, self, other)

    def __sub__(self, other: Any) -> Result:
        return _combine(_add, self, -as_result(other))

    def __rsub__(self, other: Any) -> Result:
        return _combine(_add, other, -self)

    def __mul__(self, other: Any) -> Result:
        return _combine(_multiply, self, other)

    def __truediv__(self, other: Any) -> Result:
        return _combine(_divide, self, other)

    def __rtruediv__(self, other: Any) -> Result:
        return _combine(_divide, other, self)

    def __pow__(self, other: Any) -> Result:
        return _combine(_power, self, other)

    def __rpow__(self, other: Any) -> Result:
        return _combine(_power, other, self)

    __radd__ = __add__
    __rmul__ = __mul__


def missing(note: str) -> Result:
    """A value that does not exist, and why."""
    return Result(None, None, note=note)


def as_result(value: Any) -> Result:
    """A plain number or array as an exact result."""
    return value if isinstance(value, Result) else Result(value)


def shortfall(result: Result, tolerance: float) -> float:
    """The largest ratio of the error to the error allowed: above 1 is not accurate enough."""
    with np.errstate(all="ignore"):
        allowed = np.maximum(tolerance * np.abs(result.value), 4 * NEGLIGIBLE)
        ratios = np.nan_to_num(result.error / allowed, nan=math.inf, posinf=math.inf)
    undefined = np.isnan(result.value) & ~(np.asarray(result.error) > 0)  # exactly 0 / 0
    return float(np.max(ratios, initial=0.0, where=~undefined))


def derived(value: Any, error: Any, *sources: Result) -> Result:
    """A result worked out from `sources`, with their methods and notes and widest tolerance."""
    methods = dict.fromkeys(part for s in sources for part in s.method.split("; ") if part)
    notes = dict.fromkeys(source.note for source in sources if source.note)
    tolerance = max((source.tolerance for source in sources), default=DEFAULT_TOLERANCE)
    return Result(value, error, "; ".join(methods), "", " ".join(notes), tolerance)


def stack(results: list[Result]) -> Result:
    """Several results as one, along a new first axis."""
    for result in results:
        if result.value is None:
            return result
    return derived([r.value for r in results], [r.error for r in results], *results)


def better(first: Result, second: Result) -> Result:
    """Entry by entry, the one with the smaller error."""
    take = np.asarray(second.error < first.error)
    used = [each for each, share in ((first, ~take), (second, take)) if share.any()]
    values = np.where(take, second.value, first.value)
    return derived(values, np.where(take, second.error, first.error), *used)


def by_time(
    times: Floats,
    at_start: Callable[[], Result],
    between: Callable[[Floats], Result],
    at_end: Callable[[], Result],
) -> Result:
    """A result at each time, where 0 and inf have answers of their own."""
    values, errors, parts = np.zeros(len(times)), np.zeros(len(times)), []
    inside = (times > 0) & (times < math.inf)
    answers: list[Callable[[], Result]] = [at_start, lambda: between(times[inside]), at_end]
    for chosen, answer in zip((times == 0, inside, times == math.inf), answers, strict=True):
        if chosen.any():
            parts.append(answer())
            values[chosen], errors[chosen] = parts[-1].value, parts[-1].error
    return derived(values, errors, *parts)


def monotone(function: Callable[[Any], Any], result: Result, least: float = -math.inf) -> Result:
    """A monotone function of a result that is known to be at least `least`."""
    if result.value is None:
        return result
    with np.errstate(all="ignore"):
        value = function(result.value)
        low = function(np.maximum(result.value - result.error, least))
        error = np.fmax(abs(function(result.value + result.error) - value), abs(value - low))
        return _rounded(value, error, result)


def _is_numeric(result: Result) -> bool:
    return result.value is not None and not isinstance(result.value, str)


def _plain(value: Any) -> Any:
    return value.value if isinstance(value, Result) else value


def _combine(rule: Callable[..., tuple[Any, Any]], first: Any, second: Any) -> Result:
    a, b = as_result(first), as_result(second)
    if a.value is None or b.value is None:
        return a if a.value is None else b
    with np.errstate(all="ignore"):
        value, error = rule(*map(np.asarray, (a.value, a.error, b.value, b.error)))
        return _rounded(value, error, a, b)


def _rounded(value: Any, error: Any, *sources: Result) -> Result:
    """Add the operation's own rounding. An exact infinity stays exact."""
    error = np.where(np.isinf(value), np.nan_to_num(error, posinf=math.inf), error)
    return derived(value, error + np.where(np.isinf(value), 0, EPS * abs(value)), *sources)


def _add(a: Any, da: Any, b: Any, db: Any) -> tuple[Any, Any]:
    return a + b, da + db


def _multiply(a: Any, da: Any, b: Any, db: Any) -> tuple[Any, Any]:
    error = abs(a) * db + abs(b) * da + da * db
    exact_infinity = (np.isinf(a) & (db < abs(b))) | (np.isinf(b) & (da < abs(a)))
    underflow = np.where((a != 0) & (b != 0), TINY, 0.0)
    return a * b, np.where(exact_infinity, 0.0, error + underflow)


def _divide(a: Any, da: Any, b: Any, db: Any) -> tuple[Any, Any]:
    value = a / b
    error = np.where(np.isinf(a), 0.0, (da + abs(value) * db) / (abs(b) - db))
    return value, np.where((db >= abs(b)) & (db > 0), math.inf, error)


def _power(a: Any, da: Any, b: Any, db: Any) -> tuple[Any, Any]:
    value = a**b
    low = np.where((a >= 0) & (da > a), 0.0, a - da)
    corners = [abs(x**y - value) for x in (low, a + da) for y in (b - db, b + db)]
    return value, np.max(corners, axis=0) + EPS * abs(b * value)
