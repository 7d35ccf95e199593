"""Takes a long first spell off a Markov renewal equation, so that what follows starts near 0."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from statespace.arrays import Floats, Ints
from statespace.numerics.cycles import advanced
from statespace.numerics.joining import joined
from statespace.numerics.piecewise import Piecewise
from statespace.numerics.renewal import Equation

_LONG = 32  # beside the sharp lengths that follow


class Sequel(NamedTuple):
    """An equation that starts at some times with some chances. `kinds` gives the type in the whole
    equation that each of its types stands for, or else -1."""

    equation: Equation
    kinds: Ints
    times: Floats
    chances: Floats


def sequels(equation: Equation) -> list[Sequel]:
    """What follows long first spells of fixed or nearly fixed length; none if they differ from
    that. Each starts afresh, so its first cycles are as easy as those after the time 0."""
    first = equation.start > 0
    leaving = first[equation.source]
    if leaving.all():
        return []
    if equation.kernel.terms[:, :, leaving].any():
        return _after_least(equation)
    return [] if first[equation.target].any() else _after_fixed(equation)


def _after_fixed(equation: Equation) -> list[Sequel]:
    """One for each type that comes second, if the first ones never recur."""
    kernel, later = equation.kernel, equation.start == 0
    rest = equation.only(later)
    chances = ((kernel.masses * equation.start[equation.source]) @ equation.by_target)[:, later]
    used, kinds = chances.any(axis=1), np.flatnonzero(later)
    if not kernel.points[used].min(initial=np.inf) > _LONG * rest.sharp > 0:
        return []
    return [
        Sequel(replace(rest, start=start), kinds, kernel.points[each > 0], each[each > 0])
        for start, each in zip(np.eye(rest.size), chances.T, strict=True)
        if each.any()
    ]


def _after_least(equation: Equation) -> list[Sequel]:
    """If short cycles follow: one that begins with a first spell less its least length."""
    links = sparse.diags_array(equation.start[equation.source]) @ equation.by_target
    targets = np.flatnonzero(links.sum(axis=0))
    head, least = advanced(equation.kernel @ links[:, targets], equation.floor)
    if not least > _LONG * equation.shortest:
        return []
    short, chance = equation.only(equation.start == 0), head.totals.sum()
    if not (least > _LONG * short.sharp > 0 and chance > 0 and _has_loop(short)):
        return []
    kept = equation.links.reachable(np.isin(np.arange(equation.size), targets))
    begun = _begun_with(
        head @ (np.eye(len(targets)) / chance),
        np.cumsum(kept.astype(int))[targets],
        equation.only(kept),
    )
    return [
        Sequel(begun, np.append(-1, np.flatnonzero(kept)), np.array([least]), np.array([chance]))
    ]


def _begun_with(head: Piecewise, targets: Ints, rest: Equation) -> Equation:
    """With a new type 0, whose spell comes first and leads to the `targets`."""
    alive = (head @ np.ones((head.columns, 1))).tail()
    parts = head, rest.kernel, alive, rest.alive, alive @ np.zeros((1, 1)), rest.lost
    return replace(
        rest,
        start=np.eye(1, rest.size + 1)[0],
        source=np.append(0 * targets, rest.source + 1),
        target=np.append(targets, rest.target + 1),
        tables=joined(*parts),
    )


def _has_loop(equation: Equation) -> bool:
    classes = equation.links.classes
    return bool(np.any(classes[equation.source] == classes[equation.target]))
