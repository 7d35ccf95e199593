"""Measures on the line, as point masses and a density of Legendre series on panels."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from statespace.arrays import EPS, TINY, Bools, Floats, Ints
from statespace.errors import LimitError

ORDER = 20
NODES, WEIGHTS = legendre.leggauss(ORDER)
TOLERANCE = 2e-12
FINEST = 1e-9
"""No panel is split once it is this much narrower than its distance from 0."""

FLOOR_EFFECT = 1e9
"""How far the masses below a floor may add up."""

_STEEP = 1e-4  # at the first node, beside the largest: a square is that steep
_MOST_NUMBERS = 1e8
FIT = np.linalg.inv(legendre.legvander(NODES, ORDER - 1))


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Several measures, one in each column. The density is 0 outside the panels.

    Attributes:
        terms: The Legendre coefficients, by panel, degree and column.
        slack: The density's absolute error, by panel and column.
        points: Rising places where there is a mass, or where the density is not smooth.
        masses: By point and column.
        kinks: By point and column; positive where the density may not be smooth.
    """

    edges: Floats
    terms: Floats
    slack: Floats
    points: Floats
    masses: Floats
    kinks: Floats

    @classmethod
    def smooth(cls, edges: Floats, terms: Floats, slack: Floats | None = None) -> Piecewise:
        none = np.zeros((0, terms.shape[2]))
        slack = np.zeros_like(terms[:, 0]) if slack is None else slack
        return cls(edges, terms, slack, np.zeros(0), none, none)

    @property
    def columns(self) -> int:
        return int(self.terms.shape[2])

    @cached_property
    def widths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def areas(self) -> Floats:
        return np.asarray(self.terms[:, 0] * self.widths[:, None])

    @property
    def totals(self) -> Floats:
        """The whole mass of each column."""
        return np.asarray(self.areas.sum(axis=0) + self.masses.sum(axis=0))

    @cached_property
    def occupied(self) -> Bools:
        return np.asarray(self.terms.any(axis=(1, 2)))

    @cached_property
    def spread_out(self) -> tuple[Ints, Piecewise]:
        """The columns that have a density, and those densities alone."""
        chosen = np.flatnonzero(self.terms.any(axis=(0, 1)))
        return chosen, Piecewise.smooth(self.edges, self.terms[:, :, chosen].copy())

    def __call__(self, x: Floats, slop: Floats | float = 0.0) -> Floats:
        """The density just after each x. The panel is the one that holds x + `slop`."""
        panel = np.searchsorted(self.edges, x + slop, side="right") - 1
        inside = (panel >= 0) & (panel < len(self.terms))
        values = np.zeros((*x.shape, self.columns))
        panel = panel[inside]
        basis = polynomials(self.local(x[inside], panel), self.terms.shape[1])
        values[inside] = (basis[:, None] @ self.terms[panel])[:, 0]
        return values

    def local(self, x: Floats, panel: Ints, step: Floats | float = 0.0) -> Floats:
        """Where x + `step` lies in its panel, from -1 to 1. The step keeps its digits."""
        return np.clip(2 * (x - self.edges[panel] + step) / self.widths[panel] - 1, -1, 1)

    def __matmul__(self, matrix: Any) -> Piecewise:
        """Combinations of the columns with weights ≥ 0, dense or sparse."""

        def mixed(array: Floats) -> Floats:
            flat = np.asarray(array.reshape(-1, self.columns) @ matrix)
            return flat.reshape(*array.shape[:-1], matrix.shape[1])

        parts = mixed(self.terms), mixed(self.slack), self.points, mixed(self.masses)
        return Piecewise(self.edges, *parts, mixed(self.kinks))

    def only(self, columns: Bools | Ints | slice) -> Piecewise:
        parts = self.terms[:, :, columns], self.slack[:, columns], self.points
        return Piecewise(self.edges, *parts, self.masses[:, columns], self.kinks[:, columns])

    def apart(self) -> tuple[Piecewise, Piecewise]:
        """The masses, and the density."""
        none = {name: 0 * getattr(self, name) for name in ("terms", "slack", "kinks")}
        return replace(self, **none), replace(self, masses=0 * self.masses)

    def trimmed(self, floor: float) -> Piecewise:
        """Without the last panels, which have no masses and stay below `floor` in every column."""
        largest = np.abs(self.terms).sum(axis=1).max(axis=1, initial=0.0)
        last = self.points[self.masses.any(axis=1)].max(initial=-np.inf)
        needed = self.edges[:-1][largest * self.edges[1:] > floor]
        return self.up_to(float(needed.max(initial=last)))

    def up_to(self, x: float) -> Piecewise:
        """Without the panels that start after x, but with at least one."""
        count = max(int(np.searchsorted(self.edges[:-1], x, side="right")), 1)
        edges = self.edges[: count + 1]
        return replace(self, edges=edges, terms=self.terms[:count], slack=self.slack[:count])

    def levelled(self) -> Piecewise:
        """Exactly constant on the panels where only rounding makes it vary."""
        ripples = np.abs(self.terms[:, 1:]).sum(axis=1)
        flat = ripples <= 1024 * EPS * np.abs(self.terms[:, 0])
        terms = self.terms.copy()
        terms[:, 1:] *= ~flat[:, None]
        return replace(self, terms=terms, slack=self.slack + ripples * flat)

    def reflected(self) -> Piecewise:
        """The mirror image about 0."""
        signs = (-1.0) ** np.arange(self.terms.shape[1])[:, None]
        density = -self.edges[::-1], self.terms[::-1] * signs, self.slack[::-1]
        return Piecewise(*density, -self.points[::-1], self.masses[::-1], self.kinks[::-1])

    def doubt(self) -> Piecewise:
        """The slack, as a density."""
        return Piecewise.smooth(self.edges, np.stack([np.abs(self.slack), 0 * self.slack], axis=1))

    def moved(self, by: Floats | float = 1.0) -> Piecewise:
        """With this multiple of the slack added to each column."""
        terms = self.terms.copy()
        terms[:, 0] += by * self.slack
        return replace(self, terms=terms)

    def cumulative(self) -> Piecewise:
        """The mass up to each x, as a density. Every point must be an edge."""
        return self.reflected().tail().reflected()

    def tail(self) -> Piecewise:
        """The mass beyond each x, as a density. Every point must be an edge."""
        steps = np.concatenate([self.areas[1:], np.zeros((1, self.columns))])
        before = np.minimum(np.searchsorted(self.edges, self.points) - 1, len(steps) - 1)
        np.add.at(steps, before[before >= 0], self.masses[before >= 0])
        terms = -np.asarray(legendre.legint(self.terms, lbnd=1, axis=1), dtype=float)[:, :-1]
        terms *= self.widths[:, None, None] / 2
        terms[:, 0] += np.cumsum(steps[::-1], axis=0)[::-1]
        slack = np.cumsum((self.slack * self.widths[:, None])[::-1], axis=0)[::-1]
        kinks = self.kinks + self.masses
        return Piecewise(self.edges, terms, slack, self.points, 0 * self.masses, kinks)


