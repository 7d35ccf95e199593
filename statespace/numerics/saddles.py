"""Lines of inversion near the saddle point, for a function that is nowhere negative.

On any real line γ, φ(γ) exp(γ t) bounds a tail at t, after Chernoff. Where that is least, the
Fourier series has next to no cancellation. The lines to either side bound its aliases
exp(∓γ P) f(t ± P), so that its period P may be far shorter than t.
"""

from __future__ import annotations

import math

import numpy as np

from statespace.arrays import Floats
from statespace.numerics.piecewise import Piecewise, gauss, polynomials

NEGLECTED = 1e-18
"""The aliases, beside the least of the bounds."""

_STEP = 1.15
_WASTED = 5.0  # the logarithm of the cancellation that may be traded for a shorter period
_CUTS = np.array([-1, -1 + 2.0**-11, -1 + 2.0**-8, -1 + 2.0**-5, -0.75, 0])
_CUTS = np.append(_CUTS, -_CUTS[-2::-1])
_NODES, _WEIGHTS = (each.ravel() for each in gauss(_CUTS[:-1], _CUTS[1:]))


def lines(least: float, most: float) -> Floats:
    """Rising, on both sides of 0, which is in the middle."""
    rates = most * _STEP ** -np.arange(math.log(most / least, _STEP) + 1)
    return np.concatenate([-rates, [0.0], rates[::-1]])


@np.errstate(over="ignore", invalid="ignore")
def on_lines(table: Piecewise, lines: Floats) -> tuple[Floats, Floats]:
    """The transforms of the density's modulus and of the masses, by line and column.

    They are not finite where they overflow.
    """
    chosen, smooth = table.spread_out
    density, used = np.zeros((len(lines), table.columns)), np.flatnonzero(smooth.occupied)
    basis = polynomials(_NODES, smooth.terms.shape[1])
    for low, width, terms in zip(
        smooth.edges[used], smooth.widths[used], smooth.terms[used], strict=True
    ):
        shares = np.abs(basis @ terms) * (width / 2 * _WEIGHTS[:, None])
        density[:, chosen] += np.exp(np.outer(-lines, low + width * (_NODES + 1) / 2)) @ shares
    heavy = table.masses.any(axis=1)
    return density, np.exp(np.outer(-lines, table.points[heavy])) @ table.masses[heavy]


def contour(lines: Floats, bounds: Floats) -> tuple[int, float]:
    """The line to take and its period, given the logarithms of the bounds. The period is inf if
    no line has finite bounds on both sides."""
    near = np.flatnonzero((bounds <= bounds.min() + _WASTED) & (lines != 0))
    gaps = lines - lines[near, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        periods = (bounds - bounds.min() - math.log(NEGLECTED)) / np.abs(gaps)
    sides = [np.min(periods, axis=1, initial=math.inf, where=side) for side in (gaps < 0, gaps > 0)]
    needed = np.maximum(*sides)
    return (int(near[np.argmin(needed)]), float(needed.min())) if len(near) else (0, math.inf)
