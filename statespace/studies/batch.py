"""Many points of a small Markov chain, solved as arrays.

The graph is built at a reference point, and each edge's rate is taken from its formula. That is
trusted only if no varied parameter can make anything jump, if the model built in the ordinary way
at each parameter's least and greatest value has the same graph and rates, and if the ordinary
solution at the reference agrees. Points that are not answered here are solved one by one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import repeat

import numpy as np

from statespace.arrays import NEGLIGIBLE, Bools, Floats
from statespace.errors import StatespaceError
from statespace.expressions.syntax import names_in
from statespace.expressions.terms import Term
from statespace.expressions.values import Quantity, to_result
from statespace.forms.registry import form_named
from statespace.graphs.graph import StateGraph
from statespace.measures.calculator import Calculator
from statespace.measures.solution import MET, NOT_MET, UNDECIDED
from statespace.processes.stacked import StackedChains
from statespace.result import Result
from statespace.spec.schema import Expression
from statespace.studies import usage
from statespace.studies.array_measures import for_arrays, require
from statespace.studies.chains import markov_graph, same_shape
from statespace.studies.family import Family
from statespace.studies.formulas import Formulas
from statespace.studies.points import Cell, Point, Questions
from statespace.systems.rewards import bind_rewards
from statespace.systems.system import Built

FEWEST = 24
"""Points that repay the checks."""

_MOST_STATES = 80
_ENTRIES = 300_000  # in one stack of matrices, which then stays in the cache
_ASKEW = 1 - math.pi / 1000  # so that the reference is at no special value


def size_for(family: Family, names: Sequence[str], questions: Questions) -> int:
    """How many points to take at once; 0 if this model or these parameters rule it out."""
    system, moving = family.base.system, usage.followers(family.spec, names)
    graph = markov_graph(system)
    if graph is None or graph.size > _MOST_STATES:
        return 0
    asking = usage.nodes_in([questions, family.spec.measures])
    used = (name for step in usage.steps(asking, moving) for name in names_in(step))
    if any(usage.steps(usage.model_nodes(family.spec), moving)):
        return 0
    return (
        0 if any(map(system.binder.depends_on_state, used)) else _ENTRIES // (graph.size + 1) ** 2
    )


def applies(family: Family, names: Sequence[str], questions: Questions) -> bool:
    """Whether points near the spec's own are solved together."""
    row = [float(family.number(name) or 0) * _ASKEW for name in names]
    possible = size_for(family, names, questions)
    return bool(possible and solve(family, names, np.array([row]), questions)[0])


def solve(
    family: Family, names: Sequence[str], rows: Floats, questions: Questions
) -> list[Point | None]:
    found: list[Point | None] = [None] * len(rows)
    places = np.flatnonzero(np.all((rows > 0) & (rows < math.inf), axis=1))
    try:
        with np.errstate(all="ignore"):
            batch = _Batch(family, names, rows[places]) if len(places) else None
            for row, point in batch.points(questions) if batch else ():
                found[places[row]] = point
    except StatespaceError:
        pass
    return found


class _Batch:
    """The reference is a row of its own, before the others."""

    def __init__(self, family: Family, names: Sequence[str], rows: Floats) -> None:
        self._family, self._names = family, names
        self._rows = np.vstack(
            [np.median(rows, axis=0) * _ASKEW ** (1 + np.arange(len(names))), rows]
        )
        self._reference, self._graph = self._built(0)
        columns = dict(zip(names, self._rows.T, strict=True))
        self._formulas = Formulas(family, self._reference.system, self._graph, columns)
        self._rates = self._formulas.rates()
        self._good: Bools = np.all((self._rates.value > 0) & (self._rates.value < math.inf), axis=1)
        require(self._good[0])
        sound = np.flatnonzero(self._good)
        for row in {*sound[self._rows[sound].argmin(0)], *sound[self._rows[sound].argmax(0)]}:
            self._check(row)

    def points(self, questions: Questions) -> list[tuple[int, Point]]:
        calculator = self._calculator()
        expected = questions.answer(self._reference, ())
        columns = map(partial(self._cells, calculator), questions.measures.values(), expected.cells)
        cells = list(zip(*columns, strict=True))
        judged = [self._verdicts(calculator, each) for each in questions.requirements.values()]
        verdicts = zip(*judged, strict=True) if judged else repeat(())
        points = list(map(Point, self._rows.tolist(), cells, verdicts))
        require(list(points[0].verdicts) == expected.verdicts and not expected.failure)
        return [(row, points[row + 1]) for row in np.flatnonzero(self._good[1:]).tolist()]

    def _built(self, row: int) -> tuple[Calculator, StateGraph]:
        calculator = self._family.at(dict(zip(self._names, self._rows[row], strict=True)))
        graph = markov_graph(calculator.system)
        require(graph and graph.size <= _MOST_STATES)
        assert graph is not None
        return calculator, graph

    def _check(self, row: int) -> None:
        graph, rates = self._built(row)[1], self._rates[row]
        require(same_shape(graph, self._graph))
        require(np.all(np.abs(graph.edges.rate - rates.value) <= rates.error + 2e-15 * rates.value))

    def _calculator(self) -> Calculator:
        system, formulas = self._reference.system, self._formulas
        spec, binder = system.spec, formulas.binder
        before = len(binder.problems)
        rewards = bind_rewards(binder, form_named(spec.form_key).events(spec.form))
        require(len(binder.problems) == before)
        rates = Result(np.where(self._good[:, None], self._rates.value, 1.0), self._rates.error)
        chains = StackedChains(self._graph, rates, formulas.values)
        system = replace(system, rewards=rewards, built=Built(lambda _: chains, self._graph))
        calculator = Calculator(system, spec.measures or {})
        varied = {
            name: Quantity(formulas.values(each.value, [0])[:, 0], each.dimension)
            for name in usage.followers(spec, self._names) & spec.parameters.keys()
            if isinstance((each := binder.base.names[name]).value, Term)
        }
        functions = for_arrays(calculator.scope.functions, len(self._rows))
        calculator.scope = replace(calculator.scope.over(varied), functions=functions)
        return calculator

    def _result(self, calculator: Calculator, expression: Expression) -> Result:
        assert expression.node is not None
        result = to_result(calculator.quantity(expression.node).value)
        require(result.value is not None and np.shape(result.value) in ((), self._good.shape))
        return replace(result, value=result.value + np.zeros(self._good.shape))

    def _cells(self, calculator: Calculator, expression: Expression, expected: Cell) -> list[Cell]:
        require(not np.ndim(expected.value))
        result = self._result(calculator, expression)
        require(expected.value or expected.error)
        require(abs(result.value[0] - expected.value) <= result.error[0] + expected.error)
        size = np.abs(result.value)
        lost = (size < NEGLIGIBLE) & (result.error < 4 * NEGLIGIBLE)
        self._good &= lost | (result.error <= calculator.system.tolerance * size) & (
            size < math.inf
        )
        same = map(repeat, (expected.method, expected.unit, "", True))
        cells = list(map(Cell, result.value.tolist(), result.error.tolist(), *same))
        if lost.any():
            tidied = calculator.result(Quantity(result[int(lost.argmax())]))
            for row in np.flatnonzero(lost):
                cells[row] = Cell.of(tidied)._replace(unit=expected.unit)
        return cells

    def _verdicts(self, calculator: Calculator, expression: Expression) -> list[str]:
        truth = self._result(calculator, expression)
        words = np.where(truth.error >= 1, UNDECIDED, np.where(truth.value != 0, MET, NOT_MET))
        return list(words.tolist())
