"""Splits an expression into tokens, reading the signs that get pasted from documents."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from statespace.errors import Mistake

_PASTED = str.maketrans(
    {"×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "∕": "/", "≤": "<=", "≥": ">=", "≠": "!="}
    | dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("\u200b\ufeff", "")
    | {"∞": "inf"}
)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_QUOTED = re.compile(r"""("[^"]*"|“[^”]*”|'[^']*')""")
NUMBER = re.compile(r"(?:[0-9]++(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<number>{NUMBER.pattern})
      | (?P<word>[^\W\d]\w*)
      | (?P<sign>\*\*|<=|>=|==|!=|&&|\|\||\S)
    )""",
    re.VERBOSE,
)
_KEYWORDS = frozenset(["and", "or", "not", "if", "else", "AND", "OR", "NOT"])


class Token(NamedTuple):
    """`kind` is `number`, `word`, `quoted`, `sign` (keywords too) or `end`."""

    kind: str
    text: str


END = Token("end", "")


def canonical(name: str) -> str:
    """A name, with the two ways to type an accent or a mu made one."""
    return name if name.isascii() else unicodedata.normalize("NFC", name).replace("µ", "μ")


def tokenise(text: str) -> list[Token]:
    tokens = []
    for index, piece in enumerate(_QUOTED.split(canonical(text))):
        if index % 2:
            tokens.append(Token("quoted", piece[1:-1]))
            continue
        if not piece.isascii():
            piece = re.sub("[⁰¹²³⁴-⁹⁻⁺]+", lambda m: "^" + m[0].translate(_RAISED), piece)
            piece = piece.translate(_PASTED)
        for match in _TOKEN.finditer(piece.rstrip()):
            tokens.append(_token(match.lastgroup or "sign", match[0].strip()))
    return [*tokens, END]


def _token(kind: str, text: str) -> Token:
    if text in '"“”':
        raise Mistake('a quotation mark is never closed. Write a name with spaces as "the name".')
    if text in _KEYWORDS:
        return Token("sign", text.lower())
    return Token(kind, "^" if text == "**" else text)
