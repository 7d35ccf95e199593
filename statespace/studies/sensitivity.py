"""The derivative and the elasticity of each measure by each parameter."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from statespace import progress
from statespace.errors import Mistake, SpecError, StatespaceError
from statespace.expressions.syntax import Call, Name, Node, names_in
from statespace.expressions.values import to_result
from statespace.measures import solution as solutions
from statespace.measures.calculator import Calculator
from statespace.result import Result, better, missing
from statespace.studies import differences, usage
from statespace.studies.adjoint import Adjoint
from statespace.studies.chain_rule import ChainRule
from statespace.studies.chains import markov_graph
from statespace.studies.family import Family
from statespace.studies.points import Questions, complement_of
from statespace.studies.ranges import read_all
from statespace.systems.summary import Summary, summarise
from statespace.workers.pool import Workers

TOLERANCE = 1e-6
ONE_MORE = "change for one more"
ONE_FEWER = "change for one fewer, negated"
_MARGIN = 4  # Each part of an expression aims this far below the tolerance.
_NO_VALUE = missing("There is no value next to this one.")


class Effect(NamedTuple):
    """The elasticity is the derivative × parameter / measure: percent for percent."""

    derivative: Result
    elasticity: Result
    accurate: bool = True


@dataclass(frozen=True)
class Sensitivity:
    """`effects` has, for each measure, the parameters with the largest elasticity first.

    Attributes:
        parameters: Each one's value, with its unit.
        shortfalls: A message for each value or derivative that did not reach its accuracy.
    """

    summary: Summary
    parameters: dict[str, Result]
    measures: dict[str, Result]
    effects: dict[str, dict[str, Effect]]
    shortfalls: list[str]


def parameters(family: Family, given: Sequence[str] | None, origin: str) -> list[str]:
    """Those that are given, or else all whose values are finite numbers."""
    values = {name: family.number(name) for name in family.spec.parameters}
    finite = [name for name, value in values.items() if isinstance(value, Fraction)]

    def check(family: Family, name: str, _: None) -> None:
        if name not in finite:
            raise Mistake("it is no finite number, so nothing has a derivative by it.")

    return (
        list(read_all(family, [(name, None) for name in given], check, origin)) if given else finite
    )


def sensitivity(
    family: Family,
    questions: Questions,
    names: Sequence[str],
    workers: Workers,
    tolerance: float = TOLERANCE,
) -> Sensitivity:
    source = family.spec.source
    if not names:
        raise SpecError(f"{source}:1: no parameter is a number. Name the rates under 'parameters'.")
    solution = solutions.solve(family.base, questions.measures)
    nodes = {
        key: node
        for key, result in solution.measures.items()
        if (node := questions.measures[key].node) and _is_finite(result)
    }
    slopes = _slopes(family, questions, list(nodes.values()), names, workers, tolerance)
    values = {n: Result(float(family.number(n) or 0), unit=family.unit(n)) for n in names}
    effects: dict[str, dict[str, Effect]] = {}
    for key, result in solution.measures.items():
        found = {
            name: _effect(slopes[name][nodes[key]], values[name], result, tolerance)
            for name in (names if key in nodes else ())
        }
        effects[key] = dict(sorted(found.items(), key=lambda item: -_size(item[1].elasticity)))
    short = [
        f"{source}: {key}: the derivative by '{name}' did not reach its accuracy."
        for key, found in effects.items()
        for name, effect in found.items()
        if not effect.accurate
    ]
    summary = summarise(family.base.system)
    return Sensitivity(summary, values, solution.measures, effects, solution.shortfalls + short)


def _slopes(
    family: Family,
    questions: Questions,
    nodes: list[Node],
    names: Sequence[str],
    workers: Workers,
    tolerance: float,
) -> dict[str, dict[Node, Result]]:
    rule, graph = ChainRule(family.base), markov_graph(family.base.system)
    adjoint = Adjoint(family, graph, tolerance / _MARGIN) if graph else None
    leaves = list(dict.fromkeys(leaf for node in nodes for leaf in rule.leaves(node)))
    known: dict[str, dict[Node, Result]] = {name: {} for name in names}
    tasks = []
    for name in names:
        if is_discrete(family, questions, name):
            tasks.append(_Task(name, nodes, discrete=True))
            continue
        with progress.stage(f"derivatives by {name}"):
            found = {leaf: _direct(family, adjoint, leaf, name) for leaf in leaves}
        known[name] = {leaf: slope for leaf, slope in found.items() if slope is not None}
        if rest := [leaf for leaf in leaves if leaf not in known[name]]:
            tasks.append(_Task(name, rest, discrete=False))
    with workers.running(_Differences(family, tolerance)) as pool, progress.stage("differences"):
        for task, slopes in zip(tasks, pool.ordered(tasks, "parameters"), strict=True):
            known[task.name] |= zip(task.nodes, slopes, strict=True)
    stepped = {task.name for task in tasks if task.discrete}
    return {
        name: own if name in stepped else {n: rule.derivative(n, own.__getitem__) for n in nodes}
        for name, own in known.items()
    }


def _direct(family: Family, adjoint: Adjoint | None, leaf: Node, name: str) -> Result | None:
    if not isinstance(leaf, Name):
        return adjoint.derivative(leaf, name) if adjoint else None
    if leaf.text == name or leaf.text not in usage.followers(family.spec, [name]):
        return Result(float(leaf.text == name))
    return None


def is_discrete(family: Family, questions: Questions, name: str) -> bool:
    """Whether the parameter is a whole number that counts, or that a state is compared with."""
    spec, binder = family.spec, family.base.system.binder
    if (family.number(name) or 0) % 1:
        return False
    nodes = usage.nodes_in([replace(spec, uncertainty={}, requirements={}), questions.measures])
    for step in usage.steps(nodes, {name} | usage.followers(spec, [name]) - spec.labels.keys()):
        rounded = isinstance(step, Call) and step.name in ("floor", "ceil", "mod")
        if not family.unit(name) and (rounded or any(map(binder.depends_on_state, names_in(step)))):
            return True
    return family.is_count(name)


class _Task(NamedTuple):
    name: str
    nodes: list[Node]
    discrete: bool


@dataclass(frozen=True)
class _Differences:
    """The derivatives of some expressions by one parameter, from the model solved nearby."""

    family: Family
    tolerance: float

    def __call__(self, task: _Task) -> list[Result]:
        found = self._attempt(task, None)
        rough = [each for each in found if self._may_improve(each)]
        if rough and not task.discrete and self.family.options.tolerance is None:
            again = self._attempt(task, min(each.tolerance for each in rough) / 100)
            found = [
                a if b.value is None or a.value is None else better(a, b)
                for a, b in zip(found, again, strict=True)
            ]
        return found

    def _may_improve(self, slope: Result) -> bool:
        """Whether it falls short, is not 0 for all one can tell, and tighter solves are cheap."""
        if slope.value is None or slope.note or not slope.tolerance <= self.tolerance <= TOLERANCE:
            return False
        size = np.abs(slope.value)
        return bool(np.any((self.tolerance * size < slope.error) & (slope.error < size)))

    def _attempt(self, task: _Task, tolerance: float | None) -> list[Result]:
        family, value = self.family, Fraction(self.family.number(task.name) or 0)
        base = family.at({}, tolerance) if tolerance else family.base
        forms = [_forms(base, node) for node in task.nodes]

        @cache
        def solved(offset: Fraction) -> dict[Node, Result | None]:
            try:
                model = family.at({task.name: value + offset}, tolerance) if offset else base
            except StatespaceError:
                return {}
            return {node: _value(model, node) for each in forms for _, node in each}

        def slope(node: Node) -> Result:
            def at(offset: Fraction) -> Result | None:
                return solved(offset).get(node)

            found = (
                None
                if task.discrete
                else differences.derivative(at, abs(value) or Fraction(1), self.tolerance / _MARGIN)
            )
            return _unit_step(at, value) if found is None else found

        return [_best([sign * slope(node) for sign, node in each]) for each in forms]


def _forms(calculator: Calculator, node: Node) -> list[tuple[int, Node]]:
    """A probability near 1 changes by less than its last digit, so its complement is used."""
    complement, value = complement_of(calculator, node), _value(calculator, node)
    if complement is None or value is None:
        return [(1, node)]
    large = np.asarray(value.value) > 0.5
    return [(1, node)] * (not large.all()) + [(-1, complement)] * bool(large.any())


def _best(slopes: list[Result]) -> Result:
    found = [each for each in slopes if each.value is not None]
    return better(*found) if len(found) == 2 else (found or slopes)[0]


def _value(calculator: Calculator, node: Node) -> Result | None:
    try:
        result = to_result(calculator.quantity(node).value)
    except StatespaceError:
        return None
    return replace(result, note="") if _is_finite(result) else None


def _unit_step(at: Callable[[Fraction], Result | None], value: Fraction) -> Result:
    here = at(Fraction(0))
    for sign, method in ((1, ONE_MORE), (-1, ONE_FEWER)) if value % 1 == 0 else ():
        if here is not None and (there := at(Fraction(sign))) is not None:
            return replace(sign * (there - here), method=method)
    return _NO_VALUE


def _is_finite(result: Result) -> bool:
    return isinstance(result.value, float | np.ndarray) and bool(np.isfinite(result.value).all())


def _effect(slope: Result, parameter: Result, measure: Result, tolerance: float) -> Effect:
    """A derivative that is small against its measure need only be as accurate as the measure."""
    if slope.value is None:
        return Effect(slope, slope)
    tolerance = max(tolerance, measure.tolerance)
    slope = replace(slope + np.zeros(np.shape(measure.value)), unit="", tolerance=tolerance)
    elasticity = replace(slope * parameter / measure, unit="", tolerance=tolerance)
    if not np.all(measure.value):
        elasticity = missing("The measure is 0.") if not np.ndim(measure.value) else elasticity
    floor = 100 * measure.tolerance * np.abs(measure.value) / (abs(parameter.value) or 1)
    enough = np.all(slope.error <= np.maximum(tolerance * np.abs(slope.value), floor))
    return Effect(slope, elasticity, bool(enough or slope.note))


def _size(elasticity: Result) -> float:
    value = np.nan_to_num(np.asarray(elasticity, dtype=float))
    return float(np.abs(value).max(initial=0.0))
