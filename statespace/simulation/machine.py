"""A model as the simulator sees it, and the questions that can be put to it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import Floats, Ints
from statespace.expressions import terms
from statespace.expressions.terms import FALSE, Term
from statespace.graphs.graph import Event
from statespace.graphs.program import Program
from statespace.graphs.states import Field, Layout, States
from statespace.processes.process import Accrual
from statespace.simulation.kernel import paths
from statespace.simulation.tables import LawTables

_ONE = "<one>"
_NOTHING = Accrual()


@dataclass(frozen=True, eq=False)
class Question:
    """What runs are to tally.

    Attributes:
        marks: Rising times. A run ends at the last.
        target, avoid: Conditions that end a run, from the time `opens` on.
        start: A condition that names the state to start in.
        settles: The least time that a run goes on before its time 0, to reach the long run.
        discount: A run ends at this rate.
        lengths: Rising to inf: the classes that down spells are counted in.
        splits: Rising times before the last mark, at which a path splits; not with branching.
        order: The power of times of arrival, or of lengths, that is summed.
        branches: Whether branching may be of use.
    """

    marks: Floats
    accrual: Accrual = _NOTHING
    target: Term = FALSE
    avoid: Term = FALSE
    start: Term | None = None
    opens: float = 0.0
    settles: float = 0.0
    discount: float = 0.0
    lengths: Floats = field(default_factory=lambda: np.zeros(0))
    splits: Floats = field(default_factory=lambda: np.zeros(0))
    order: int = 1
    branches: bool = True


class Formulas:
    """Terms compiled for the event loop. `inputs` are the variables that the rules fill in."""

    def __init__(self, inputs: Sequence[str], roots: Sequence[Term]) -> None:
        layout = Layout([Field(name, 0, 0) for name in (terms.TIME, _ONE, *inputs)])
        program = Program(layout, roots)
        self.register = program.register_of | {terms.TRUE: paths.ONE}
        self.values = program.registers[:, 0].copy()
        self.values[paths.ONE] = 1.0
        timed = [self.register[term] for term in with_time(roots)]
        varies = np.isin(program.instructions[:, 1], timed)
        self.code, self.varying = program.instructions[~varies], program.instructions[varies]


class Setup(NamedTuple):
    """`registers` are those of the terms asked for. Distances lie in range(`levels`)."""

    rules: Any
    formulas: Formulas
    registers: Sequence[int]
    clocks: int
    levels: int


class Machine(ABC):
    """The defaults suit a model of whose structure nothing is known.

    Attributes:
        events: The name of each event, by its number.
        scales: The times over which its parts forget their start.
        varies: Whether rates depend on `t`.
        endless: Whether they go on changing without repeating, so that there is no long run.
        period: After which all its tests fall together, or its rates repeat; 0 if none.
        typical_time: A `t` at which to take the measure of rates that vary.
    """

    up: Term
    tables: LawTables
    events: list[str]
    scales: Floats
    stationary: bool = False
    varies: bool = False
    endless: bool = False
    period: float = 0.0
    typical_time: float = 1.0

    @abstractmethod
    def setup(self, question: Question, watched: Sequence[Term], goal: Term) -> Setup:
        """The rules, which keep `watched` up to date and measure the way to `goal`."""

    @abstractmethod
    def values(self, term: Term) -> Floats:
        """The term in every state, or in many."""

    @abstractmethod
    def at_start(self, term: Term) -> float | None:
        """Its mean just after time 0, if no move can come at once."""

    @property
    def shortest(self) -> float:
        return float(min(self._scales, default=1.0))

    @property
    def longest(self) -> float:
        return float(max(self._scales, default=1.0))

    @property
    def _scales(self) -> Floats:
        return self.scales[(self.scales > 1e-90) & (self.scales < 1e90)]

    def foresee(self, varying: Sequence[tuple[Event, States]]) -> list[float]:
        """Take note of the rates that depend on `t`, each with its states. Gives their scales."""
        if not varying:
            return []
        from statespace.processes.time_dependent.outlook import outlook_of

        found = outlook_of(varying)
        self.varies, self.endless = True, found is None
        if found is None:
            return []
        self.period = self.period or found.period
        self.typical_time = found.onset + found.period / 2 or 1.0
        return list(found)

    def whole_periods(self, time: float) -> float:
        return math.ceil(time / self.period) * self.period if self.period else time

    def largest_rate(self, accrual: Accrual) -> float:
        """How far apart its rates in two states can be."""
        return float(np.ptp(np.append(self.values(accrual.rate or FALSE), 0.0)))

    def largest_amount(self, accrual: Accrual) -> float:
        sizes = [np.abs(self.values(amount)).max() for _, amount in accrual.amounts]
        return float(sum(sizes) + accrual.failures)

    def rate_of(self, clock: int, state: int) -> str:
        """Which rate a clock runs at, for a message."""
        return "a rate"

    def constant(self, accrual: Accrual, long_run: bool) -> float | None:
        """The rate of accrual, if it is plainly the same at all times, or in the long run."""
        rate = Term("+", (accrual.rate or FALSE, self.up if accrual.failures else FALSE))
        if accrual.amounts or rate.variables():
            return None
        return float(terms.evaluate(accrual.rate or FALSE, float))

    def hopeless(self, target: Term, avoid: Term) -> Term:
        """Where the target can no longer be met."""
        return avoid

    def may_miss(self, target: Term, avoid: Term, start: Term | None) -> bool | None:
        """Whether some paths never meet the target; None if it is possible but not sure."""
        return None

    def forgets(self, target: Term, avoid: Term) -> bool:
        """Whether all paths that go on for long without meeting either come to behave alike."""
        return not self.varies

    def settled(self) -> Term:
        """Where the process has left its transient states."""
        return terms.TRUE

    def failing(self) -> Term:
        """Where failures go on for ever."""
        return terms.TRUE

    def amounts(self, accrual: Accrual) -> list[Term]:
        """What each event adds."""

        def total(event: str) -> Term:
            parts = [amount for name, amount in accrual.amounts if name == event]
            return reduce(lambda a, b: Term("+", (a, b)), parts) if parts else FALSE

        return [total(event) for event in self.events]


def with_time(roots: Sequence[Term]) -> dict[Term, None]:
    """The parts that depend on `t`, each after its operands."""
    found: dict[Term, None] = {}
    for part in terms.in_order(roots):
        if part.payload == terms.TIME or not found.keys().isdisjoint(part.operands):
            found[part] = None
    return found


def drawn_from(chances: Floats) -> tuple[Ints, Floats]:
    """The places that have a chance, and the running sum of their chances."""
    places = np.flatnonzero(chances)
    return places, np.cumsum(chances[places]) / chances.sum()
