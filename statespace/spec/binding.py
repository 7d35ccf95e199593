"""Gives a spec's expressions their values: numbers, or terms over the states."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, TypeVar

from statespace.distributions.functions import FUNCTIONS
from statespace.distributions.law import Law
from statespace.errors import Excess, Mistake, Place, Problems
from statespace.expressions import terms, units
from statespace.expressions.evaluation import Callee, Scope, evaluate
from statespace.expressions.syntax import Literal, Name, Node, Operation, Run, children, names_in
from statespace.expressions.terms import Term
from statespace.expressions.values import Quantity, check_dimension, is_number, to_number, to_term
from statespace.spec.definitions import Defined, define, value_of
from statespace.spec.schema import Expression, Spec

ENVIRONMENT = "<environment>"
"""The variable that holds the number of the environment's state."""

MOST_RATE = 1e100
"""In the model's time unit. Sums and squares of rates then stay far from overflow."""

_T = {"t": Quantity(terms.variable(terms.TIME), units.UNKNOWN)}
_SUM_TOLERANCE = 1e-9

T = TypeVar("T")


class Binder:
    """A spec's names, with one scope for each state of the environment.

    A model form first calls `declare` with its own names. The methods that take an `Expression`
    note what is wrong in `problems` and return something harmless, so that work can go on.

    Attributes:
        base: The parameters at their base values.
        environments: The names of the environment's states; one empty name if there is none.
    """

    def __init__(
        self, spec: Spec, problems: Problems, functions: Mapping[str, Callee] = FUNCTIONS
    ) -> None:
        self.spec = spec
        self.problems = problems
        self._outer = Scope({}, functions, spec.time_unit, self._elsewhere)
        self._state_names: Mapping[str, Quantity] = {}
        self._value_names: Mapping[str, str] = {}
        self.base = self._parameters({}, None)
        overrides = spec.environment.states if spec.environment else {"": {}}
        self.environments = list(overrides)
        self._constants = [
            (self._parameters(changes, self.base) if changes else self.base).over(
                {
                    name: Quantity(Fraction(name == own))
                    for name in overrides
                    if name not in self.base.names
                }
            )
            for own, changes in overrides.items()
        ]
        self._scopes = self._constants
        self.up, self.down = terms.TRUE, terms.FALSE

    def declare(
        self,
        names: Mapping[str, Quantity],
        up: Term | None = None,
        places: Mapping[str, Place] | None = None,
        values: Mapping[str, str] | None = None,
    ) -> None:
        """Add the form's names, and define the labels, `up` and `down` over them.

        `up` is given by a form that knows it. `places` says where names were defined, and
        `values` maps the names of variables' values to their variables.
        """
        self._state_names, self._value_names = names, values or {}
        taken = [*names, *filter(None, self.environments)]
        for name in [name for name in self.environments if name and name in names]:
            place = (places or {}).get(name, Place(self.spec.source))
            self.problems.add(place, f"the environment has a state '{name}' too. Rename one.")
        labels = dict(self.spec.labels)
        for name in set(labels).intersection(taken):
            self.problems.add(labels.pop(name).place, f"the name '{name}' is taken. Rename one.")
        given = Expression(Literal(Quantity(up or terms.TRUE)), "", Place(self.spec.source))
        own = {"<up>": self.spec.up or given}
        down = Operation("not", (Name("<up>"),))
        for word, node in (("up", Operation("not", (down,))), ("down", down)):
            if word not in labels and word not in taken and word not in self.base.names:
                own[word] = own["<up>"]._replace(node=node)
        self._scopes = []
        for index, constants in enumerate(self._constants):
            here = {
                name: Quantity(Fraction(k == index)) for k, name in enumerate(self.environments)
            }
            scope = constants.over(names, here)
            self._scopes.append(scope.over(self._labels(labels | own, scope)))
        self.up = self.condition(own["<up>"]._replace(node=Name("<up>")))
        self.down = ~self.up

    def again(self, spec: Spec, **functions: Callee) -> Binder:
        """A binder with the form's names, for the same spec with other parameters or functions."""
        other = Binder(spec, Problems(), FUNCTIONS | functions)
        other.declare(self._state_names, self.up, values=self._value_names)
        return other

    def knows(self, name: str) -> bool:
        return name in self._scopes[0].names

    def depends_on_state(self, name: str) -> bool:
        if name in self._value_names or name not in self._scopes[0].names:
            return False
        return name in self._state_names or name not in self._constants[0].names

    def constant(
        self, expression: Expression, what: str, power: int = 0
    ) -> Fraction | float | None:
        """A number that does not change with the environment."""
        with self.problems.at(expression.place):
            quantity = value_of(expression, self.base)
            check_dimension(quantity, power, what)
            return to_number(quantity.value)
        return None

    def whole(self, expression: Expression, what: str, least: float = -(2**52)) -> int | None:
        value = self.constant(expression, what)
        if value is not None and (value < least or math.isinf(value) or value != int(value)):
            floor = f" of at least {least}" if least >= 0 else ""
            message = f"{what} is {float(value):g}, but must be a whole number{floor}."
            self.problems.add(expression.place, message)
            return None
        return None if value is None else int(value)

    def each(
        self,
        expression: Expression,
        convert: Callable[[Quantity], T],
        states: bool = True,
        names: Mapping[str, Quantity] | None = None,
    ) -> list[T] | None:
        """The converted value in each state of the environment.

        With `states`, it may depend on the state. `names` override all others.
        """
        with self.problems.at(expression.place):
            scopes = self._scopes if states else self._constants
            if states and expression.node:
                self._check_values(expression.node, compared=True)
            if names:
                scopes = [scope.over(names) for scope in scopes]
            return [convert(value_of(expression, scope)) for scope in scopes]
        return None

    def term(
        self, expression: Expression, what: str = "the value", power: int | None = None
    ) -> Term:
        """A number in each state."""

        def convert(quantity: Quantity) -> Term:
            if power is not None:
                check_dimension(quantity, power, f"{what} '{expression.text}'")
            return to_term(quantity.value)

        return merged(self.each(expression, convert) or [terms.FALSE])

    def condition(self, expression: Expression) -> Term:
        with self.problems.at(expression.place):
            if expression.node:
                return self.bind_condition(expression.node)
        return terms.FALSE

    def bind_condition(self, node: Node) -> Term:
        """A condition as a term that is 1 or 0. It raises `Mistake`, having no place."""
        self._check_values(node, compared=False)
        term = merged([to_term(evaluate(node, scope).value) for scope in self._scopes])
        return terms.truth(term)

    def rates(
        self, expression: Expression, states: bool = True, lists: bool = False
    ) -> list[Any] | None:
        """A rate in each environment: an exact number, a term or, with `lists`, a tuple."""
        typed = expression.node.value if isinstance(expression.node, Literal) else None
        if isinstance(typed, Fraction) and not rate_problem(float(typed)):
            return [typed] * len(self.environments)

        def checked(value: Any) -> Any:
            if isinstance(value, tuple) and lists:
                return tuple(map(checked, value))
            if isinstance(value, Term):
                return value
            if rate_problem(rate := float(number := to_number(value))):
                raise bad_rate(rate, f"the rate '{expression.text}'")
            return number

        def convert(quantity: Quantity) -> Any:
            if isinstance(quantity.value, Law):
                raise Mistake(
                    f"the rate '{expression.text}' is a distribution. Put it under a key that "
                    "takes one: 'after', 'life' or 'repair'."
                )
            check_dimension(quantity, -1, f"the rate '{expression.text}'")
            return checked(quantity.value)

        scope = (self._scopes if states else self._constants)[0]
        timed = expression.node and "t" in names_in(expression.node) and "t" not in scope.names
        return self.each(expression, convert, states, _T if timed else None)

    def probabilities(self, shares: list[Expression], what: str) -> list[list[Fraction]] | None:
        """For each environment, constant probabilities that sum to 1."""
        columns = [self.each(share, _probability, states=False) for share in shares]
        rows = list(zip(*(column for column in columns if column), strict=True))
        if None in columns:
            return None
        for row in rows:
            if abs(sum(row) - 1) > _SUM_TOLERANCE:
                message = f"{what} sum to {float(sum(row)):.12g}. Make them sum to 1."
                self.problems.add(shares[0].place, message)
                return None
        return [[share / sum(row) for share in row] for row in rows]

    def _parameters(self, changes: Mapping[str, Expression], base: Scope | None) -> Scope:
        def scope_for(name: str, defined: Defined) -> Scope:
            scope = self._outer.over(defined)
            if base is None or name not in changes:
                return scope
            return scope.over({name: base.names[name]})

        expressions = {**self.spec.parameters, **changes}
        return self._outer.over(define(expressions, scope_for, self.problems, _as_bare, changes))

    def _labels(self, labels: dict[str, Expression], scope: Scope) -> Defined:
        def scope_for(name: str, defined: Defined) -> Scope:
            if node := labels[name].node:
                self._check_values(node, compared=name != "<up>")
            return scope.over(defined)

        return define(labels, scope_for, self.problems)

    def _check_values(self, node: Node, compared: bool) -> None:
        """Refuse a variable's value, such as `idle`, where it would be read as a condition."""
        if not (self._value_names and self._value_names.keys() & names_in(node)):
            return
        if isinstance(node, Name) and not compared:
            variable = self._value_names[node.text]
            raise Mistake(f"'{node.text}' is a value. Write {variable} == {node.text}.")
        for index, child in enumerate(children(node)):
            logical = isinstance(node, Run) and node.rest[0][0] in ("and", "or")
            if isinstance(node, Operation):
                test = node.operator == "if" and index % 2 == 0 and index < len(node.operands) - 1
                logical = test or node.operator == "not"
            self._check_values(child, compared=not logical)

    def _elsewhere(self, name: str) -> str:
        if name == "t":
            return "'t' is the time only in a rate. Give a time such as 1 year."
        if name in self._state_names or name in self.spec.labels or name in ("up", "down"):
            return (
                f"'{name}' depends on the state. Here it can stand only in a condition. "
                "For its average, make it the 'rate' of a reward."
            )
        return ""


