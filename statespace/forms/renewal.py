"""The `renewal` form: one unit that fails and is renewed, and the measures of its count."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from statespace.arrays import Floats
from statespace.distributions import ageing
from statespace.distributions.functions import to_law
from statespace.distributions.routes import has_many_cases
from statespace.distributions.timer import Timer
from statespace.errors import Mistake, suggestion
from statespace.expressions.functions import PROBABILITY, TIME, TIMES, Numeric, Table
from statespace.expressions.values import Quantity
from statespace.forms.registry import Form
from statespace.graphs.graph import Event
from statespace.graphs.renewal import (
    CATASTROPHE,
    FAILURE,
    REPAIR,
    UP,
    Phase,
    Unit,
    in_phase,
    unit_graph,
)
from statespace.measures.standard import FIRST_FAILURE, LONG_RUN, of_rewards
from statespace.processes.regenerative.renewal import RenewalProcess
from statespace.result import Result, missing, stack
from statespace.spec.binding import Binder, rate_problem
from statespace.spec.reader import Fields, Reader
from statespace.spec.schema import Expression
from statespace.systems.system import Built, Options, System

Written = dict[str, Expression]

_EVENTS = {
    "life": FAILURE,
    "repair": REPAIR,
    "first_life": FAILURE,
    "catastrophe_rate": CATASTROPHE,
}
_STATES = {
    "working": UP,
    "repairing": in_phase(Phase.FIRST_REPAIR, Phase.REPAIRING),
    "lost": in_phase(Phase.LOST),
}

MEASURES = Table()


def read(reader: Reader, spec: Fields) -> Written:
    fields = reader.fields(spec["renewal"], "'renewal'", _EVENTS)
    reader.has(fields, "life", "'renewal'")
    return {key: reader.expression(fields[key]) for key in _EVENTS if key in fields}


def prepare(binder: Binder, written: Written, options: Options) -> Callable[[], Built]:
    names = {name: Quantity(term) for name, term in _STATES.items()}
    binder.declare({n: q for n, q in names.items() if n not in binder.spec.parameters}, UP)
    unit = _unit(binder, written)
    if unit is None:
        return Built

    def build() -> Built:
        events = {key: Event(_EVENTS[key], each.text, each.place) for key, each in written.items()}
        standard = _standard(unit, list(binder.spec.rewards))
        if unit.crowded and unit.stationary and unit.catastrophe_rate:
            # The time that is left of a crowded sum has no stages.
            from statespace.distributions.stand_ins import stand_ins
            from statespace.processes.regenerative.smoothed import SmoothedRenewal

            shown = unit_graph(unit.with_laws(lambda law: stand_ins(law, (), False)[0]), events)
            return Built(partial(SmoothedRenewal, unit, written=events), shown, standard)
        graph = unit_graph(unit, events)
        if any(map(has_many_cases, graph.laws)):
            from statespace.processes.regenerative.staged import StagedRenewal

            return Built(lambda tolerance: StagedRenewal(unit, tolerance, events), graph, standard)
        return Built(lambda tolerance: RenewalProcess(unit, tolerance, graph), graph, standard)

    return build


def _unit(binder: Binder, written: Written) -> Unit | None:
    laws: dict[str, Timer] = {}
    for key in written.keys() - {"catastrophe_rate"}:
        found = binder.each(written[key], lambda q, key=key: to_law(q, f"'{key}'"), states=False)  # type: ignore[misc]
        laws |= {key: found[0]} if found else {}
    rate = _catastrophe_rate(binder, written.get("catastrophe_rate"))
    if "life" not in laws:
        return None
    unit = Unit(laws["life"], laws.get("repair", Unit.repair), laws.get("first_life"), rate)
    with binder.problems.at(written["life"].place):
        if unit.life.fixed_time() == 0 == unit.repair.fixed_time():
            raise Mistake("the life and the repair are both 0, so no time passes. Give a life.")
        return _started(binder, unit)
    return None


def _catastrophe_rate(binder: Binder, expression: Expression | None) -> float:
    rate = float(binder.constant(expression, "'catastrophe_rate'", -1) or 0) if expression else 0.0
    if expression and (problem := rate_problem(rate)):
        binder.problems.add(expression.place, f"'catastrophe_rate' {problem}")
    return rate


def _started(binder: Binder, unit: Unit) -> Unit:
    initial = binder.spec.initial
    if initial.stationary and unit.first_life:
        raise Mistake("'first_life' and 'initial: stationary' both set the start. Keep one.")
    if initial.stationary and not (unit.life.has_moment(1) and unit.repair.has_moment(1)):
        raise Mistake("there is no stationary start, as a mean is infinite. Remove 'initial'.")
    choices = ["working", "stationary"] + ["repairing"] * (unit.first_life is None)
    for name, _ in initial.shares:
        if name.text not in choices or len(initial.shares) > 1:
            advice = suggestion(name.text, choices) if len(initial.shares) == 1 else "Name one."
            binder.problems.add(name.place, f"the unit cannot start so. {advice}")
    repairing = any(name.text == "repairing" for name, _ in initial.shares)
    return replace(unit, stationary=initial.stationary, repairing=repairing)


def _standard(unit: Unit, rewards: list[str]) -> dict[str, str]:
    ends = bool(unit.catastrophe_rate or unit.life.above(math.inf) or unit.repair.above(math.inf))
    chosen = dict(LONG_RUN)
    if ends:
        chosen = {"availability_1_year": "availability(1 year)"}
    elif unit.repair.fixed_time() == 0:
        chosen = {name: LONG_RUN[name] for name in ("failure_frequency", "mtbf")}
    chosen |= FIRST_FAILURE | {"failures_1_year": "failures(1 year)"}
    return chosen | of_rewards(rewards, repeats=not ends)


def _process(system: System) -> RenewalProcess:
    return cast(RenewalProcess, system.process)


@MEASURES.add(n=Numeric(least=0, most=2**30, whole=True), t=TIMES)
def failures_cdf(system: System, n: int, t: Floats) -> Result:
    """The probability of at most n failures by t."""
    return _process(system).at_most(n, t)


@MEASURES.add(t=TIME, p=PROBABILITY)
def spares(system: System, t: float, p: float) -> Result:
    """The least n such that there are at most n failures by t, with probability p."""
    return _process(system).spares(t, p)


@MEASURES.add(t=TIMES)
def recoverable_availability(system: System, t: Floats) -> Result:
    """The probability of being up at t, in a spell that ends in an ordinary failure."""
    return _process(system).recoverable(t)


@MEASURES.add(t=TIME)
def renewal_bounds(system: System, t: float) -> Result:
    """[low, high] on failures(t) from the life's mean a and variance σ² alone.

    They are t/a - 1 and t/a + σ²/a²; if the hazard increases, t/a - 1 + σ²/a² and t/a.
    """
    unit = _process(system).unit
    life = unit.life
    if replace(unit, repairing=False) != Unit(life):
        return missing("The bounds need a new start, instant repair and no catastrophes.")
    if not life.has_moment(1):
        return missing("The bounds need a life with a finite mean.")
    cycles, spread = Result(np.float64(t)) / life.mean(), (life.std() / life.mean()) ** 2
    if life.proved_ageing() in ageing.NEVER_FALLING:
        return stack([cycles - 1 + spread, cycles])
    return stack([cycles - 1, cycles + spread])


FORM = Form(read, prepare, lambda written: [FAILURE, REPAIR, CATASTROPHE], MEASURES)
