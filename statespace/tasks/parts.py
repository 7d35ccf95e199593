"""The times that make up a job, cut off and weighted by exp(θ t)."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import EPS, TINY, Floats
from statespace.distributions.delayed import Shifted
from statespace.distributions.timer import Timer
from statespace.numerics import laplace, piecewise
from statespace.tasks.atoms import Atoms

_CUTS = 512  # panels of a rule up to the end, so that it can be tilted steeply
_NEGLECTED = 1e-18


class Transform(NamedTuple):
    """Of the paths with no time, one time and more times off the atoms, over exp(`scale`)."""

    atoms: Any
    once: Any
    more: Any
    scale: float

    @property
    def rest(self) -> Any:
        return self.once + self.more

    def plus(self, other: Transform) -> Transform:
        """Of the sum of two independent times."""
        return Transform(
            self.atoms * other.atoms,
            self.atoms * other.once + self.once * other.atoms,
            self.atoms * other.more
            + self.once * other.rest
            + self.more * (other.atoms + other.rest),
            self.scale + other.scale,
        )


class Parts:
    """A sum of times, each of which is cut off by itself.

    Attributes:
        beyond: The probability that one is past its cut.
        within: The probability that none is, and all fall on finite atoms.
        atoms_beyond: The probability that one is, and all fall on finite atoms.
    """

    def __init__(self, parts: Iterable[Part]) -> None:
        self.parts = list(parts)
        self.beyond, self.within, self.atoms_beyond = 0.0, 1.0, 0.0
        for part in self.parts:
            self.beyond += part.beyond * (1 - self.beyond)
            self.atoms_beyond *= part.within + part.atoms_beyond
            self.atoms_beyond += self.within * part.atoms_beyond
            self.within *= part.within

    def at(self, theta: float) -> Transform:
        return reduce(Transform.plus, (part.at(theta) for part in self.parts))


class _Tilt(NamedTuple):
    theta: float
    scale: float

    def of(self, times: Floats, heights: Floats) -> Floats:
        """Heights that have lost digits to underflow are dropped."""
        return np.exp(np.log(heights * (heights > TINY)) + self.theta * times - self.scale)


class Part:
    """The law of the time past `start`, up to `end` past it.

    Attributes:
        beyond: The probability of a longer time.
        atoms_beyond: The share of that which is on finite atoms.
        within: The probability of the other finite atoms.
    """

    def __init__(self, law: Timer, end: float, start: float = 0.0) -> None:
        law, shift = (law.base, law.shift) if isinstance(law, Shifted) else (law, 0.0)
        self._law, self._move = law, shift - start
        self._end = last = end - self._move
        times, masses, _ = Atoms.of(law)
        kept = times <= last * (1 + 4 * EPS)
        self._atoms = Atoms(times[kept], masses[kept])
        self.beyond = float(law.above(last)) if last >= 0 else 1.0
        self.atoms_beyond, self.within = float(masses[~kept].sum()), float(masses[kept].sum())
        self._nodes = self._continuous()

    def at(self, theta: float) -> Transform:
        """At a real point."""
        logs = [np.log(each.masses) + theta * each.times for each in (self._atoms, self._nodes)]
        scale = float(np.concatenate(logs).max(initial=-1e300))
        atoms, rest = (np.exp(each - scale).sum() for each in logs)
        return Transform(atoms, rest, 0.0, scale + theta * self._move)

    def along(self, theta: float) -> Line:
        _, mass, _, scale = self.at(theta)
        tilt = _Tilt(theta, scale - theta * self._move)
        points, masses, _ = self._atoms
        table = self._table(tilt, mass) if mass > 0 else None
        return Line(Atoms(points, tilt.of(points, masses)), table, self._move, scale)

    def _continuous(self) -> Atoms:
        """The nodes and weights of a rule for the continuous part."""
        if self._end <= 0 or not self._law.breakpoints():
            return Atoms(np.zeros(0), np.zeros(0))
        rule = self._law.rule(0.0, self._end, self._end, np.linspace(0, self._end, _CUTS))
        kept = rule.weights > TINY
        kept[rule.starts[np.diff(rule.starts, append=len(kept)) == 1]] = False  # atoms
        return Atoms(rule.times[kept], rule.weights[kept])

    def _table(self, tilt: _Tilt, mass: float) -> piecewise.Piecewise:
        """Slivers beside the points where the density is rough become point masses."""
        law = self._law
        rough = any(point.rough and point.power < 1 for point in law.breakpoints())
        edges = law.edges(0.0, self._end, self._end * (1e-8 if rough else 1.0))
        sliver = law.slivers(edges[:-1], edges[1:])

        def density(times: Floats) -> Floats:
            panel = np.searchsorted(edges[1:-1], times, side="right")
            return np.where(sliver[panel], 0.0, tilt.of(times, law.pdf(times)))[:, None]

        noise = piecewise.TOLERANCE + 10 * law.accuracy + 16 * EPS * abs(tilt.scale)
        table = piecewise.tabulate(density, edges, np.zeros(0), _NEGLECTED * mass, 0.0, noise)
        terms = table.terms * (table.areas > _NEGLECTED * mass)[:, None]
        lows, highs = edges[:-1][sliver], edges[1:][sliver]
        points = (lows + highs) / 2
        masses = tilt.of(points, law.spread_between(lows, highs))[:, None]
        return replace(table, terms=terms, points=points, masses=masses, kinks=masses)


class Line(NamedTuple):
    """A part's transform along the line through one θ. Its times are later by `move`."""

    atoms: Atoms
    table: piecewise.Piecewise | None
    move: float
    scale: float

    def at(self, frequencies: Floats) -> Transform:
        """At evenly spaced frequencies."""
        s = np.asarray(1j * frequencies, dtype=complex)
        atoms = laplace.of_masses(s, self.atoms.times, self.atoms.masses[:, None])[:, 0]
        rest = np.add(*laplace.transform(self.table, s, math.inf))[:, 0] if self.table else 0.0
        phase = np.exp(-s * self.move) if self.move else 1.0
        return Transform(atoms * phase, rest * phase, 0.0, self.scale)

    @property
    def accuracy(self) -> float:
        """What the table's slack amounts to, beside its mass."""
        if not self.table:
            return 0.0
        mass = self.table.totals[0]
        return float(self.table.widths @ self.table.slack[:, 0] / mass)
