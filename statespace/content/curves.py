"""Curves over time: the range that a law calls for, and lines that show their error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from statespace.arrays import Floats
from statespace.distributions.law import Law
from statespace.errors import AccuracyError, LimitError
from statespace.render import numbers
from statespace.render.blocks import Axis, Line, LinePlot, Mark
from statespace.result import Result

POINTS = 160
TOLERANCE = 2e-3  # relative; no band is drawn for so small an error
_UNSEEN = 0.005  # a share of a curve's height that the eye does not catch
_MOST_DECADES = 18


class Span(NamedTuple):
    """`log` says that the curve has parts too early to see on a linear axis."""

    first: float
    last: float
    log: bool

    def times(self, points: int = POINTS) -> Floats:
        if self.log:
            return np.geomspace(self.first, self.last, points)
        return np.linspace(0, self.last, points)


def span_of(law: Law) -> Span | None:
    """From before anything happens until nearly all has; None if the time is only 0 or inf."""
    guess, total = law.time_scale(), 1.0
    with suppress(AccuracyError, LimitError):
        mean = law.mean().value
        guess, total = (mean, 1.0) if mean < math.inf else (guess, _cdf(law, math.inf))
    at_once = _cdf(law, 0.0)
    if not 0 < guess < math.inf or total - at_once <= 1e-12 * total:
        return None
    for _ in range(60):
        times = guess * 2.0 ** np.arange(-12, 3.1, 0.25)
        done = (law.cdf(times).value - at_once) / (total - at_once)
        if done[-1] >= 1 - _UNSEEN:
            last = 1.1 * float(times[np.argmax(done >= 1 - _UNSEEN)])
            first = max(min(law.time_scale() / 10, last / 1000), last / 10**_MOST_DECADES)
            return Span(first, last, bool(np.interp(last / 50, times, done) > 0.4))
        guess *= 8
    return None


def line(times: Floats, result: Result, label: str = "") -> Line:
    """A band shows an error large enough to see. A point with no certain digit is left out."""
    values, errors = result.value, result.error
    vague = errors > 0.5 * np.abs(values)
    shown = np.where(vague & (values != 0), math.nan, values)
    if not np.any((errors > _UNSEEN * np.abs(values)) & ~vague):
        return Line(times, shown, label)
    return Line(times, shown, label, (shown - errors, shown + errors))


def over_time(
    what: str, unit: str, log: bool, y: Axis, lines: Sequence[Line], marks: Sequence[Mark] = ()
) -> LinePlot:
    """A plot whose time axis has a unit that suits it. Marks beyond its ends are dropped."""
    first, last = float(lines[0].x[0]), float(lines[0].x[-1])
    factor, word = (1.0, unit) if log and last > 10 else numbers.suited_unit(last / 2, unit)
    inside = [mark for mark in marks if mark.x is None or first < mark.x < last]
    return LinePlot(
        Axis(f"{what} ({word})", log),
        y,
        [replace(each, x=np.asarray(each.x) * factor) for each in lines],
        [mark if mark.x is None else mark._replace(x=mark.x * factor) for mark in inside],
    )


def is_wide(values: Floats, decades: float) -> bool:
    """Whether the positive values span more than so many powers of ten."""
    positive = values[np.isfinite(values) & (values > 0)]
    return bool(positive.size and positive.max() / 10**decades > positive.min())


def _cdf(law: Law, time: float) -> float:
    return float(law.cdf(np.array([time])).value[0])