def polynomials(x: Floats, order: int) -> Floats:
    """The first Legendre polynomials at x, along a new last axis."""
    values = np.empty((order, *x.shape))
    values[0], values[1] = 1.0, x
    for n in range(2, order):
        np.multiply(values[n - 1], x, out=values[n])
        values[n] *= (2 * n - 1) / (n - 1)
        values[n] -= values[n - 2]
        values[n] *= (n - 1) / n
    return np.moveaxis(values, 0, -1)


def gauss(lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
    """The nodes and weights of each panel, in rows."""
    halves = (highs - lows)[:, None] / 2
    return lows[:, None] + halves * (NODES + 1), halves * WEIGHTS


def tabulate(
    function: Callable[[Floats], Floats],
    edges: Floats,
    probes: Floats,
    floor: float,
    grain: float,
    tolerance: float = TOLERANCE,
    graded: bool = False,
    noise: Callable[[Floats], Floats] | None = None,
) -> Piecewise:
    """Halve panels until each column is fitted to within `tolerance` of its size in each.

    Args:
        function: Gives a row of values for each place. It is smooth between the `edges`.
        probes: Places at which the fit is checked too, so that no narrow peak is missed.
        floor: A mass below which relative accuracy is not sought.
        grain: A width at which a panel is no longer split.
        graded: Whether a steep rise, or a steep fall to one of the edges, is to be accurate at its
            foot too.
        noise: Gives the function's own error at each place, below which no fit is sought.
    """
    probes = np.unique(probes[(probes > edges[0]) & (probes < edges[-1])])
    probed = function(probes)
    lows, highs, done, count = edges[:-1], edges[1:], [], 0
    while len(lows):
        if (count + len(lows)) * ORDER * probed.shape[1] > _MOST_NUMBERS:
            raise LimitError("the model is too large to solve over time. Try a smaller one.")
        values = function(gauss(lows, highs)[0].ravel()).reshape(len(lows), ORDER, -1)
        terms = FIT @ values
        slack = np.abs(terms[:, -2:]).sum(axis=1) + 16 * EPS * np.abs(values).max(axis=1)
        allowed = _allowed(lows, highs, values, tolerance) + floor / highs[:, None]
        if noise and (rough := (slack > allowed).any(axis=1)).any():
            allowed[rough] += noise((lows + highs)[rough] / 2)
        bad = (slack > allowed).any(axis=1) | _missed(lows, highs, terms, allowed, probes, probed)
        if graded:
            bad |= _steep(values, np.isin(highs, edges), slack * (highs - lows)[:, None], floor)
        bad &= highs - lows > 1.01 * np.maximum(grain, FINEST * lows)
        done.append((lows[~bad], terms[~bad], slack[~bad]))
        count += len(done[-1][0])
        middles = (lows[bad] + highs[bad]) / 2
        lows, highs = np.sort([[*lows[bad], *middles], [*middles, *highs[bad]]])
    starts, terms, slack = map(np.concatenate, zip(*done, strict=True))
    order = np.argsort(starts)
    return Piecewise.smooth(np.append(starts[order], edges[-1]), terms[order], slack[order])


def _allowed(lows: Floats, highs: Floats, values: Floats, tolerance: float) -> Floats:
    """The tolerance, widened by the noise of tiny values and of the rounding of the places."""
    size = np.abs(values).max(axis=1)
    noise = 64 * EPS * np.abs(np.log(size + TINY))
    shaken = 32 * EPS * (highs / (highs - lows))[:, None] * np.ptp(values, axis=1)
    return np.asarray((tolerance + noise) * size + shaken)


def _steep(values: Floats, closing: Bools, doubts: Floats, floor: float) -> Bools:
    """The panels that start so low, as a high power does, that their error would swamp that; and
    of those `closing` a smooth stretch, the ones that end so low. `doubts` are errors in mass."""
    size, ends = np.abs(values).max(axis=1), np.abs(values[:, [0, -1]])
    least = np.where(closing[:, None], ends.min(axis=1), ends[:, 0])
    matters = doubts > 16 * FLOOR_EFFECT * floor
    return np.asarray((matters & (least < _STEEP * size)).any(axis=1))


def _missed(
    lows: Floats, highs: Floats, terms: Floats, allowed: Floats, probes: Floats, probed: Floats
) -> Bools:
    """The panels whose series are far off at a probe."""
    panel = np.searchsorted(lows, probes, side="right") - 1
    local = 2 * (probes - lows[panel]) / (highs - lows)[panel] - 1
    margins = np.minimum(probes - lows[panel], highs[panel] - probes)
    inside = (panel >= 0) & (margins > np.minimum(FINEST * probes, (highs - lows)[panel] / 2000))
    panel = panel[inside]
    fitted = (polynomials(local[inside], ORDER)[:, None] @ terms[panel])[:, 0]
    off = (np.abs(fitted - probed[inside]) > 100 * allowed[panel]).any(axis=1)
    return np.bincount(panel[off], minlength=len(lows)) > 0


def distinct(places: Floats) -> Floats:
    """Rising places, with those that differ only by rounding taken as one."""
    places = np.unique(places)
    return places[np.diff(places, prepend=-np.inf) > 16 * EPS * np.abs(places)]


def nearest(places: Floats, x: Floats) -> Ints:
    """The index of the place closest to each x."""
    return np.searchsorted((places[1:] + places[:-1]) / 2, x)


def common_step(lengths: Floats, most: float) -> float | None:
    """Of rising lengths above 0, if the longest has no more than `most` steps."""
    most = int(most * lengths[0] / lengths[-1])
    ratios = (lengths / lengths[0]).tolist()
    fractions = [Fraction(ratio).limit_denominator(max(most, 1)) for ratio in ratios]
    steps = math.lcm(*(fraction.denominator for fraction in fractions))
    exact = np.allclose(np.array(fractions, dtype=float), ratios, rtol=4 * EPS, atol=0)
    return float(lengths[0]) / steps if exact and steps <= most else None
