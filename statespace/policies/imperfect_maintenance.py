"""Periodic work that may fall short of renewal, with minimal repair in between (Nakagawa, 2005)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from statespace.distributions.timer import Timer
from statespace.expressions.exact import Number
from statespace.policies import minimal_repair
from statespace.policies.cycle import ONE, ZERO, Cycle
from statespace.policies.integrals import typical_time
from statespace.policies.keys import Action, Keys
from statespace.policies.policy import Cyclic
from statespace.result import Result

_EFFECTS = ("renew_probability", "age_reduction", "age_factor", "hazard_factor")


@dataclass(frozen=True)
class ImperfectMaintenance(Cyclic):
    """The cycle is one interval of the long run.

    Attributes:
        effect: The key that says what planned work does, and `amount` its value.
    """

    kind = "imperfect maintenance"
    lever = "interval"
    required = ("life", "interval")
    optional = ("planned", "repair", *_EFFECTS, "replace_every", "replacement", "income")

    life: Timer
    interval: Number
    effect: str
    amount: Number
    replace_every: float
    planned: Action
    repair: Action
    replacement: Action
    income: float

    @classmethod
    def bind(cls, keys: Keys) -> ImperfectMaintenance:
        effect, interval = _effect(keys), keys.interval()
        amount = _reduction(keys, interval) if effect == "age_reduction" else keys.share(effect, 0)
        count = keys.count("replace_every", math.inf)
        actions = _instant(keys, "planned"), _instant(keys, "repair"), _instant(keys, "replacement")
        policy = cls(keys.life(), interval, effect, amount, count, *actions, keys.income())
        if effect == "hazard_factor" and keys.sound:
            with keys.binder.problems.at(keys.written.places[effect]):
                policy.cycle  # noqa: B018  (it finds the age, or says that there is none)
        return policy

    def typical(self) -> float:
        return typical_time(self.life)

    def _cycle(self) -> Cycle:
        if self.interval == math.inf:
            failures = self.life.decay_rate()
            return Cycle(ONE, failures, [(failures, self.repair)])
        failures, count = self._failures(), self.replace_every
        replaced = ZERO if count == math.inf else ONE / count
        worked = ONE if count == math.inf else Result(count - 1) / count
        actions = [(failures, self.repair), (worked, self.planned), (replaced, self.replacement)]
        return Cycle(Result(float(self.interval)), failures, actions)

    def _failures(self) -> Result:
        """The mean number in an interval. If the age grows for ever, the hazard's limit rules."""
        life, interval, amount = self.life, float(self.interval), self.amount
        if self._ages_for_ever():
            return life.decay_rate() * interval
        if self.effect == "renew_probability":
            return minimal_repair.until_renewed(life, interval, Fraction(amount))
        if self.effect == "age_reduction":
            gain = float(self.interval - amount)
            return minimal_repair.while_ageing(life, interval, gain, self.replace_every)
        if self.effect == "age_factor":
            age = Result(float(self.interval * amount / (1 - amount)))
        else:
            age = minimal_repair.age_at_hazard(life, interval, float(amount))
        return minimal_repair.from_age(life, age, interval)

    def _ages_for_ever(self) -> bool:
        if self.effect == "age_reduction":
            return self.replace_every == math.inf and self.amount < self.interval
        return self.amount == (0 if self.effect == "renew_probability" else 1)

    def standard(self) -> dict[str, str]:
        """The unit is never down."""
        left_out = ("availability", "unavailability", "cost_per_uptime")
        return {name: text for name, text in super().standard().items() if name not in left_out}


def _effect(keys: Keys) -> str:
    """With no key, planned work renews the unit, as an `age_factor` of 0 does."""
    given = [key for key in _EFFECTS if key in keys]
    if len(given) > 1:
        keys.refuse(given[1], f"planned work has both '{given[0]}' and '{given[1]}'. Keep one.")
    for key, needed in (("replace_every", "age_reduction"), ("replacement", "replace_every")):
        if key in keys and needed not in keys:
            keys.refuse(key, f"'{key}' goes with '{needed}'. Add that, or remove this.")
    return given[0] if given else "age_factor"


def _reduction(keys: Keys, interval: Number) -> Number:
    amount = keys.number("age_reduction", 0.0, 1, lambda x: x >= 0, "0 or more")
    if keys.sound and amount > interval:
        keys.refuse(
            "age_reduction",
            f"'age_reduction' is {float(amount):.15g}, more than the age of {float(interval):.15g} "
            "that an interval adds, so the age would fall below 0. Lower it.",
        )
    return amount


def _instant(keys: Keys, key: str) -> Action:
    action = keys.action(key)
    if action.time.fixed_time() != 0:
        keys.inside(key).refuse("time", f"in this policy '{key}' takes no time. Remove 'time'.")
    return action


POLICY = ImperfectMaintenance
