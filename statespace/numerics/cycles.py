"""The kernel of a Markov renewal equation, split at its long spells of nearly fixed length.

Call the end of such a spell a *tick*, and write K = B + A, where A holds those spells. Tick m
comes at a time with the transform α M^m, where M = (I - B)⁻¹ A. The spells of A are advanced by
their least length d, so that neither exp(-s d) nor its phase is ever raised to a power.

Each type is doubled, as reached by fixed lengths alone or not, which leaves out the point masses
of R with no subtraction.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from statespace.arrays import EPS, TINY, Bools, Floats
from statespace.numerics import laplace, saddles
from statespace.numerics.laplace import Complexes
from statespace.numerics.piecewise import Piecewise
from statespace.numerics.renewal import Equation

MOST_TICKS = 1e8  # Rounding builds up with each.
_NARROW = 0.3  # the greatest ratio of the spread of a length to its mean


class Powered:
    """start × step^m × finish, at many places at once."""

    def __init__(self, start: Floats, step: Any, finish: Any) -> None:
        self._start, self._finish = np.tile(start, (len(step), 1, 1)), finish
        self._squares = [_normalised(step, 0.0)]

    def log(self, count: int) -> Any:
        now, size = self._start, 0.0
        while len(self._squares) < count.bit_length():
            square, log = self._squares[-1]
            self._squares.append(_normalised(square @ square, 2 * log))
        for level, (square, log) in enumerate(self._squares):
            if count >> level & 1:
                now, size = _normalised(now @ square, size + log)
        return np.log((now @ self._finish)[:, 0, 0]) + size


class Cycles:
    """A *kernel* here has four parts, each by place and entry: the density and the masses of A,
    and those of B.

    Attributes:
        advance: d.
        lines: Real places, at which the kernel is `on_lines`.
        size: The number of the doubled types that can be reached.
    """

    def __init__(self, equation: Equation) -> None:
        self.equation, kernel, size = equation, equation.kernel, equation.size
        least = usual_length(equation) / 2
        spread, fixed = _narrow_lengths(kernel) > least, (kernel.points > least)[:, None]
        long, self.advance = advanced(_part(kernel, spread, fixed), equation.floor)
        self._tables = long, _part(kernel, ~spread, ~fixed).trimmed(equation.floor)
        self.lines = saddles.lines(1 / (MOST_TICKS * least), 512 / equation.shortest)
        self.on_lines = np.concatenate([saddles.on_lines(t, self.lines) for t in self._tables])
        self._kept = np.append(equation.sudden, np.ones(size, dtype=bool))
        self._start = np.append(equation.start, np.zeros(size))[self._kept]
        self.size = len(self._start)

    def drift(self, count: int) -> float:
        """The relative error that so many ticks owe to the tables. That in their total mass builds
        up with each; that in their shape only as far as a tail tilts it."""
        return float(self._errors @ [2 * count, 40 * math.sqrt(count)])

    def at(self, s: Complexes) -> Complexes:
        return np.concatenate([laplace.transform(table, s, math.inf) for table in self._tables])

    def slack(self, lines: Floats) -> Floats:
        """The error of the kernel at real places."""
        s, floor = lines.astype(complex), self.equation.floor
        doubts = (laplace.of_slack(table, s, math.inf, floor).real for table in self._tables)
        return np.concatenate([[each, 0 * each] for each in doubts])

    def before(self, s: Any, kernel: Any, gains: Any) -> Powered:
        """α (I + M + ... + M^(m - 1)) (I - B)⁻¹ G, advanced by (m - 1) d."""
        between, step = self._matrices(kernel)
        both = np.pad(step, ((0, 0), (0, 1), (0, 1)))
        both[:, :-1, -1:], both[:, -1, -1] = between @ self._column(gains), np.exp(s * self.advance)
        return Powered(np.append(self._start, 0.0), both, np.eye(self.size + 1)[:, -1:])

    def after(self, s: Any, kernel: Any, gains: Any) -> Powered:
        """α M^m (I - M)⁻¹ (I - B)⁻¹ G, advanced by m d."""
        between, step = self._matrices(kernel)
        onward = _closure(np.exp(-s * self.advance)[:, None, None] * step)
        return Powered(self._start, step, onward @ (between @ self._column(gains)))

    @cached_property
    def _errors(self) -> Floats:
        """In the mass and in the shape of the spells from one tick to the next."""
        equation, kernel = self.equation, self.equation.kernel
        slack = np.bincount(equation.source, kernel.widths @ kernel.slack, equation.size)
        between = self._matrices(self.on_lines[:, self.lines == 0])[0][0]
        both = np.tile([equation.defects, slack], 2)[:, self._kept] + 16 * EPS
        return np.asarray(np.max(both @ between.T, axis=1))

    def _matrices(self, kernel: Any) -> tuple[Any, Any]:
        """(I - B)⁻¹ and M."""
        between = _closure(self._doubled(*kernel[2:]))
        return between, between @ self._doubled(*kernel[:2])

    def _column(self, gains: Any) -> Any:
        return np.pad(gains, ((0, 0), (self.size - self.equation.size, 0)))[:, :, None]

    def _doubled(self, densities: Any, masses: Any) -> Any:
        size, source, target = self.equation.size, self.equation.source, self.equation.target
        matrices = np.zeros((len(masses), 2 * size, 2 * size), dtype=masses.dtype)
        matrices[:, source, target] = masses
        matrices[:, source, size + target] = densities
        matrices[:, size + source, size + target] = densities + masses
        return matrices[:, self._kept][:, :, self._kept].copy()


def usual_length(equation: Equation) -> float:
    """The fixed or nearly fixed length that takes the most time; 0 if there is none."""
    kernel = equation.kernel
    lengths = np.append(_narrow_lengths(kernel), kernel.points)
    chances = np.append(kernel.areas.sum(axis=0), kernel.masses.sum(axis=1))
    return float(lengths[np.argmax(lengths * chances)]) * bool(lengths @ chances)


def advanced(table: Piecewise, floor: float) -> tuple[Piecewise, float]:
    """The table from the first age at which it is not negligible, and that age."""
    table = table.trimmed(floor)
    matters = np.abs(table.terms).sum(axis=1).max(axis=1) * table.edges[1:] > floor
    ages = np.append(table.edges[:-1][matters], table.points[table.masses.any(axis=1)])
    first = float(ages.min(initial=table.edges[-2] if not len(ages) else math.inf))
    panel = min(int(np.searchsorted(table.edges, first)), len(table.terms) - 1)
    later = table.points >= first
    density = table.edges[panel:] - first, table.terms[panel:], table.slack[panel:]
    return Piecewise(
        *density, table.points[later] - first, table.masses[later], table.kinks[later]
    ), first


def _narrow_lengths(kernel: Piecewise) -> Floats:
    """The mean length in each column's density, or 0 if that is not narrow."""
    halves, terms = kernel.widths[:, None] / 2, kernel.terms[:, :3] * kernel.widths[:, None, None]
    ages = kernel.edges[:-1, None] + halves
    total = terms[:, 0].sum(axis=0) + TINY
    mean = (ages * terms[:, 0] + halves * terms[:, 1] / 3).sum(axis=0) / total
    inner = halves**2 * (terms[:, 0] / 3 + 2 * terms[:, 2] / 15)
    outer = (ages - mean) * ((ages - mean) * terms[:, 0] + 2 * halves * terms[:, 1] / 3)
    return np.where((inner + outer).sum(axis=0) / total < (_NARROW * mean) ** 2, mean, 0.0)


def _part(kernel: Piecewise, densities: Bools, masses: Bools) -> Piecewise:
    density = {"terms": kernel.terms * densities, "slack": kernel.slack * densities}
    return replace(kernel, **density, masses=kernel.masses * masses)


def _normalised(matrices: Any, log: Any) -> tuple[Any, Any]:
    largest = np.abs(matrices).max(axis=(1, 2)) + TINY
    return matrices / largest[:, None, None], log + np.log(largest)


def _closure(matrices: Any) -> Any:
    """Σ Bⁿ as the product of the I + B^(2^k); not a number where that diverges."""
    total = np.eye(matrices.shape[1]) + matrices
    for _ in range(40):
        matrices = matrices @ matrices
        more = total @ matrices
        total += more
        if not (moving := np.abs(more) > EPS * np.abs(total)).any():
            break
    total[moving.any(axis=(1, 2))] = math.nan
    return total
