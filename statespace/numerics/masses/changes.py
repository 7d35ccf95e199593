"""What accrues within a spell, held as the jumps and slopes that high frequencies see."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from statespace.arrays import EPS, Floats
from statespace.numerics import laplace
from statespace.numerics.convolution import slop
from statespace.numerics.laplace import Complexes
from statespace.numerics.piecewise import Piecewise

_SLIGHT = 1e-10  # beside the largest jump
_NARROW = 1e-8  # beside the longest age
_ALIASES = 0.15  # the sum of 1 / (2πn - π)² over n ≠ 0


class Changes:
    """The derivative of G, which is `output` or its integral.

    Its *parts* are the slopes and then the jumps. If R has masses only at multiples of a `step`,
    each jump of G meets them exactly, and those at each offset from the multiples are one part.
    No frequency above the `highest` is then needed.
    """

    def __init__(self, output: Piecewise, integrate: bool, step: float | None) -> None:
        jumps, self._rest = split(output, integrate)
        self.step, self.edges = step, len(jumps.edges)
        self.highest = np.pi / step if step else np.inf
        self.variation = sum(
            np.abs(each).sum(axis=0) for each in (jumps.masses, self._rest.masses, self._rest.areas)
        )
        used = jumps.masses.any(axis=1)
        self._ages, self._jumps = jumps.points[used], jumps.masses[used]
        offsets = np.round(self._ages / (step or np.inf) % 1, 6) % 1
        _, self._firsts, self._part = np.unique(offsets, return_index=True, return_inverse=True)

    def jumps(self, reach: float) -> list[tuple[Floats, Floats]]:
        """The ages and the sizes by type, for each of their parts."""
        parts = ((self._part == k) & (self._ages < reach) for k in range(len(self._firsts)))
        return [(self._ages[chosen], self._jumps[chosen]) for chosen in parts]

    def transforms(self, s: Complexes, reach: float, spells: Complexes) -> Complexes:
        """Of each part, summed over the types with the weights `spells`: by place and part."""
        found = [np.add(*laplace.transform(self._rest, s, reach)) / s[:, None]]
        factors = -self.step / np.expm1(-s * self.step) if self.step else 1 / s
        found += [laplace.of_masses(s, *each) * factors[:, None] for each in self.jumps(reach)]
        return np.column_stack([np.einsum("sk,sk->s", each, spells) for each in found])

    def at_poles(self, places: Complexes, time: float, residues: Complexes) -> Complexes:
        """The `transforms` at very many places, of the ages that are short beside a time."""
        pieces = np.array_split(np.arange(len(places)), len(places) * self.edges // 500_000 + 1)
        return np.concatenate([self.transforms(places[k], time / 2, residues[k]) for k in pieces])

    def clocks(self, times: Floats) -> Floats:
        """The time at which to take each part: when its jumps last met a multiple of the step."""
        if not (step := self.step):
            return np.tile(times, (1 + len(self._firsts), 1))
        ages = self._ages[self._firsts, None]
        return np.vstack([times, ages + step * np.floor((times + slop(times) - ages) / step)])

    def roughness(self, s: Complexes, reach: float, spells: Complexes) -> Complexes:
        """The transforms of a, b and c. A sum over masses that are h apart differs from the
        integral over their density by at most a h + b h², and by c h for the jumps."""
        ages, sizes = self._rough
        near = ages < reach
        used = near & sizes.any(axis=2)
        found = [
            laplace.of_masses(s, ages[k], each[k]) for each, k in zip(sizes, used, strict=True)
        ]
        return np.column_stack([np.einsum("sk,sk->s", each, spells) for each in found])

    def beyond(self, roughness: Floats, top: float) -> Floats:
        """What masses on a grid too fine for the frequencies up to `top` could add."""
        spacing = 2 * np.pi / top
        exact = roughness[2] * (spacing > 1.01 * (self.step or 0.0))
        return np.asarray((roughness[0] + exact + roughness[1] * spacing) * spacing)

    @cached_property
    def _rough(self) -> tuple[Floats, Floats]:
        table = self._rest
        heights, degrees = np.abs(table.terms), np.arange(table.terms.shape[1])
        narrow = (table.widths < _NARROW * table.edges[-1])[:, None]
        steps = heights.sum(axis=1) * table.widths[:, None] * narrow
        bends = (2 * degrees + 2) @ heights * ~narrow
        ages = np.concatenate([table.points, table.edges[:-1], self._ages])
        sizes = np.zeros((3, len(ages), table.columns))
        jumps, panels, exact = np.split(sizes, np.cumsum([len(table.points), len(steps)]), axis=1)
        jumps[0], exact[2] = np.abs(table.masses) / 2, np.abs(self._jumps) / 2
        panels[0], panels[1] = steps / 2, _ALIASES * bends
        used = sizes.any(axis=(0, 2))
        return ages[used], sizes[:, used]


def split(output: Piecewise, integrate: bool) -> tuple[Piecewise, Piecewise]:
    """The derivative of `output` or of its integral: its jumps that matter, and the rest."""
    whole = output if integrate else _derivative(output.levelled())
    sizes = np.abs(whole.masses)
    slight = sizes <= _SLIGHT * sizes.max(axis=0, initial=0.0)
    rounding = sizes <= 64 * EPS * sizes.max(axis=0, initial=0.0) * (not whole.terms.any())
    jumps = replace(whole, terms=0 * whole.terms, masses=whole.masses * ~slight)
    return jumps, replace(whole, masses=whole.masses * (slight & ~rounding))


def _derivative(table: Piecewise) -> Piecewise:
    """Of the density, with its jumps as masses."""
    terms = np.pad(legendre.legder(table.terms, axis=1), ((0, 0), (0, 1), (0, 0)))
    starts, ends = legendre.legval([-1.0, 1.0], np.moveaxis(table.terms, 1, 0)).transpose(2, 0, 1)
    jumps = np.pad(starts, ((0, 1), (0, 0))) - np.pad(ends, ((1, 0), (0, 0)))
    slopes = terms * (2 / table.widths)[:, None, None]
    return Piecewise(table.edges, slopes, 0 * table.slack, table.edges, jumps, np.abs(jumps))
