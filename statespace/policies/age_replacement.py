"""Renewal at failure or at a set age (Barlow and Proschan, 1965, chapter 4)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from statespace.arrays import EPS, Floats
from statespace.distributions.quadrature import Rule
from statespace.distributions.routes import routes
from statespace.distributions.timer import Timer
from statespace.policies.cycle import ZERO, Cycle, total
from statespace.policies.integrals import expectation, reaches, time_alive, typical_time, widened
from statespace.policies.keys import Action, Keys
from statespace.policies.policy import Cyclic
from statespace.policies.sketch import Sketch, Step
from statespace.result import Result, derived


@dataclass(frozen=True)
class AgeReplacement(Cyclic):
    """A cycle is up for min(life, age). It ends in a repair if life ≤ age, else in planned work."""

    kind = "age replacement"
    lever = "age"
    required = ("life", "age")
    optional = ("planned", "repair", "income")
    measures = (*Cyclic.measures, "mission_reliability", "discounted_cost")

    life: Timer
    age: Timer
    planned: Action
    repair: Action
    income: float

    @classmethod
    def bind(cls, keys: Keys) -> AgeReplacement:
        age, planned = keys.law("age"), keys.action("planned")
        if age.fixed_time() == 0 == planned.time.fixed_time() and keys.sound:
            keys.refuse("age", "'age' is 0 and planned work takes no time. Give an age above 0.")
        return cls(keys.life(), age, planned, keys.action("repair"), keys.income())

    def typical(self) -> float:
        return typical_time(self.life)

    def _cycle(self) -> Cycle:
        failed, spared = self._failures(), self._renewals()
        actions = [(failed, self.repair), (spared, self.planned)]
        return Cycle(time_alive(self.life, self.age), failed, actions)

    def mission_time(self, length: float) -> Result:
        return time_alive(self.life, self.age, length)

    def discounted_cost(self, rate: float) -> Result:
        """The discounted cost of a cycle over 1 - E[exp(-rate × its length)].

        The latter is rate × the discounted up time, plus what each action's time takes off.
        """
        ends = [(self._failures(rate), self.repair), (self._renewals(rate), self.planned)]
        cost = total((chance, action.cost) for chance, action in ends)
        lost = total([(self._up(rate), rate), *((c, _loss(a.time, rate)) for c, a in ends)])
        return cost / lost if cost.value else cost

    def sketch(self) -> Sketch:
        steps = [
            Step("working", "repair", "failure", "life", self.life),
            Step("working", "planned work", "age reached", "age", self.age),
            Step("repair", "working", "repaired", "repair", self.repair.time),
            Step("planned work", "working", "renewed", "planned", self.planned.time),
        ]
        return Sketch(["working"], steps)

    def _failures(self, rate: float = 0.0) -> Result:
        """E[exp(-rate life); life ≤ age, life < inf]."""
        age = self.age.fixed_time()
        if age is not None and rate == 0:
            return self.life.cdf(np.array([age]))[0]
        if age is not None:
            return _discounted(self.life.rule(0.0, age, 1 / rate), rate, self.life)
        rule = self.life.rule(scale=_scale(rate), cuts=self.age.edges())
        return _discounted(rule.weighted(reaches(self.age, rule.times)), rate, self.life, self.age)

    def _renewals(self, rate: float = 0.0) -> Result:
        """E[exp(-rate age); age < life]."""
        age = self.age.fixed_time()
        if age == math.inf:
            return ZERO
        if age is not None:
            alive = self.life.survival(np.array([age]))[0]
            return _decayed(alive, rate * age) if rate else alive
        rule = self.age.rule(scale=_scale(rate), cuts=self.life.edges())
        return expectation(rule, _decayed(self.life.survival(rule.times), rate * rule.times))

    def _up(self, rate: float) -> Result:
        """∫ exp(-rate t) P(life > t) P(age > t) dt."""
        age = self.age.fixed_time()
        end, cuts = (math.inf, self.age.edges()) if age is None else (age, np.zeros(0))
        rule = self.life.survival_rule(0.0, min(end, 750 / rate), 1 / rate, cuts)
        return _discounted(rule.weighted(self.age.above(rule.times)), rate, self.life, self.age)


def _scale(rate: float) -> float:
    return 1 / rate if rate else math.inf


def _decayed(values: Result, exponent: Floats | float) -> Result:
    factor = np.exp(-exponent)
    error = factor * (values.error + 4 * EPS * (1 + exponent) * values.value)
    return derived(values.value * factor, error, values)


def _discounted(rule: Rule, rate: float, *laws: Timer) -> Result:
    return widened(rule.integrate(np.exp(-rate * rule.times)), *laws)


def _loss(time: Timer, rate: float) -> Result:
    """1 - E[exp(-rate time)]. Each part of a sum takes its share of what the others leave."""
    losses = []
    for chance, parts in routes(time):
        lost = ZERO
        for part in parts:
            lost += (1 - lost) * _loss_of_one(part, rate)
        losses.append((lost, chance))
    return total(losses)


def _loss_of_one(time: Timer, rate: float) -> Result | float:
    if (fixed := time.fixed_time()) is not None:
        return -math.expm1(-rate * fixed)
    return _discounted(time.survival_rule(0.0, 750 / rate, 1 / rate), rate, time) * rate


POLICY = AgeReplacement
