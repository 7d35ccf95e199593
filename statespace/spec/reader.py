"""The small steps of reading a tree. Each notes what is wrong and returns something usable."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from statespace.errors import Place, Problems, closest, suggestion
from statespace.expressions.parser import parse
from statespace.expressions.syntax import Items, Literal, Name, Node, names_in
from statespace.spec.schema import Expression, Named
from statespace.spec.tree import Pairs, Scalar, Sequence, Tree


class Fields(dict[str, Tree]):
    """A mapping with known keys. `places` has the place of each key, and `place` its own."""

    __slots__ = ("place", "places")

    def __init__(self, place: Place) -> None:
        self.place = place
        self.places: dict[str, Place] = {}


class Reader:
    def __init__(self, problems: Problems) -> None:
        self.problems = problems
        self.used: set[str] = set()
        self.whole_names: set[str] = set()
        """Names that may stand alone as an expression without quotes, since YAML removes those."""

    def fields(self, tree: Tree | None, what: str, keys: Collection[str]) -> Fields:
        """Keys ignore case. A misspelt key is reported, and read as the key it resembles."""
        fields = Fields(tree.place if tree else Place(""))
        for key, value in self._pairs(tree, what):
            name = key.text.lower()
            if name not in keys:
                hint = suggestion(name, keys)
                if ":" in name:
                    hint = "Put a space after the colon."
                self.problems.add(key.place, f"unknown key '{key.text}' in {what}. {hint}")
                name = closest(name.partition(":")[0], keys) or ""
                if not name or name in fields or ":" in key.text:
                    fields.setdefault(name, Scalar(_BROKEN, key.place))
                    fields.places.setdefault(name, key.place)
                    continue
            if name in fields:
                self._twice(key, fields.places[name])
            fields[name], fields.places[name] = value, key.place
        return fields

    def entries(self, tree: Tree | None, what: str) -> Iterator[tuple[Named, Tree]]:
        """A mapping whose keys are the user's own names."""
        seen: dict[str, Place] = {}
        for key, value in self._pairs(tree, what):
            name = key.text
            if name in seen:
                self._twice(key, seen[name])
            else:
                seen[name] = key.place
                yield Named(name, key.place), value

    def items(self, tree: Tree | None) -> list[Tree]:
        """A list; one item may stand without it."""
        if tree is None or _is_empty(tree):
            return []
        return tree.items if isinstance(tree, Sequence) else [tree]

    def text(self, tree: Tree | None, what: str) -> str:
        if tree is None:
            return ""
        if isinstance(tree, Scalar):
            return "" if tree.value is _BROKEN else tree.text
        self.problems.add(tree.place, f"{what} must be plain text. Put it in quotes.")
        return ""

    def expression(self, tree: Tree) -> Expression:
        if isinstance(tree, Sequence):
            parts = [self.expression(item) for item in tree.items]
            nodes = tuple(part.node for part in parts if part.node)
            whole = Items(nodes) if len(nodes) == len(parts) else None
            return Expression(whole, f"[{', '.join(part.text for part in parts)}]", tree.place)
        node: Node | None = None
        if isinstance(tree, Pairs):
            self.problems.add(tree.place, "an expression belongs here, not a mapping.")
            return Expression(None, "", tree.place)
        if not isinstance(tree.value, str):
            node = None if tree.value is _BROKEN else Literal(tree.value)
        elif tree.text in self.whole_names and not tree.text.isdigit():
            node = Name(tree.text)
        else:
            with self.problems.at(tree.place):
                node = parse(tree.text)
        self.used.update(names_in(node) if node else ())
        return Expression(node, tree.text, tree.place)

    def expressions(self, tree: Tree | None, what: str) -> dict[str, Expression]:
        return {name.text: self.expression(value) for name, value in self.entries(tree, what)}

    def optional(self, fields: Fields, key: str) -> Expression | None:
        return self.expression(fields[key]) if key in fields else None

    def required(self, fields: Fields, key: str, what: str) -> Expression:
        if self.has(fields, key, what):
            return self.expression(fields[key])
        return Expression(None, "", fields.place)

    def has(self, fields: Fields, key: str, what: str) -> bool:
        if key not in fields:
            self.problems.add(fields.place, f"{what} has no '{key}'. Add it.")
        return key in fields

    def one_of(self, fields: Fields, keys: Collection[str], what: str) -> str | None:
        """The one of several exclusive keys that is there."""
        present = [key for key in keys if key in fields]
        if len(present) > 1:
            message = f"{what} has both '{present[0]}' and '{present[1]}'. Keep one."
            self.problems.add(fields.places[present[1]], message)
        elif not present:
            choices = " or ".join(f"'{key}'" for key in keys)
            self.problems.add(fields.place, f"{what} has no {choices}. Add one.")
        return present[0] if present else None

    def _pairs(self, tree: Tree | None, what: str) -> list[tuple[Scalar, Tree]]:
        if isinstance(tree, Pairs):
            return tree.pairs
        if tree is not None and not _is_empty(tree):
            advice = "Remove the dashes or brackets." if isinstance(tree, Sequence) else ""
            message = f"{what} must be a mapping, written as 'key: value'. {advice}"
            self.problems.add(tree.place, message.strip())
        return []

    def _twice(self, key: Scalar, first: Place) -> None:
        earlier = f", first on line {first.line}" if first.line else ""
        self.problems.add(key.place, f"'{key.text}' is given twice{earlier}. Remove or rename one.")


_BROKEN = object()


def _is_empty(tree: Tree) -> bool:
    if isinstance(tree, Sequence):
        return not tree.items
    return isinstance(tree, Scalar) and (tree.blank or tree.value is _BROKEN)
