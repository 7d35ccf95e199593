"""YAML, or Python data, as a tree in which every part knows its place.

Scalars stay the text that was typed, so `on`, `010` and `1e-3` escape YAML 1.1's typing.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import yaml

from statespace.errors import LimitError, Place, Problems, SpecError
from statespace.expressions.tokens import canonical

MOST_DEPTH = 30
MOST_PARTS = 5_000_000
"""Keys and values in all, with every alias counted at its full size."""

# What comes along when a spec is pasted from a web page or a chat.
_ODD_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
_FENCE = re.compile(r"^```\w* *(?=\r?$)", re.MULTILINE)

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class Scalar:
    """`value` is the text as typed, or an object handed over from Python."""

    __slots__ = ("place", "quoted", "text", "value")

    def __init__(self, value: Any, place: Place, quoted: bool = False) -> None:
        self.value, self.place, self.quoted = value, place, quoted
        self.text = canonical(str(value)).strip()

    @property
    def blank(self) -> bool:
        return not self.text and isinstance(self.value, str) and not self.quoted


@dataclass(slots=True)
class Sequence:
    place: Place
    items: list[Tree] = field(default_factory=list)


@dataclass(slots=True)
class Pairs:
    place: Place
    pairs: list[tuple[Scalar, Tree]] = field(default_factory=list)


Tree = Scalar | Sequence | Pairs


def from_data(data: Any, source: str, depth: int = 0) -> Tree:
    """Python dicts and lists, whose places are paths such as `spec.transitions[2].rate`."""
    place = Place(source)
    if depth > MOST_DEPTH:
        raise LimitError(f"{source}: the data is nested past the limit of {MOST_DEPTH} levels.")
    if isinstance(data, Mapping):
        pairs = [
            (key, from_data(value, f"{source}.{key}", depth + 1)) for key, value in data.items()
        ]
        return Pairs(place, [(Scalar(key, value.place), value) for key, value in pairs])
    if isinstance(data, list | tuple) or getattr(data, "ndim", 0) > 0:
        items = [from_data(item, f"{source}[{k}]", depth + 1) for k, item in enumerate(data)]
        return Sequence(place, items)
    return Scalar("" if data is None else data, place)


def from_yaml(text: str, source: str, problems: Problems) -> Tree | None:
    """None if the text holds nothing."""
    builder = _Builder(source, problems)
    text = _FENCE.sub("", _ODD_SPACE.sub(" ", text))
    try:
        builder.take_all(iter(_LOADER(text).get_event, None))
    except yaml.MarkedYAMLError as error:
        raise _explained(error, text, source) from None
    except yaml.YAMLError:
        control = re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", text)
        line = text.count("\n", 0, control.start() if control else 0) + 1
        raise SpecError(
            f"{source}:{line}: a control character is in the text. Remove it."
        ) from None
    return builder.root


class _Builder:
    """Builds the tree from parser events, without recursion and within the limits."""

    def __init__(self, source: str, problems: Problems) -> None:
        self.root: Tree | None = None
        self._source = source
        self._problems = problems
        self._open: list[tuple[Any, Place, list[Tree], int]] = []
        self._anchors: dict[str, tuple[Tree, int]] = {}
        self._parts = 0

    def take_all(self, events: Iterable[Any]) -> None:
        place, line = Place(self._source), -1
        for event in events:
            if event.start_mark.line != line:
                place = Place(self._source, (line := event.start_mark.line) + 1)
            if getattr(event, "tag", None) and not event.tag.endswith((":str", ":int", ":float")):
                raise SpecError(
                    f"{place}: '!' starts a YAML tag, and specs have none. Write 'not'."
                )
            if isinstance(event, yaml.ScalarEvent):
                self._add(Scalar(event.value, place, bool(event.style)), event.anchor, 1)
            elif isinstance(event, yaml.CollectionStartEvent):
                self._begin(event, place)
            elif isinstance(event, yaml.CollectionEndEvent):
                self._end()
            elif isinstance(event, yaml.AliasEvent):
                self._repeat(event.anchor, place)

    def _begin(self, start: Any, place: Place) -> None:
        self._open.append((start, place, [], self._parts))
        if len(self._open) > MOST_DEPTH:
            raise LimitError(f"{place}: nested past the limit of {MOST_DEPTH} levels.")

    def _end(self) -> None:
        start, place, items, before = self._open.pop()
        size, self._parts = self._parts - before + 1, before
        if isinstance(start, yaml.SequenceStartEvent):
            self._add(Sequence(place, items), start.anchor, size)
        else:
            self._add(self._mapping(place, items, start.flow_style), start.anchor, size)

    def _repeat(self, anchor: Any, place: Place) -> None:
        if anchor not in self._anchors:
            raise SpecError(f"{place}: no anchor &{anchor} is complete before here.")
        tree, size = self._anchors[anchor]
        self._add(tree, None, size)

    def _add(self, tree: Tree, anchor: str | None, size: int) -> None:
        self._parts += size
        if self._parts > MOST_PARTS:
            raise LimitError(
                f"{tree.place}: with its aliases expanded, the spec is past the limit of "
                f"{MOST_PARTS:,} parts. Generate large models with 'variables' and 'rules'."
            )
        if anchor:
            self._anchors[anchor] = tree, size
        if self._open:
            self._open[-1][2].append(tree)
        elif _is_blank(tree):
            return
        elif self.root is None:
            self.root = tree
        else:
            raise SpecError(f"{tree.place}: a second document starts here. Remove the '---'.")

    def _mapping(self, place: Place, items: list[Tree], in_braces: bool) -> Pairs:
        pairs: list[tuple[Scalar, Tree]] = []
        merged: list[Tree] = []
        for key, value in zip(items[::2], items[1::2], strict=True):
            if not isinstance(key, Scalar):
                self._problems.add(key.place, "a key must be a name. Put it in quotes.")
            elif key.value == "<<" and not key.quoted:
                merged += value.items if isinstance(value, Sequence) else [value]
            elif not (in_braces and _is_blank(value) and pairs and self._rejoin(pairs, key)):
                pairs.append((key, value))
        for other in merged:
            if not isinstance(other, Pairs):
                self._problems.add(other.place, "'<<' merges mappings only. Give it an alias.")
                continue
            own = {key.text for key, _ in pairs}
            pairs += [pair for pair in other.pairs if pair[0].text not in own]
        return Pairs(place, pairs)

    def _rejoin(self, pairs: list[tuple[Scalar, Tree]], key: Scalar) -> bool:
        """Report a value that a comma has cut in two, and mend it so that reading can go on."""
        owner, head = pairs[-1]
        if not isinstance(head, Scalar):
            return False
        if head.value.count("(") > head.value.count(")"):
            whole = f"{head.value}, {key.value}"
            if whole.count("(") <= whole.count(")"):
                self._problems.add(
                    head.place,
                    "inside {...} a comma ends the value. "
                    f'Put the expression in quotes: {owner.text}: "{whole}"',
                )
        elif head.value[-1:].isdigit() and key.value[:1].isdigit():
            whole = f"{head.value}.{key.value}"
            self._problems.add(
                head.place, f"'{head.value},{key.value}' has a comma. Write a decimal point."
            )
        else:
            return False
        pairs[-1] = owner, Scalar(whole, head.place)
        return True


def _is_blank(tree: Tree) -> bool:
    return isinstance(tree, Scalar) and tree.blank


def _explained(error: yaml.MarkedYAMLError, text: str, source: str) -> SpecError:
    lines = text.splitlines() or [""]
    mark = error.problem_mark or error.context_mark
    number = min(mark.line if mark else 0, len(lines) - 1)
    context, problem = error.context or "", error.problem or "it cannot be read"
    advice = "Check the indentation, and that each key has a colon and a space after it."
    if error.context_mark and ("flow" in context or "quoted" in context or "simple" in context):
        number = min(error.context_mark.line, len(lines) - 1)
    line = lines[number]
    if "\t" in line[: len(line) - len(line.lstrip())]:
        problem, advice = "it is indented with a tab", "Indent with spaces."
    elif "quoted" in context:
        advice = "Close the quotation mark."
    elif "flow" in context:
        advice = "Close each { and [, and put an expression that has , [ or : in quotes."
    elif re.search(r""":\s+"[^"]*"\s*[^\s#]""", line):
        advice = "Put the whole expression in single quotes."
    elif line.count(": ") > 1:
        advice = "Put a value that contains ': ' in quotes, and start each key on its own line."
    return SpecError(f"{source}:{number + 1}: this is not valid YAML: {problem}. {advice}")
