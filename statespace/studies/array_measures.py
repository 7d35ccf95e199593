"""The measures as functions of many points at once, for `batch`."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from statespace.arrays import Floats
from statespace.distributions.law import at_most_one
from statespace.errors import LimitError
from statespace.expressions.evaluation import Callee, Scope, evaluate
from statespace.expressions.functions import TIMES, Function
from statespace.expressions.syntax import Node
from statespace.expressions.values import to_result
from statespace.measures import table
from statespace.processes.process import Accrual
from statespace.result import Result, better, monotone
from statespace.systems.system import System


def require(condition: Any) -> None:
    if not condition:
        raise LimitError("these points cannot be solved together.")


def for_arrays(functions: Any, count: int) -> dict[str, Callee]:
    """The measures that can be given for all points at once, at one time for each point."""

    def times(node: Node, scope: Scope, what: str) -> Floats:
        found = to_result(evaluate(node, scope).value)
        require(not found.method and np.shape(found.value) in ((), (count,)))
        return np.asarray(found.value + np.zeros(count))

    def adapted(function: Function, body: Any) -> Function:
        kinds = {name: times if kind is TIMES else kind for name, kind in function.kinds.items()}
        return replace(function, kinds=kinds, body=body or function.body)

    return {name: adapted(functions[name], body) for name, body in _BODIES.items()}


def _nines(system: System) -> Result:
    down = monotone(lambda x: -np.log10(x), table.unavailability(system), least=0)
    return better(
        down, monotone(lambda x: -np.log1p(-x) / math.log(10), table.availability(system))
    )


def _average(up: bool, system: System, t: Floats) -> Result:
    process = system.process
    return at_most_one(process.total(Accrual(process.up if up else ~process.up), t) / t)


def _spell(share: Any, system: System) -> Result:
    return to_result(share(system)) / table.failure_frequency(system)


_BODIES: dict[str, Any] = {
    **dict.fromkeys(("probability", "availability", "unavailability", "failure_frequency")),
    **dict.fromkeys(("failures", "mttf", "reliability", "unreliability")),
    **dict.fromkeys(("reward_rate", "reward", "reward_until", "discounted_reward")),
    **dict.fromkeys(("time_to", "mean", "cdf", "survival")),
    "nines": _nines,
    "mean_availability": partial(_average, True),
    "mean_unavailability": partial(_average, False),
    "mean_up_time": partial(_spell, table.availability),
    "mean_down_time": partial(_spell, table.unavailability),
    "mtbf": partial(_spell, lambda system: Result(1.0)),
}
"""None keeps a measure's own body. The others branch on a value, so they are written again."""
