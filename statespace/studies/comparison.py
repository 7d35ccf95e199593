"""The same measures on several models."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from statespace.errors import LimitError, SpecError, StatespaceError
from statespace.expressions.functions import Function, Numeric
from statespace.expressions.syntax import Call, Items, Literal, Name, Node, WithUnit, walk
from statespace.expressions.units import HOURS
from statespace.measures import solution as solutions
from statespace.measures.calculator import Calculator
from statespace.measures.solution import Requirement
from statespace.result import Result, missing
from statespace.spec.schema import Expression
from statespace.studies.points import Questions, checked


@dataclass(frozen=True)
class Comparison:
    """Everything is by the models' labels, and in the first one's time unit.

    Attributes:
        measures: For each measure, its result on each model. It is missing where not offered.
        shortfalls: A message for each result that is past a limit, or short of its accuracy.
    """

    models: Mapping[str, Calculator]
    measures: dict[str, dict[str, Result]]
    requirements: dict[str, dict[str, Requirement]]
    shortfalls: list[str]


def labels_for(models: Sequence[Calculator]) -> list[str]:
    """The specs' names if they differ; else their files', or else numbers."""
    specs = [model.system.spec for model in models]
    for labels in ([spec.name for spec in specs], [spec.source for spec in specs]):
        if len(set(labels)) == len(specs):
            return labels
    return [f"{spec.name} ({number})" for number, spec in enumerate(specs, 1)]


def compare(models: Mapping[str, Calculator], texts: Sequence[str]) -> Comparison:
    """The measures in `texts` or, if there are none, each model's own, tried on all."""
    if len(models) < 2:
        raise SpecError("there is nothing to compare with. Give at least two models.")
    own = {k: {} if texts else Questions.of(m, None).measures for k, m in models.items()}
    written = dict(zip(texts, texts, strict=True))
    for measures in own.values():
        written |= {name: each.text for name, each in measures.items() if name not in written}
    unit, shortfalls = next(iter(models.values())).system.spec.time_unit, list[str]()
    table: dict[str, dict[str, Result]] = {name: {} for name in written}
    for name, text in written.items():
        refusals: list[str] = []
        authors = [m for k, m in models.items() if name in own[k]][:1] or models.values()
        meant = {each.system.spec.time_unit for each in authors}
        for label, model in models.items():
            try:
                asked = own[label].get(name) or _borrowed(model, text, meant)
                solution = solutions.solve(model, {name: asked})
                table[name][label] = _converted(solution.measures[name], model, unit)
                shortfalls += solution.shortfalls
            except StatespaceError as error:
                table[name][label] = missing(f"Not computed: {error}")
                (shortfalls if isinstance(error, LimitError) else refusals).append(str(error))
        if len(refusals) == len(models):
            raise SpecError("\n".join(refusals))
    verdicts = {label: {} if texts else solutions.judge_all(m) for label, m in models.items()}
    return Comparison(models, table, verdicts, shortfalls)


def _borrowed(model: Calculator, text: str, meant: set[str]) -> Expression:
    """A measure that is not the model's own. Its bare numbers are `meant` in these time units."""
    asked, spec = checked(model, [text], "-m")[text], model.system.spec
    assert asked.node is not None
    if meant != {spec.time_unit} and any(map(_is_bare, _times_in(model, asked.node))):
        raise SpecError(
            f"{spec.source}: '{text}' has a bare number for a time or a rate, and the models "
            "differ in their 'time_unit'. Give the number a unit."
        )
    return asked


def _times_in(model: Calculator, node: Node) -> Iterator[Node]:
    """What is given to measures as a time or a rate."""
    for call in (part for part in walk(node) if isinstance(part, Call)):
        function = model.scope.functions.get(call.name)
        kinds = function.kinds if isinstance(function, Function) else {}
        for name, given in [*zip(kinds, call.arguments, strict=False), *call.keywords]:
            if isinstance(kind := kinds.get(name), Numeric) and kind.power:
                yield from given.items if isinstance(given, Items) else [given]


def _is_bare(node: Node) -> bool:
    if isinstance(node, Literal):
        return node.value not in (0, math.inf)
    return not any(isinstance(part, Name | WithUnit | Call) for part in walk(node))


def _converted(result: Result, model: Calculator, unit: str) -> Result:
    own = model.system.spec.time_unit
    if own == unit or not result.unit or result.value is None:
        return result
    power = -1.0 if result.unit.startswith("1/") else float(result.unit.partition("^")[2] or 1)
    scaled: Result = result * float(HOURS[own] / HOURS[unit]) ** power
    return replace(scaled, unit=result.unit.replace(own, unit))
