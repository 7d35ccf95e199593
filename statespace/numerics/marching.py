"""Solves a Markov renewal equation step by step in time, by collocation on adaptive panels.

The density of R is a polynomial on each panel that meets the equation at the Lobatto points.
The first of those sees only the past, which makes the method stable on panels far longer than a
spell. A panel is kept if its last coefficients are small beside its values, in every column,
and if it holds the mass that flows into it, so that no narrow peak slips between the points.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from statespace import progress
from statespace.arrays import EPS, Bools, Floats, Ints
from statespace.numerics.allowance import Allowance
from statespace.numerics.breaks import Breaks
from statespace.numerics.convolution import convolve, projections, slop
from statespace.numerics.piecewise import FINEST, Piecewise, polynomials
from statespace.numerics.renewal import Atoms, Equation

METHOD = "collocation"
_ORDER = 16
_NODES = -np.cos(np.pi * np.arange(_ORDER) / (_ORDER - 1))
_FIT = np.linalg.inv(polynomials(_NODES, _ORDER)).astype(float)
_SIDES = np.append(np.ones(_ORDER - 1), -1.0)  # The last point is the limit from the left.
_AT_ENDS = polynomials(np.array([-1.0, 1.0]), _ORDER)
_STEEP = 1e-3  # the least value in a panel, beside the largest
_MOST_WORK = 1.5e9  # in numbers handled
_ABOVE_FLOOR = 1e6  # Near its floor the kernel is mere noise.
_STEP_WORK = 1e5
_FAR = 32  # beside the time reached
_RETRIAL = 8  # steps that end at breaks, at least, before one tries to span them again


class _Trial(NamedTuple):
    """A panel's series, the mass that it lacks, the noise that it inherits, and the ratio of its
    error to that allowed."""

    terms: Floats
    lacking: Floats
    noise: Floats
    excess: float


class Marching:
    """A march that serves `as_check` on another has the tables' error in its kernel, and the error
    of each series that starts or ends at 0 in that series. So the gap between the two shows what
    becomes of both, even on the same panels.

    `stops` gives rising times up to a horizon, which no panel spans.
    """

    def __init__(
        self,
        equation: Equation,
        tolerance: float,
        allowance: Allowance,
        as_check: bool,
        stops: Callable[[float], Floats],
    ) -> None:
        equation, self._as_check = equation.reshaped if as_check else equation, as_check
        self._equation, self._tolerance, self._allowance = equation, tolerance, allowance
        self._stops = stops
        kernel = equation.kernel.trimmed(equation.floor)
        # One more degree leaves room for the integral of the last term.
        self._kernel = replace(kernel, terms=np.pad(kernel.terms, ((0, 0), (0, 1), (0, 0))))
        self._dense, smooth = self._kernel.spread_out
        self._smooth = smooth.trimmed(equation.floor)
        self._tail = self._smooth.tail()
        # Only the types that a spell of random length can follow need to be convolved.
        self._sources, firsts = np.unique(equation.source[self._dense], return_index=True)
        self._groups = np.append(firsts, len(self._dense))
        self._heavy = np.flatnonzero(kernel.masses.any(axis=1))
        self._waits = _waits(kernel.points[self._heavy], kernel.masses[self._heavy])
        self._totals = self._kernel.totals
        self._edges, self._terms = np.zeros(65), np.zeros((64, _ORDER, equation.size))
        self._noise = np.zeros((64, equation.size))
        self._count, self._cuts, self._work = 0, 0, 0.0
        self._width = equation.shortest / 4
        self._breaks = Breaks(equation)
        self._own = lru_cache(maxsize=4)(self._new_own)

    @property
    def reach(self) -> float:
        return float(self._edges[self._count])

    def is_far_from(self, time: float) -> bool:
        """Whether the march has a very long way to go there, and is not gathering speed."""
        return _FAR * self.reach < time and self.reach < 4 * self._edges[self._count // 2]

    def until(self, horizon: float, atoms: Atoms, effort: float = 1.0) -> Piecewise:
        """The density of R to just past the horizon, or as far as this share of the work goes."""
        end = horizon * (1 + 1e-6)
        stops = np.append(self._stops(end), math.inf)
        with progress.stage("solving the renewal equation"):
            while (now := self.reach) <= horizon * (1 + 64 * EPS):
                if self._work > effort * _MOST_WORK or not self._allowance.lasts():
                    break
                progress.update(f"{now / horizon:.0%}")
                stop = stops[np.searchsorted(stops, now * (1 + FINEST), side="right")]
                self._step(now, min(end, float(stop)), atoms)
        found = self._so_far()
        # The rounding of the times shifts the points within their panel.
        shifts = 2 * EPS * (found.edges[1:] / found.widths)[:, None]
        shaken = shifts * np.abs(found.terms[:, 1:]).sum(axis=1)
        return replace(found, slack=np.abs(found.terms[:, -1]) + shaken)

    def _so_far(self, first: int = 0) -> Piecewise:
        edges, terms = self._edges[first : self._count + 1], self._terms[first : self._count]
        return Piecewise.smooth(edges, terms, self._noise[first : self._count])

    def _step(self, now: float, horizon: float, atoms: Atoms) -> None:
        least = max(self._equation.grain, FINEST * now / 4)
        end = min(now + max(self._width, least), max(horizon, now + least))
        cut, halvings = end == horizon, 0
        wait = max(_RETRIAL, 1 << self._cuts.bit_length() >> 2)
        if self._cuts % wait and (rough := self._breaks.roughest(now, end, atoms)):
            cut, end = True, rough  # Panels have lately failed to span the breaks.
        while (trial := self._attempt(now, end, atoms)).excess > 1:
            rough = self._breaks.roughest(now, end, atoms)
            if rough is None and end - now <= 1.01 * least:
                trial.terms[0] += trial.lacking / (end - now)
                trial.terms[1:] = 0.0
                break
            cut, halvings = rough is not None, halvings + (rough is None)
            end = rough or now + max((end - now) / (2 if halvings < 3 else 8), least)
        self._cuts = self._cuts + 1 if cut else 0
        if not cut or halvings:
            growth = 0.9 * max(trial.excess, 1e-9) ** (-1 / 12)
            self._width = (end - now) * (2 if trial.excess > 1 else min(max(growth, 0.8), 4))
        self._breaks.pass_to(end, atoms)
        self._keep(trial, end)

    def _keep(self, trial: _Trial, end: float) -> None:
        terms, sizes = trial.terms, np.abs(trial.terms).sum(axis=0)
        at_foot = np.abs(_AT_ENDS @ terms).min(axis=0) < _STEEP**2 * sizes
        last, rounding = np.abs(terms[-2:]).sum(axis=0), 16 * EPS * sizes
        if self._as_check:  # The march that is checked has a hundredth of the tolerance.
            terms[-1] += at_foot * (np.minimum(last, self._tolerance / 100 * sizes) + rounding)
        if self._count == len(self._terms):
            self._edges = np.append(self._edges, np.zeros(self._count))
            self._terms = np.concatenate([self._terms, np.zeros_like(self._terms)])
            self._noise = np.concatenate([self._noise, np.zeros_like(self._noise)])
        self._terms[self._count], self._edges[self._count + 1] = terms, end
        self._noise[self._count] = np.maximum(at_foot * last + rounding, trial.noise)
        self._count += 1

    def _negligible(self, time: float) -> float:
        """A density."""
        return _ABOVE_FLOOR * self._equation.floor / time

    def _attempt(self, start: float, end: float, atoms: Atoms) -> _Trial:
        kernel, width = self._kernel, end - start
        times = np.append(start + width * (_NODES[:-1] + 1) / 2, end)
        slops = _SIDES * slop(times)
        recent = np.searchsorted(self._edges[: self._count], start - kernel.edges[-1]) - 1
        past = self._so_far(max(int(recent), 0))
        panel = Piecewise.smooth(np.array([0.0, width]), _FIT[None])
        spread = Piecewise.smooth(past.edges, past.terms[:, :, self._sources])
        if (weights := atoms.weights[:, self._sources]).any():
            spread = replace(spread, points=atoms.times, masses=weights)
        earlier, own = projections(spread, self._smooth, times, slops), self._own(width)
        self._work += _STEP_WORK + 300 * len(past.terms) + 3 * earlier.size
        self._work += self._smooth.terms.size / 4 + _ORDER * kernel.columns
        heavy, back = self._heavy, times[:, None] - kernel.points[self._heavy]
        known = self._paired(earlier, self._smooth.terms)
        before = past(back, slops[:, None])[:, :, self._equation.source]
        known += np.einsum("tae,ae->te", before, kernel.masses[heavy])
        inside = panel((times - start)[:, None] - kernel.points[heavy], slops[:, None])
        values = self._solve(*self._coupling(own, inside), known)
        terms = _FIT @ values
        waiting = earlier[[0, -1]]
        waiting[1] += own[-1] @ values[:, self._sources]
        under_way = self._paired(waiting, self._tail.terms) + self._fixed(past, terms, start, end)
        lacking, noise = self._balance(terms[0] * width, under_way, times, atoms)
        allowed = self._tolerance * np.abs(values).max(axis=0) + self._negligible(end)
        allowed += 64 * EPS * end / width * np.ptp(values, axis=0)
        lacking[np.abs(lacking) < noise] = 0.0
        errors = np.maximum(np.abs(terms[-2:]).sum(axis=0), np.abs(lacking) / width)
        inherited = np.zeros(len(errors))
        if np.any(errors > allowed) and width < self._equation.shortest / 2:
            inherited = self._inherited(past, end)
        excess = float(np.nan_to_num(np.max(errors / (allowed + inherited)), nan=1e9))
        if excess <= 1 and self._is_steep(values, end) and self._breaks.roughest(start, end, atoms):
            excess = 2.0  # Later panels would have to follow the error at its foot.
        return _Trial(terms, lacking, inherited, excess)

    def _inherited(self, past: Piecewise, time: float) -> Floats:
        """The noise that the past's series cause. At a foot it exceeds the values."""
        noise = past.doubt() @ self._equation.by_source.T
        return np.abs(self._equation.arriving(convolve(noise, self._kernel, np.array([time]))[0]))

    def _is_steep(self, values: Floats, end: float) -> bool:
        sizes, ignored = np.abs(values), self._negligible(end) / self._tolerance
        return bool(np.any(sizes.min(axis=0) < _STEEP * (sizes.max(axis=0) - ignored)))

    def _new_own(self, width: float) -> Floats:
        """The projections of a panel's own polynomials, one for each of its points."""
        panel = Piecewise.smooth(np.array([0.0, width]), _FIT[None])
        return projections(panel, self._smooth, width * (_NODES + 1) / 2, np.zeros(_ORDER))

    def _coupling(self, own: Floats, inside: Floats) -> tuple[Ints, Floats]:
        """The kernel's entries that link a panel to itself, and their matrices between its points.
        `inside` has the panel's polynomials at each fixed length before each point."""
        fits = inside.any(axis=(0, 2))
        masses = self._kernel.masses[self._heavy[fits]]
        used = np.union1d(self._dense, np.flatnonzero(masses.any(axis=0)))
        blocks = np.tensordot(masses[:, used], inside[:, fits], axes=(0, 1))
        spread = np.tensordot(self._smooth.terms, own, axes=([0, 1], [1, 2]))
        blocks[np.searchsorted(used, self._dense)] += spread
        linking = blocks.any(axis=(1, 2))
        return used[linking], blocks[linking]

    def _balance(
        self, held: Floats, under_way: Floats, times: Floats, atoms: Atoms
    ) -> tuple[Floats, Floats]:
        """The mass that flows into a panel less the mass `held` by it, and the noise in that.

        What flows in is what starts a spell in the panel, less the growth of what is under way.
        """
        equation = self._equation
        first, last = np.searchsorted(atoms.times, (times + _SIDES * slop(times))[[0, -1]], "right")
        spikes = atoms.weights[first:last].sum(axis=0)[equation.source]
        started = held[equation.source] * self._totals + spikes * self._kernel.areas.sum(axis=0)
        inflow = equation.arriving(started + under_way[0] - under_way[1])
        size = equation.arriving(np.abs(started) + np.abs(under_way).sum(axis=0))
        rounding = min(1e-12 + float(slop(times[-1])) / equation.shortest, self._tolerance / 10)
        return inflow - held, rounding * size + _ABOVE_FLOOR * equation.floor

    def _fixed(self, past: Piecewise, terms: Floats, start: float, end: float) -> Floats | float:
        """The spells of fixed length that the density has under way at both ends of a panel."""
        edges, waits = self._waits
        if len(edges) < 2:
            return 0.0
        so_far = Piecewise.smooth(np.append(past.edges, end), np.vstack([past.terms, terms[None]]))
        ages = Piecewise.smooth(edges, np.zeros((len(waits), 2, 0)))
        begun = projections(so_far, ages, np.array([start, end]), np.zeros(2))[:, :, 0]
        return np.asarray(np.einsum("tae,ae->te", begun[:, :, self._equation.source], waits))

    def _paired(self, weights: Floats, entries: Floats) -> Floats:
        """Σ weights[t, ..., source of e] × entries[..., e] by t and e, for the densities."""
        count = math.prod(entries.shape[:-1])
        flat = np.moveaxis(weights.reshape(len(weights), count, len(self._sources)), 2, 0).copy()
        entries = entries.reshape(count, len(self._dense))
        sums = np.zeros((len(weights), self._kernel.columns))
        for each, (low, high) in zip(flat, pairwise(self._groups), strict=True):
            sums[:, self._dense[low:high]] = each @ entries[:, low:high]
        return sums

    def _solve(self, used: Ints, blocks: Floats, known: Floats) -> Floats:
        """The values at the points, by point and type. Only the types that both feed and are fed
        within the panel take a system of equations."""
        equation, order = self._equation, np.argsort(self._equation.target[used], kind="stable")
        source, target = equation.source[used[order]], equation.target[used[order]]
        blocks, x = blocks[order], (known @ equation.by_target).T

        def feed(chosen: Bools) -> None:
            np.add.at(x, target[chosen], (blocks[chosen] @ x[source[chosen], :, None])[:, :, 0])

        core, fed = np.intersect1d(source, target), np.isin(source, target)
        feed(~fed)
        if (inner := fed & np.isin(target, core)).any():
            starts = np.append(np.searchsorted(target[inner], core), inner.sum())
            parts = blocks[inner], np.searchsorted(core, source[inner]), starts
            links = sparse.bsr_array(parts, (_ORDER * len(core),) * 2)
            x[core] = self._swept(links, x[core].ravel()).reshape(-1, _ORDER)
        feed(fed & ~inner)
        return np.asarray(x.T)

    def _swept(self, links: Any, b: Floats) -> Floats:
        """(I - links)⁻¹ b. No pivoting mixes large with small."""
        from scipy.sparse.linalg import splu

        matrix = sparse.eye_array(len(b), format="csc") - links.tocsc()
        self._work += 10 * matrix.nnz
        try:
            return np.asarray(splu(matrix, diag_pivot_thresh=1e-3).solve(b))
        except RuntimeError:
            return np.full(len(b), math.nan)


def _waits(points: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """The edges between fixed lengths, and the mass beyond each stretch."""
    return np.append(0.0, points[points > 0]), np.cumsum(masses[points > 0][::-1], axis=0)[::-1]
