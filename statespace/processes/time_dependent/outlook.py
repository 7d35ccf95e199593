"""What rates do in the end: stay constant, repeat, or neither. It is read from their form."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import Bools, Floats
from statespace.expressions import terms
from statespace.expressions.ranges import Range
from statespace.expressions.terms import Term
from statespace.graphs.graph import Event
from statespace.graphs.states import States
from statespace.processes.time_dependent.formula import Formula
from statespace.processes.time_dependent.growth import late_ranges

_ONSETS = [0.0, *(2.0**k for k in range(-20, 200))]
_MOST_REPEATS = 10_000  # of the shortest period within the common one


class Outlook(NamedTuple):
    """From `onset` on the rates repeat with `period`, or are constant if that is 0."""

    onset: float
    period: float


class _Trend(NamedTuple):
    """In each case: slope × t plus a function with these periods, unless it is `wild`."""

    slope: Any = 0.0
    wild: Any = False
    periods: frozenset[float] = frozenset()


def outlook_of(rates: Iterable[tuple[Event, States]]) -> Outlook | None:
    """For these events' rates, each in all of its states."""
    formulas = [Formula(*each) for each in rates]
    return outlook([(each, np.ones(each.count, dtype=bool)) for each in formulas])


def outlook(formulas: Sequence[tuple[Formula, Bools]]) -> Outlook | None:
    """For the given cases of each formula. None if they go on changing in any other way."""
    period = _period(formulas, _ONSETS[-1])
    if period is None:
        return None
    onset = _ONSETS[bisect_left(_ONSETS, True, key=lambda t: _period(formulas, t) == period)]
    return Outlook(math.ceil(onset / period) * period if period else onset, period)


def repeats(term: Term, columns: Mapping[str, Floats]) -> bool:
    """Whether a part of a rate is periodic or constant in the end."""
    return _periods(term, columns, _ONSETS[-1]) is not None


def _period(formulas: Sequence[tuple[Formula, Bools]], onset: float) -> float | None:
    periods: set[float] = set()
    for formula, wanted in formulas:
        columns = {name: column[wanted] for name, column in formula.columns.items()}
        if (own := _periods(formula.term, columns, onset)) is None:
            return None
        periods |= own
    return _common(periods)


def _periods(term: Term, columns: Mapping[str, Floats], onset: float) -> frozenset[float] | None:
    found = late_ranges(term, columns, onset)
    trends: dict[Term, _Trend] = {}
    with np.errstate(all="ignore"):
        for part, reach in found.items():
            inner = [trends[each] for each in part.operands]
            trend = _trend(part, inner, [found[each] for each in part.operands])
            trends[part] = _only(trend, ~reach.constant)
    last = trends[term]
    return None if np.any(last.wild | (last.slope != 0)) else last.periods


def _trend(part: Term, inner: list[_Trend], reach: list[Range]) -> _Trend:
    name = part.operation
    if not inner:
        return _Trend(np.float64(part.payload == terms.TIME))
    (a, b), (p, q) = (reach[0], reach[-1]), (inner[0].slope, inner[-1].slope)
    if name == "if":
        surely, maybe = a.truth
        return _chosen(inner[1], maybe, inner[2], ~surely, _only(inner[0], maybe & ~surely))
    if name in ("min", "max"):
        first, second = (a.low < b.high, b.low <= a.high)[:: 1 if name == "min" else -1]
        return _chosen(inner[0], first, inner[1], second, _Trend())
    if name in ("+", "-"):
        slope = terms.OPERATIONS[name](p, q)
        return _joined(inner, np.where(abs(slope) < 1e-14 * abs(p), 0.0, slope), False)
    if name == "neg":
        return _joined(inner, -p, False)
    if name == "*":
        slope = np.where(p != 0, p * b.low, 0.0) + np.where(q != 0, q * a.low, 0.0)
        return _joined(inner, slope, ((p != 0) & ~b.constant) | ((q != 0) & ~a.constant))
    wild = (q != 0) | ((p != 0) & ~b.constant)
    if name == "/":
        return _joined(inner, np.where(p != 0, p / b.low, 0.0), wild)
    if name == "mod":
        return _joined(inner, 0.0, wild, np.divide(b.low, p))
    if name in ("floor", "ceil"):
        return _joined(inner, p, False, np.divide(1, p))
    return _joined(inner, 0.0, (p != 0) | (q != 0))


def _chosen(a: _Trend, first: Any, b: _Trend, second: Any, test: _Trend) -> _Trend:
    """A choice, where the `first` branch, the `second`, or both may be taken."""
    a, b = _only(a, first), _only(b, second)
    drifts = first & second & ((a.slope != 0) | (b.slope != 0) | (test.slope != 0))
    return _joined([a, b, test], a.slope + b.slope, drifts)


def _only(trend: _Trend, cases: Any) -> _Trend:
    periods = trend.periods if np.any(cases) else frozenset()
    return _Trend(np.where(cases, trend.slope, 0.0), trend.wild & cases, periods)


def _joined(inner: list[_Trend], slope: Any, wild: Any, periods: Any = ()) -> _Trend:
    own = frozenset(abs(float(each)) for each in np.unique(periods) if 0 < abs(each) < math.inf)
    for each in inner:
        wild, own = wild | each.wild, own | each.periods
    return _Trend(slope, wild, own)


def _common(periods: set[float]) -> float | None:
    """The least common multiple; 0 of no periods; None if it is too long or there is none."""
    shortest, repeats = min(periods, default=0.0), 1
    for period in periods:
        ratio = Fraction(period / shortest).limit_denominator(_MOST_REPEATS)
        if not math.isclose(ratio, period / shortest, rel_tol=1e-14):
            return None
        repeats = math.lcm(repeats, ratio.numerator)
    return shortest * repeats if repeats <= _MOST_REPEATS else None
