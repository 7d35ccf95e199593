"""Laplace transforms of piecewise polynomials."""

from __future__ import annotations

import math
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from statespace.arrays import EPS, TINY, Bools, Floats
from statespace.numerics.piecewise import NODES, ORDER, Piecewise, gauss, polynomials

Complexes = NDArray[np.complex128]

REACH = 5
"""A series up to the time T needs the measures up to this many times T."""

_POWERS = 22
_FACTORIALS = np.array([float(math.factorial(n)) for n in range(_POWERS)])
_FINE, _FINE_WEIGHTS = legendre.leggauss(32)
_WIDE = 24.0  # |s| × width, above which any panel is integrated by parts
_ROUNDING = 8 * EPS
_PIECE = 40.0  # |s| × width, up to which the Gauss rule is exact to rounding
_FEW_PIECES = 32  # for the Gauss rule, which then serves places of any modulus at once
_AT_END = np.array(
    [legendre.legval(1.0, legendre.legder(np.eye(ORDER), n)) for n in range(ORDER)]
)  # derivative by degree
_AT_START = _AT_END * (-1.0) ** np.add.outer(np.arange(ORDER), np.arange(ORDER))
_AT_NODES = polynomials(NODES, ORDER)
_BLOCK = 32


class _Prepared:
    """Densities, made ready for many transforms.

    Attributes:
        table: Each distinct one once, without the last terms of a series that are mere rounding.
        which: The column of that table for each.
        moduli: For each panel, the |s| from which its derivatives are too small to cancel when it
            is integrated by parts.
    """

    def __init__(self, table: Piecewise) -> None:
        seen: dict[bytes, int] = {}
        same = [seen.setdefault(each.tobytes(), k) for k, each in enumerate(table.terms.T)]
        firsts, self.which = np.unique(same, return_inverse=True)
        terms = table.terms[:, :, firsts]
        sizes = np.abs(terms) / (np.abs(terms).sum(axis=1, keepdims=True) + TINY)
        kept = np.logical_or.accumulate(sizes[:, ::-1] > _ROUNDING, axis=1)[:, ::-1]
        rates = (_AT_END[1:] @ (sizes * kept)).max(axis=2) ** (1 / np.arange(1, ORDER))
        self.table = Piecewise.smooth(table.edges, np.ascontiguousarray(terms * kept))
        self.moduli = np.clip(3 * rates.max(axis=1), 1, _WIDE) / table.widths


_PREPARED: WeakKeyDictionary[Piecewise, _Prepared] = WeakKeyDictionary()


def transform(table: Piecewise, s: Complexes, reach: float) -> tuple[Complexes, Complexes]:
    """∫ exp(-s a) over the density and over the masses, up to the panel that holds `reach`.

    The places s rise in modulus. It is quickest if they are evenly spaced.
    """
    density = np.zeros((table.columns, len(s)), dtype=complex).T
    if len(chosen := table.spread_out[0]) and len(s):
        prepared = _PREPARED[table] = _PREPARED.get(table) or _Prepared(table.spread_out[1])
        density[:, chosen] = _of_density(prepared, s, reach)[:, prepared.which]
    heavy = table.masses.any(axis=1) & (table.points < reach)
    return density, of_masses(s, table.points[heavy], table.masses[heavy])


def of_slack(table: Piecewise, s: Complexes, reach: float, floor: float) -> Complexes:
    """The transform of the slack, as a density, up to the panel that holds `reach`. That which is
    only down to the `floor` is left out: a tilt would raise it far above its effect."""
    slack = np.where(table.slack * table.widths[:, None] > 16 * floor, table.slack, 0.0)
    used = (table.edges[:-1] < reach) & slack.any(axis=1)
    steps = -np.expm1(np.multiply.outer(-s, table.widths[used])) / s[:, None]
    starts = np.exp(np.multiply.outer(-s, table.edges[:-1][used]))
    return np.asarray((starts * steps) @ slack[used])


def envelope(table: Piecewise, rates: Floats, frequencies: Floats) -> Floats:
    """A bound on the modulus of the transform at Re s = -rate, from each frequency upwards.

    It is the mass of the first panels plus the variation of the rest over the frequency, at the
    best split. The answer is by rate, frequency and column, and exact at the frequency 0.
    """
    chosen, smooth = table.spread_out
    heavy = table.masses.any(axis=1)
    masses = np.exp(np.outer(rates, table.points[heavy])) @ table.masses[heavy]
    bounds = np.repeat(masses[:, None], len(frequencies), axis=1)
    ages = smooth.edges[:-1, None] + smooth.widths[:, None] * (_FINE + 1) / 2
    values = np.abs(polynomials(_FINE, smooth.terms.shape[1]) @ smooth.terms)
    for bound, rate in zip(bounds, rates, strict=True) if len(chosen) else ():
        grown = values * np.exp(rate * ages)[:, :, None]
        areas = np.cumsum(_FINE_WEIGHTS / 2 @ grown * smooth.widths[:, None], axis=0)
        steps = np.abs(np.diff(grown.reshape(-1, len(chosen)), axis=0, append=0.0))
        rest = grown[:, 0] + np.cumsum(steps[::-1], axis=0)[::-1][:: len(_FINE)]
        with np.errstate(all="ignore"):
            split = 1.05 * rest / frequencies[:, None, None]  # The nodes may miss a peak's top.
        split[:, 1:] += areas[:-1]
        bound[:, chosen] += np.fmin(np.fmin.reduce(split, axis=1), areas[-1])
    return bounds


