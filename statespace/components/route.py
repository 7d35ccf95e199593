"""A way to the measures that serves some questions, and leaves the others to the next way."""

from __future__ import annotations

from contextvars import ContextVar

from statespace.arrays import Floats
from statespace.components.plant import Plant
from statespace.distributions.law import Law
from statespace.errors import LimitError
from statespace.expressions.terms import Term
from statespace.processes.process import Accrual, Process
from statespace.result import Result

IS_OPTIONAL = ContextVar("is_optional", default=False)
"""Whether the question at hand is worth neither a simulation nor a large graph."""


class Declined(LimitError):
    """A route does not apply to a question. Its message, if it has one, is a clause that can
    follow the word because."""


class Route(Process):
    """It declines every question that it does not override."""

    def __init__(self, plant: Plant, tolerance: float) -> None:
        self.plant, self.up, self.tolerance = plant, plant.up, tolerance

    def long_run(self, accrual: Accrual) -> Result:
        raise Declined

    def at(self, accrual: Accrual, times: Floats) -> Result:
        raise Declined

    def total(self, accrual: Accrual, times: Floats) -> Result:
        raise Declined

    def total_until(self, accrual: Accrual, condition: Term) -> Result:
        raise Declined

    def discounted(self, accrual: Accrual, rate: float) -> Result:
        raise Declined

    def passage(self, target: Term, avoid: Term | None = None, start: Term | None = None) -> Law:
        raise Declined

    def outage(self) -> Law | Result | None:
        raise Declined

    def residual_outage(self) -> Law | Result:
        raise Declined

    def mission(self, lengths: Floats, time: float | None) -> Result:
        raise Declined

    def uptime_offset(self) -> Result:
        raise Declined
