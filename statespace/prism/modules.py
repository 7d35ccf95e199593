"""Gives a module's variables their ranges, and its commands their terms."""

from __future__ import annotations

import re
from collections.abc import Iterator

from statespace.errors import Mistake, suggestion
from statespace.expressions import terms
from statespace.expressions.evaluation import Scope
from statespace.expressions.syntax import names_in
from statespace.expressions.terms import Term
from statespace.expressions.values import to_number, to_term
from statespace.graphs.explorer import Command
from statespace.graphs.states import TRUTH, Field
from statespace.prism.composition import Actions
from statespace.prism.conditions import all_of
from statespace.prism.syntax import Branch, GuardedCommand, Model, Module, Variable
from statespace.spec.binding import Binder, bad_rate, rate_problem
from statespace.spec.definitions import Defined, define, needed, value_of
from statespace.spec.schema import Expression

_INT_RANGE = -(2**31), 2**31 - 1


class BoundModule:
    """`scope` has the constants and variables. Formulas are evaluated here, under the module's
    renaming, which is the same as expanding them before it."""

    def __init__(
        self, module: Module, model: Model, binder: Binder, scope: Scope, *more: Expression
    ) -> None:
        self._module, self._problems = module, binder.problems
        mentioned = (names_in(e.node) for e in (*_expressions(module), *more) if e.node)
        used = needed((name for names in mentioned for name in names), model.formulas)
        pairs = {old: new for old, new in module.renaming.items() if old in used}
        renamed = Defined(dict.fromkeys(pairs))
        for old, new in pairs.items():
            with self._problems.at(module.place):
                if new not in scope.names:
                    advice = suggestion(new, scope.names, "Declare it.")
                    raise Mistake(f"'{old}' is renamed to '{new}', which is unknown. {advice}")
                renamed.known[old] = scope.names[new]
        formulas = {name: each for name, each in model.formulas.items() if name in used}
        values = define(formulas, lambda _, known: scope.over(known, renamed), self._problems)
        self._scope = scope.over(values, renamed)

    def term(self, expression: Expression) -> Term:
        with self._problems.at(expression.place):
            return to_term(value_of(expression, self._scope).value)
        return terms.FALSE

    def variables(self) -> list[tuple[Field, int]]:
        """Each with its initial value."""
        return [self._variable(variable) for variable in self._module.variables]

    def actions(self) -> Actions:
        """An action is listed even if none of its commands can fire, as it then blocks others."""
        actions: Actions = {}
        for command in self._module.commands:
            found = actions.setdefault(self._module.renamed(command.action), [])
            if (guard := all_of([self.term(command.guard)])) is not terms.FALSE:
                bound = (self._command(command, guard, branch) for branch in command.branches)
                found += [each for each in bound if each.rate is not terms.FALSE]
        return actions

    def _command(self, command: GuardedCommand, guard: Term, branch: Branch) -> Command:
        rate, text = self.term(branch.rate), branch.rate.text
        if self._module.renaming:
            text = re.sub(r"\w+", lambda word: self._module.renamed(word[0]), text)
        if rate.operation == "constant" and rate_problem(rate.payload):
            self._problems.note(branch.rate.place, bad_rate(rate.payload, f"the rate '{text}'"))
        values = {self._module.renamed(n): self.term(e) for n, e in branch.updates.items()}
        updates = {name: term for name, term in values.items() if term is not terms.variable(name)}
        return Command(guard, rate, updates, text, command.place)

    def _variable(self, variable: Variable) -> tuple[Field, int]:
        name = self._module.renamed(variable.name)
        field = Field(name, 0, 1, TRUTH) if variable.kind == "bool" else Field(name, *_INT_RANGE)
        start = 0
        with self._problems.at(variable.place):
            if variable.bounds:
                start, high = (self._whole(e, f"the range of {name}") for e in variable.bounds)
                if high < start:
                    raise Mistake(f"{name} has the empty range [{start}..{high}]. Widen it.")
                field = Field(name, start, high)
            if variable.initial:
                start = self._whole(variable.initial, f"the initial value of {name}")
            if not field.low <= start <= field.high:
                raise Mistake(
                    f"{name} cannot start at {start}. Give a value in [{field.low}..{field.high}]."
                )
        return field, start

    def _whole(self, expression: Expression, what: str) -> int:
        quantity = value_of(expression, self._scope)
        if isinstance(quantity.value, Term):
            raise Mistake(f"{what} depends on a variable. Use only constants in it.")
        value = to_number(quantity.value)
        if abs(float(value)) > 2**52 or value % 1:
            raise Mistake(f"{what} has {float(value):g}. Give a whole number, of at most 2^52.")
        return int(value)


def _expressions(module: Module) -> Iterator[Expression]:
    for variable in module.variables:
        yield from filter(None, (*(variable.bounds or ()), variable.initial))
    for command in module.commands:
        yield command.guard
        for branch in command.branches:
            yield from (branch.rate, *branch.updates.values())
