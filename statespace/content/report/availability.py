"""The sections on a system that is repaired: availability over time, and the length of outages."""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np

from statespace.arrays import Floats
from statespace.content import curves
from statespace.content.curves import Span
from statespace.content.report import wording
from statespace.content.report.inquiry import Inquiry
from statespace.expressions.parser import parse
from statespace.processes.markov import MarkovChain
from statespace.processes.process import ONLY_A_LIMIT, Accrual
from statespace.render import numbers
from statespace.render.blocks import Axis, Block, Figure, Mark, Paragraph, Section
from statespace.result import Result

OVER_TIME = "Availability over time"
_SETTLED = 0.01
_GROWTH = (2, 2, 2, 4, *[8] * 40)  # slow at first, as a large chain pays for every hour
_PATIENCE = 3.0  # seconds of search, for processes whose cost grows with the horizon
_MOST_ROUNDS = 20
_SWINGS = 7  # crossings of the long-run value, past which a curve counts as periodic
_STEPS = 128


class _Curve(NamedTuple):
    times: Floats
    down: Result
    log: bool
    remark: str


def over_time(inquiry: Inquiry) -> Section | None:
    if not _is_repaired(inquiry):
        return None
    limit = inquiry.number("Unavailability", "unavailability()") if inquiry.keeps_failing else None
    instant = limit is not None and limit.value == limit.error == 0
    found = None if instant else _averaged(inquiry, limit) or _pointwise(inquiry, limit)
    if found is None:
        return None
    times, down, log, remark = found
    tiny = np.nanmax(down.value) < 0.01
    if limit is not None and limit.note == ONLY_A_LIMIT:
        limit = None
    shown, level = (down, limit) if tiny else (1 - down, None if limit is None else 1 - limit)
    marks = [] if level is None else [Mark(f"long run: {wording.value(level, 3)}", y=level.value)]
    y = Axis("unavailability" if tiny else "availability")
    plot = curves.over_time("time", inquiry.unit, log, y, [curves.line(times, shown)], marks)
    caption = f"The probability of being {'down' if tiny else 'up'} at each time after the start."
    if tiny:
        caption += " Availability is 1 minus this, and too close to 1 to plot."
    return Section(OVER_TIME, [Figure("availability", plot, caption + remark)])


def outages(inquiry: Inquiry) -> Section | None:
    label = "Outage length"
    offered = inquiry.system.graph is not None or "mean_down_time()" in inquiry.standard.values()
    law = inquiry.law(label, "outage()") if inquiry.keeps_failing and offered else None
    span = None if law is None else inquiry.attempt(label, lambda: curves.span_of(law))
    longer = None if span is None else inquiry.curve(label, "survival", span.times(), law)
    if span is None or longer is None:
        return None
    mean = inquiry.number("Mean outage", "mean_down_time()")
    median = inquiry.number("Median outage", "quantile(outage(), 0.5)")
    long = inquiry.number("95% of outages", "quantile(outage(), 0.95)")
    blocks: list[Block] = []
    if mean is not None and median is not None and long is not None:
        text = (
            f"An outage lasts {wording.duration(mean)} on average. Half are over within "
            f"{wording.duration(median)}, and 95% within {wording.duration(long)}."
        )
        blocks.append(Paragraph(text))
    marks = [] if mean is None else [Mark(f"mean: {wording.duration(mean)}", x=mean.value)]
    y, lines = Axis("share of outages that are longer"), [curves.line(span.times(), longer)]
    plot = curves.over_time("length", inquiry.unit, span.log, y, lines, marks)
    return Section(
        label, [*blocks, Figure("outage", plot, "The length of outages, in the long run.")]
    )


def _is_repaired(inquiry: Inquiry) -> bool:
    """Else availability is just reliability. After a stationary start it is constant."""
    graph = inquiry.system.graph
    if inquiry.system.spec.initial.stationary:
        return False
    if graph is None:
        return inquiry.keeps_failing and inquiry.system.built.process is not None
    return bool(graph.links.into(graph.is_up)[~graph.is_up].any())


