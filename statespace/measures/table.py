"""The measures of a model. Each is one row, which serves specs, the command line and Python."""

from __future__ import annotations

import math

import numpy as np

from statespace.arrays import Floats
from statespace.distributions.law import Law, at_most_one
from statespace.errors import Mistake, suggestion
from statespace.expressions.evaluation import Scope
from statespace.expressions.functions import RATE, TIME, TIMES, Table
from statespace.expressions.syntax import Call, Literal, Name, Node, Operation
from statespace.expressions.terms import Term
from statespace.processes.process import Accrual
from statespace.result import Result, by_time, missing, monotone
from statespace.systems.system import System

MEASURES = Table()

_FAILURES = Accrual(failures=True)
_NO_SPELLS = "In the long run the system does not go on failing and being repaired."


def _condition(node: Node, scope: Scope, what: str) -> Term:
    system: System = scope.subject
    if isinstance(node, Literal) and str(node.value) in getattr(system.spec.form, "states", ()):
        node = Name(str(node.value))  # A state whose name is a number.
    return system.binder.bind_condition(node)


def _reward(node: Node, scope: Scope, what: str) -> Accrual:
    rewards: dict[str, Accrual] = scope.subject.rewards
    name = node.text if isinstance(node, Name) else ""
    if name not in rewards:
        advice = suggestion(name, rewards, "" if rewards else "Define it under 'rewards'.")
        raise Mistake(f"{what} must be the name of a reward. {advice}")
    return rewards[name]


def _negated(call: Call) -> Call:
    """probability(not c, ...) for probability(c, ...)."""
    first = tuple(Operation("not", (each,)) for each in call.arguments[:1])
    keywords = [(k, Operation("not", (v,)) if k == "c" else v) for k, v in call.keywords]
    return Call(call.name, first + call.arguments[1:], tuple(keywords))


def _rate(system: System, accrual: Accrual, t: Floats | None) -> Result:
    return system.process.long_run(accrual) if t is None else system.process.at(accrual, t)


@MEASURES.add(c=_condition, t=TIMES, complement=_negated)
def probability(system: System, c: Term, t: Floats | None = None) -> Result:
    """The probability that the condition c holds at t, or in the long run."""
    return at_most_one(_rate(system, Accrual(c), t))


@MEASURES.add(t=TIMES, complement="unavailability")
def availability(system: System, t: Floats | None = None) -> Result:
    """The probability of being up at t, or in the long run."""
    return probability(system, system.process.up, t)


@MEASURES.add(t=TIMES, complement="availability")
def unavailability(system: System, t: Floats | None = None) -> Result:
    """The probability of being down at t, or in the long run."""
    return probability(system, ~system.process.up, t)


@MEASURES.add()
def nines(system: System) -> Result:
    """-log10 of the unavailability: 99.99% is 4 nines."""
    down = unavailability(system)
    if down.value is not None and down.value > 0.5:
        return monotone(lambda up: -np.log1p(-up) / math.log(10), availability(system))
    return monotone(lambda down: -np.log10(down), down, least=0)


@MEASURES.add(t=TIMES, complement="mean_unavailability")
def mean_availability(system: System, t: Floats) -> Result:
    """The share of [0, t] that is spent up."""
    return _average(system, Accrual(system.process.up), t)


@MEASURES.add(t=TIMES, complement="mean_availability")
def mean_unavailability(system: System, t: Floats) -> Result:
    """The share of [0, t] that is spent down: PFDavg."""
    return _average(system, Accrual(~system.process.up), t)


def _average(system: System, accrual: Accrual, times: Floats) -> Result:
    process = system.process
    average = by_time(
        times,
        lambda: process.at(accrual, np.zeros(1)),
        lambda inside: process.total(accrual, inside) / inside,
        lambda: process.long_run(accrual),
    )
    return at_most_one(average)


