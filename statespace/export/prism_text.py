"""Names, numbers and functions of the state's number, as text in the PRISM language."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from statespace.arrays import Floats, Ints
from statespace.prism.tokens import KEYWORDS

_RESERVED = KEYWORDS | {
    *"ACEFGIPRSTUWX",
    *("Pmin", "Pmax", "Rmin", "Rmax", "LRA", "filter", "func", "multi", "deadlock", "rate", "prob"),
    *("min", "max", "floor", "ceil", "round", "pow", "mod", "log", "invariant", "endinvariant"),
    *("dtmc", "mdp", "pta", "pomdp", "popta", "ma", "ctmdp", "smg", "player", "endplayer"),
    *("probabilistic", "nondeterministic", "observable", "observables", "endobservables"),
}
_MOST_RANGES_LISTED = 8


class Identifiers:
    """Hands out legal names that differ from each other, each as close as it can be to the wish."""

    def __init__(self) -> None:
        self._taken = set(_RESERVED)
        self._numbers: dict[str, Iterator[int]] = defaultdict(lambda: count(2))

    def new(self, wish: str) -> str:
        plain = "".join(
            c for c in unicodedata.normalize("NFKD", wish) if not unicodedata.combining(c)
        )
        stem = re.sub(r"\W+", "_", plain, flags=re.ASCII).strip("_") or "unnamed"
        stem = f"_{stem}" if stem[0].isdigit() else stem
        name = stem
        while name in self._taken:
            name = f"{stem}_{next(self._numbers[stem])}"
        self._taken.add(name)
        return name


def number(value: float) -> str:
    """The shortest text that reads back as this double."""
    return str(int(value)) if value % 1 == 0 and abs(value) < 2**31 else repr(float(value))


def condition(variable: str, states: Ints, size: int) -> str:
    """That `variable`, which numbers so many states, is one of these, which rise."""
    if len(states) in (0, size):
        return _truth(len(states))
    gaps = np.diff(states) > 1
    ends = np.column_stack([states[np.append(True, gaps)], states[np.append(gaps, True)] + 1])
    if len(ends) > _MOST_RANGES_LISTED:
        changes = np.setdiff1d(np.append(ends, 0), [size])
        return table(variable, changes, np.isin(changes, states).astype(float), _truth)
    return " | ".join(
        f"{variable}={first}" if first + 1 == end else f"({variable}>={first} & {variable}<{end})"
        for first, end in ends
    )


def table(
    variable: str, states: Ints, values: Floats, show: Callable[[float], str] = number
) -> str:
    """An expression that has these values in these states, which rise.

    It is a binary search, so that it is shallow and quick to evaluate however many there are.
    """
    firsts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))

    def search(low: int, high: int) -> str:
        if high - low == 1:
            return show(values[firsts[low]])
        middle = (low + high) // 2
        test = f"{variable}<{states[firsts[middle]]}"
        return f"({test} ? {search(low, middle)} : {search(middle, high)})"

    return search(0, len(firsts))


def _truth(value: float) -> str:
    return "true" if value else "false"
