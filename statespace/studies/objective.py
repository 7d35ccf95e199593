"""What an optimisation minimises, and how far a point is from meeting its conditions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from statespace.arrays import TINY
from statespace.errors import AccuracyError, Mistake, SpecError
from statespace.expressions.syntax import Node, Operation, Run
from statespace.expressions.values import to_result
from statespace.measures.calculator import Calculator
from statespace.result import Result
from statespace.spec.schema import Expression
from statespace.studies.family import Family, reason
from statespace.studies.points import checked, complement_of

Place = tuple[float, ...]

_FAR = 1e3  # a margin beyond that of any two doubles


class Trial(NamedTuple):
    """One point of a search.

    Attributes:
        loss: Rises as the goal gets worse. It is inf where there is no answer.
        error: That of the loss.
        margin: At most 0 where the conditions certainly hold; else larger the further off they are.
        refused: Whether the `failure` lies in the input.
    """

    place: Place
    loss: float = math.inf
    error: float = 0.0
    margin: float = math.inf
    value: Result | None = None
    failure: str = ""
    refused: bool = False

    @property
    def feasible(self) -> bool:
        return self.margin <= 0

    @property
    def rank(self) -> tuple[float, float]:
        """Less is better: first feasible points by their loss, then the others by their margin."""
        return max(self.margin, 0.0), self.loss

    def is_worse_than(self, other: Trial) -> bool:
        """Beyond doubt."""
        return not self.feasible or self.loss - self.error > other.loss + other.error


@dataclass(frozen=True)
class Objective:
    """`sign` is 1 to minimise the goal, and -1 to maximise it."""

    family: Family
    names: Sequence[str]
    goal: Expression
    sign: int
    conditions: Sequence[Expression]

    @classmethod
    def of(
        cls,
        family: Family,
        names: Sequence[str],
        minimize: str | None,
        maximize: str | None,
        conditions: Sequence[str],
    ) -> Objective:
        text = minimize or maximize or ""
        goal = checked(family.base, [text], "the goal")[text]
        tests = checked(family.base, conditions, "the condition", as_conditions=True)
        return cls(family, names, goal, -1 if minimize is None else 1, list(tests.values()))

    def __call__(self, place: Place) -> Trial:
        try:
            return self.trial(self.family.at(dict(zip(self.names, place, strict=True))), place)
        except Exception as error:  # Whatever it is, the search goes on around it.
            return Trial(place, failure=reason(error), refused=isinstance(error, SpecError))

    def trial(self, calculator: Calculator, place: Place) -> Trial:
        assert self.goal.node is not None
        try:
            value = calculator.evaluate(self.goal.node)
            loss = self.sign * _keener(calculator, self.goal.node, _number(value))
        except Mistake as mistake:
            raise SpecError(f"{self.goal.place}: {mistake}") from None
        margins = [_margin(calculator, each) for each in self.conditions]
        error = loss.error if math.isfinite(loss.value) else 0.0
        return Trial(place, loss.value, error, max(margins, default=-1.0), value)


def _number(result: Result) -> Result:
    if result.value is None:
        raise AccuracyError(f"it has no value. {result.note}")
    if not isinstance(result.value, float):
        raise Mistake("this is not one number. Ask for a single value, such as reliability(100).")
    if not result.accurate and not result.error < 0.1 * abs(result.value):
        raise AccuracyError(result.note)
    return result


def _keener(calculator: Calculator, node: Node, value: Result) -> Result:
    """A probability as odds, which still tell points apart where it is 1 to the last digit."""
    if (complement := complement_of(calculator, node)) is None:
        return value
    rest = to_result(calculator.quantity(complement).value) if value > 0.5 else 1 - value
    return value / rest


def _margin(calculator: Calculator, condition: Expression) -> float:
    assert condition.node is not None
    try:
        truth = to_result(calculator.quantity(condition.node).value)
        distance = _distance(calculator, condition.node)
    except Mistake as mistake:
        raise SpecError(f"{condition.place}: {mistake}") from None
    if truth.value is None:
        raise AccuracyError(f"'{condition.text}' has no value. {truth.note}")
    certain = np.all((np.asarray(truth.value) != 0) & (np.asarray(truth.error) < 1))
    return min(distance, 0.0) if certain else max(distance, TINY)


def _distance(calculator: Calculator, node: Node) -> float:
    """A smooth guide to where a condition stops holding, if it is made of inequalities."""
    if isinstance(node, Operation) and node.operator == "not":
        return -_distance(calculator, node.operands[0])
    if isinstance(node, Run):
        signs, parts = [sign for sign, _ in node.rest], [node.first, *(n for _, n in node.rest)]
        if signs[0] in ("and", "or"):
            return (max if signs[0] == "and" else min)(_distance(calculator, n) for n in parts)
        if all(sign[0] in "<>" for sign in signs):
            sides = [to_result(calculator.quantity(part).value) for part in parts]
            return max(
                _excess(*sides[k : k + 2][:: 1 if s[0] == "<" else -1]) for k, s in enumerate(signs)
            )
    return -1.0 if np.all(to_result(calculator.quantity(node).value).value) else 1.0


def _excess(low: Result, high: Result) -> float:
    """By how much `low` may exceed `high`: as the log of their ratio, if both are positive."""
    if low.value is None or high.value is None:
        return _FAR
    a, b = np.add(low.value, low.error), np.subtract(high.value, high.error)
    with np.errstate(all="ignore"):
        excess = np.where((a > 0) & (b > 0), np.log(a / b), np.arcsinh(a - b))
    return float(np.clip(np.nan_to_num(excess), -_FAR, _FAR).max())