@MEASURES.add(t=TIMES, power=-1)
def failure_frequency(system: System, t: Floats | None = None) -> Result:
    """The rate of moves from up to down at t, or in the long run."""
    return _rate(system, _FAILURES, t)


@MEASURES.add(t=TIMES)
def failures(system: System, t: Floats) -> Result:
    """The expected number of moves from up to down in [0, t]."""
    return system.process.total(_FAILURES, t)


@MEASURES.add(power=1)
def mean_up_time(system: System) -> Result:
    """The mean length of an up spell, in the long run."""
    return _spell(system, system.process.up)


@MEASURES.add(power=1)
def mean_down_time(system: System) -> Result:
    """The mean length of a down spell, in the long run."""
    return _spell(system, ~system.process.up)


@MEASURES.add(power=1)
def mtbf(system: System) -> Result:
    """The mean time between failures: an up spell and a down spell."""
    return mean_up_time(system) + mean_down_time(system)


def _spell(system: System, condition: Term) -> Result:
    frequency = failure_frequency(system)
    if frequency.value == 0 and frequency.error == 0:
        return missing(frequency.note or _NO_SPELLS)
    return system.process.alternating(condition) / frequency


@MEASURES.add(c=_condition, avoid=_condition, start=_condition, power=1)
def time_to(system: System, c: Term, avoid: Term | None = None, start: Term | None = None) -> Law:
    """The distribution of the time until c first holds, on paths that do not meet `avoid` first."""
    return system.process.passage(c, avoid, start)


def time_to_failure(system: System) -> Law:
    return system.process.passage(system.binder.down)


@MEASURES.add(power=1)
def mttf(system: System) -> Result:
    """The mean time to the first failure."""
    return time_to_failure(system).mean()


@MEASURES.add(t=TIMES, complement="unreliability")
def reliability(system: System, t: Floats) -> Result:
    """The probability of no failure in [0, t]."""
    return time_to_failure(system).survival(t)


@MEASURES.add(t=TIMES, complement="reliability")
def unreliability(system: System, t: Floats) -> Result:
    """The probability of a failure in [0, t]."""
    return time_to_failure(system).cdf(t)


@MEASURES.add(z=TIMES, t=TIME)
def mission_reliability(system: System, z: Floats, t: float | None = None) -> Result:
    """The probability of being up at t, or at a long-run moment, and for the next z."""
    return system.process.mission(z, t)


@MEASURES.add(power=1)
def uptime_offset(system: System) -> Result:
    """The limit of the expected up time in [0, t] minus availability() × t."""
    return system.process.uptime_offset()


@MEASURES.add(power=1)
def outage(system: System) -> Law | Result:
    """The distribution of the length of a down spell, in the long run."""
    found = system.process.outage()
    return missing(_NO_SPELLS) if found is None else found


@MEASURES.add(power=1)
def residual_outage(system: System) -> Law | Result:
    """The distribution of the time until the system is up, from a long-run moment."""
    return system.process.residual_outage()


@MEASURES.add(r=_reward, t=TIMES, power=-1)
def reward_rate(system: System, r: Accrual, t: Floats | None = None) -> Result:
    """The rate at which the reward r accrues at t, or in the long run."""
    return _rate(system, r, t)


@MEASURES.add(r=_reward, t=TIMES)
def reward(system: System, r: Accrual, t: Floats) -> Result:
    """The expected total of the reward r over [0, t]."""
    return system.process.total(r, t)


@MEASURES.add(r=_reward, c=_condition)
def reward_until(system: System, r: Accrual, c: Term) -> Result:
    """The expected total of the reward r until c first holds, the arriving event included."""
    return system.process.total_until(r, c)


@MEASURES.add(r=_reward, rate=RATE)
def discounted_reward(system: System, r: Accrual, rate: float) -> Result:
    """The expected total of the reward r for ever, discounted by exp(-rate × t)."""
    if rate == 0:
        return system.process.total(r, np.array([math.inf]))[0]
    return system.process.discounted(r, rate)
