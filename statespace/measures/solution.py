"""A set of measures and requirements, all evaluated: what `solve` prints."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from statespace import progress
from statespace.errors import AccuracyError, LimitError, Mistake, Problems, SpecError, Unlisted
from statespace.expressions.syntax import COMPARISONS, Node, Run
from statespace.measures.calculator import Calculator
from statespace.measures.standard import standard_measures
from statespace.result import Result, missing
from statespace.spec.reading import read_expression
from statespace.spec.schema import Expression
from statespace.systems.system import System

MET, NOT_MET, UNDECIDED = "met", "not met", "undecided"


@dataclass(frozen=True)
class Requirement:
    """A condition on measures, and how it came out.

    Attributes:
        condition: As it was typed.
        verdict: `met`, `not met`, or `undecided` if the error straddles the limit.
        measured: The value that is compared, if the condition is one comparison.
    """

    condition: str
    verdict: str
    measured: Result | None = None


@dataclass(frozen=True)
class Solution:
    """`shortfalls` has a message for each measure that did not reach its accuracy."""

    measures: dict[str, Result]
    requirements: dict[str, Requirement]
    shortfalls: list[str]


def solve(calculator: Calculator, asked: Mapping[str, Expression] | None = None) -> Solution:
    """The `asked` measures; else the spec's, or the standard ones, and the spec's requirements."""
    spec = calculator.system.spec
    expressions = asked or spec.measures or standard_expressions(calculator.system)
    if not expressions and not spec.requirements:
        remedy = "Add -p, -m or --up." if spec.form_key == "prism" else "Add a model or 'measures'."
        raise SpecError(f"{spec.source}:1: there is nothing to solve. {remedy}")
    measures, shortfalls = {}, []
    for name, expression in expressions.items():
        with progress.stage(name):
            measures[name], failed = _attempt(calculator, expression, expression.node)
        if failed:
            shortfalls.append(f"{spec.source}: {name}: {measures[name].note}")
    return Solution(measures, {} if asked else judge_all(calculator), shortfalls)


def judge_all(calculator: Calculator) -> dict[str, Requirement]:
    requirements = calculator.system.spec.requirements
    return {name: _judge(calculator, each) for name, each in requirements.items()}


def standard_expressions(system: System) -> dict[str, Expression]:
    texts = standard_measures(system).items()
    return {name: read_expression(text, system.spec.source, Problems()) for name, text in texts}


def _attempt(calculator: Calculator, owner: Expression, node: Node | None) -> tuple[Result, bool]:
    """The result, and whether it fell short."""
    assert node is not None
    try:
        result = calculator.evaluate(node)
    except Mistake as mistake:
        raise mistake.final(owner.place) from None
    except AccuracyError as error:
        return missing(f"Not computed: {error}"), True
    except Unlisted as error:
        raise LimitError(f"{owner.place}: {error}") from None
    return result, not result.accurate


def _judge(calculator: Calculator, expression: Expression) -> Requirement:
    node, measured = expression.node, None
    with progress.stage(expression.text):
        truth, _ = _attempt(calculator, expression, node)
        if isinstance(node, Run) and node.rest[0][0] in COMPARISONS:
            sides = [node.first, *(side for _, side in node.rest)]
            found = [_attempt(calculator, expression, side)[0] for side in sides]
            measured = next((each for each in found if each.method != "arithmetic"), None)
    if truth.value is None:
        return Requirement(expression.text, UNDECIDED, truth)
    holds, doubtful = np.asarray(truth.value) != 0, np.asarray(truth.error) >= 1
    verdict = NOT_MET if np.any(~holds & ~doubtful) else UNDECIDED if doubtful.any() else MET
    return Requirement(expression.text, verdict, measured)
