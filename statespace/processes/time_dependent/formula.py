"""One event's rate as a function of the time, in each distinct case of the states that have it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from copy import copy
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import EPS, Bools, Floats, Ints
from statespace.errors import AccuracyError, SpecError
from statespace.expressions import terms
from statespace.expressions.ranges import Range, point, ranges
from statespace.expressions.terms import Term
from statespace.graphs.graph import Event
from statespace.graphs.states import States
from statespace.processes.time_dependent.growth import late_ranges
from statespace.processes.time_dependent.switches import STEPS, SWITCHES, may_switch, over
from statespace.spec.binding import rate_problem

CLOSE = 8 * EPS
"""Times this close, relatively, are one time."""

_FAN = 8  # Each round of the search for jumps cuts a span into this many.
_MOST_VALUES = 30_000  # in a round of that search
_HUGE = 1e150


class Moments(NamedTuple):
    """Times, as offsets from the starts of pieces in which no rate jumps.

    An offset keeps its digits however late the piece starts, which a rate such as
    mod(t, T)^(-1/2) needs. `middle` tells which branch of each operation the piece is on.
    """

    start: Floats
    middle: Floats
    offset: Floats

    @classmethod
    def just_after(cls, times: Floats) -> Moments:
        column = times[:, None]
        return cls(column, column * (1 + 2 * CLOSE) + 1e-300, 0 * column)


class Formula:
    """`case` has the case of each of the states given, and `columns` the variables in each case."""

    def __init__(self, event: Event, states: States) -> None:
        assert event.varying
        self.event = event
        first, self.case = _cases(_columns(states, event.varying), len(states))
        self._examples, self.count = states[first], len(first)
        self._adopt(event.varying, _columns(self._examples, event.varying))

    def values(self, moments: Moments, wanted: Bools) -> Floats:
        """The rates in the `wanted` cases, along a new last axis. They may be inf at a start."""
        start, middle, offset = (each[..., None] for each in moments)
        columns = {name: column[wanted] for name, column in self.columns.items()}
        with np.errstate(all="ignore"):
            found = _anchored(self._parts, columns, start, middle, offset)
        rates = np.broadcast_to(found, (*moments.offset.shape, int(wanted.sum())))
        if not (rates.min(initial=0.0) >= 0 and rates.max(initial=0.0) < math.inf):
            self._check(rates, start + offset, offset > 0, np.flatnonzero(wanted))
        return np.asarray(np.maximum(rates, 0.0))

    def constants(self, onset: float) -> Floats:
        """In each case, the rate if it is the same from `onset` on; else NaN."""
        found = late_ranges(self.term, self.columns, onset)[self.term]
        with np.errstate(invalid="ignore"):
            known = np.where(found.constant & (found.low >= 0), found.low, math.nan)
        return np.broadcast_to(known, self.count)

    def pinned(self, onset: float) -> Formula:
        """The formula in which each part that is constant from `onset` on has always been so."""
        found = late_ranges(self.term, self.columns, onset).items()
        return self.holding({p: r.low for p, r in found if not r.point and np.all(r.constant)})

    def holding(self, values: Mapping[Term, Floats]) -> Formula:
        """The formula in which these parts keep these values in each case."""
        columns, new = dict(self.columns), dict[Term, Term]()
        for part in self._parts:
            new[part] = Term(
                part.operation, tuple(map(new.__getitem__, part.operands)), part.payload
            )
            if part in values:
                new[part] = terms.variable(name := f"<limit {len(columns)}>")
                columns[name] = np.broadcast_to(values[part], self.count)
        other = copy(self)
        other._adopt(new[self.term], columns)
        return other

    def overflows(self, time: float) -> bool:
        """Whether an exponential is about to take the rate beyond double precision."""
        found = ranges([self.term], over(point(time), self.columns))
        growing = (
            part
            for part in self._parts
            if part.operation in ("exp", "expm1", "^")
            and terms.TIME in part.operands[-1].variables()
        )
        huge = any(np.any(found[part].low > _HUGE) for part in growing)
        return huge and not np.all(found[self.term].low < math.sqrt(_HUGE))

    def _adopt(self, term: Term, columns: dict[str, Floats]) -> None:
        self.term, self.columns, self._parts = term, columns, terms.in_order([term])
        timed = [part for part in self._parts if terms.TIME in part.variables()]
        self._switches = [part for part in timed if part.operation in SWITCHES]
        names = set().union(*(part.variables() for part in self._switches))
        used = {name: column for name, column in columns.items() if name in names}
        distinct = _cases(used, self.count)[0]
        self._switch_columns = {name: column[distinct] for name, column in used.items()}
        self._switch_cases = len(distinct)
        self.jumps = lru_cache(maxsize=64)(self._jumps)

    def _jumps(self, start: float, end: float) -> tuple[Floats, float]:
        """The times at which a branch changes, and how far the search got.

        Spans are cut until interval arithmetic clears them, or they are as short as rounding.
        """
        lows, highs = np.array([start * (1 + CLOSE) + 1e-30 * end]), np.array([end * (1 - CLOSE)])
        found, most = [np.zeros(0)], max(_MOST_VALUES // (_FAN * self._switch_cases), 16)
        while len(lows) and self._switches and lows[0] < highs[0]:
            open_ = self._may_jump(lows, highs)
            lows, highs = lows[open_], highs[open_]
            if len(lows) > most:
                end, lows, highs = float(lows[most]), lows[:most], highs[:most]
            short = highs - lows <= CLOSE / 2 * highs
            found.append(highs[short])
            cuts = np.linspace(lows[~short], highs[~short], _FAN + 1, axis=1)
            lows, highs = cuts[:, :-1][np.diff(cuts) > 0], cuts[:, 1:][np.diff(cuts) > 0]
        return _rounded(np.concatenate(found)), end

    def refuse(self, case: int, time: float, problem: str) -> SpecError:
        where = f"in the state {self._examples.name(case)}, at t = {time:.6g}"
        return SpecError(f"{self.event.place}: {where}, the rate '{self.event.text}' {problem}")

    def _may_jump(self, lows: Floats, highs: Floats) -> Bools:
        span = Range(lows[:, None], highs[:, None])
        found = ranges(self._switches, over(span, self._switch_columns))
        open_ = np.zeros((len(lows), self._switch_cases), dtype=bool)
        for part in self._switches:
            open_ |= may_switch(part, found)
        return np.asarray(open_.any(axis=1))

    def _check(self, rates: Floats, times: Floats, inside: Bools, cases: Ints) -> None:
        """A rate that falls to 0 may pass it by its rounding."""
        slack = 1e-13 * np.max(rates, initial=0.0, where=np.isfinite(rates))
        wrong = ~(rates >= -slack) | ((rates == math.inf) & inside)
        if wrong.any():
            first = np.unravel_index(np.argmin(np.where(wrong, times, math.inf)), rates.shape)
            time = np.broadcast_to(times, rates.shape)[first]
            if not rates[first] < 0 and self.overflows(time):
                raise AccuracyError(
                    f"the rate '{self.event.text}' exceeds 1e308 by t = {time:.3g}. Ask for an "
                    "earlier time, or for the long run."
                )
            raise self.refuse(int(cases[first[-1]]), time, rate_problem(rates[first]))


def _rounded(times: Floats) -> Floats:
    """Those within rounding of a time with 12 digits are made exact, which fast rates need."""
    scale = 10.0 ** np.clip(11 - np.floor(np.log10(times)), 0, 22)
    plain = np.round(times * scale) / scale
    return np.where(np.abs(plain - times) <= CLOSE * times, plain, times)


def _columns(states: States, term: Term) -> dict[str, Floats]:
    names = sorted(term.variables() - {terms.TIME})
    return {name: states.column(name).astype(float) for name in names}


def _cases(columns: dict[str, Floats], size: int) -> tuple[Ints, Ints]:
    """One row for each distinct set of values in the columns, and each row's case."""
    case: Ints = np.zeros(size, dtype=np.int64)
    for column in columns.values():
        code = np.unique(column, return_inverse=True)[1]
        case = np.unique(case * (code.max() + 1) + code, return_inverse=True)[1]
    return np.unique(case, return_index=True)[1], case


