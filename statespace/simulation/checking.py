"""Simulation on request, as a check on the computed values that shares no solver with them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from statespace.errors import LimitError, SpecError
from statespace.expressions.terms import FALSE
from statespace.measures import solution as solutions
from statespace.measures.calculator import Calculator
from statespace.processes.process import Process
from statespace.result import Result, missing
from statespace.simulation.effort import briefly
from statespace.simulation.job_machine import DONE, JobMachine
from statespace.simulation.passage import Passage
from statespace.simulation.process import Simulation
from statespace.simulation.sampler import PLAIN, Sampler
from statespace.spec.schema import Expression
from statespace.systems.system import Built, Options, System


def simulating(calculator: Calculator, options: Options) -> Calculator:
    """A calculator for the same system, whose every measure is simulated."""
    system = calculator.system
    simulated = replace(system, options=options, built=_built(system, options))
    return Calculator(simulated, system.spec.measures or {})


def computed(calculator: Calculator, name: str, expression: Expression) -> Result:
    """The measure by a numerical method; missing, with the reason, if there is none."""
    try:
        with briefly():
            result = solutions.solve(calculator, {name: expression}).measures[name]
    except LimitError as error:
        return missing(f"Not computed: {error}")
    return missing("No numerical method applies.") if PLAIN in result.method else result


def gap(simulated: Result, other: Result) -> Any:
    """How far apart two results are, in units of their joint error; None if one has no number."""
    if any(each.value is None or isinstance(each.value, str) for each in (simulated, other)):
        return None
    with np.errstate(all="ignore"):
        allowed = simulated.error + other.error + 1e-12 * np.abs(other.value)
        apart = np.nan_to_num(np.abs(simulated.value - other.value) / allowed, nan=np.inf)
    return np.where((simulated.value == other.value) | np.isinf(simulated.error), 0.0, apart)


def expressions(system: System) -> Mapping[str, Expression]:
    """The measures that `solve` gives if none is asked for."""
    return system.spec.measures or solutions.standard_expressions(system)


def _built(system: System, options: Options) -> Built:
    built, key = system.built, system.spec.form_key
    if key == "task":
        task = cast(Any, built)
        sampler = Sampler(JobMachine(task.completion.job), options, "")
        return cast(Built, replace(task, completion=Passage(sampler, DONE, FALSE, None)))
    model = built.plant or system.graph
    if model is None or key == "policy":
        what = "a policy is not simulated" if key else "there is no model to simulate"
        raise SpecError(f"{system.spec.source}:1: {what}. Use 'solve'.")
    process: Process = Simulation(model, options)
    if key == "renewal":
        from statespace.simulation.renewal import SimulatedRenewal

        assert system.graph is not None
        process = SimulatedRenewal(cast(Any, system.process).unit, system.graph, options)
    return replace(built, process=lambda tolerance: process)