def merged(by_environment: list[Term]) -> Term:
    """One term that is each of these in its own state of the environment."""
    term = by_environment[-1]
    for index, other in reversed(list(enumerate(by_environment[:-1]))):
        if other is not by_environment[-1]:
            term = Term("if", (terms.variable(ENVIRONMENT).equals(index), other, term))
    return term


def rate_problem(rate: float) -> str:
    """What is wrong with a rate, to follow its name in a sentence; empty if nothing is."""
    if rate < 0:
        return f"is negative ({rate:g}). A rate must be 0 or more."
    if math.isinf(rate):
        return "is infinite. Check for a division by zero; for an immediate move write 'after: 0'."
    if rate > MOST_RATE:
        return f"is {rate:g}, which is past the limit of {MOST_RATE:g}. Check it and its units."
    return "has no value. Check for 0 / 0 or the log of a negative number." if rate != rate else ""


def bad_rate(rate: float, what: str) -> Mistake:
    """For a rate that has a problem."""
    return (Excess if MOST_RATE < rate < math.inf else Mistake)(f"{what} {rate_problem(rate)}")


def _as_bare(quantity: Quantity) -> Quantity:
    bare = is_number(quantity.value) and quantity.dimension == units.PURE
    return quantity._replace(dimension=units.BARE) if bare else quantity


def _probability(quantity: Quantity) -> Fraction:
    check_dimension(quantity, 0, "the probability")
    value = to_number(quantity.value)
    if not 0 <= value <= 1:
        raise Mistake(f"the probability is {float(value):g}. It must be from 0 to 1.")
    return Fraction(value)