def _averaged(inquiry: Inquiry, limit: Result | None) -> _Curve | None:
    """For measured times: the mean over each step, until those have come close to the limit."""
    measured = inquiry.has_measured_times
    last = inquiry.attempt(OVER_TIME, lambda: _first_horizon(inquiry)) if measured else None
    found = _means(inquiry, last) if last else None
    for _ in range(3):
        if not (found and last and limit is not None and limit.value):
            break
        gaps = found.down.value / limit.value - 1
        early = np.abs(gaps[_STEPS // 16 :]).max() < _SETTLED
        if not early and abs(gaps[-_STEPS // 4 :].mean()) < 5 * _SETTLED:
            break
        last *= 1 / 8 if early else 2
        found = _means(inquiry, last) or found
    return found


def _means(inquiry: Inquiry, last: float) -> _Curve | None:
    totals = inquiry.totals(OVER_TIME, Accrual(~inquiry.system.process.up), last, _STEPS)
    if totals is None:
        return None
    step = last / _STEPS
    down = inquiry.shown(OVER_TIME, "unavailability", (totals[1:] - totals[:-1]) / step)
    remark = (
        f" Each point is the mean over about {numbers.duration(step, inquiry.unit, step / 20)}."
    )
    return _Curve(step * (np.arange(_STEPS) + 0.5), down, False, remark)


def _pointwise(inquiry: Inquiry, limit: Result | None) -> _Curve | None:
    if (found := _span(inquiry, limit)) is None:
        return None
    span, settles = found
    times = span.times() if settles else _with_spikes(inquiry, span.times(4 * curves.POINTS))
    if (down := inquiry.curve(OVER_TIME, "unavailability", times)) is None:
        return None
    remark = ""
    if settles and limit is not None:
        after = numbers.duration(settles, inquiry.unit, 0.05 * settles)
        remark = f" Unavailability is within 1% of its long-run value after about {after}."
    return _Curve(times, down, span.log, remark)


def _span(inquiry: Inquiry, limit: Result | None) -> tuple[Span, float] | None:
    """Until the curve has settled, with the time that takes; else as far as is useful, with 0."""
    if limit is None:
        limit = inquiry.attempt(OVER_TIME, lambda: _plain(inquiry, "unavailability()"))
    last = inquiry.attempt(OVER_TIME, lambda: _first_horizon(inquiry))
    if not last:
        return None
    if limit is not None and limit.note == ONLY_A_LIMIT and (lived := _lifetime(inquiry)):
        return Span(0, max(lived, last), log=False), 0.0
    first, plain = last / 1e5, Span(0, last, log=False)
    began = time.process_time()
    patience = math.inf if isinstance(inquiry.system.process, MarkovChain) else _PATIENCE
    for growth in _GROWTH if limit is not None else ():
        times = np.linspace(0, last, 61)[1:]
        times = _with_spikes(inquiry, times) if last == plain.last else times
        down = inquiry.curve(OVER_TIME, "unavailability", times)
        if down is None or limit is None:
            return None
        side = np.sign(down.value - limit.value) * _is_apart(down, limit)
        if not side[times > last / 1.5].any():
            return _settled(inquiry, limit, np.union1d(np.geomspace(first, last, 60), times))
        if np.count_nonzero(np.diff(side[side != 0])) > _SWINGS:
            break
        plain, last = Span(0, last, log=False), growth * last
        if time.process_time() - began > patience:
            break
    return plain, 0.0


def _lifetime(inquiry: Inquiry) -> float | None:
    """Until a first failure is nearly sure. The limit of endless ageing comes long after that."""
    life = inquiry.plotted_life
    span = life and inquiry.attempt(OVER_TIME, lambda: curves.span_of(life))
    return span.last if span else None


def _with_spikes(inquiry: Inquiry, times: Floats) -> Floats:
    """With more points after each multiple of a fixed time, where a short outage may be due."""
    graph, outage = inquiry.system.graph, inquiry.numbers.get("mean_down_time()")
    if graph is None or outage is None or outage.result.value is None:
        return times
    for period in filter(None, {law.fixed_time() for law in graph.laws}):
        rounds = int(times[-1] / period)
        for number in range(1, rounds + 1 if rounds <= _MOST_ROUNDS else 0):
            delays = np.linspace(-1e-9 * period, min(2 * number * outage.result.value, period), 25)
            times = np.union1d(times, np.minimum(number * period + delays, times[-1]))
    return times


def _plain(inquiry: Inquiry, expression: str) -> Result | None:
    """A number that the report does not show."""
    result = inquiry.calculator.quantity(parse(expression)).value
    return None if result.value is None else result


def _first_horizon(inquiry: Inquiry) -> float:
    """A few outages, or a few of the longest timer; failing those, the time to failure."""
    graph = inquiry.system.graph
    times = [law.mean().value for law in graph.laws] if graph else []
    if times and inquiry.keeps_failing:  # A timer may always be cut short.
        cycle = inquiry.attempt(OVER_TIME, lambda: _plain(inquiry, "mtbf()"))
        times = [each if cycle is None else min(each, cycle.value) for each in times]
    outage = inquiry.number("Mean outage", "mean_down_time()") if inquiry.keeps_failing else None
    times = [
        each for each in [*times, 0 if outage is None else outage.value] if 0 < each < math.inf
    ]
    if times:
        return 4.6 * float(max(times))
    span = curves.span_of(inquiry.time_to_failure) if inquiry.time_to_failure else None
    return span.last if span else 0.0


def _is_apart(down: Result, limit: Result) -> Floats:
    scale = limit.value or np.max(down.value)
    return np.asarray(
        np.abs(down.value - limit.value) > _SETTLED * scale + down.error + limit.error
    )


def _settled(inquiry: Inquiry, limit: Result, times: Floats) -> tuple[Span, float] | None:
    if (down := inquiry.curve(OVER_TIME, "unavailability", times)) is None:
        return None
    values, apart = down.value, _is_apart(down, limit)
    if not apart.any():
        return Span(0, times[-1], log=False), 0.0
    settles = float(times[np.flatnonzero(apart)[-1] + 1])
    moved = np.abs(values - values[0]) / np.ptp(values)
    early = float(times[np.argmax(moved > 0.02)])
    if times[np.argmax(moved > 0.3)] < settles / 40 or (values[0] > 0 and early < settles / 1000):
        return Span(early / 5, 5 * settles, log=True), settles
    return Span(0, 1.5 * settles, log=False), settles
