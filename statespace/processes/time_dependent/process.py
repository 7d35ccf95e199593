"""A Markov chain whose rates depend on the time."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, lru_cache

import numpy as np

from statespace.arrays import EPS, Bools, Floats
from statespace.distributions.law import Law
from statespace.errors import LimitError, Mistake
from statespace.expressions.terms import Term
from statespace.graphs import diagnosis
from statespace.graphs.graph import StateGraph
from statespace.numerics.chain import Mass
from statespace.processes import accruals
from statespace.processes.process import ONLY_A_LIMIT, Accrual, Process
from statespace.processes.time_dependent.averaged import Averaged
from statespace.processes.time_dependent.chain import VaryingChain
from statespace.processes.time_dependent.course import NO_LIMIT, Course, Solver, measured
from statespace.processes.time_dependent.drift import Drift, limiting
from statespace.processes.time_dependent.gains import Gains
from statespace.processes.time_dependent.passage import Passage, at_times
from statespace.processes.time_dependent.routes import Routes, instant_moves, lasting_timers
from statespace.processes.time_dependent.seasons import Seasons
from statespace.processes.time_dependent.spells import Spell, steady
from statespace.processes.time_dependent.steps import Grade
from statespace.processes.time_dependent.tails import NoLimit
from statespace.result import Result, derived, missing

_OSCILLATES = "The excess goes on swinging with the rates; this is its average over a period."
_EXACT = Grade(1e-12, 0.0)
_LEADING = "the limit of the rates' leading terms"
_HALTED = "the periodic long run at ever greater ages"
_RARER = (
    "Failures become ever rarer, but never end. For the length of a late down spell, "
    "ask for mean(outage())."
)


class TimeDependentChain(Process):
    kind = "time-dependent Markov chain"

    def __init__(self, graph: StateGraph, tolerance: float) -> None:
        if len(timers := lasting_timers(graph)):
            varying = next(event for event in graph.events if event.varying)
            timed = graph.events[timers[0]]
            raise LimitError(
                f"{varying.place}: the rate '{varying.text}' depends on t, and {timed.place} has "
                f"the timer '{timed.text}'. The two cannot be solved together. Write the timer "
                "as a rate or as exponential stages, or the varying rate as a timer."
            )
        diagnosis.require_progress(graph)
        self.up = graph.up
        self._graph, self._tolerance = graph, tolerance
        self._whole, self._moves = VaryingChain.of(graph), instant_moves(graph)
        self._routes = Routes(self._whole, self._moves, np.zeros(graph.size, dtype=bool))
        self._chain, self._kept = self._routes.chain, self._routes.kept
        self._solvers = lru_cache(maxsize=8)(self._new_solver)
        self._passage = lru_cache(maxsize=8)(self._new_passage)
        self._spell = lru_cache(maxsize=3)(self._new_spell)

    def long_run(self, accrual: Accrual) -> Result:
        found = _net(self._solvers(accrual, self._chain.lasting), _long_run)
        if found.value is None or not self._drift:
            return found
        if isinstance(self._drift, Seasons):
            return replace(found, method=_HALTED, note=ONLY_A_LIMIT)
        if accrual == Accrual(failures=True) and found.value == 0:
            return replace(found, method=_LEADING, note=_RARER if self._keeps_failing else "")
        return replace(found, method=_LEADING, note=ONLY_A_LIMIT)

    def at(self, accrual: Accrual, times: Floats) -> Result:
        def answer(solver: Solver, gain: Floats) -> Result:
            late = self._solvers(accrual, self._chain.lasting)
            return at_times(times, lambda t: solver.rate(t, gain), lambda: _long_run(late, gain))

        return _net(self._solvers(accrual, self._chain), answer)

    def total(self, accrual: Accrual, times: Floats) -> Result:
        solver = self._solvers(accrual, self._chain)

        def finite(times: Floats) -> Result:
            return _net(solver, lambda _, gain: solver.total(times, gain))

        found = at_times(times, finite, lambda: _for_ever(solver))
        return self._with_start(found, accrual, self._routes)

    def total_until(self, accrual: Accrual, condition: Term) -> Result:
        stop = self._graph.states.holds(condition)
        routes = self._stopping(stop)
        before, found = ~stop[routes.kept], Result(0.0, method="graph analysis")
        if before.any():
            gains, start = self._gains(accrual, routes), self._start_of(routes)
            on_edges = gains.on_edges[before[routes.chain.source]]
            stopped = Gains(routes.chain.only(before), gains.on_states[before], on_edges)
            solver = Solver(stopped, lambda grade: start(grade)[:, before], self._tolerance)
            found = _for_ever(solver)
        return self._with_start(found, accrual, routes)

    def discounted(self, accrual: Accrual, rate: float) -> Result:
        gains = self._gains(accrual, self._routes)
        on_edges = np.vstack([gains.on_edges, 0 * gains.on_states])
        leaking = Gains(self._chain.leaking(rate), gains.on_states, on_edges)
        found = _for_ever(Solver(leaking, self._start, self._tolerance))
        return self._with_start(found, accrual, self._routes)

    def passage(self, target: Term, avoid: Term | None = None, start: Term | None = None) -> Law:
        return self._passage(target, avoid, start)

    def outage(self) -> Law | Result | None:
        if isinstance(self._drift, Seasons):
            return missing(NO_LIMIT)
        frequency = self.long_run(Accrual(failures=True))
        if frequency.value is None or (frequency.value == 0 and not self._keeps_failing):
            return frequency if frequency.value is None else None
        return self._spell(up=False, entering=True)

    def residual_outage(self) -> Law | Result:
        return self._spell(up=False, entering=False)

    def mission(self, lengths: Floats, time: float | None) -> Result:
        if time is None or time == math.inf:
            law = self._spell(up=True, entering=False)
            return law.survival(lengths) if isinstance(law, Law) else law
        if time == 0:
            return self.passage(~self.up).survival(lengths)
        solver, routes = (
            self._solvers(Accrual(self.up), self._chain),
            self._stopping(~self._graph.is_up),
        )
        start = cache(lambda grade: self._lifted(solver.course(grade).state(time), routes))
        down = ~self._graph.is_up[routes.kept]
        law = Passage(routes.chain, start, down, down & False, self._tolerance, time)
        return law.survival(lengths)

    def uptime_offset(self) -> Result:
        """From the down time if that is the smaller, so that little is subtracted."""
        availability = self.long_run(Accrual(self.up))
        if availability.value is None:
            return availability
        mostly_up = availability.value > 0.5
        rarer = Accrual(~self.up if mostly_up else self.up)
        if self._drift and self.long_run(rarer).value == 0:
            total = self.total(rarer, np.array([math.inf]))
            return total if total.value is None else total[0] * (-1 if mostly_up else 1)
        gains = self._gains(rarer, self._routes)
        solver = Solver(replace(gains, orders=2), self._start, self._tolerance)
        found = solver.answer(Course.offset)
        if found.value is None:
            return found
        return replace(-found if mostly_up else found, note=_OSCILLATES if self._periodic else "")

    def alternating(self, condition: Term) -> Result:
        chain, classes = self._chain.late, self._chain.late.links.classes
        failures = self._failures
        failing = np.isin(classes, classes[chain.source[failures * chain.factor > 0]])
        if failing.all():
            return self.long_run(Accrual(condition))
        states = failing & self._graph.states.holds(condition)[self._kept]
        gains = Gains(self._chain.lasting, states[:, None].astype(float), 0 * failures[:, None])
        return _net(Solver(gains, self._start, self._tolerance), _long_run)

    @property
    def _periodic(self) -> bool:
        return bool(self._chain.outlook and self._chain.outlook.period)

    @cached_property
    def _drift(self) -> Drift | Seasons | None:
        """How the chain ends up, if it keeps meeting rates that never stop changing."""
        return self._from_initial.drift()

    @cached_property
    def _keeps_failing(self) -> bool:
        """Whether failures never end, though their frequency may tend to 0."""
        return isinstance(self._drift, Drift) and (self._drift.endless(self._failures))

    @cached_property
    def _failures(self) -> Floats:
        """How many each edge counts."""
        return self._routes.on_edges(*self._amounts(Accrual(failures=True)))

    @cached_property
    def _from_initial(self) -> Solver:
        pair = self._routes.landing(self._graph.initial)
        return Solver(Gains.none(self._chain.lasting), lambda _: pair, self._tolerance)

    def _start(self, grade: Grade) -> Floats:
        if not self._graph.stationary:
            return self._routes.landing(self._graph.initial)
        with suppress(NoLimit):
            if not self._drift:
                return self._from_initial.course(grade).state(math.inf)
        raise Mistake(
            "'initial: stationary' needs a long run, but the rates go on changing with t and "
            "do not repeat. Name an initial state."
        )

    def _start_of(self, routes: Routes) -> Callable[[Grade], Floats]:
        if self._graph.stationary:
            return lambda grade: self._lifted(self._start(grade), routes)
        return lambda _: routes.landing(self._graph.initial)

    def _lifted(self, pair: Floats, routes: Routes) -> Floats:
        """The same probabilities, among the states that these routes keep."""
        lifted = np.zeros((2, routes.chain.size))
        lifted[:, self._kept[routes.kept]] = pair
        return lifted

    def _stopping(self, states: Bools) -> Routes:
        """The routes that end at these states, even if they are left at once."""
        if self._kept[states].all():
            return self._routes
        return Routes(self._whole, self._moves, states)

    def _amounts(self, accrual: Accrual) -> tuple[Floats, Floats]:
        """What each of the graph's edges adds, and each instant move."""
        graph = self._graph
        own, instant = (accruals.on_edges(graph, accrual, e) for e in (graph.edges, self._moves))
        return own, instant

    def _with_start(self, found: Result, accrual: Accrual, routes: Routes) -> Result:
        """A total, with what the instant moves add at the start."""
        if self._graph.stationary or routes.kept[self._graph.initial > 0].all():
            return found
        start = Mass(self._graph.initial, 1024 * EPS)
        instant = self._amounts(accrual)[1]
        return found + accruals.signed(instant, lambda amounts: start.dot(routes.ahead(amounts)))

    def _gains(self, accrual: Accrual, routes: Routes) -> Gains:
        """What is gained, and if there is any, what is lost."""
        rates, amounts = accruals.on_states(self._graph, accrual), self._amounts(accrual)
        signs = [1.0, -1.0] if any(np.any(each < 0) for each in (rates, *amounts)) else [1.0]
        on_edges = [routes.on_edges(*(np.maximum(s * each, 0) for each in amounts)) for s in signs]
        on_states = np.maximum(np.outer(rates[routes.kept], signs), 0)
        return Gains(routes.chain, on_states, np.column_stack(on_edges))

    def _new_solver(self, accrual: Accrual, chain: VaryingChain) -> Solver:
        gains = replace(self._gains(accrual, self._routes), chain=chain)
        return Solver(gains, self._start, self._tolerance)

    def _new_passage(self, target: Term, avoid: Term | None, start: Term | None) -> Law:
        holds = self._graph.states.holds
        goal = holds(target)
        shunned = holds(avoid) if avoid else goal & False
        routes = self._stopping(goal | shunned)
        pair = routes.landing(self._graph.start_at(start)) if start else None
        begin = self._start_of(routes) if pair is None else lambda _: pair
        return Passage(
            routes.chain, begin, goal[routes.kept], shunned[routes.kept], self._tolerance
        )

    def _new_spell(self, up: bool, entering: bool) -> Law | Result:
        """The time that the system stays up, or down: from a long-run moment, or on `entering`."""
        outside = self.long_run(Accrual(~self.up if up else self.up))
        if outside.value is None or isinstance(self._drift, Seasons):
            return missing(NO_LIMIT)
        halting = self._stopping(self._graph.is_up != up)
        chain, cut = self._routes.divided(halting)
        solver = self._solvers(Accrual(self.up), self._chain.lasting)
        if halting is not self._routes:
            solver = Solver(Gains.none(chain.lasting), self._start, self._tolerance)
        spell = Spell(solver.gains.chain, (self._graph.is_up == up)[self._kept], cut, entering)
        if isinstance(drift := solver.drift(), Drift):
            return self._late_spell(spell, drift, halting, outside, lasts=up)
        scale, at_once = Result(1.0), outside
        if entering:
            scale = self.long_run(Accrual(failures=True))
            at_once = self._frequency(self._empty_outages(halting)) / scale
        starts = solver.answer(lambda course: spell.starts(*course.tail.usage()))
        if self._periodic and starts.value.any() and np.any(spell.inner.late.case >= 0):
            return Averaged(solver, spell, scale, at_once, self._tolerance)
        return steady(spell.inner.late, starts / scale, at_once, self._tolerance)

    def _late_spell(
        self, spell: Spell, drift: Drift, halting: Routes, outside: Result, lasts: bool
    ) -> Law | Result:
        """The limit of a spell's law under rates that never stop changing.

        Unless it `lasts` only through a mission, it must be sure to end in the limit too.
        """
        assert isinstance(self._drift, Drift)
        starts, at_once = spell.starts(*drift.usage()), outside
        if spell.entering:
            count = self._drift.frequency(self._failures)
            starts = spell.starts(drift.limit(), drift.moves_per(count))
            at_once = measured(self._drift.share(self._empty_outages(halting), count), _EXACT)
        inner = limiting(spell.inner, starts[0] > 0, must_end=not lasts)
        if inner is None or np.isnan(starts.sum() + at_once.value):
            return missing(NO_LIMIT)
        return steady(inner, measured(starts, _EXACT), at_once, self._tolerance)

    def _empty_outages(self, halting: Routes) -> Floats:
        """The outages of length 0 along each edge, given routes that stop at up states."""
        ends, graph = halting.chances(self._graph.is_up), self._graph
        own, instant = self._amounts(Accrual(failures=True))
        return self._routes.on_edges(
            own * ends[graph.edges.target], instant * ends[self._moves.target]
        )

    def _frequency(self, amounts: Floats) -> Result:
        if not amounts.any():
            return Result(0.0)
        gains = Gains(self._chain.lasting, np.zeros((self._chain.size, 1)), amounts[:, None])
        return _net(Solver(gains, self._start, self._tolerance), _long_run)


def _net(solver: Solver, answer: Callable[[Solver, Floats], Result]) -> Result:
    gained, *lost = (answer(solver, gain) for gain in np.eye(solver.gains.on_states.shape[1]))
    return gained - lost[0] if lost else gained


def _long_run(solver: Solver, gain: Floats) -> Result:
    return solver.answer(lambda course: course.tail.long_run() @ gain)


def _endless(solver: Solver, gain: Floats) -> Result:
    return solver.answer(lambda course: course.tail.for_ever()[:, np.argmax(gain)])


def _for_ever(solver: Solver) -> Result:
    """If the gains and the losses are both endless, their rates in the long run decide."""
    found = _net(solver, _endless)
    if found.value is None or not math.isnan(found.value):
        return found
    rate = _net(solver, _long_run)
    return derived(rate.value * math.inf, 0.0, rate) if abs(rate.value) > rate.error else found
