"""The Laplace transform of the solution of a Markov renewal equation, R(s) = α (I - K(s))⁻¹."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from statespace.arrays import EPS, Floats, Ints
from statespace.numerics import laplace
from statespace.numerics.laplace import Complexes
from statespace.numerics.piecewise import Piecewise
from statespace.numerics.renewal import Equation
from statespace.numerics.resolvents import Resolvents

_RESOLVED = 100  # the frequency × the width of a panel
_COSTLY = 300  # the work for one place


class Spectrum:
    """The point masses of R are left out.

    Attributes:
        longest: The age beyond which no spell lasts.
        costly: Whether it pays to avoid places by other work.
    """

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.resolvents = Resolvents(equation.size, equation.source, equation.target)
        self.costly = self.resolvents.work >= _COSTLY
        self._measures = equation.tables.trimmed(equation.floor)
        self.longest = float(self._measures.edges[-1])

    def __call__(self, s: Complexes, reach: float) -> Complexes:
        """By place and type, with the spells cut off at `reach`. The places are evenly spaced."""
        return self.resolved(*self.parts(s, reach))

    def moved(self, s: Complexes, reach: float) -> Complexes:
        """The same with each table off by its slack, so that spells have a next more often."""
        return self.resolved(*self.parts(s, reach, moved=True))

    def visits(self, time: float) -> Floats:
        """Roughly the number of spells of each type by a time, point masses included."""
        density, masses, deficit = self.parts(np.array([1 / time + 0j]), math.inf)
        return np.asarray(self._whole(density + masses, deficit)[0].real)

    @cached_property
    def kernel(self) -> Piecewise:
        return self.equation.kernel.trimmed(self.equation.floor)

    @cached_property
    def _moved(self) -> Piecewise:
        onward = np.arange(self._measures.columns) < len(self.equation.source)
        return self._measures.moved(np.where(onward, 1.0, -1.0))

    def parts(
        self, s: Complexes, reach: float, moved: bool = False
    ) -> tuple[Complexes, Complexes, Complexes]:
        """The kernel's density and its masses, and by how much each row falls short of 1."""
        density, masses = laplace.transform(self._moved if moved else self._measures, s, reach)
        count = len(self.equation.source)
        alive, lost = np.split(density[:, count:] + masses[:, count:], 2, axis=1)
        return density[:, :count], masses[:, :count], s[:, None] * alive + lost

    def rough(self, frequency: float) -> Piecewise:
        """The kernel up to its last mass, kink or detail that this frequency does not resolve. The
        smooth tail beyond, however heavy, adds no ripple so fast."""
        kernel = self.kernel
        areas = np.abs(kernel.areas)
        matters = (areas > 16 * EPS * areas.sum(axis=0)).any(axis=1)
        narrow = kernel.edges[:-1][matters & (kernel.widths * frequency < _RESOLVED)]
        broken = kernel.points[(kernel.masses + kernel.kinks).any(axis=1)]
        return kernel.up_to(float(np.append(narrow, broken).max(initial=0.0)))

    @np.errstate(all="ignore")
    def envelope(self, kernel: Piecewise, rates: Floats, frequency: float) -> Floats:
        """A bound on the modulus at Re s = -rate from a frequency upwards, by rate and type: the
        solution with the moduli of this kernel, or inf where there is none."""
        moduli, masses = (
            laplace.envelope(each, rates, np.array([frequency]))[:, 0]
            for each in (kernel, replace(kernel, terms=0 * kernel.terms))
        )
        deficit = 1 - moduli @ self.equation.by_source
        # Two sums that diverge could cancel their signs, so all of R is looked at too.
        sound = (self._whole(moduli, deficit).real >= self.equation.start / 2).all(axis=1)
        found = self.resolved(moduli - masses, masses, deficit).real
        return np.where((found >= 0) & np.reshape(sound, (-1, 1)), found, np.inf)

    def _whole(self, kernel: Any, deficit: Any) -> Complexes:
        start = np.tile(self.equation.start.astype(complex), (len(deficit), 1))
        return self.resolvents.solve(kernel, deficit, start)

    def resolved(self, density: Any, masses: Any, deficit: Any) -> Complexes:
        """R - Rₐ = Rₐ (K - Kₐ) (I - K)⁻¹, where Rₐ and Kₐ are the masses that are left out."""
        equation, solve = self.equation, self.resolvents.solve
        kernel, first = masses + density, np.tile(equation.start + 0j, (len(deficit), 1))
        some: Ints = np.arange(len(equation.source))
        rest = kernel
        if equation.kernel.masses.any():
            some = equation.kernel.spread_out[0]
            rest = density[:, some]
            if self._starts_with_masses:
                first = solve(masses, deficit + rest @ equation.by_source[some], first)
        begun = (first[:, equation.source[some]] * rest) @ equation.by_target[some]
        return solve(kernel, deficit, begun)

    @cached_property
    def _starts_with_masses(self) -> bool:
        equation = self.equation
        return bool(equation.kernel.masses[:, equation.start[equation.source] > 0].any())
