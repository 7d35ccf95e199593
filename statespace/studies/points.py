"""What is asked at each point of a study, and what comes back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from statespace.errors import Problems, SpecError
from statespace.expressions.syntax import Call, Node
from statespace.measures import solution as solutions
from statespace.measures.calculator import Calculator
from statespace.measures.rehearsal import rehearse
from statespace.result import Result
from statespace.spec.reading import read_expression
from statespace.spec.schema import Expression


class Cell(NamedTuple):
    """A `Result` as plain data, which is several times quicker to make and to send."""

    value: Any
    error: Any
    method: str
    unit: str
    note: str
    accurate: bool

    @classmethod
    def of(cls, result: Result) -> Cell:
        return cls(
            result.value, result.error, result.method, result.unit, result.note, result.accurate
        )


class Point(NamedTuple):
    """`failure` says what went wrong, if anything did. `refused`: it was the input."""

    values: Sequence[float]
    cells: Sequence[Cell]
    verdicts: Sequence[str]
    failure: str = ""
    refused: bool = False


@dataclass(frozen=True)
class Questions:
    measures: Mapping[str, Expression]
    requirements: Mapping[str, Expression]

    @classmethod
    def of(cls, calculator: Calculator, asked: Mapping[str, Expression] | None) -> Questions:
        """As for `solve`: what is `asked`, or else the spec's own, or else the standard set."""
        spec = calculator.system.spec
        if asked:
            return cls(asked, {})
        measures = spec.measures or solutions.standard_expressions(calculator.system)
        if not measures:
            raise SpecError(f"{spec.source}:1: there is nothing to study. Add a measure with -m.")
        return cls(measures, spec.requirements)

    def answer(self, calculator: Calculator, values: Sequence[float]) -> Point:
        solution = solutions.solve(calculator, self.measures)
        judged = solutions.judge_all(calculator) if self.requirements else {}
        cells = [Cell.of(result) for result in solution.measures.values()]
        failure = " ".join(solution.shortfalls)
        return Point(values, cells, [each.verdict for each in judged.values()], failure)


def checked(
    calculator: Calculator, texts: Sequence[str], origin: str, as_conditions: bool = False
) -> dict[str, Expression]:
    """Expressions by their text, once they are known to make sense for the model."""
    system, source = calculator.system, calculator.system.spec.source
    problems = system.binder.problems
    found = {
        text: read_expression(text, f"{source}: {origin} '{text}'", problems) for text in texts
    }
    spec = replace(system.spec, requirements=found if as_conditions else {})
    try:
        if found:
            rehearse(replace(system, spec=spec), found.values())
        problems.raise_if_any()
    finally:
        system.binder.problems = Problems()  # The model itself is sound, and may be asked again.
    return found


def complement_of(calculator: Calculator, node: Node) -> Node | None:
    """The measure that is 1 minus this one, if there is one."""
    if not isinstance(node, Call):
        return None
    rewrite = getattr(calculator.scope.functions.get(node.name), "complement", None)
    return rewrite(node) if rewrite else None