def _anchored(
    parts: list[Term], columns: dict[str, Floats], start: Floats, middle: Floats, offset: Floats
) -> Any:
    """The last part's value. Parts that are linear on a piece are kept as start + slope × t."""
    central: dict[Term, Any] = {}
    lines: dict[Term, tuple[Any, Any]] = {}
    values: dict[Term, Any] = {}
    for part in parts:
        if part.operands and part.operation != "lookup":
            operation = terms.OPERATIONS[part.operation]
            central[part] = operation(*(central[each] for each in part.operands)) * 1.0
        else:
            central[part] = terms.evaluate(part, lambda name: columns.get(name, middle))
        line = (start, 1.0) if part.payload == terms.TIME else _line(part, lines, central)
        if line is None:
            inner = [values[each] for each in part.operands]
            wraps = part.operation == "mod"
            values[part] = (
                inner[0] - inner[1] * _turns(part, central) if wraps else operation(*inner)
            )
        elif line[1] is None:
            lines[part], values[part] = line, line[0]
        else:
            base = np.where(abs(line[0]) <= 4 * CLOSE * abs(line[1]) * start, 0.0, line[0])
            lines[part], values[part] = (base, line[1]), base + line[1] * offset
    return values[parts[-1]]


def _line(
    part: Term, lines: dict[Term, tuple[Any, Any]], central: dict[Term, Any]
) -> tuple[Any, Any] | None:
    """The value at the piece's start and the slope, which is None for a constant; or None."""
    inner, name = [lines.get(each) for each in part.operands], part.operation
    if name in STEPS or all(line and line[1] is None for line in inner):
        return central[part], None
    if not (inner[0] and inner[-1]) or name not in ("+", "-", "neg", "*", "/", "mod"):
        return None
    (a, p), (b, q), operation = inner[0], inner[-1], terms.OPERATIONS[name]
    if name == "neg":
        return -a, -p
    if name in ("+", "-"):
        return operation(a, b), operation(0.0 if p is None else p, 0.0 if q is None else q)
    if q is not None:
        return (a * b, a * q) if name == "*" and p is None else None
    return (
        (a - b * _turns(part, central), p) if name == "mod" else (operation(a, b), operation(p, b))
    )


def _turns(part: Term, central: dict[Term, Any]) -> Any:
    return np.floor_divide(*(central[each] for each in part.operands))
