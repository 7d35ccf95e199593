"""The long run of periodic rates that also age, as day shifts do beside Weibull wear.

The ageing slows down beside the period, so the chain follows the long run of the periodic chain
in which it is halted. That chain is solved at three enormous ages, which show the limit.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NoReturn

import numpy as np

from statespace.arrays import Bools, Floats
from statespace.expressions.terms import Term
from statespace.processes.time_dependent.chain import VaryingChain
from statespace.processes.time_dependent.cycle import SquaredCycle
from statespace.processes.time_dependent.formula import Formula
from statespace.processes.time_dependent.gains import Gains
from statespace.processes.time_dependent.orders import Ending, endings
from statespace.processes.time_dependent.outlook import repeats
from statespace.processes.time_dependent.steps import Grade, stepper
from statespace.processes.time_dependent.tails import NoLimit, apart
from statespace.processes.time_dependent.timetable import TooLarge

_AGES = 1e40, 1e60, 1e80  # the factors by which the quickest part has changed
_SLOWEST = 1 / 6  # beside the quickest part, as the ratio of their powers
_FORGETTING = 2.0**44  # periods
_ARITHMETIC = ("+", "-", "*", "/", "neg", "min", "max", "if")

Parts = dict[Term, list[Ending]]


class Seasons:
    """Answers as a `Tail` does, in pairs. Raises `NoLimit` unless the limit is established."""

    def __init__(self, gains: Gains, reached: Bools, grade: Grade) -> None:
        own = reached[gains.chain.source]
        chain = gains.chain.only(reached)
        self._gains = Gains(chain, gains.on_states[reached], gains.on_edges[own])
        self._grade = grade._replace(floor=min(grade.floor, 1e-100))
        self._parts = [_ageing(formula, formula.term) for formula in chain.formulas]
        orders = [each.order for parts in self._parts for part in parts.values() for each in part]
        sizes = [abs(size) for order in orders for size in order.values()]
        if len(set().union(*orders)) != 1 or min(sizes) < _SLOWEST * max(sizes):
            raise NoLimit
        self._quickest = max(sizes)
        self._rates = self._limits(np.array([self._at(age) for age in _AGES]))

    def long_run(self) -> Floats:
        return self._rates

    def for_ever(self) -> Floats:
        if not self._rates.all():
            raise NoLimit
        return np.full(self._rates.shape, math.inf)

    def _refuse(self) -> NoReturn:
        raise NoLimit

    limit = usage = offset = decay_rate = _refuse

    def _at(self, age: float) -> Floats:
        """The chain must forget its start in a time that does not grow with the age."""
        chain = self._halted(age)
        if not (chain.outlook and chain.outlook.period) or chain.links.closed_classes > 1:
            raise NoLimit
        gains, (onset, period) = replace(self._gains, chain=chain), chain.outlook
        start = gains.padded(np.full((2, chain.size), 1 / chain.size))
        try:
            cycle = SquaredCycle(stepper(gains, self._grade, onset), start, onset, period)
        except TooLarge:
            raise NoLimit from None
        late = cycle.solutions(np.array([onset + _FORGETTING * period]))[:, 0, : chain.size]
        if not np.allclose(late, cycle.limit(), rtol=1e-6, atol=1e-100):
            raise NoLimit
        return cycle.long_run()

    def _halted(self, age: float) -> VaryingChain:
        def value(ending: Ending) -> float:
            return float(ending.factor * age ** (sum(ending.order.values()) / self._quickest))

        formulas = [
            formula.holding({part: np.array([*map(value, each)]) for part, each in parts.items()})
            for formula, parts in zip(self._gains.chain.formulas, self._parts, strict=True)
        ]
        return replace(self._gains.chain, formulas=formulas).after(0.0).late

    @staticmethod
    def _limits(rates: Floats) -> Floats:
        """By age, level and gain. What goes on changing like a power tends to 0 or to inf."""
        first, second, third = rates[:, 0]
        steady = np.abs(np.log(third / second * first / second)) < 1e-4
        dying = (third < 1e-250) | (steady & (third < second / 10))
        growing = steady & (third > 10 * second)
        found = apart(rates[-1], np.abs(third - second))
        return np.select([dying, growing], [0.0, math.inf], found)


def _ageing(formula: Formula, part: Term) -> Parts:
    """The largest parts that do not repeat, with their leading terms in each case."""
    if repeats(part, formula.columns):
        return {}
    found = endings(part, formula.columns, formula.count)
    if not any(math.isnan(each.factor) for each in found):
        return {part: found}
    tested = part.operation == "if" and not repeats(part.operands[0], formula.columns)
    if tested or part.operation not in _ARITHMETIC:
        raise NoLimit
    return {k: v for each in part.operands for k, v in _ageing(formula, each).items()}
