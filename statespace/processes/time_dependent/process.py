"""A Markov chain whose rates depend on the time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from statespace.arrays import Floats
from statespace.distributions.law import Law
from statespace.distributions.phase_type import PhaseType
from statespace.errors import LimitError, Mistake
from statespace.expressions.terms import Term
from statespace.graphs.graph import StateGraph
from statespace.numerics.chain import Mass
from statespace.processes import accruals
from statespace.processes.process import Accrual, Process
from statespace.processes.time_dependent.chain import VaryingChain
from statespace.processes.time_dependent.course import NO_LIMIT, Course, NoLimit, Solver
from statespace.processes.time_dependent.gains import Gains
from statespace.processes.time_dependent.passage import Passage, at_times
from statespace.processes.time_dependent.spells import Averaged, Loosened, Spell
from statespace.processes.time_dependent.steps import Grade
from statespace.result import Result, missing

_OSCILLATES = "The excess goes on swinging with the rates; this is its average over a period."


class TimeDependentChain(Process):
    kind = "time-dependent Markov chain"

    def __init__(self, graph: StateGraph, tolerance: float) -> None:
        if len(graph.timed.source):
            varying = next(event for event in graph.events if event.varying)
            timed = graph.events[graph.timed.event[0]]
            raise LimitError(
                f"{varying.place}: the rate '{varying.text}' depends on t, and {timed.place} has "
                f"the timer '{timed.text}'. The two cannot be solved together. Write the timer "
                "as a rate or as exponential stages, or the varying rate as a timer."
            )
        self.up = graph.up
        self._graph, self._tolerance = graph, tolerance
        self._chain = VaryingChain.of(graph)
        self._solvers = lru_cache(maxsize=8)(self._new_solver)
        self._passage = lru_cache(maxsize=8)(self._new_passage)
        self._spell = lru_cache(maxsize=3)(self._new_spell)

    def long_run(self, accrual: Accrual) -> Result:
        return _net(self._solvers(accrual, self._chain.lasting), _long_run)

    def at(self, accrual: Accrual, times: Floats) -> Result:
        def answer(solver: Solver, gain: Floats) -> Result:
            late = self._solvers(accrual, self._chain.lasting)
            return at_times(times, lambda t: solver.rate(t, gain), lambda: _long_run(late, gain))

        return _net(self._solvers(accrual, self._chain), answer)

    def total(self, accrual: Accrual, times: Floats) -> Result:
        def answer(solver: Solver, gain: Floats) -> Result:
            return at_times(times, lambda t: solver.total(t, gain), lambda: _for_ever(solver, gain))

        return _net(self._solvers(accrual, self._chain), answer)

    def total_until(self, accrual: Accrual, condition: Term) -> Result:
        before = ~self._graph.states.holds(condition)
        if not before.any():
            return Result(0.0, method="graph analysis")
        gains = self._gains(accrual)
        on_edges = gains.on_edges[before[self._chain.source]]
        stopped = Gains(self._chain.only(before), gains.on_states[before], on_edges)
        solver = Solver(stopped, lambda grade: self._start(grade)[:, before], self._tolerance)
        return _net(solver, _for_ever)

    def discounted(self, accrual: Accrual, rate: float) -> Result:
        gains = self._gains(accrual)
        on_edges = np.vstack([gains.on_edges, 0 * gains.on_states])
        leaking = Gains(self._chain.leaking(rate), gains.on_states, on_edges)
        return _net(Solver(leaking, self._start, self._tolerance), _for_ever)

    def passage(self, target: Term, avoid: Term | None = None, start: Term | None = None) -> Law:
        return self._passage(target, avoid, start)

    def outage(self) -> Law | Result | None:
        frequency = self.long_run(Accrual(failures=True))
        if frequency.value is None or frequency.value == 0:
            return frequency if frequency.value is None else None
        return self._spell(up=False, entering=True)

    def residual_outage(self) -> Law | Result:
        return self._spell(up=False, entering=False)

    def mission(self, lengths: Floats, time: float | None) -> Result:
        if time is None or time == math.inf:
            law = self._spell(up=True, entering=False)
            return law.survival(lengths) if isinstance(law, Law) else law
        solver, down = self._solvers(Accrual(self.up), self._chain), ~self._graph.is_up
        start = lru_cache(maxsize=None)(lambda grade: solver.course(grade).state(time))
        return Passage(self._chain, start, down, down & False, self._tolerance, time).survival(
            lengths
        )

    def uptime_offset(self) -> Result:
        """From the down time if that is the smaller, so that little is subtracted."""
        availability = self.long_run(Accrual(self.up))
        if availability.value is None:
            return availability
        mostly_up = availability.value > 0.5
        gains = self._gains(Accrual(~self.up if mostly_up else self.up))
        solver = Solver(replace(gains, orders=2), self._start, self._tolerance)
        found = solver.answer(Course.offset)
        return replace(-found if mostly_up else found, note=_OSCILLATES if self._periodic else "")

    def alternating(self, condition: Term) -> Result:
        chain, classes = self._chain.late, self._chain.late.links.classes
        failures = accruals.on_edges(self._graph, Accrual(failures=True), self._graph.edges)
        failing = np.isin(classes, classes[chain.source[failures * chain.factor > 0]])
        if failing.all():
            return self.long_run(Accrual(condition))
        states = failing & self._graph.states.holds(condition)
        gains = Gains(self._chain.lasting, states[:, None].astype(float), 0 * failures[:, None])
        return _net(Solver(gains, self._start, self._tolerance), _long_run)

    @property
    def _periodic(self) -> bool:
        return bool(self._chain.outlook and self._chain.outlook.period)

    @cached_property
    def _from_initial(self) -> Solver:
        pair = np.array([self._graph.initial] * 2)
        return Solver(Gains.none(self._chain.lasting), lambda _: pair, self._tolerance)

    def _start(self, grade: Grade) -> Floats:
        if not self._graph.stationary:
            return np.array([self._graph.initial] * 2)
        try:
            return self._from_initial.course(grade).state(math.inf)
        except NoLimit:
            raise Mistake(
                "'initial: stationary' needs a long run, but the rates go on changing with t and "
                "do not repeat. Name an initial state."
            ) from None

    def _gains(self, accrual: Accrual) -> Gains:
        """What is gained, and if there is any, what is lost."""
        graph = self._graph
        both = accruals.on_states(graph, accrual), accruals.on_edges(graph, accrual, graph.edges)
        signs = [1.0, -1.0] if any(np.any(each < 0) for each in both) else [1.0]
        on_states, on_edges = (np.maximum(np.outer(each, signs), 0) for each in both)
        return Gains(self._chain, on_states, on_edges)

    def _new_solver(self, accrual: Accrual, chain: VaryingChain) -> Solver:
        return Solver(replace(self._gains(accrual), chain=chain), self._start, self._tolerance)

    def _new_passage(self, target: Term, avoid: Term | None, start: Term | None) -> Law:
        holds = self._graph.states.holds
        goal = holds(target)
        pair = np.array([self._graph.start_at(start)] * 2) if start else None
        begin = self._start if pair is None else lambda _: pair
        return Passage(
            self._chain, begin, goal, holds(avoid) if avoid else goal & False, self._tolerance
        )

    def _new_spell(self, up: bool, entering: bool) -> Law | Result:
        """The time that the system stays up, or down: from a long-run moment, or on `entering`."""
        inside = self._graph.is_up == up
        outside = self.long_run(Accrual(~self.up if up else self.up))
        if outside.value is None:
            return missing(NO_LIMIT)
        solver = self._solvers(Accrual(self.up), self._chain.lasting)
        spell = Spell(self._chain.lasting, inside, entering)
        if self._periodic and np.any(self._chain.late.case[inside[self._chain.source]] >= 0):
            scale = self.long_run(Accrual(failures=True)) if entering else Result(1.0)
            at_once = Result(0.0) if entering else outside
            return Averaged(solver, spell, scale, at_once, self._tolerance)
        start = _mass(solver.answer(lambda course: spell.starts(*course.tail.usage())))
        start = start.normalised() if entering else start
        return Loosened(
            PhaseType(self._chain.late.steady, start, ~inside, inside & False, self._tolerance)
        )


def _net(solver: Solver, answer: Callable[[Solver, Floats], Result]) -> Result:
    gained, *lost = (answer(solver, gain) for gain in np.eye(solver.gains.on_states.shape[1]))
    return gained - lost[0] if lost else gained


def _long_run(solver: Solver, gain: Floats) -> Result:
    return solver.answer(lambda course: course.tail.long_run() @ gain)


def _for_ever(solver: Solver, gain: Floats) -> Result:
    return solver.answer(lambda course: course.tail.for_ever()[:, np.argmax(gain)])


def _mass(found: Result) -> Mass:
    sharp = found.error <= 1e-7 * found.value
    relative = np.max(found.error[sharp] / np.maximum(found.value[sharp], 1e-300), initial=0.0)
    return Mass(found.value, float(relative), float(found.error[~sharp].sum()), found.method)
