"""Asks a model for what a report needs, and keeps account of every answer and every refusal."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from statespace import progress
from statespace.arrays import Floats
from statespace.components.route import IS_OPTIONAL
from statespace.components.routing import Router
from statespace.content import curves
from statespace.content.points import points_of
from statespace.distributions.constructors import law_in
from statespace.distributions.law import Law
from statespace.distributions.routes import has_many_cases
from statespace.errors import AccuracyError, LimitError, Mistake
from statespace.expressions.parser import parse
from statespace.expressions.syntax import Call, Literal
from statespace.expressions.units import HOURS, TIME
from statespace.expressions.values import Quantity
from statespace.graphs import diagnosis
from statespace.measures.calculator import Calculator
from statespace.measures.standard import standard_measures
from statespace.measures.table import time_to_failure
from statespace.processes.process import Accrual
from statespace.result import Result
from statespace.simulation.effort import briefly, setting
from statespace.spec.schema import Expression

T = TypeVar("T")

_LARGE = 10_000  # states
_FEW_ATOMS = 4
_ROUGHEST = 0.1  # the errors of all steps, beside the whole, if a curve is worth drawing


class Entry(NamedTuple):
    """A number or curve that the report uses. `expression` says how to ask for it again."""

    label: str
    expression: str
    result: Result


class Inquiry:
    """Each question is answered with None if the model does not offer it or cannot compute it.

    Attributes:
        measures: Those that the user wrote, by name.
        numbers: By expression, for the table of errors and methods.
        curves: By label, for the same.
        omissions: What could not be computed, by label, and why.
    """

    def __init__(
        self, calculator: Calculator, asked: Mapping[str, Expression] | None = None
    ) -> None:
        self.calculator = calculator
        self.system = calculator.system
        self.unit = self.system.spec.time_unit
        self.year = float(HOURS["year"] / HOURS[self.unit])
        self.measures = {**(self.system.spec.measures or {}), **(asked or {})}
        self.numbers: dict[str, Entry] = {}
        self.curves: dict[str, Entry] = {}
        self.omissions: dict[str, str] = {}

    def attempt(self, label: str, work: Callable[[], T]) -> T | None:
        """What `work` returns. If it is past a limit, the report says so under `label`."""
        if label in self.omissions:
            return None
        try:
            with progress.stage(label), briefly():
                return work()
        except (AccuracyError, LimitError) as error:
            self.omissions[label] = str(error)
        except Mistake:
            pass
        return None

    def number(
        self, label: str, expression: str, work: Callable[[], Result] | None = None
    ) -> Result | None:
        """The value of an expression such as `mttf()`, or of `work` that gives its pure number."""
        if expression not in self.numbers:
            calculator = self.calculator

            def answer() -> Result:
                found = Quantity(work()) if work else calculator.quantity(parse(expression))
                return calculator.result(found)

            if (found := self.attempt(label, answer)) is None:
                return None
            self.numbers[expression] = Entry(label, expression, found)
        result = self.numbers[expression].result
        return None if result.value is None else result

    def curve(
        self, label: str, measure: str, times: Floats, of: Law | None = None
    ) -> Result | None:
        """A measure such as `unavailability`, or a function `of` a law, at each time."""
        laws = () if of is None else (Literal(Quantity(of, TIME)),)
        node = Call(measure, (*laws, Literal(Quantity(Result(times), TIME))))
        found = self._plotted(label, lambda: self._rough.result(self._rough.quantity(node)))
        if found is None or found.value is None or not np.isfinite(found.value).any():
            return None
        return self.shown(label, measure, found)

    def shown(self, label: str, measure: str, curve: Result) -> Result:
        """The curve, which is now listed with its error and method."""
        self.curves[label] = Entry(label, measure, curve)
        return curve

    def totals(self, label: str, accrual: Accrual, last: float, steps: int) -> Result | None:
        """What has accrued at the start and after each step, to the accuracy of a plot."""
        from statespace.processes.regenerative import sketch

        found = self.attempt(
            label, lambda: sketch.totals(self.system.process, accrual, last, steps)
        )
        if found is None or not found.error.sum() < _ROUGHEST * found.value[-1]:
            return None
        return found

    def law(self, label: str, expression: str) -> Law | None:
        """The distribution that an expression such as `outage()` gives."""
        found = self._plotted(label, lambda: self._rough.quantity(parse(expression)).value)
        return found if isinstance(found, Law) else None

    def parameter_law(self, name: str) -> Law | None:
        """The distribution that a parameter is, if it is one."""
        return self.attempt(name, lambda: law_in(self.system.binder.base.names[name], name))

    def points(self, name: str) -> tuple[float, ...]:
        """Where one of the spec's measures was asked for, if it is a curve."""
        written = self.measures.get(name)
        return points_of(self.calculator, written) if written else ()

    @cached_property
    def standard(self) -> dict[str, str]:
        return standard_measures(self.system)

    @cached_property
    def has_timers(self) -> bool:
        """Whether this is one state graph with timers, which is solved and not simulated."""
        graph = None if self.system.built.plant else self.system.graph
        return (
            bool(graph and len(graph.timed.source)) and "simulated" not in self.system.process.kind
        )

    @cached_property
    def has_measured_times(self) -> bool:
        """Such timers make curves jump so often that single points are costly, and say little."""
        laws = self.system.graph.laws if self.system.graph and self.has_timers else ()
        return any(has_many_cases(law) or len(law.atoms()[0]) > _FEW_ATOMS for law in laws)

    @cached_property
    def keeps_failing(self) -> bool:
        """Whether the system fails and is restored for ever, so that the long run matters."""
        if self.system.graph is not None:
            return diagnosis.keeps_failing(self.system.graph)
        return not {"availability()", "unavailability()"}.isdisjoint(self.standard.values())

    @cached_property
    def time_to_failure(self) -> Law | None:
        """None if the system cannot fail, or if the first failure is not what it is judged by."""
        graph, texts = self.system.graph, " ".join(self.standard.values())
        judged = "mttf(" in texts or "reliability(" in texts.replace("mission_reliability", "")
        if graph.is_up.all() if graph and not self.system.built.plant else not judged:
            return None
        return self.attempt("Time to failure", lambda: time_to_failure(self.system))

    @cached_property
    def plotted_life(self) -> Law | None:
        """The `time_to_failure`, to the accuracy of a plot."""
        system = self._rough.system
        return self.time_to_failure and self.attempt(
            "Time to failure", lambda: time_to_failure(system)
        )

    @cached_property
    def _rough(self) -> Calculator:
        """For plots, which need few digits: timers and large chains cost far less with those."""
        system, graph = self.system, self.system.graph
        if graph is None or system.built.plant or system.options.tolerance:
            return self.calculator
        costly = len(graph.timed.source) or graph.size > _LARGE
        if not costly or "simulated" in system.process.kind:
            return self.calculator
        return self.calculator.at_tolerance(curves.TOLERANCE)

    def _plotted(self, label: str, work: Callable[[], T]) -> T | None:
        """As `attempt`, but a plot is left out if it alone would be simulated."""
        with setting(IS_OPTIONAL, self._is_computed):
            return self.attempt(label, work)

    @cached_property
    def _is_computed(self) -> bool:
        """Whether these are components whose long run needs no simulation."""
        if self.system.built.plant is None or not self.keeps_failing:
            return False
        with suppress(AccuracyError, LimitError):
            process = self.system.process
            return isinstance(process, Router) and process.has_exact_long_run()
        return False
