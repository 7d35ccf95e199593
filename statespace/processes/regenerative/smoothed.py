"""A process with a crowded sum among its times, solved with each of that sum's stand-ins."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np

from statespace.arrays import Floats
from statespace.distributions.adapted import as_timer
from statespace.distributions.law import Breakpoint, Law
from statespace.distributions.routes import routes
from statespace.distributions.stand_ins import stand_ins
from statespace.expressions.terms import Term
from statespace.graphs.graph import Event, StateGraph
from statespace.graphs.renewal import Unit, unit_graph
from statespace.numerics.aim import TOLERANCE
from statespace.numerics.chain import Chain
from statespace.processes.process import Accrual, Process
from statespace.processes.regenerative.asking import asking
from statespace.processes.regenerative.renewal import RenewalProcess
from statespace.processes.regenerative.stages import rivals
from statespace.result import DEFAULT_TOLERANCE, Result, derived

T = TypeVar("T")

METHOD = "stand-ins for a crowded sum"
_SAFETY = 16
_FEWEST = 3  # versions, if they agree to within the first one's own error
_ROUGH = (
    "This depends on the single values of a sum() that has too many to list. Fit a named "
    "distribution to the data, or round them to fewer decimals."
)


class _Versions(Generic[T]):
    """The first gives the answer, and its distance from the others the error.

    An answer that is one of the first one's stand-ins is given as its law in `originals`.
    """

    def __init__(self, versions: Sequence[T], originals: Mapping[Law, Law]) -> None:
        self.versions, self._originals = versions, originals

    def ask(self, question: Callable[[T], Any], tolerance: float = DEFAULT_TOLERANCE) -> Any:
        found = question(self.versions[0])
        if isinstance(found, Law):
            others = map(question, self.versions[1:])
            return self._originals.get(found) or SmoothedLaw([found, *others], {})
        if found is None or found.value is None:
            return found
        spread = 0.0
        for count, version in enumerate(self.versions[1:], 2):
            spread = np.maximum(spread, _SAFETY * _gap(found.value, question(version).value))
            if count >= _FEWEST and np.all(spread <= found.error):
                break
        own = Result(0.0, method=METHOD, tolerance=tolerance)
        whole = derived(found.value, found.error + spread, found, own)
        return whole if whole.accurate or not found.accurate else replace(whole, note=_ROUGH)


@np.errstate(invalid="ignore")
def _gap(first: Any, second: Any) -> Any:
    same = (first == second) | (np.isnan(first) & np.isnan(second))
    return np.where(same, 0.0, np.abs(first - second))


class Smoothed(_Versions[Process], Process):
    """`build` gives the process that has the stand-ins in the place of the graph's laws.

    A rate at a time leaves out what happens at that instant, which a stand-in's density would smear
    into it. So where point masses can lead to a crowded sum, rates come from `lumped` ones.
    """

    def __init__(
        self, graph: StateGraph, build: Callable[[Mapping[Law, Any]], Process], lumped: bool = False
    ) -> None:
        dues = {t for law in rivals(graph) if not law.crowded for t in law.corners().tolist()}
        sets = zip(*(stand_ins(law, tuple(dues), lumped) for law in graph.laws), strict=True)
        tables = [dict(zip(graph.laws, each, strict=True)) for each in sets]
        super().__init__([*map(build, tables)], {own: law for law, own in tables[0].items()})
        self.kind, self.up = self.versions[0].kind, self.versions[0].up
        self._graph, self._lumped = graph, cache(lambda: Smoothed(graph, build, True))

    long_run, alternating = asking("long_run"), asking("alternating")
    total_until, discounted = asking("total_until"), asking("discounted")
    mission, uptime_offset = asking("mission", TOLERANCE), asking("uptime_offset")
    total, residual_outage = asking("total"), asking("residual_outage")

    def at(self, accrual: Accrual, times: Floats) -> Result:
        sudden = (accrual.failures or accrual.amounts) and self._sudden(None)
        found: Result = (self._lumped() if sudden else self).ask(lambda p: p.at(accrual, times))
        return found

    def passage(self, target: Term, avoid: Term | None = None, start: Term | None = None) -> Any:
        return self._law(lambda each: each.passage(target, avoid, start), self._sudden(start))

    def outage(self) -> Any:
        return self._law(lambda each: each.outage(), True)

    def _law(self, question: Callable[[Process], Any], sudden: bool) -> Any:
        found = self.ask(question)
        if sudden and isinstance(found, SmoothedLaw):
            found.lumped = cache(lambda: self._lumped().ask(question))
        return found

    def _sudden(self, start: Term | None) -> bool:
        graph, timed = self._graph, self._graph.timed
        if graph.stationary and start is None:
            return False
        atomic = np.array([_has_atoms(law) for law in graph.laws])[timed.law]
        moves = Chain.from_edges(graph.size, timed.source, timed.target, 1.0 * atomic)
        reached = moves.reachable((graph.start_at(start) if start else graph.initial) > 0)
        crowded = np.array([law.crowded for law in graph.laws])[timed.law]
        return bool(np.any(reached[timed.source] & atomic & crowded))


def _has_atoms(law: Law) -> bool:
    return any(
        all(np.isfinite(part.atoms()[0]).any() for part in parts)
        for _, parts in routes(as_timer(law))
    )


class SmoothedRenewal(Smoothed):
    """It answers as `RenewalProcess` does."""

    def __init__(self, unit: Unit, tolerance: float, written: dict[str, Event]) -> None:
        def build(table: Mapping[Law, Any]) -> Process:
            own = unit.with_laws(lambda law: table.get(law, law))
            return RenewalProcess(own, tolerance, unit_graph(own, written), fitted=True)

        self.unit, fresh = unit, unit_graph(replace(unit, stationary=False))
        super().__init__(replace(fresh, stationary=unit.stationary), build)

    at_most, spares = asking("at_most", TOLERANCE), asking("spares")
    recoverable = asking("recoverable")


class SmoothedLaw(_Versions[Law], Law):
    """Its density comes from the law that `lumped` gives, if there is one."""

    lumped: Callable[[], SmoothedLaw] | None = None

    cdf, survival = asking("cdf", TOLERANCE), asking("survival", TOLERANCE)
    quantile, decay_rate = asking("quantile", TOLERANCE), asking("decay_rate")
    moment, std = asking("moment"), asking("std")
    exponential_distance = asking("exponential_distance")

    def density(self, times: Floats) -> Result:
        return self._rate(lambda law: law.density(times))

    def hazard(self, times: Floats) -> Result:
        return self._rate(lambda law: law.hazard(times))

    def _rate(self, question: Callable[[Law], Result]) -> Result:
        found: Result = (self.lumped() if self.lumped else self).ask(question, TOLERANCE)
        return found

    def ageing(self) -> Result:
        return self.versions[0].ageing()

    def has_moment(self, order: int) -> bool:
        return self.versions[0].has_moment(order)

    def time_scale(self) -> float:
        return self.versions[0].time_scale()

    def atoms(self) -> tuple[Floats, Floats]:
        return self.versions[0].atoms()

    def breakpoints(self) -> tuple[Breakpoint, ...]:
        return self.versions[0].breakpoints()
