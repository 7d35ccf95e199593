"""The sections on the first failure: how likely it is, and whether a constant rate sums it up."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from statespace.arrays import Floats
from statespace.content import curves
from statespace.content.curves import Span
from statespace.content.report import wording
from statespace.content.report.inquiry import Inquiry
from statespace.distributions.law import Law
from statespace.render import numbers
from statespace.render.blocks import Axis, Block, Figure, Line, Mark, Paragraph, Section
from statespace.result import Result

_FAIR, _ROUGH = 0.01, 0.05  # distances from the exponential law
_VERDICTS = (
    (_FAIR, "Yes", "a fair summary"),
    (_ROUGH, "Roughly", "a rough summary"),
    (math.inf, "No", "not a fair summary"),
)
_CLOSE = 0.1  # the relative gap in unreliability that a mission is warned of
_NIL = 1e-6  # a reliability that is drawn as 0, whether or not it has a certain digit
_MOST_DROPS = 5
_EVER_MORE = [curves.POINTS * k // 8 for k in (3, 4, 5, 6, 8)]  # as late cycles are costly
_FALL = 0.995  # from one point to the next
_LABEL = "Time to failure"


def sections(inquiry: Inquiry) -> Iterator[Section]:
    law = inquiry.plotted_life
    span = None if law is None else inquiry.attempt(_LABEL, lambda: curves.span_of(law))
    if law is None or span is None:
        return
    times = span._replace(log=True).times()
    failed = inquiry.curve("Unreliability", "cdf", times, law)
    mean = inquiry.number("Mean time to failure", "mttf()")
    mean = mean if mean is not None and mean.value < math.inf else None
    figures = [*_unreliability(inquiry, times, failed, mean), *_hazard(inquiry, law, span, mean)]
    yield Section("Unreliability and hazard", figures)
    if mean is not None and failed is not None:
        verdict = _verdict(inquiry, mean, times, failed)
        yield Section(
            "Is a constant failure rate fair?",
            [*verdict, *_beside(inquiry, law, span, mean, failed)],
        )


def _unreliability(
    inquiry: Inquiry, times: Floats, failed: Result | None, mean: Result | None
) -> Iterator[Block]:
    if failed is None:
        return
    kept = times >= min(inquiry.year, times[-1]) / 2e4
    line = curves.line(times[kept], failed[kept])
    marks = [] if mean is None else [Mark("MTTF", x=mean.value)]
    if mean is None or mean.value > 20 * inquiry.year:
        marks.append(Mark("1 year", x=inquiry.year))
    y = Axis(
        "unreliability", log=curves.is_wide(failed.value[kept], 1.5) or failed.value[-1] < 0.01
    )
    plot = curves.over_time("time", inquiry.unit, True, y, [line], marks)
    yield Figure("unreliability", plot, "The probability of at least one failure by each time.")


def _hazard(inquiry: Inquiry, law: Law, span: Span, mean: Result | None) -> Iterator[Block]:
    caption = "The rate of failure at each time, given no failure before it."
    span = span._replace(log=True)
    times = span.times()
    for count in _EVER_MORE if inquiry.has_timers else [len(times)]:
        hazard = inquiry.curve("Hazard", "hazard", times[:count], law)
        if hazard is not None and len(_drops(hazard)) > _MOST_DROPS:
            break
    if hazard is not None and len(drops := _drops(hazard)) > _MOST_DROPS:
        span = Span(0, _MOST_DROPS * times[drops[0] + 1], log=False)
        times = span.times(4 * curves.POINTS)[1:]
        hazard = inquiry.curve("Hazard", "hazard", times, law)
        caption += " It goes on rising and falling, so only the first cycles are shown."
    if hazard is None or not np.any(hazard.value > 0):
        inquiry.curves.pop("Hazard", None)
        return
    marks = [] if mean is None else [Mark("1 / MTTF", y=1 / mean.value)]
    log = span.log and curves.is_wide(hazard.value[len(times) // 2 :], 3)
    y = Axis(f"hazard (1/{inquiry.unit})", log, from_zero=True)
    plot = curves.over_time("time", inquiry.unit, span.log, y, [curves.line(times, hazard)], marks)
    yield Figure("hazard", plot, caption)


def _drops(curve: Result) -> np.ndarray:
    """Where the curve turns to a visible fall. Many such places mean that it has cycles."""
    with np.errstate(invalid="ignore"):
        falling = (curve.value + curve.error)[1:] < _FALL * (curve.value - curve.error)[:-1]
    return np.flatnonzero(np.diff(falling.astype(int), prepend=1) > 0)


def _beside(
    inquiry: Inquiry, law: Law, span: Span, mean: Result, failed: Result
) -> Iterator[Block]:
    """A curve that is close to the exponential one is smooth. Where points are costly, those at
    which the chance to have `failed` is known will then do."""
    times = span._replace(log=True).times()
    surviving: Result | None
    if inquiry.has_timers and np.max(np.abs(failed.value + np.expm1(-times / mean.value))) < _FAIR:
        surviving = inquiry.shown("Reliability", "survival", 1 - failed)
    else:
        times = span.times()
        surviving = inquiry.curve("Reliability", "survival", times, law)
    if surviving is None:
        return
    surviving = replace(
        surviving, value=surviving.value * (surviving.value + surviving.error > _NIL)
    )
    lines = [
        curves.line(times, surviving, "this model"),
        Line(times, np.exp(-times / mean.value), "constant rate: exp(−t / MTTF)"),
    ]
    plot = curves.over_time("time", inquiry.unit, span.log, Axis("reliability"), lines)
    caption = "The time to failure beside its exponential approximation, which has the same mean."
    yield Figure("approximation", plot, caption)


def _verdict(inquiry: Inquiry, mean: Result, times: Floats, failed: Result) -> Iterator[Block]:
    law = inquiry.time_to_failure
    assert law is not None
    distance = inquiry.number(
        "Exponential distance", "exponential_distance(time_to(down))", law.exponential_distance
    )
    if distance is None:
        return
    rate = f"{wording.value(1 / mean, 3)} per {numbers.unit_word(inquiry.unit)}"
    most = distance.value + distance.error
    answer, how = next((answer, how) for limit, answer, how in _VERDICTS if most <= limit)
    advice = _short_missions(inquiry, mean, times, failed) if most <= _ROUGH else " Use the curve."
    yield Paragraph(f"{answer}. A constant failure rate of {rate} (1 / MTTF) is {how}.{advice}")
    if most == 0:
        yield Paragraph("The time to failure is exactly exponential: the distance is 0.")
        return
    bound = inquiry.number(
        "Bound on the distance", "exponential_bound(time_to(down))", law.exponential_bound
    )
    proved = "No bound on it is proved for this model."
    if bound is not None:
        proved = f"A proved bound on it is {wording.value(bound, 3)}."
    yield Paragraph(
        f"The distance, which is the largest gap between the two reliability curves, "
        f"is {wording.value(distance, 3)}. {proved}"
    )


def _short_missions(inquiry: Inquiry, mean: Result, times: Floats, failed: Result) -> str:
    """A small distance still allows a large ratio while both probabilities are tiny."""
    approximate = -np.expm1(-times / mean.value)
    apart = np.flatnonzero(
        np.abs(approximate - failed.value) > _CLOSE * failed.value + failed.error
    )
    if not len(apart):
        return ""
    last = apart[-1]
    verb = "overstates" if approximate[last] > failed.value[last] else "understates"
    length = numbers.duration(times[last], inquiry.unit, 0.05 * times[last])
    return f" But for missions up to about {length} it {verb} the chance of failure by 10% or more."
