"""Convolutions of piecewise polynomials, by Gauss rules between the edges of both."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from statespace.arrays import EPS, Floats, Ints
from statespace.numerics.piecewise import Piecewise, nearest, polynomials

_NODES, _WEIGHTS = legendre.leggauss(13)
_AT_ONCE = 24  # times


def slop(times: Floats) -> Floats:
    """How far rounding may have moved a time that is meant to lie on a jump."""
    return np.asarray(16 * EPS * np.abs(times))


def convolve(first: Piecewise, second: Piecewise, times: Floats, pairs: str = "tm") -> Floats:
    """The density of first * second just after each time. Two masses give no density.

    `pairs` is "tm" to pair equal columns, and "tkm" to pair each k of `second` with each m.
    """
    own = pairs[1]
    parts = []
    for some in np.array_split(times, max(1, -(-len(times) // _AT_ONCE))):
        weights = projections(first, second, some, slop(some))
        values = np.einsum(f"tqjm,qj{own}->{pairs}", weights, second.terms, optimize=own == "k")
        heavy = second.masses.any(axis=1)
        shifted = first(some[:, None] - second.points[heavy], slop(some)[:, None])
        parts.append(values + np.einsum(f"tam,a{own}->{pairs}", shifted, second.masses[heavy]))
    return np.concatenate(parts)


def projections(first: Piecewise, second: Piecewise, times: Floats, slops: Floats) -> Floats:
    """∫ P_j(a) first(t - da) over each panel of `second`: by time, panel, degree and column."""
    panels, order = second.terms.shape[:2]
    total = np.zeros((len(times) * panels, order, first.columns))
    if total.size and len(first.terms):
        _add(total, *_of_density(first, second, times))
    if total.size and len(first.points):
        _add(total, *_of_masses(first, second, times, slops))
    return total.reshape(len(times), panels, order, first.columns)


def _add(total: Floats, places: Ints, parts: Floats) -> None:
    """Equal places lie side by side."""
    firsts = np.flatnonzero(np.diff(places, prepend=-1))
    total[places[firsts]] += np.add.reduceat(parts, firsts)


def _of_masses(
    first: Piecewise, second: Piecewise, times: Floats, slops: Floats
) -> tuple[Ints, Floats]:
    reach = 2 * np.abs(slops).max()
    span = times.min() - second.edges[-1] - reach, times.max() - second.edges[0] + reach
    near = slice(*np.searchsorted(first.points, span, side="left") + np.array([0, 1]))
    ages = times[:, None] - first.points[near]
    panel = np.searchsorted(second.edges, ages + slops[:, None], side="right") - 1
    time, point = np.nonzero((panel >= 0) & (panel < len(second.terms)))
    panel = panel[time, point]
    basis = polynomials(second.local(ages[time, point], panel), second.terms.shape[1])
    return time * len(second.terms) + panel, basis[:, :, None] * first.masses[near][point, None]


def _of_density(first: Piecewise, second: Piecewise, times: Floats) -> tuple[Ints, Floats]:
    time, own, other, age, place, width = _pieces(first.edges, second.edges, times)
    used = first.occupied[own]
    time, own, other = time[used], own[used], other[used]
    age, place, width = age[used], place[used], width[used]
    steps = width[:, None] * (_NODES + 1) / 2
    left = polynomials(second.local(age[:, None], other[:, None], steps), second.terms.shape[1])
    right = polynomials(first.local(place[:, None], own[:, None], -steps), first.terms.shape[1])
    values = right @ first.terms[own]
    values *= (width[:, None] * _WEIGHTS / 2)[:, :, None]
    return time * len(second.terms) + other, left.swapaxes(1, 2) @ values


def _pieces(
    first: Floats, second: Floats, times: Floats
) -> tuple[Ints, Ints, Ints, Floats, Floats, Floats]:
    """The stretches of a on which both second(a) and first(t - a) are one polynomial.

    For each: its time, its panel in both, its start as a and as t - a, and its width. The width
    is taken in the smaller of the two, which has the more digits for it.
    """
    low = max(int(np.searchsorted(first, times.min() - second[-1])) - 1, 0)
    own = first[low : np.searchsorted(first, times.max() - second[0], side="right") + 1][::-1]
    theirs, ours = _opposed(second, own[::-1], times), _opposed(own, second, times)
    ages, places = np.hstack([theirs[0], ours[1]]), np.hstack([theirs[1], ours[0]])
    order = np.argsort(ages, axis=1, kind="stable")
    ages, places = (np.take_along_axis(each, order, axis=1) for each in (ages, places))
    other = np.cumsum(order < len(second), axis=1)[:, :-1] - 1
    passed = np.cumsum(order >= len(second), axis=1)[:, :-1]
    sizes = np.abs(ages[:, 1:]), np.abs(places[:, :-1])
    width = np.where(sizes[0] < sizes[1], np.diff(ages), -np.diff(places))
    real = (other >= 0) & (other < len(second) - 1) & (passed > 0) & (passed < len(own))
    at = np.nonzero(real & (width > 8 * EPS * np.minimum(*sizes)))
    return at[0], low + len(own) - 1 - passed[at], other[at], ages[at], places[at], width[at]


def _opposed(edges: Floats, others: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Each edge e and t - e, by time. An edge that meets a smaller one of the rising `others` but
    for rounding is moved onto it, or the sliver between them would blur where a density is 0."""
    column = times[:, None]
    rests = column - edges
    closest = others[nearest(others, rests)]
    meets = (np.abs(closest - rests) <= slop(edges)) & (np.abs(closest) <= np.abs(edges))
    return np.where(meets, column - closest, edges), np.where(meets, closest, rests)
