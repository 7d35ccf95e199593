"""A process whose sums have many cases, solved in stages or else with each sum as one time.

Stages are exact, but their point masses grow in number with the time. A crowded sum as one time
needs stand-ins. Those serve what changes slowly with the time drawn, as all does after some draws.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, Generic, TypeVar

import numpy as np

from statespace.arrays import NEGLIGIBLE, Bools, Floats
from statespace.distributions import quantiles
from statespace.distributions.adapted import as_timer
from statespace.distributions.law import Breakpoint, Law
from statespace.distributions.routes import routes
from statespace.distributions.timer import Timer
from statespace.errors import AccuracyError, LimitError
from statespace.graphs.graph import Event, StateGraph
from statespace.graphs.renewal import Unit, unit_graph
from statespace.processes.process import Accrual, Process
from statespace.processes.regenerative.asking import asking
from statespace.processes.regenerative.process import Regenerative
from statespace.processes.regenerative.renewal import RenewalProcess
from statespace.processes.regenerative.smoothed import Smoothed, SmoothedRenewal
from statespace.processes.regenerative.stages import in_stages, rivals
from statespace.result import Default, Result, better, derived

T = TypeVar("T")

_DRAWS = 4  # of the longest crowded sum, after which stand-ins go first
_FAR = 1e300


def with_sums(
    graph: StateGraph, tolerance: float, otherwise: Callable[[str], Process] | None
) -> Process:
    def build(table: Mapping[Law, Law]) -> Process:
        return Regenerative(replace(graph, laws=[table[law] for law in graph.laws]), tolerance)

    def whole() -> Process:
        crowded = any(law.crowded for law in graph.laws)
        return Smoothed(graph, build) if crowded else Regenerative(graph, tolerance, otherwise)

    if rivals(graph):
        return whole()
    return Staged(Regenerative(in_stages(graph), tolerance), whole, graph, tolerance)


class _Either(Generic[T]):
    """Where one way falls short, the other is tried. The `whole` one is made when it is first
    needed, and goes first from the time `late`."""

    def __init__(self, staged: T, whole: Callable[[], T], late: float, tolerance: float) -> None:
        self.staged = staged
        self._whole: Callable[[], T] = cache(whole)
        self._late, self._tolerance = late, tolerance

    def ask(self, question: Callable[[T], Any], time: float = 0.0) -> Any:
        ways = self._in_stages, self._whole
        first, second = ways[::-1] if time > self._late else ways
        try:
            found = question(first())
        except (AccuracyError, LimitError):
            return question(second())
        if isinstance(found, Law):
            other = question(second())
            law = _EitherLaw(found, lambda: other, self._late, self._tolerance)
            return other if isinstance(other, Timer) else law
        if found is not None and found.value is not None and self._short(found).any():
            with suppress(AccuracyError, LimitError):
                return better(found, question(second()))
        return found

    def over(self, question: Callable[[T, Floats], Result], times: Floats) -> Result:
        """Each way is tried only at the times that are still short of their accuracy."""
        values, errors = np.zeros(len(times)), np.full(len(times), math.inf)
        late, short = times > self._late, np.ones(len(times), dtype=bool)
        used: list[Result] = []
        for way, turn in (self._in_stages, ~late), (self._whole, short), (self._in_stages, late):
            if not len(chosen := np.flatnonzero(turn & short)):
                continue
            try:
                found = question(way(), times[chosen])
            except (AccuracyError, LimitError):
                if turn is short and np.isinf(errors[chosen]).any():
                    raise
                continue
            if found.value is None:
                return found
            taken = ~(found.error > errors[chosen])
            values[chosen[taken]], errors[chosen[taken]] = found.value[taken], found.error[taken]
            short[chosen] = self._short(found)
            used += [found] * bool(taken.any())
        mended = derived(values, errors, *used)
        return replace(mended, note="") if len(used) > 1 and mended.accurate else mended

    def _in_stages(self) -> T:
        return self.staged

    def _short(self, found: Result) -> Bools:
        goal = found.tolerance if isinstance(self._tolerance, Default) else self._tolerance
        return np.asarray(found.error > np.maximum(goal * np.abs(found.value), NEGLIGIBLE))


def _over_times(name: str) -> Any:
    """The times are the last argument."""

    def method(self: _Either[Any], *arguments: Any) -> Any:
        *given, times = arguments
        return self.over(lambda each, some: getattr(each, name)(*given, some), times)

    return method


class Staged(_Either[Any], Process):
    def __init__(
        self, staged: Process, whole: Callable[[], Process], graph: StateGraph, tolerance: float
    ) -> None:
        sums = [parts for law in graph.laws if law.crowded for _, parts in routes(as_timer(law))]
        usual = [sum(float(part.inverse_below(0.5)) for part in parts) for parts in sums]
        super().__init__(staged, whole, _DRAWS * max(usual, default=math.inf), tolerance)
        self.kind, self.up = staged.kind, staged.up

    long_run, alternating = asking("long_run"), asking("alternating")
    total_until, discounted = asking("total_until"), asking("discounted")
    at, total = _over_times("at"), _over_times("total")
    passage, outage = asking("passage"), asking("outage")
    residual_outage, uptime_offset = asking("residual_outage"), asking("uptime_offset")

    def mission(self, lengths: Floats, time: float | None) -> Any:
        finite = time if time and time < math.inf else 0.0
        return self.ask(lambda each: each.mission(lengths, time), finite)


class StagedRenewal(Staged):
    """It answers as `RenewalProcess` does."""

    def __init__(self, unit: Unit, tolerance: float, written: dict[str, Event]) -> None:
        self.unit, graph = unit, unit_graph(unit, written)
        plain = partial(RenewalProcess, unit, tolerance)

        def whole() -> Process:
            return SmoothedRenewal(unit, tolerance, written) if unit.crowded else plain(graph)

        super().__init__(plain(in_stages(graph)), whole, graph, tolerance)

    at_most = _over_times("at_most")

    def spares(self, time: float, probability: float) -> Any:
        return self.ask(lambda each: each.spares(time, probability), time)

    def recoverable(self, times: Floats) -> Any:
        """The end of a stage is not that of the spell."""
        sure = self.unit.sure_to_fail
        return self.at(Accrual(self.up), times) if sure else self._whole().recoverable(times)


class _EitherLaw(_Either[Law], Law):
    cdf, survival = _over_times("cdf"), _over_times("survival")
    density, hazard = _over_times("density"), _over_times("hazard")
    moment, std, decay_rate = asking("moment"), asking("std"), asking("decay_rate")

    def quantile(self, probability: float) -> Any:
        """A search asks for many values, and each of those is cheaper with stand-ins."""
        rough: list[Result] = []

        def search(law: Law) -> Result:
            rough.append(
                quantiles.quantile(law, probability, *rough) if rough else law.quantile(probability)
            )
            return rough[-1]

        return self.ask(search, _FAR)

    def exponential_distance(self) -> Any:
        return self.ask(lambda law: law.exponential_distance(), _FAR)

    def ageing(self) -> Result:
        return self._whole().ageing()

    def proved_ageing(self) -> str | None:
        return self._whole().proved_ageing()

    def has_moment(self, order: int) -> bool:
        return self.staged.has_moment(order)

    def time_scale(self) -> float:
        return self._whole().time_scale()

    def atoms(self) -> tuple[Floats, Floats]:
        return self._whole().atoms()

    def breakpoints(self) -> tuple[Breakpoint, ...]:
        return self._whole().breakpoints()
