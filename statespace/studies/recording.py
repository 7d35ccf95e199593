"""Finds what a measure asks of a process, by letting it ask one that only takes notes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

import numpy as np

from statespace.arrays import Floats
from statespace.distributions.law import Law
from statespace.errors import LimitError
from statespace.expressions.functions import Function
from statespace.expressions.syntax import Call, Name, Node, children
from statespace.expressions.terms import Term
from statespace.expressions.values import to_result
from statespace.measures.calculator import Calculator
from statespace.numerics.gradients import METHOD
from statespace.processes.process import Accrual, Process
from statespace.result import Result
from statespace.systems.system import Built

_PROBES = 2.0**-200, 2.0**-100


class Question(NamedTuple):
    """What a measure asks of the process: `times` is None for the long run, or until `target`."""

    accrual: Accrual
    times: tuple[float, ...] | None = None
    integrate: bool = False
    target: Term | None = None
    leak: float = 0.0


def decline(*arguments: Any, **keywords: Any) -> NoReturn:
    raise LimitError("this has no adjoint.")


def recorded(calculator: Calculator, node: Node) -> tuple[Question, Floats]:
    """The one question that the node asks, and the factor that it puts on the answer."""
    if any(_asks(calculator, part) for part in children(node)):
        decline()  # A function of a measure may be linear at the probes, and nowhere else.
    factors = []
    for probe in _PROBES:
        recorder = _Recorder(calculator.system.binder.up, probe)
        system = replace(calculator.system, built=Built(lambda _, own=recorder: own))  # type: ignore[misc]
        found = Calculator(system, system.spec.measures or {}).quantity(node).value
        factors.append(np.asarray(to_result(found).value, dtype=float) / probe)
    if len(recorder.questions) != 1 or not np.array_equal(*factors):
        decline()
    return recorder.questions[0], factors[0]


def _asks(calculator: Calculator, node: Node) -> bool:
    """Whether a measure is used in it. A `time_to` is only named, and asks nothing by itself."""
    system, functions = calculator.system, calculator.scope.functions
    if isinstance(node, Name) and not system.binder.knows(node.text):
        named = (system.spec.measures or {}).get(node.text)
        return bool(named and named.node and _asks(calculator, named.node))
    if isinstance(node, Call) and isinstance(functions.get(node.name), Function):
        return node.name != "time_to"
    return any(_asks(calculator, part) for part in children(node))


class _Recorder(Process):
    """Notes the questions, and gives one fixed answer to each."""

    kind = "Markov chain"
    outage = residual_outage = mission = uptime_offset = decline

    def __init__(self, up: Term, answer: float) -> None:
        self.up, self._answer = up, answer
        self.questions: list[Question] = []

    def note(self, question: Question) -> Result:
        self.questions.append(question)
        return Result(np.full(np.shape(question.times or 0), self._answer), method=METHOD)

    def long_run(self, accrual: Accrual) -> Result:
        return self.note(Question(accrual))

    def at(self, accrual: Accrual, times: Floats) -> Result:
        return self.note(Question(accrual, tuple(times)))

    def total(self, accrual: Accrual, times: Floats) -> Result:
        return self.note(Question(accrual, tuple(times), integrate=True))

    def total_until(self, accrual: Accrual, condition: Term) -> Result:
        return self.note(Question(accrual, target=condition))

    def discounted(self, accrual: Accrual, rate: float) -> Result:
        return self.note(Question(accrual, leak=rate))

    def passage(self, target: Term, avoid: Term | None = None, start: Term | None = None) -> Law:
        return decline() if avoid or start else _RecordedPassage(self, target)


class _RecordedPassage(Law):
    density = moment = decay_rate = time_scale = decline

    def __init__(self, recorder: _Recorder, target: Term) -> None:
        self._recorder, self._target = recorder, target

    def mean(self) -> Result:
        return self._recorder.total_until(Accrual(~self._target), self._target)

    def cdf(self, times: Floats) -> Result:
        return self._at(self._target, times)

    def survival(self, times: Floats) -> Result:
        return self._at(~self._target, times)

    def _at(self, condition: Term, times: Floats) -> Result:
        return self._recorder.note(Question(Accrual(condition), tuple(times), target=self._target))
