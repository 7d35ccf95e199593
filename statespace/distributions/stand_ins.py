"""Laws that solvers can take in the place of a crowded sum.

The sum is worked out on a fine grid, which is cut into panels by probability. On each panel the
stand-in has the same first 12 moments: as a polynomial density, or where that would not be
positive, as the atoms of Gauss's rule. So it gives any smooth function the same mean. Panels also
end where a rival timer is due, and the chances on either side of that are the sum's own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from statespace.arrays import Floats
from statespace.distributions.combined import mixture
from statespace.distributions.crowded import Case, Crowded, crowd
from statespace.distributions.discrete import discrete, fixed
from statespace.distributions.law import Law
from statespace.distributions.pinning import pinned
from statespace.distributions.polynomials import ORDER, Polynomials
from statespace.distributions.sums import total
from statespace.distributions.timer import Timer
from statespace.numerics.tally import Points, Tally, gridded

_COUNT = 5
_SPACINGS = 0.3, 0.39, 0.52, 0.45, 0.6  # of the panels, in standard deviations of a normal law
_SHIFTS = 0.5, 0.2, 0.85, 0.6, 0.35  # of the first edge, in spacings
_MOST_CELLS, _MOST_WORK = 2**20, 1e9
_FEW = 40  # atoms, which need no stand-in
_MOST_DUES = 100
_TAILS = np.array([1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 0.4])  # of the continuous part


@lru_cache(maxsize=16)
def stand_ins(law: Law, dues: tuple[float, ...], lumped: bool) -> Sequence[Law]:
    """The finest, then others that share no grid with it, and no edge but those for the times at
    which rivals are due. If `lumped`, they have atoms alone where the sum has. Other laws stay as
    they are."""
    if not law.crowded:
        return [law] * _COUNT
    assert isinstance(law, Timer)
    crowded = total([law])
    assert isinstance(crowded, Crowded)
    weights = [case.chance for case in crowded.cases] + [float(law.above(math.inf))]
    cases = [
        [
            total([each, case.rest or fixed(0.0)])
            for each in _of_points(case, np.array(dues), lumped)
        ]
        for case in crowded.cases
    ]
    return [mixture(weights, [*laws, fixed(math.inf)]) for laws in zip(*cases, strict=True)]


def _of_points(case: Case, dues: Floats, lumped: bool) -> list[Timer]:
    laws = case.points
    if math.prod(len(law.times) for law in laws) <= _FEW:
        return [total([discrete(*law) for law in laws])] * _COUNT
    laws = sorted(laws, key=lambda law: -len(law.times))
    tally = Tally(laws, [1] * len(laws))
    first, last = tally.support
    cells = min(_MOST_CELLS, _MOST_WORK / (1 + sum(len(law.times) for law in laws[1:])))
    steps = (last - first) / cells * np.array([1, 1.7])
    fine, coarse = (gridded(laws, step, math.inf) if laws[1:] else laws[0] for step in steps)
    grids, dues = [fine, *[coarse] * (_COUNT - 1)], _felt(dues, case.rest, first, last)
    if len(dues) and not case.rest:
        grids = pinned(grids, crowd(case._replace(chance=1.0)), dues)
    panels = [*map(partial(_panels, dues), grids, _SPACINGS, _SHIFTS)]
    if lumped and not case.rest:
        return [_lumps(each, ORDER // 2) for each in panels]
    finest, *others = map(_fitted, panels)
    unseen = _unseen(fine, finest, tally.lattice[1] if tally.lattice else 0.0)
    rough = [_lumps(each, 5 if case.rest and len(dues) else 3) for each in panels[1:]]
    share = min(2 * unseen / rough[0].atoms()[1].max(), 0.5)
    return [finest, *(mixture([1 - share, share], p) for p in zip(others, rough, strict=True))]


def _felt(dues: Floats, rest: Timer | None, first: float, last: float) -> Floats:
    """The values of the discrete part at which a race changes quickly; none if they are many."""
    if rest:
        marks = rest.corners(), rest.inverse_below(_TAILS), rest.inverse_above(_TAILS)
        dues = np.subtract.outer(dues, np.concatenate(marks)).ravel()
    dues = np.unique(dues[(first <= dues) & (dues <= last)])
    return dues if len(dues) <= _MOST_DUES else dues[:0]


def _unseen(grid: Points, finest: Timer, step: float) -> float:
    """The height of ripples in the cdf that no stand-in follows, as those of rounded data.

    The coarser stand-ins get ripples as high, so that a measure which feels them differs.
    """
    below = np.cumsum(grid.masses) - grid.masses / 2
    first, last = np.searchsorted(below, [0.1, 0.9]).tolist()
    sampled = np.linspace(first, last, 2000).astype(int)
    times = grid.times[sampled]
    missed = below[sampled] - finest.below(times)
    sharp = np.abs(np.diff(missed)).max() - np.abs(missed).max()
    return float(max(sharp, step * finest.pdf(times).max() / 2))


Panel = tuple[Floats, Points]
"""Its two ends, and the points between them."""


def _panels(dues: Floats, grid: Points, spacing: float, shift: float) -> list[Panel]:
    """Even in the bulk. In the tails each holds a far smaller share than the last."""
    scores = 3 * np.sinh(spacing * (np.arange(-33, 33) + shift) / 3)
    tails = np.array([math.erfc(abs(score) / math.sqrt(2)) / 2 for score in scores])
    early = np.searchsorted(np.cumsum(grid.masses), tails[scores < 0])
    late = np.searchsorted(np.cumsum(grid.masses[::-1]), tails[scores > 0])
    beside = np.array([grid.times.searchsorted(dues), grid.times.searchsorted(dues, "right")])
    cuts = np.unique([0, *early, *len(grid.times) - late, *beside.ravel(), len(grid.times)])
    ends = np.concatenate([grid.times[:1], (grid.times[1:] + grid.times[:-1]) / 2, grid.times[-1:]])
    ends[beside] = dues
    return [(ends[[a, b]], Points(grid.times[a:b], grid.masses[a:b])) for a, b in pairwise(cuts)]


def _fitted(panels: list[Panel]) -> Timer:
    lumps, ends, terms = [], [], []
    for (low, high), points in panels:
        places = (2 * points.times - low - high) / (high - low or 1.0)
        series = points.masses @ legendre.legvander(places, ORDER - 1)
        series *= 2 * np.arange(ORDER) + 1
        if legendre.legval(np.cos(np.linspace(0, math.pi, 200)), series).min() > series[0] / 100:
            ends.append((low, high))
            terms.append(series / (high - low))
        else:
            lumps.append(_gauss(points, ORDER // 2))
    lumped = sum(each.masses.sum() for each in lumps)
    if not (lumps and terms):
        return _atoms(lumps) if lumps else Polynomials(np.array(ends), np.array(terms))
    smooth = Polynomials(np.array(ends), np.array(terms) / (1 - lumped))
    return mixture([1 - lumped, lumped], [smooth, _atoms(lumps)])


def _lumps(panels: list[Panel], count: int) -> Timer:
    return _atoms([_gauss(points, count) for _, points in panels])


def _atoms(lumps: list[Points]) -> Timer:
    return discrete(*np.hstack(lumps))


def _gauss(points: Points, count: int) -> Points:
    """Gauss's rule with so many nodes: the eigenvalues of the time among orthogonal polynomials."""
    times, masses = points
    if len(times) <= count:
        return points
    places = times - times[0]
    powers = legendre.legvander(2 * (places / places[-1]) - 1, count - 1)
    basis = np.linalg.qr(np.sqrt(masses / masses.sum())[:, None] * powers)[0]
    nodes, vectors = np.linalg.eigh(basis.T @ (places[:, None] * basis))
    return Points(times[0] + np.clip(nodes, 0, places[-1]), masses.sum() * vectors[0] ** 2)
