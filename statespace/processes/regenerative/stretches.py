"""The time from one regeneration to the next: a race, and the chain that runs beneath it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from statespace.arrays import EPS, NEGLIGIBLE, TINY, Floats, Ints
from statespace.distributions import quadrature
from statespace.numerics import piecewise
from statespace.numerics.chain import Mass, Sparse, floored
from statespace.numerics.flows import Decay, Flow
from statespace.numerics.piecewise import Piecewise
from statespace.processes.regenerative.races import Marks, Race

_MANY_RATES = 400
_PANELS_PER_E = 3
_NUMBERS_AT_ONCE = 2e6


class Detail(NamedTuple):
    """How finely functions of age are tabulated: the least mass, and the least width."""

    floor: float
    grain: float


class Stretch(ABC):
    """Each *cell* is a way of the race times an entry of the flow: a function of age.

    Way 0 gives the probability of being in a node with no timer fired, and another way the
    density with which its timer fires there.
    """

    def __init__(self, race: Race, flow: Flow) -> None:
        self.race, self.flow, self.cells = race, flow, race.ways * len(flow.states)
        self.shortest = min(race.shortest, 1 / flow.fastest if flow.fastest else math.inf)

    @cached_property
    def _fading(self) -> float:
        return min(self.race.end(), 690 / self.flow.fastest if self.flow.fastest else math.inf)

    def channels(self, nodes: int) -> Ints:
        return np.add.outer(np.arange(self.race.ways) * nodes, self.flow.states).ravel()

    def values(self, ages: Floats, detail: Detail, cells: Ints, exact: bool) -> Floats:
        """By age and for these cells. Unless `exact`, they are as a table should have them."""
        way, entry = np.divmod(cells, len(self.flow.states))
        factors, values = self._factors(ages, detail, exact), np.zeros((len(ages), len(cells)))
        live = factors.any(axis=(1, 2))
        flows = self.flow(ages[live])[:, entry]
        factors = factors[live][:, way, entry if factors.shape[2] > 1 else 0]
        values[live] = np.where(flows > 0, factors, 0.0) * flows
        if exact:  # What has underflowed is not exactly 0.
            faded = (ages > self._fading) & (ages < self.race.end(0.0))
            values[faded] += TINY
        return values

    def marks(self, detail: Detail) -> Marks:
        ages, masses, kinks = self._marks(detail)
        flows = self.flow(ages)[:, None]
        cells = (masses * flows).reshape(len(ages), -1)
        return Marks(ages, cells, (kinks * np.ones_like(flows)).reshape(len(ages), -1))

    def probes(self, detail: Detail) -> Floats:
        return self.race.probes

    @abstractmethod
    def integral(self, order: int, rate: float) -> Mass:
        """∫ a^order exp(-rate a) over each cell."""

    @abstractmethod
    def _factors(self, ages: Floats, detail: Detail, exact: bool) -> Floats:
        """By age, way and entry of the flow."""

    @abstractmethod
    def _marks(self, detail: Detail) -> Marks: ...


class Fresh(Stretch):
    """A stretch whose timers all start with it."""

    def integral(self, order: int, rate: float) -> Mass:
        race, flow = self.race, self.flow
        if isinstance(flow, Decay) and not race.timers:
            with np.errstate(divide="ignore", over="ignore"):
                values = math.factorial(order) / (flow.rates + rate) ** (order + 1)
            return Mass(floored(flow.expand(values)), 4 * EPS * (order + 2))
        if race.ways == 2 and flow.fastest == rate == 0:
            moments = race.timers[0].raw_moment(order + 1) / (order + 1)
            values = np.repeat([moments, race.timers[0].raw_moment(order)], len(flow.states))
            return Mass(values, race.accuracy * (order + 1))

        scale = 1 / (flow.fastest + abs(rate)) if flow.fastest or rate else math.inf

        def integrate(way: int, basis: Callable[[Floats], Floats]) -> tuple[Floats, float]:
            def weighted(ages: Floats) -> Floats:
                return basis(ages) * weight(ages, order, rate)[:, None]

            if order or rate >= 0 or not 0.9 < -rate / (race.far[1] or math.inf) < 1:
                return race.integral(way, weighted, scale)
            near, error = race.integral(way, weighted, scale, (0.0, race.far[0]))
            ages, weights, doubt = race.far_rule(-rate)
            return near + weights[:, way] @ basis(ages), error + doubt

        def over_basis(way: int) -> tuple[Floats, float]:
            if isinstance(flow, Decay) and flow.width > _MANY_RATES:
                return _over_rates(partial(integrate, way), flow.rates)
            return integrate(way, flow.basis)

        values, relative = np.zeros((race.ways, len(flow.states))), 0.0
        for way in np.flatnonzero(race.possible).tolist():
            found, error = over_basis(way)
            values[way], relative = floored(flow.expand(found)), max(relative, error)
        return Mass(values.ravel(), relative + (0 if isinstance(flow, Decay) else 32 * EPS))

    def _factors(self, ages: Floats, detail: Detail, exact: bool) -> Floats:
        return self.race.factors(ages, 0.0 if exact else detail.grain)[:, :, None]

    def _marks(self, detail: Detail) -> Marks:
        ages, masses, kinks = self.race.marks(detail.grain)
        return Marks(ages, masses[:, :, None], kinks[:, :, None])


def _over_rates(
    integrate: Callable[[Callable[[Floats], Floats]], tuple[Floats, float]], rates: Floats
) -> tuple[Floats, float]:
    """The integrals of exp(-q a) for many q, by interpolating their logarithms in log q."""
    places = _PANELS_PER_E * np.log(rates[rates > 0])
    lows, panel = np.unique(np.floor(places), return_inverse=True)
    known = np.append(np.exp(piecewise.gauss(lows, lows + 1)[0] / _PANELS_PER_E), 0.0)
    found, error = integrate(lambda ages: np.exp(np.multiply.outer(ages, -known)))
    grid = np.maximum(found[:-1], TINY).reshape(len(lows), -1)
    terms = np.log(grid / grid[:, :1]) @ piecewise.FIT.T
    basis = piecewise.polynomials(2 * (places - lows[panel]) - 1, piecewise.ORDER)
    values = np.full(len(rates), found[-1])
    values[rates > 0] = grid[panel, 0] * np.exp(np.einsum("qn,qn->q", basis, terms[panel]))
    tails = np.abs(terms[grid.min(axis=1) > NEGLIGIBLE, -1])
    return values, error + float(tails.max(initial=0.0)) + 8 * EPS


def weight(ages: Floats, order: int, rate: float) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(np.minimum(ages**order * np.exp(-rate * ages), 1e300))


def mesh(breaks: Floats, shortest: float, horizon: float) -> Floats:
    """The breaks, and panels that grow from the `shortest` time that matters to the horizon."""
    first = math.floor(math.log2(min(shortest, horizon)) / 2)
    powers = 4.0 ** np.arange(first, math.log2(horizon) / 2)
    breaks = piecewise.distinct(np.concatenate([[0.0, horizon], breaks[breaks < horizon]]))
    apart = np.abs(breaks[piecewise.nearest(breaks, powers)] / powers - 1) > 0.1
    return np.union1d(breaks, powers[apart])


def table(
    stretches: Sequence[Stretch],
    shortest: float,
    horizon: float,
    detail: Detail,
    sums: Sparse | None = None,
) -> Piecewise:
    """All the cells of the stretches up to the horizon, or else these `sums` of them."""
    marks = [stretch.marks(detail) for stretch in stretches]
    points = piecewise.distinct(np.concatenate([each.ages[each.ages < horizon] for each in marks]))

    def spread(ages: Floats, values: Floats) -> Floats:
        placed = np.zeros((len(points), values.shape[1]))
        np.add.at(placed, piecewise.nearest(points, ages[ages < horizon]), values[ages < horizon])
        return placed

    masses = np.hstack([spread(each.ages, each.masses) for each in marks])
    kinks = np.hstack([spread(each.ages, each.kinks) for each in marks])
    sums = sparse.eye_array(masses.shape[1], format="csr") if sums is None else sums
    masses, kinks = np.asarray(masses @ sums), np.asarray(kinks @ sums)
    dense = kinks.any(axis=0) | (np.arange(sums.shape[1]) == 0)
    probes = [quadrature.graded(shortest / 10, horizon), *(s.probes(detail) for s in stretches)]
    found = piecewise.tabulate(
        summed(stretches, sums[:, np.flatnonzero(dense)], detail),
        mesh(points, shortest, horizon),
        np.concatenate(probes),
        *detail,
        tolerance_of(stretches),
        graded=True,
    )
    terms, slack = (np.zeros((*each.shape[:-1], len(dense))) for each in (found.terms, found.slack))
    terms[..., dense], slack[..., dense] = found.terms, found.slack
    return Piecewise(found.edges, terms, slack, points, masses, kinks)


def summed(
    stretches: Sequence[Stretch], sums: Sparse, detail: Detail, exact: bool = False
) -> Callable[[Floats], Floats]:
    """These sums of the cells of the stretches, as a function of age."""
    parts, first = [], 0
    for stretch in stretches:
        own = sums[first : (first := first + stretch.cells)]
        if len(used := np.flatnonzero(np.diff(own.indptr))):
            parts.append((stretch, used, own[used].T))

    def by_age(ages: Floats) -> Floats:
        total = np.zeros((len(ages), sums.shape[1]))
        for stretch, used, weights in parts:
            step = max(1, int(_NUMBERS_AT_ONCE / stretch.cells))
            for some in (slice(k, k + step) for k in range(0, len(ages), step)):
                values = stretch.values(ages[some], detail, used, exact)
                total[some] += np.asarray(weights @ values.T).T
        return total

    return by_age


def tolerance_of(stretches: Sequence[Stretch]) -> float:
    return max(piecewise.TOLERANCE, *(10 * stretch.race.accuracy for stretch in stretches))


@lru_cache(maxsize=32)
def race_table(race: Race, horizon: float, detail: Detail) -> Piecewise:
    """The ways of a race with no chain beneath it."""
    still = Fresh(race, Decay(np.zeros(1, dtype=np.intp), np.zeros(1)))
    return table([still], race.shortest, horizon, detail)
