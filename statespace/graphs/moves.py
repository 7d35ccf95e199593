"""Turns written transitions into moves between numbered states, for each environment."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from typing import Any, NamedTuple

from statespace.distributions.functions import to_law
from statespace.distributions.law import Law
from statespace.expressions import terms
from statespace.expressions.terms import Term
from statespace.expressions.values import to_term
from statespace.graphs.graph import Clock, ClockKind, Event
from statespace.spec.binding import Binder, merged
from statespace.spec.schema import Expression, Transition

_SURE = Fraction(1)


class Move(NamedTuple):
    source: int
    target: int
    event: int
    rate: float


class TimedMove(NamedTuple):
    source: int
    target: int
    event: int
    probability: float
    clock: int
    law: int


class Moves:
    """`rated` and `timed` have a list of moves for each state of the environment."""

    def __init__(self, binder: Binder, index: dict[str, int], environment: bool = False) -> None:
        self._binder = binder
        self._index = index
        self._environment = environment
        self._clock_numbers: dict[Any, int] = {}
        self._values: dict[tuple[str, Any], list[Any] | None] = {}
        self._certain = [[_SURE] for _ in binder.environments]
        self.events: list[Event] = []
        self.clocks: list[Clock] = []
        self.laws: dict[Law, int] = {}
        self.rated: list[list[Move]] = [[] for _ in binder.environments]
        self.timed: list[list[TimedMove]] = [[] for _ in binder.environments]

    def add_all(self, transitions: list[Transition]) -> None:
        kernel = self._kernel_shares(transitions)
        on_clock = self._clock_laws(transitions)
        for number, transition in enumerate(transitions):
            shares, values = self._branch_shares(transition), self._timing(transition)
            if shares is None or values is None:
                continue
            timing = transition.timing
            if timing.kind == "after" and _memoryless(on_clock.get(timing.clock, [values])):
                values = [law.exponential_rate() for law in values]
            timed = timing.kind != "rate" and isinstance(values[0], Law)
            for branch, (target, _) in enumerate(transition.targets):
                weights = [row[branch] for row in shares]
                self._add_event(transition, branch, values, weights)
                for source in transition.sources:
                    if timed:
                        drawn = kernel.get((number, source), [_SURE] * len(values))
                        chances = [a * b for a, b in zip(weights, drawn, strict=True)]
                        clock = self._clock(transition, number, source)
                        self._add_timed(source, target, clock, values, chances)
                    else:
                        self._add_rated(source, target, values, weights)

    def _timing(self, transition: Transition) -> list[Any] | None:
        """The transition's rate or law in each environment."""
        kind, expression = transition.timing.kind, transition.timing.value
        key = kind, expression.node
        if (values := self._values.get(key)) is None:
            values = self._values[key] = self._evaluate(kind, expression)
        return values

    def _evaluate(self, kind: str, expression: Expression) -> list[Any] | None:
        if kind != "rate":
            return self._binder.each(expression, lambda q: to_law(q, f"'{kind}'"), states=False)
        return self._binder.rates(expression, states=False)

    def _branch_shares(self, transition: Transition) -> list[list[Fraction]] | None:
        shares = [share for _, share in transition.targets if share]
        if not shares:
            return self._certain
        return self._binder.probabilities(shares, "the probabilities in 'to'")

    def _add_event(
        self, transition: Transition, branch: int, values: list[Any], weights: list[Fraction]
    ) -> None:
        timing, varying = transition.timing, None
        if Term in map(type, values):
            pairs = zip(values, weights, strict=True)
            varying = merged([Term("*", (to_term(value), to_term(w))) for value, w in pairs])
        shares = (timing.probability, transition.targets[branch][1])
        share = " * ".join([each.text for each in shares if each])
        self.events.append(
            Event(
                transition.name,
                timing.value.text,
                transition.place,
                share,
                self._environment,
                varying,
            )
        )

    def _add_rated(
        self, source: str, target: str, rates: list[Any], weights: list[Fraction]
    ) -> None:
        event = len(self.events) - 1
        for layer, rate, weight in zip(self.rated, rates, weights, strict=True):
            if self.events[event].varying:
                value = float(terms.evaluate(terms.support(to_term(rate)), float) * (weight > 0))
            else:
                value = float(rate if weight is _SURE else rate * weight)
            if value > 0:
                layer.append(Move(self._index[source], self._index[target], event, value))

    def _add_timed(
        self, source: str, target: str, clock: int, laws: list[Law], chances: list[Fraction]
    ) -> None:
        ends = self._index[source], self._index[target], len(self.events) - 1
        drawn_first = self.clocks[clock].kind is ClockKind.KERNEL
        for layer, law, chance in zip(self.timed, laws, chances, strict=True):
            # A kernel entry drawn in one environment may fire in another, where it has no chance.
            if any(chances) if drawn_first else chance > 0 and law.fixed_time() != float("inf"):
                number = self.laws.setdefault(law, len(self.laws))
                layer.append(TimedMove(*ends, float(chance), clock, number))

    def _clock(self, transition: Transition, number: int, source: str) -> int:
        timing = transition.timing
        key: Any
        if timing.kind == "holding":
            key, clock = (source,), Clock(f"the holding time of '{source}'", ClockKind.KERNEL)
        elif timing.clock:
            key, clock = timing.clock, Clock(timing.clock, ClockKind.SHARED)
        else:
            key, clock = number, Clock(transition.name or timing.value.text, ClockKind.OWN)
        if key not in self._clock_numbers:
            self._clock_numbers[key] = len(self.clocks)
            self.clocks.append(clock)
        return self._clock_numbers[key]

    def _clock_laws(self, transitions: list[Transition]) -> dict[str, list[list[Law]]]:
        """The laws on each named clock. A state may have only one transition on each."""
        laws, seen = defaultdict(list), set()
        for transition in transitions:
            if (clock := transition.timing.clock) and transition.timing.kind == "after":
                laws[clock].append(self._timing(transition) or [])
                for source in transition.sources:
                    if (source, clock) in seen:
                        self._binder.problems.add(
                            transition.place,
                            f"'{source}' has a second transition on the clock '{clock}'. "
                            "Write one, with to: {a: 0.9, b: 0.1}.",
                        )
                    seen.add((source, clock))
        return laws

    def _kernel_shares(
        self, transitions: list[Transition]
    ) -> dict[tuple[int, str], list[Fraction]]:
        """For each kernel entry and source, its probability in each environment."""
        entries: dict[str, dict[int, Expression]] = defaultdict(dict)
        for number, transition in enumerate(transitions):
            if transition.timing.probability:
                for source in transition.sources:
                    entries[source][number] = transition.timing.probability
        for transition in transitions if entries else []:
            for source in entries.keys() & transition.sources:
                if transition.timing.kind != "holding":
                    self._binder.problems.add(
                        transition.place,
                        f"'{source}' mixes kernel entries with '{transition.timing.kind}'. "
                        "Give all its transitions a 'probability' and a 'holding', or none.",
                    )
        shares = {}
        for source, written in entries.items():
            what = f"the kernel probabilities out of '{source}'"
            rows = self._binder.probabilities(list(written.values()), what) or []
            for number, column in zip(written, zip(*rows, strict=True), strict=False):
                shares[number, source] = list(column)
        return shares


def _memoryless(laws: list[list[Law]]) -> bool:
    """Whether timers that share a clock are all one exponential law, and so just a rate."""
    rates = {tuple(law.exponential_rate() for law in each) for each in laws}
    return len(rates) == 1 and None not in rates.pop()
