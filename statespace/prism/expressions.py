"""Parses PRISM expressions. The trees keep PRISM's operators, and a label keeps its quotes."""

from __future__ import annotations

from statespace.errors import Excess, Mistake, suggestion
from statespace.expressions import exact
from statespace.expressions.syntax import Call, Literal, Name, Node, Operation, Run
from statespace.prism.tokens import Cursor
from statespace.spec.schema import Expression

_MOST_NESTING = 100
_LEVELS = ("=>", "<=>", "|", "&", "!", "= !=", "< <= > >=", "+ -", "* /", "^")
_LEVEL_OF = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_NEGATION = _LEVEL_OF.pop("!")
_ARITIES = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2}
FUNCTIONS = (*_ARITIES, "min", "max")


class ExpressionParser:
    def __init__(self, cursor: Cursor) -> None:
        self.cursor = cursor
        self._depth = 0

    def expression(self) -> Expression:
        first, place = self.cursor.index, self.cursor.place
        node = self.conditional()
        return Expression(node, self.cursor.text_from(first), place)

    def conditional(self) -> Node:
        """c ? a : d ? b : e. A long ladder is read in a loop, and counts as flat."""
        rungs = []
        last = self._from_level(0)
        while self.cursor.accept("?"):
            rungs += [last, self._from_level(0)]
            self.cursor.expect(":")
            last = self._from_level(0)
        return Operation("if", (*rungs, last)) if rungs else last

    def arithmetic(self) -> Node:
        return self._from_level(_LEVEL_OF["+"])

    def atom(self) -> Node:
        cursor = self.cursor
        if cursor.accept("("):
            node = self.conditional()
            cursor.expect(")")
            return node
        if truth := cursor.accept("true", "false"):
            return Literal(truth == "true")
        if cursor.next.kind == "number":
            return Literal(exact.parse(cursor.take().text))
        if cursor.next.kind not in ("word", "quoted"):
            raise cursor.unexpected("a number or a name")
        name = cursor.take().text
        return self._call(name) if cursor.next.text == "(" and self.is_call(name) else Name(name)

    def is_call(self, name: str) -> bool:
        """Whether the `(` after this name opens its arguments."""
        return True

    def _from_level(self, lowest: int) -> Node:
        """Precedence climbing, over the operators of this level and those that bind tighter."""
        if self._depth >= _MOST_NESTING:
            raise Excess(
                f"this is nested past the limit of {_MOST_NESTING}. Name some of its parts."
            )
        self._depth += 1
        try:
            node = self._operand()
            while (level := _LEVEL_OF.get(self.cursor.next.text, -1)) >= lowest:
                rest = []
                while _LEVEL_OF.get(self.cursor.next.text) == level:
                    rest.append((self.cursor.take().text, self._from_level(level + 1)))
                node = Run(node, tuple(rest))
            return node
        finally:
            self._depth -= 1

    def _operand(self) -> Node:
        if self.cursor.accept("!"):
            return Operation("not", (self._from_level(_NEGATION),))
        if self.cursor.accept("-"):
            return Operation("neg", (self._from_level(len(_LEVELS)),))
        return self.atom()

    def _call(self, name: str) -> Node:
        self.cursor.expect("(")
        if name == "func":
            name = self.cursor.name("a function")
            self.cursor.expect(",")
        if name not in FUNCTIONS:
            raise Mistake(f"there is no function '{name}'. {suggestion(name, FUNCTIONS)}")
        arguments = [self.conditional()]
        while self.cursor.accept(","):
            arguments.append(self.conditional())
        self.cursor.expect(")")
        if len(arguments) != _ARITIES.get(name, len(arguments)):
            raise Mistake(f"{name}() takes {_ARITIES[name]}, not {len(arguments)}, arguments.")
        return Call(name, tuple(arguments))
