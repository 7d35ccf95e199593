"""A small Markov chain that proof tests interrupt at fixed times, by dense matrices.

Over a cycle of tests it moves by M = Π exp(Q g) J, where g is the gap before a test, and J sends
what that finds to repair. So the law after k cycles is p(0) M^k. No entry is ever negative.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import sparse

from statespace.arrays import EPS, NEGLIGIBLE, Floats, Ints
from statespace.components.calendar import Calendar, tests_by
from statespace.components.graph import PROOF_TEST, Rules
from statespace.components.route import Declined
from statespace.graphs.graph import StateGraph
from statespace.numerics import squaring
from statespace.numerics.asymptotics import Asymptotics
from statespace.numerics.chain import Chain, Mass
from statespace.result import Result

MOST_STATES = 1500
_MOST_WORK = 1e11  # multiplications for the matrix of a cycle
_MOST_TESTS = 5000
_MOST_DENSE = 64  # states, up to which a sparse matrix costs more than it saves

Amounts = Mapping[Fraction, Floats]
"""By interval, what a test earns in each state."""


class Propagator:
    """exp(Q t) for any rows, each with a time of its own. No shortest path exceeds `depth`."""

    def __init__(self, chain: Chain, depth: int) -> None:
        self.powers = squaring.Powers(chain)
        self._rate, self._step = self.powers.rate, self.powers.step
        self._depth, self._terms = depth, np.arange(1.0, 2 * depth + 17)
        jump = self.powers.jump[:-1, :-1]
        self._one_jump: Any = jump if chain.size <= _MOST_DENSE else sparse.csr_array(jump)

    def advance(self, rows: Floats, times: Floats) -> Floats:
        steps, jumps = self._split(times)
        start = columns = rows.T
        for term in self._terms[::-1]:
            columns = start + (jumps / term) * (self._one_jump.T @ columns)
        return self._stepped(np.array((columns / columns.sum(axis=0)).T), steps)

    def course(self, row: Floats, times: Floats) -> Floats:
        """As `advance` with one row for all times, whose jumps are then made only once."""
        steps, jumps = self._split(times)
        walk = [row]
        for _ in self._terms:
            walk.append(np.asarray(walk[-1] @ self._one_jump))
        return self._stepped(squaring.poisson_table(jumps, len(walk)) @ np.array(walk), steps)

    def earned(self, weights: Floats, times: Floats) -> Floats:
        """∫ exp(Q s) weights ds up to each time: a row of what accrues from each state."""
        steps, jumps = self._split(times)
        walk = [weights]
        for _ in self._terms[1:]:
            walk.append(np.asarray(self._one_jump @ walk[-1]))
        means = np.append(jumps, self._rate * self._step)[:, None]
        chances = np.exp(-means) * np.cumprod(means / self._terms, axis=1)
        more = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1]  # P(more than k jumps)
        rows, doubled = np.split(more @ np.array(walk) / self._rate, [-1])
        for odd, power in self._levels(steps):
            rows[odd] = doubled + rows[odd] @ power.T
            doubled = doubled + doubled @ power.T
        return np.asarray(rows)

    def _split(self, times: Floats) -> tuple[Floats, Floats]:
        """Whole steps, and the expected jumps in the rest. Few steps would cut paths short."""
        steps = np.floor(times / self._step)
        steps[steps <= self._depth] = 0
        return steps, (times - steps * self._step) * self._rate

    def _stepped(self, rows: Floats, steps: Floats) -> Floats:
        for odd, power in self._levels(steps):
            np.copyto(rows, rows @ power, where=odd[:, None])
        return rows

    def _levels(self, steps: Floats) -> Iterator[tuple[np.ndarray, Floats]]:
        for level in range(int(steps.max(initial=0)).bit_length()):
            halves = np.floor(steps / 2)
            yield steps > 2 * halves, self.powers[level][:-1, :-1]
            steps = halves


class Periodic:
    """The graph's only timers are tests, and repairs that take no time. There may be no tests."""

    def __init__(
        self, rules: Rules, graph: StateGraph, intervals: Sequence[Fraction], tolerance: float
    ) -> None:
        self.graph, self._rules, self._tolerance = graph, rules, tolerance
        self.calendar = Calendar(intervals) if intervals else None
        tests = self.calendar.tests if self.calendar else 0
        if tests > _MOST_TESTS or tests * graph.size**3 > _MOST_WORK:
            raise Declined("the test intervals have no short common cycle")
        edges, self._lasting = graph.edges, _lasting(graph)
        self.chain = Chain.from_edges(
            graph.size, edges.source, self._lasting[edges.target], edges.rate
        )
        self.start = np.bincount(self._lasting, graph.initial, graph.size).astype(float)
        units = sum(group.count for group in rules.plant.groups)
        depth = 2 * units + len(rules.plant.around.initial)
        self._propagator = Propagator(self.chain, min(depth, graph.size))
        self._rounding = self._propagator.powers.relative_error
        self._test, self._over = cache(self._new_test), cache(self._new_over)

    def vectors(self, times: Floats, settled: bool) -> Floats:
        """The law just after each time; if `settled`, after that phase of a late cycle."""
        if settled and self.calendar and self.calendar.tests == 1:
            period = self.calendar.cycle
            phases = np.maximum(times - tests_by(period, times) * float(period), 0.0)
            return self._propagator.course(self.limit.values, phases)
        rows, rests, _ = self._walk(times, settled, None, {})
        return self._propagator.advance(rows, rests)

    def totals(self, times: Floats, settled: bool, weights: Floats, amounts: Amounts) -> Result:
        rows, rests, earned = self._walk(times, settled, weights, amounts)
        earned += np.sum(rows * self._propagator.earned(weights, rests), axis=1)
        reach = weights + sum(each / float(interval) for interval, each in amounts.items())
        span = np.maximum(times, NEGLIGIBLE)
        mean = self.with_error(earned[None] / span, reach[None], times, settled)[0]
        return mean * times

    def with_error(self, values: Floats, table: Floats, times: Floats, settled: bool) -> Result:
        """`values` are the expectations of the rows of `table`, at each time."""
        mass, scale = self.limit if settled else Mass(self.start), table.max(axis=1, keepdims=True)
        relative = self._rounding(times, values / np.where(scale > 0, scale, 1.0))
        relative += mass.relative + self._cycle_rounding
        reached = self.graph.links.reachable(mass.values > 0)
        reached &= self._lasting == np.arange(self.graph.size)
        possible = (values > 0) | (times > 0) * (table @ reached > 0)[:, None]
        errors = relative * values + (mass.absolute * scale + NEGLIGIBLE / 1e6) * possible
        return Result(values, errors, squaring.METHOD if times.any() else mass.method)

    @cached_property
    def limit(self) -> Mass:
        """The law at the start of a late cycle."""
        chain = self.chain
        if self.calendar:
            source, target = np.nonzero(self._cycle)
            chain = Chain.from_edges(chain.size, source, target, self._cycle[source, target])
        return Asymptotics(chain, Mass(self.start, EPS), self._tolerance).limit

    def _walk(
        self, times: Floats, settled: bool, weights: Floats | None, amounts: Amounts
    ) -> tuple[Floats, Floats, Floats]:
        """For each time: the law after the last test, the time since, and what has accrued."""
        rows = np.tile(self.limit.values if settled else self.start, (len(times), 1))
        earned = np.zeros(len(times))
        if self.calendar is None:
            return rows, times, earned
        stages, gains = self._stages, self._gains(weights, amounts)
        steps = tests_by(self.calendar.step, times)
        cycles, steps = np.divmod(steps, float(self.calendar.cycle / self.calendar.step))
        rests = times - cycles * float(self.calendar.cycle)
        power, whole = self._cycle, np.zeros(self.graph.size)
        for (_, gap, due), gain in reversed(list(zip(stages, gains, strict=True))):
            whole = (
                gain + self._over(gap) @ (self._test(due) @ whole) if weights is not None else whole
            )
        while cycles.any():
            odd = cycles % 2 == 1
            earned[odd] += rows[odd] @ whole
            rows[odd] = rows[odd] @ power
            cycles, whole, power = np.floor(cycles / 2), whole + power @ whole, power @ power
            power /= power.sum(axis=1, keepdims=True)
        passed = np.searchsorted([end for end, _, _ in stages], steps, side="right")
        for number, (_, gap, due) in enumerate(stages[: passed.max(initial=0)]):
            earned[passed > number] += rows[passed > number] @ gains[number]
            rows[passed > number] = rows[passed > number] @ self._over(gap) @ self._test(due)
        last = np.array([0, *(end for end, _, _ in stages)])[passed] * float(self.calendar.step)
        return rows, np.maximum(rests - last, 0.0), earned

    def _gains(self, weights: Floats | None, amounts: Amounts) -> list[Floats]:
        """What accrues in each stage, its test included, by the state in which it begins."""
        nothing = np.zeros(self.graph.size)
        if weights is None:
            return [nothing] * len(self._stages)

        @cache
        def gain(gap: float, due: tuple[Fraction, ...]) -> Floats:
            paid = sum((amounts[each] for each in due if each in amounts), nothing)
            running = self._propagator.earned(weights, np.array([gap]))[0]
            return np.asarray(running + self._over(gap) @ paid)

        return [gain(gap, due) for _, gap, due in self._stages]

    @cached_property
    def _stages(self) -> list[tuple[int, float, tuple[Fraction, ...]]]:
        return list(self.calendar.stages()) if self.calendar else []

    @cached_property
    def _cycle(self) -> Floats:
        product = np.eye(self.graph.size)
        for _, gap, due in self._stages:
            product = product @ self._over(gap) @ self._test(due)
        return product

    @cached_property
    def _cycle_rounding(self) -> float:
        """That of a stage, for an entry as small as 1e-30, over a cycle and its powers."""
        if not self._stages:
            return 0.0
        once = self._rounding(np.array([self._stages[0][1]]), np.array([1e-30]))
        return float(once[0] * (2 + len(self._stages) ** 0.5))

    def _new_over(self, gap: float) -> Floats:
        return self._propagator.advance(np.eye(self.graph.size), np.full(self.graph.size, gap))

    def _new_test(self, due: tuple[Fraction, ...]) -> sparse.csr_array:
        states, updates = self.graph.states, self._rules.test_updates(due)
        after = [
            states.evaluate(updates[name]).astype(int) if name in updates else states.column(name)
            for name in states.layout.index
        ]
        numbers = {key.tobytes(): number for number, key in enumerate(states.keys)}
        targets = [numbers.get(key.tobytes(), -1) for key in states.layout.pack(after)]
        if -1 in targets:
            raise Declined
        ends = np.arange(len(states)), self._lasting[targets]
        return sparse.csr_array((np.ones(len(states)), ends), shape=(len(states),) * 2)


def _lasting(graph: StateGraph) -> Ints:
    """Where each state leads once the repairs that take no time are done."""
    timed, target = graph.timed, np.arange(graph.size)
    own = np.array([event.name != PROOF_TEST for event in graph.events], dtype=bool)[timed.event]
    target[timed.source[own]] = timed.target[own]
    for _ in range(graph.size.bit_length()):
        target = target[target]
    return target