def _of_density(prepared: _Prepared, s: Complexes, reach: float) -> Complexes:
    table, least, most = prepared.table, float(np.abs(s).min()), float(np.abs(s).max())
    spread = most > 4 * least and most * min(reach, table.edges[-1]) > _FEW_PIECES * _PIECE
    if len(s) > _BLOCK and (spread or len(s) * (table.columns + 100) > 3e5):
        cut = len(s) // (4 if spread else 2)
        return np.concatenate([_of_density(prepared, some, reach) for some in (s[:cut], s[cut:])])
    used = (table.edges[:-1] < reach) & table.occupied
    near, wide = table.edges[1:] * most <= 1, prepared.moduli <= least
    density = _near(table, s, used & near) + _by_parts(table, s, used & wide)
    return density + _by_gauss(table, s, used & ~near & ~wide)


def of_masses(s: Complexes, ages: Floats, weights: Floats) -> Complexes:
    """Σ exp(-s a) × weights. At evenly spaced places, two short tables give the exponentials."""
    if len(s) < 3 or np.abs(np.diff(s, 2)).max() > 16 * EPS * abs(s[-1]):
        return np.asarray(np.exp(np.multiply.outer(-s, ages)) @ weights)
    coarse = np.exp(np.multiply.outer(ages, -s[::_BLOCK]))
    fine = np.exp(np.multiply.outer(ages, s[0] - s[:_BLOCK]))
    if weights.shape[1] <= _BLOCK // 8:
        sums = (weights.T[:, None] * coarse.T) @ fine
        return np.asarray(sums.reshape(len(sums), len(coarse.T) * len(fine.T))[:, : len(s)].T)
    phases = (coarse[:, :, None] * fine[:, None]).reshape(
        len(ages), coarse.shape[1] * fine.shape[1]
    )
    return np.asarray((weights.T @ phases.view(float)).view(complex)[:, : len(s)].T)


def _near(table: Piecewise, s: Complexes, panels: Bools) -> Complexes:
    """By the Taylor series of the exponential."""
    radius = np.abs(s).max()
    ages, weights = gauss(table.edges[:-1][panels], table.edges[1:][panels])
    powers = np.vander(radius * ages.ravel(), _POWERS, increasing=True) * weights.reshape(-1, 1)
    series = _AT_NODES.T @ powers.reshape(-1, ORDER, _POWERS) / _FACTORIALS
    moments = series.reshape(-1, _POWERS).T @ table.terms[panels].reshape(-1, table.columns)
    return np.asarray(np.vander(-s / radius, _POWERS, increasing=True) @ moments)


def _by_gauss(table: Piecewise, s: Complexes, panels: Bools) -> Complexes:
    counts = np.ceil(table.widths * np.abs(s).max() * panels / _PIECE).astype(int)
    panel = np.repeat(np.arange(len(counts)), counts)
    piece = np.arange(len(panel)) - (np.cumsum(counts) - counts)[panel]
    shares = (piece[:, None] + (_FINE + 1) / 2) / counts[panel, None]
    values = polynomials(2 * shares - 1, ORDER) @ table.terms[panel]
    values *= np.outer(table.widths[panel] / counts[panel], _FINE_WEIGHTS / 2)[:, :, None]
    ages = table.edges[panel, None] + table.widths[panel, None] * shares
    return of_masses(s, ages.ravel(), values.reshape(-1, table.columns))


def _by_parts(table: Piecewise, s: Complexes, panels: Bools) -> Complexes:
    """Σ exp(-s a) × the jump of the n-th derivative at the edge a, over s^(n + 1)."""
    least, chosen = np.abs(s).min(), np.flatnonzero(panels)
    edges, terms = np.union1d(chosen, chosen + 1), table.terms[chosen]
    order = 1 + int(np.flatnonzero(terms.any(axis=(0, 2))).max(initial=0))
    terms, some = terms[:, :order], np.s_[:order, :order]
    scales = np.power.outer(2 / (least * table.widths[chosen]), np.arange(order))[:, :, None]
    jumps = np.zeros((len(edges), order, table.columns))
    jumps[np.searchsorted(edges, chosen)] = scales * (_AT_START[some] @ terms)
    jumps[np.searchsorted(edges, chosen + 1)] -= scales * (_AT_END[some] @ terms)
    sums = of_masses(s, table.edges[edges], jumps.reshape(len(edges), order * table.columns)).T
    total = np.zeros((table.columns, len(s)), dtype=complex)
    for each in sums.reshape(order, table.columns, len(s))[::-1] if len(edges) else ():
        total *= least / s
        total += each
    return np.asarray((total / s).T) if len(edges) else total.T
