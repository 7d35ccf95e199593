"""A process whose timers all start afresh from time to time."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, cached_property, lru_cache, partial

import numpy as np

from statespace.arrays import EPS, Bools, Floats
from statespace.distributions.law import Law
from statespace.distributions.routes import has_many_cases
from statespace.expressions.terms import Term
from statespace.graphs.graph import StateGraph
from statespace.numerics.chain import Mass
from statespace.numerics.convolution import slop
from statespace.processes import accruals
from statespace.processes.process import Accrual, Process
from statespace.processes.regenerative import decay, starts
from statespace.processes.regenerative.clocks import SeveralClocks
from statespace.processes.regenerative.course import Course, Start
from statespace.processes.regenerative.mission import mission
from statespace.processes.regenerative.nodes import Nodes
from statespace.processes.regenerative.offset import offset
from statespace.processes.regenerative.passage import first_passage
from statespace.processes.regenerative.timeline import Timeline, over_time
from statespace.result import Result, derived, missing


def timed_process(
    graph: StateGraph, tolerance: float, otherwise: Callable[[str], Process] | None = None
) -> Process:
    """If the graph's timers do not start and end together, `otherwise` is told why, and stands in.
    Without it, `SeveralClocks` is raised."""
    try:
        if not any(map(has_many_cases, graph.laws)):
            return Regenerative(graph, tolerance, otherwise)
        from statespace.processes.regenerative.staged import with_sums

        return with_sums(graph, tolerance, otherwise)
    except SeveralClocks as error:
        if otherwise is None:
            raise
        return otherwise(error.reason)


class Regenerative(Process):
    """`steady` says that the start is the process's own long run, so that nothing changes.

    `otherwise` serves a passage from a state that leads to several clocks, but is never reached.
    """

    def __init__(
        self, graph: StateGraph, tolerance: float, otherwise: Callable[[str], Process] | None = None
    ) -> None:
        self._otherwise = otherwise
        self.up, self.steady = graph.up, graph.stationary
        self._graph, self._tolerance = graph, tolerance
        self._nodes = Nodes(graph)
        clocks = self._nodes.clocks
        carried = (clocks.carries & (clocks.source != clocks.target)).any()
        self.kind = "Markov-regenerative process" if carried else "semi-Markov process"
        self._nowhere = np.zeros(graph.size, dtype=bool)
        self._passage = lru_cache(maxsize=8)(self._new_passage)

    @cached_property
    def start(self) -> Start:
        return self._long_run_start if self.steady else self._fresh(self._graph.initial)

    @cached_property
    def course(self) -> Course:
        start = self._fresh(self._graph.initial) if self.steady else self.start
        return Course(self._nodes, start, self._nowhere, self._tolerance)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.course)

    def long_run(self, accrual: Accrual) -> Result:
        return self._signed(self.course, accrual, self.course.long_run)

    def at(self, accrual: Accrual, times: Floats) -> Result:
        if self.steady:
            return self.long_run(accrual) * np.ones(len(times))

        def finite(t: Floats) -> Result:
            timeline = self._timeline_for(accrual)
            return self._signed(timeline.course, accrual, lambda weights: timeline.at(weights, t))

        return over_time(times, finite, lambda: self.long_run(accrual))

    def total(self, accrual: Accrual, times: Floats) -> Result:
        def finite(t: Floats) -> Result:
            if self.steady:
                return self.long_run(accrual) * t
            return self._signed(self.course, accrual, lambda w: self.timeline.total(w, t), True)

        def for_ever(weights: Floats) -> Result:
            if not self.steady:
                return self.course.for_ever(weights)
            return Result(
                math.inf if self.course.long_run(weights).value else 0.0, method="stationary start"
            )

        return over_time(
            times, finite, lambda: self._signed(self.course, accrual, for_ever, not self.steady)
        )

    def total_until(self, accrual: Accrual, condition: Term) -> Result:
        stop = self._graph.states.holds(condition)
        course = Course(self._nodes, self.start, stop, self._tolerance)
        return self._signed(course, accrual, course.for_ever, at_once=True)

    def discounted(self, accrual: Accrual, rate: float) -> Result:
        if self.steady:
            return self.long_run(accrual) / rate
        return self._signed(self.course, accrual, lambda w: self.course.discounted(w, rate), True)

    def passage(self, target: Term, avoid: Term | None = None, start: Term | None = None) -> Law:
        return self._passage(target, avoid, start)

    def outage(self) -> Law | None:
        return self._outage

    def residual_outage(self) -> Law:
        return self._residual_outage

    def mission(self, lengths: Floats, time: float | None) -> Result:
        if time is None or time == math.inf or self.steady:
            return self._long_run_mission.survival(lengths)

        def lasting(start: Start) -> Result:
            return self._until(start, ~self._graph.is_up).survival(lengths + slop(np.array(time)))

        if time == 0:
            return lasting(self.start)
        return mission(self._timeline_for(Accrual(self.up)), time, lengths, lasting)

    def uptime_offset(self) -> Result:
        if self.steady:
            return Result(0.0, method="stationary start")
        if self.course.diverging(1).any():
            return missing("A time in this model has no finite variance, so there is no limit.")
        up, down = (self.weights(self.course, Accrual(c))[0][1] for c in (self.up, ~self.up))
        found = offset(self.course, up, down)
        return derived(found.value, found.error, self.course.long_run(up))

    def alternating(self, condition: Term) -> Result:
        course = self.course
        gains = course.integrals(0, 0.0).of
        classes = course.times.chain.classes
        failures, held = (
            self.weights(course, a)[0][1] for a in (Accrual(failures=True), Accrual(condition))
        )
        failing = np.isin(classes, classes[gains(failures) > 0])
        return course.frequencies.dot(failing * gains(held))

    def weights(self, course: Course, accrual: Accrual) -> list[tuple[Result, Floats]]:
        """For the gains, and for the losses if there are any: what accrues at once, and by each
        channel."""
        graph = self._graph
        rates = accruals.on_states(graph, accrual)
        amounts = np.concatenate(
            [accruals.on_edges(graph, accrual, e) for e in (graph.edges, graph.timed)]
        )
        signs = (1, -1) if np.any(rates < 0) or np.any(amounts < 0) else (1,)
        return [
            course.accruing(np.maximum(s * rates, 0), np.maximum(s * amounts, 0)) for s in signs
        ]

    def _timeline_for(self, accrual: Accrual) -> Timeline:
        """Where the accrual is sure to cease, one that stops there and so can follow its tail."""
        graph = self._graph
        if graph.links.recurrent.all() or accrual.amounts:
            return self.timeline
        earning = (accruals.on_states(graph, accrual) != 0) | (graph.is_up & accrual.failures)
        if (earning & graph.links.recurrent).any():
            return self.timeline
        return self._fading

    @cached_property
    def _fading(self) -> Timeline:
        course = Course(self._nodes, self.start, self._graph.links.recurrent, self._tolerance)
        return Timeline(course, cache(partial(decay.known_rate, course)))

    def _signed(
        self,
        course: Course,
        accrual: Accrual,
        answer: Callable[[Floats], Result],
        at_once: bool = False,
    ) -> Result:
        gains, *losses = (
            answer(weights) + first if at_once else answer(weights)
            for first, weights in self.weights(course, accrual)
        )
        return gains - losses[0] if losses else gains

    @cached_property
    def _long_run_start(self) -> Start:
        return starts.long_run(self.course)

    @cached_property
    def _long_run_mission(self) -> Law:
        return self._until(self._long_run_start, ~self._graph.is_up)

    @cached_property
    def _outage(self) -> Law | None:
        start = starts.failure(self.course)
        return self._until(start, self._graph.is_up) if start else None

    @cached_property
    def _residual_outage(self) -> Law:
        return self._until(self._long_run_start, self._graph.is_up)

    def _fresh(self, states: Floats) -> Start:
        ports = np.pad(np.asarray(states @ self._nodes.entry), (self._nodes.size, 0))
        return Start(Mass(ports, 2 * EPS))

    def _new_passage(self, target: Term, avoid: Term | None, start: Term | None) -> Law:
        holds = self._graph.states.holds
        begun = self._fresh(self._graph.start_at(start)) if start else self.start
        try:
            return self._until(begun, holds(target), holds(avoid) if avoid else None)
        except SeveralClocks as error:
            if self._otherwise is None:
                raise
            return self._otherwise(error.reason).passage(target, avoid, start)

    def _until(self, start: Start, target: Bools, avoid: Bools | None = None) -> Law:
        avoid = self._nowhere if avoid is None else avoid
        return first_passage(self._nodes, start, target, avoid, self._tolerance)
