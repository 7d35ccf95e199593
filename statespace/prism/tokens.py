"""Splits PRISM text into tokens, and steps through them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from statespace.errors import Mistake, Place, Problems

_TOKEN = re.compile(
    r"""(?P<blank>\s+|//[^\r\n]*)
      | (?P<number>(?:[0-9]*\.[0-9]+|[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<word>[^\W\d]\w*)
      | (?P<quoted>"[^"\r\n]*")
      | (?P<sign><=>|<=|>=|!=|=>|->|\.\.|==|&&|\|\||/\*|.)""",
    re.VERBOSE,
)
_LINE_BREAK = re.compile(r"\r\n?|\n")

KEYWORDS = frozenset(
    [
        *("bool", "clock", "const", "ctmc", "double", "endinit", "endmodule", "endrewards"),
        *("endsystem", "false", "formula", "global", "init", "int", "label", "module", "rewards"),
        *("stochastic", "system", "true"),
    ]
)

_ADVICE = {
    "==": "Write = to compare.",
    "&&": "Write & for 'and'.",
    "and": "Write & for 'and'.",
    "||": "Write | for 'or'.",
    "or": "Write | for 'or'.",
    "/*": "Start a comment with //.",
    "#": "Start a comment with //.",
    '"': "Close the quotation mark.",
}


class Token(NamedTuple):
    """`kind` is `number`, `word`, `quoted`, `sign` (keywords too) or `end`."""

    kind: str
    text: str
    line: int
    start: int


class Cursor:
    """Text that is not `numbered` comes from the command line, and its places have no line."""

    def __init__(self, text: str, source: str, problems: Problems, numbered: bool = True) -> None:
        self.problems = problems
        self.index = 0
        self._text, self._source = text, source
        self._tokens: list[Token] = []
        line = int(numbered)
        for match in _TOKEN.finditer(text):
            if match.lastgroup != "blank":
                kind = "sign" if match[0] in KEYWORDS else str(match.lastgroup)
                self._tokens.append(Token(kind, match[0], line, match.start()))
            elif numbered and match[0] != " ":
                line += len(_LINE_BREAK.findall(match[0]))
        last = self._tokens[-1].line if self._tokens else int(numbered)
        self._tokens.append(Token("end", "", last, len(text)))
        self.next = self._tokens[0]

    @property
    def place(self) -> Place:
        return Place(self._source, self.next.line)

    def ahead(self, steps: int) -> str:
        return self._tokens[min(self.index + steps, len(self._tokens) - 1)].text

    def take(self) -> Token:
        token = self.next
        self.index += token.kind != "end"
        self.next = self._tokens[self.index]
        return token

    def accept(self, *texts: str) -> str:
        return self.take().text if self.next.text in texts else ""

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f"'{text}'")

    def name(self, what: str = "a name") -> str:
        if self.next.text in KEYWORDS:
            raise Mistake(f"'{self.next.text}' is a keyword, but {what} belongs here.")
        if self.next.kind != "word":
            raise self.unexpected(what)
        return self.take().text

    def quoted(self) -> str:
        if self.next.kind != "quoted":
            raise self.unexpected("a name in double quotes")
        return self.take().text[1:-1]

    def semicolon(self) -> None:
        """One that is missing at the end of a line is reported there, and reading goes on."""
        before = self._tokens[self.index - 1]
        if self.next.text != ";" and (self.next.line > before.line or self.next.kind == "end"):
            place = Place(self._source, before.line)
            self.problems.add(place, f"there is no ';' after '{before.text}'. Add one.")
        else:
            self.expect(";")

    def unexpected(self, wanted: str) -> Mistake:
        if self.next.kind == "end":
            return Mistake(f"the text ends too early. Add {wanted}.")
        advice = _ADVICE.get(self.next.text, f"Expected {wanted}.")
        return Mistake(f"unexpected '{self.next.text}'. {advice}")

    def text_from(self, index: int) -> str:
        """What has been read since `index`, on one line and without comments."""
        last = self._tokens[self.index - 1]
        text = self._text[self._tokens[index].start : last.start + len(last.text)]
        if "\n" not in text and "\r" not in text:
            return text
        lines = (line.partition("//")[0].strip() for line in _LINE_BREAK.split(text))
        return " ".join(filter(None, lines))

    @contextmanager
    def statement(self, fences: Collection[str], by_line: bool = False) -> Iterator[None]:
        """After a mistake in the block, go on past the next `;`, or at the next of `fences`.

        Properties need no `;`, so `by_line` goes on after a `]` that ends a line, too.
        """
        first = self.index
        try:
            yield
        except Mistake as mistake:
            self.problems.note(self.place, mistake)
            if self.index == first:
                self.take()
            while self.next.kind != "end" and self.next.text not in fences:
                token = self.take()
                ends_line = by_line and token.text == "]" and self.next.line > token.line
                if token.text == ";" or ends_line:
                    break
