"""Checks the types in a PRISM expression, and rewrites it in the language of specs."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from itertools import islice

from statespace.errors import AlreadyReported, Excess, Mistake, Problems, suggestion
from statespace.expressions.syntax import Call, Literal, Name, Node, Operation, Run, walk
from statespace.spec.schema import Expression

CONDITION, NUMBER, EITHER = "a condition", "a number", ""
"""The types. Whether a number is whole is checked on its value, where that matters."""

_CONNECTIVES = {"&": "and", "|": "or"}
_MOST_CHAINED = 50
_MOST_IN_LOG = 5000  # parts, as each is written out several times


def type_of(kind: str) -> str:
    """The type of a constant or variable of this kind."""
    return {"bool": CONDITION, "": EITHER}.get(kind, NUMBER)


class Translator:
    """An `open_ended` one takes any name, as a YAML spec's own names are checked later.

    Attributes:
        types: Of each name; None if its definition is at fault.
        labels: For each label, the name that it has in the spec.
        used: Every name that has been met.
    """

    def __init__(self, problems: Problems, open_ended: bool = False) -> None:
        self.problems = problems
        self.types: dict[str, str | None] = {}
        self.labels: dict[str, str] = {}
        self.used: set[str] = set()
        self._open_ended = open_ended

    def expression(self, expression: Expression, wanted: str) -> Expression:
        """The translation, which has no node if a problem was noted."""
        return self.typed(expression, wanted)[0]

    def typed(self, expression: Expression, wanted: str = EITHER) -> tuple[Expression, str | None]:
        with self.problems.at(expression.place):
            if expression.node:
                node, found = self.translate(expression.node)
                _require(found, wanted, f"'{expression.text}'")
                return expression._replace(node=node), found
        return expression._replace(node=None), None

    def translate(self, node: Node) -> tuple[Node, str]:
        match node:
            case Literal(value):
                return node, CONDITION if isinstance(value, bool) else NUMBER
            case Name(text):
                return self._label(text[1:-1]) if text[0] == '"' else self._name(text)
            case Operation("if", operands):
                return self._choice(operands)
            case Operation(operator, (operand,)):
                sign, wanted = ("!", CONDITION) if operator == "not" else ("-", NUMBER)
                return Operation(operator, (self._operand(operand, wanted, sign),)), wanted
            case Run():
                return self._run(node)
        assert isinstance(node, Call)
        return self._query(node) if node.keywords else self._call(node), NUMBER

    def _operand(self, node: Node, wanted: str, operator: str) -> Node:
        translated, found = self.translate(node)
        shown = f"'{node.text}'" if isinstance(node, Name) else "an operand"
        _require(found, wanted, f"{shown} in '{operator}'")
        return translated

    def _name(self, name: str) -> tuple[Node, str]:
        self.used.add(name)
        if name in self.types or self._open_ended:
            if (found := self.types.get(name, EITHER)) is None:
                raise AlreadyReported
            return Name(name), found
        advice = suggestion(name, self.types, "Declare it as a constant, variable or formula.")
        if name in self.labels:
            advice = f'Write the label in double quotes: "{name}".'
        raise Mistake(f"unknown name '{name}'. {advice}")

    def _label(self, label: str) -> tuple[Node, str]:
        if label not in self.labels and not self._open_ended:
            advice = suggestion(label, self.labels, "" if self.labels else "Use a formula here.")
            if label in self.types:
                advice = f"Write {label} without quotes."
            raise Mistake(f'there is no label "{label}" here. {advice}')
        self.used.add(name := self.labels.get(label, label))
        return Name(name), CONDITION

    def _choice(self, operands: tuple[Node, ...]) -> tuple[Node, str]:
        last, found = self.translate(operands[-1])
        rungs = []
        for test, value in zip(operands[:-1:2], operands[1::2], strict=True):
            rungs += [self._operand(test, CONDITION, "?"), self._operand(value, found, "? :")]
        return Operation("if", (*rungs, last)), found

    def _run(self, run: Run) -> tuple[Node, str]:
        sign = run.rest[0][0]
        if sign in "+-*/&|":
            wanted = CONDITION if sign in _CONNECTIVES else NUMBER
            first = self._operand(run.first, wanted, sign)
            rest = [(_CONNECTIVES.get(s, s), self._operand(n, wanted, s)) for s, n in run.rest]
            return Run(first, tuple(rest)), wanted
        if len(run.rest) > _MOST_CHAINED:
            raise Mistake(f"'{sign}' is chained over {_MOST_CHAINED} times. Use formulas.")
        left, found = self.translate(run.first)
        for sign, operand in run.rest:
            wanted = found if sign in ("=", "!=") else CONDITION if "=>" in sign else NUMBER
            _require(found, wanted, f"the left side of '{sign}'")
            left = _binary(sign, left, self._operand(operand, wanted, sign))
            found = NUMBER if sign == "^" else CONDITION
        return left, found

    def _call(self, call: Call) -> Node:
        arguments = tuple(self._operand(each, NUMBER, call.name) for each in call.arguments)
        if call.name == "pow":
            return Operation("^", arguments)
        if call.name == "round":
            return _rounded(*arguments)
        return _logarithm(*arguments) if call.name == "log" else Call(call.name, arguments)

    def _query(self, query: Call) -> Node:
        wanted: Mapping[str, str] = {"c": CONDITION, "hold": CONDITION, "strict": CONDITION}
        keywords = [
            (key, self._operand(node, wanted.get(key, NUMBER), query.name[:3]))
            for key, node in query.keywords
        ]
        return Call(query.name, (), tuple(keywords))


def _require(found: str, wanted: str, what: str) -> None:
    if found and wanted and found != wanted:
        remedy = "Compare it, as in x > 0." if found == NUMBER else "Write (... ? 1 : 0)."
        raise Mistake(f"{what} is {found}, but {wanted} belongs here. {remedy}")


def _binary(sign: str, left: Node, right: Node) -> Node:
    if sign == "^":
        return Operation("^", (left, right))
    if sign == "=>":
        return Run(Operation("not", (left,)), (("or", right),))
    return Run(left, (("==" if sign in ("=", "<=>") else sign, right),))


def _rounded(x: Node) -> Node:
    """floor(x + 1/2): a tie goes up."""
    return Call("floor", (_binary("+", x, Literal(Fraction(1, 2))),))


def _logarithm(x: Node, base: Node) -> Node:
    """ln x / ln base, which is whole at a power of the base, so that floor(log(8, 2)) is 3."""
    if any(next(islice(walk(part), _MOST_IN_LOG, None), None) for part in (x, base)):
        raise Excess("what is inside log() is past the limit of size. Make a formula of it.")
    quotient = _binary("/", Call("log", (x,)), Call("log", (base,)))
    whole = _rounded(quotient)
    return Operation("if", (_binary("=", _binary("^", base, whole), x), whole, quotient))
