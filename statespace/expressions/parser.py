"""Parses an expression by recursive descent. Precedence is Python's; a unit binds below `^`."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

from statespace.errors import Excess, Mistake, closest
from statespace.expressions import exact, units
from statespace.expressions.syntax import (
    COMPARISONS,
    Call,
    Items,
    Literal,
    Name,
    Node,
    Operation,
    Run,
    WithUnit,
)
from statespace.expressions.tokens import END, NUMBER, Token, tokenise

MOST_NESTING = 40

_LEVELS = (("or",), ("and",), ("not",), COMPARISONS, ("+", "-"), ("*", "/"))
_LEVEL_OF = {Token("sign", sign): level for level, signs in enumerate(_LEVELS) for sign in signs}
_NEGATION = _LEVEL_OF.pop(Token("sign", "not"))

_LETTERS = {"h": "h", "d": "day", "w": "week", "y": "year", "a": "year", "m": "min"}
_ADVICE = {
    "=": "Write == to compare.",
    "&": "Write 'and'.",
    "&&": "Write 'and'.",
    "|": "Write 'or'.",
    "||": "Write 'or'.",
    "!": "Write 'not'.",
    "?": "Write 'a if condition else b'.",
    ".": "Remove the dot; expressions are not Python, and have no attributes.",
    "(": "Write * to multiply.",
    "per": "Write / for 'per'.",
    "x": "Write * to multiply.",
}


@lru_cache(maxsize=4096)
def parse(text: str) -> Node:
    if NUMBER.fullmatch(text):  # as most are in a generated spec
        return Literal(exact.parse(text))
    parser = _Parser(text)
    node = parser.expression()
    if parser.next != END:
        raise parser.unexpected()
    return node


def _no_unit(number: str, word: str) -> str:
    if unit := _LETTERS.get(word.lower()) or closest(word, units.NAMES):
        return f"Did you mean the unit '{unit}', or {number} * {word}?"
    return f"The only units are times, FIT and %. Leave it out, or write {number} * {word}."


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text if len(text) <= 80 else text[:77] + "..."
        self._tokens = tokenise(text)
        self._index = 0
        self._depth = 0
        self.next = self._tokens[0]

    def expression(self) -> Node:
        """a if c else b if d else e. A long ladder is read in a loop, and counts as flat."""
        rungs = []
        last = self._from_level(0)
        while self._accept("if"):
            rungs += [self._from_level(0), last]
            self._expect("else")
            last = self._from_level(0)
        return Operation("if", (*rungs, last)) if rungs else last

    def unexpected(self, wanted: str = "") -> Mistake:
        token = self.next
        before = self._tokens[self._index - 1] if self._index else END
        if token == END:
            if before == END:
                return Mistake("the expression is empty. Write a number or a formula.")
            return Mistake(f"'{self._text}' ends too early. Add {wanted or 'what is missing'}.")
        advice = _ADVICE.get(token.text, f"Expected {wanted or 'an operator'}.")
        if before.kind == "number" and token.text == ",":
            advice = "Write a decimal point, not a comma, and no separator of thousands."
        elif before.text == "%":
            advice = "% means per cent; for a remainder write mod(a, b)."
        elif before.kind == token.kind == "number":
            advice = "Write a number without spaces, or an operator between two numbers."
        elif before.kind == "number" and token.kind == "word" and token.text not in _ADVICE:
            advice = _no_unit(before.text, token.text)
        elif before.kind == token.kind == "word" and token.text not in _ADVICE:
            advice = "Put an operator between names, or a name with spaces in double quotes."
        return Mistake(f"unexpected '{token.text}' in '{self._text}'. {advice}")

    def _from_level(self, lowest: int) -> Node:
        """Precedence climbing, over the operators of this level and those that bind tighter."""
        node: Node
        if lowest <= _NEGATION and self._accept("not"):
            node = Operation("not", (self._nested(lambda: self._from_level(_NEGATION)),))
        else:
            node = self._quantity()
        while (level := _LEVEL_OF.get(self.next, -1)) >= lowest:
            rest = []
            while _LEVEL_OF.get(self.next) == level:
                rest.append((self._take().text, self._from_level(level + 1)))
            node = Run(node, tuple(rest))
        return node

    def _quantity(self) -> Node:
        node = self._signed()
        if self.next.text == "%" or (self.next.kind == "word" and units.size(self.next.text, "h")):
            return WithUnit(node, self._take().text)
        return node

    def _signed(self) -> Node:
        if sign := self._accept("-", "+"):
            operand = self._nested(self._signed)
            return Operation("neg", (operand,)) if sign == "-" else operand
        base = self._atom()
        return Operation("^", (base, self._nested(self._signed))) if self._accept("^") else base

    def _atom(self) -> Node:
        if self._accept("("):
            node = self._nested(self.expression)
            self._expect(")")
            return node
        if self._accept("["):
            return Items(tuple(value for _, value in self._list("]")))
        if self.next.kind in ("sign", "end"):
            raise self.unexpected("a number or a name")
        token = self._take()
        if token.kind == "number":
            return Literal(exact.parse(token.text))
        if token.kind == "quoted" or not self._accept("("):
            return Name(token.text)
        entries = self._list(")")
        plain = tuple(value for key, value in entries if not key)
        if any(key for key, _ in entries[: len(plain)]):
            raise Mistake(f"in {token.text}(...), put the arguments with keywords last.")
        return Call(token.text, plain, tuple(entries[len(plain) :]))

    def _list(self, closing: str) -> list[tuple[str, Node]]:
        entries = []
        while not self._accept(closing):
            key = ""
            named = self.next.kind == "word" and self._tokens[self._index + 1] == ("sign", "=")
            if named and closing == ")":
                key = self._take().text
                self._take()
            entries.append((key, self._nested(self.expression)))
            if not self._accept(","):
                self._expect(closing)
                break
        return entries

    def _nested(self, part: Callable[[], Node]) -> Node:
        self._depth += 1
        if self._depth > MOST_NESTING:
            raise Excess(
                f"this is nested past the limit of {MOST_NESTING}. Name some of its parts."
            )
        node = part()
        self._depth -= 1
        return node

    def _take(self) -> Token:
        self._index += 1
        token, self.next = self.next, self._tokens[self._index]
        return token

    def _accept(self, *signs: str) -> str | None:
        return self._take().text if self.next.text in signs and self.next.kind == "sign" else None

    def _expect(self, sign: str) -> None:
        if not self._accept(sign):
            raise self.unexpected(f"'{sign}'")
