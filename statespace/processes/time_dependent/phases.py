"""Integrals over the phase at which a spell begins, at one grade of accuracy."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from statespace.arrays import EPS, TINY, Bools, Floats, Ints
from statespace.distributions import quadrature
from statespace.numerics import piecewise
from statespace.numerics.allowance import Allowance
from statespace.processes.time_dependent.course import Course
from statespace.processes.time_dependent.formula import Moments
from statespace.processes.time_dependent.gains import Gains
from statespace.processes.time_dependent.journeys import Journeys
from statespace.processes.time_dependent.spells import Spell
from statespace.processes.time_dependent.tails import SAFETY, apart
from statespace.processes.time_dependent.timetable import Timetable, TooLarge

_MEMORY = 50_000_000  # numbers in a timetable
_BATCH = 3_000_000  # numbers in the nodes that are handled at once
_FEW = 12  # states, of which none is left out
_MANY_PHASES = 1500  # after which the probabilities at a phase are tabulated

Reading = Callable[["Phases", Floats, Floats], tuple[Floats, float]]
"""From a pair's solutions and their times: a number from each, and what a lost path may add."""


class Phases:
    """S(x) = (1 / period) ∫ a(φ) U(φ, φ + x) 1 dφ, and the like.

    U carries probabilities from one time to another within the spell's states, and a(φ) is what
    enters them at the phase φ in the long run of the `course`. States that hardly any spell visits
    are left out. The paths that meet them are counted as lost, and added to the error.
    """

    def __init__(self, spell: Spell, course: Course, allowance: Allowance) -> None:
        assert spell.chain.outlook
        self._spell, self._outlook, self._grade = spell, spell.chain.outlook, course.grade
        self._allowance, self._asked = allowance, 0
        self._limit, self._kept = course.state(math.inf), self._visited(course)
        inner, self._fastest = spell.inner, spell.fastest()
        chain, ends = inner.only(self._kept), inner.target[self._kept[inner.source]] == inner.size
        on_edges = np.column_stack([ends, (chain.target == chain.size) & ~ends]) * 1.0
        self._gains = Gains(chain, np.zeros((chain.size, 2)), on_edges)
        self._inner = self._table(self._gains)

    def ended(self, rows: Floats, times: Floats) -> tuple[Floats, float]:
        return rows[..., -2], 1.0

    def lasting(self, rows: Floats, times: Floats) -> tuple[Floats, float]:
        return rows[..., : self._gains.chain.size].sum(axis=-1), 1.0

    def ending(self, rows: Floats, times: Floats) -> tuple[Floats, float]:
        return self._gains.rate(rows, times)[..., 0], self._fastest

    def average(self, lengths: Floats, read: Reading) -> Floats:
        """The values for spells of these lengths, and their errors."""
        nodes = len(lengths) * 2 * len(self._marks) * len(quadrature.NODES)
        count = 1 + nodes * (self._spell.chain.size + len(self._spell.chain.source)) // _BATCH
        found = [
            quadrature.adaptive(
                partial(self._integrand, read, some),
                *self._panels(some),
                0 * some,
                100 * self._grade.tolerance,
            )
            for some in np.array_split(lengths, min(count, len(lengths)))
        ]
        return np.hstack(found) / self._outlook.period

    def _integrand(
        self, read: Reading, lengths: Floats, owners: Ints, lows: Floats, highs: Floats
    ) -> tuple[Floats, Floats]:
        phases = quadrature.on_panels(lows, highs).times
        spans, (onset, period) = np.repeat(lengths[owners], len(quadrature.NODES)), self._outlook
        distinct, index = np.unique(phases, return_inverse=True)
        rows = self._inner.between(self._entering(distinct)[:, index], phases, spans)
        pair, worth = read(self, rows, onset + (phases + spans) % period)
        fine, coarse, lost = np.reshape([*pair, worth * rows[0, :, -1]], (3, len(lows), -1))
        doubts = (SAFETY * np.abs(fine - coarse) + lost).sum(axis=1)
        doubts /= (fine + lost).sum(axis=1) + TINY
        doubts += 4 * EPS * highs / np.maximum(lengths[owners], highs - lows)  # of the phases
        return (fine + lost) * (highs - lows)[:, None], doubts + 10 * self._grade.tolerance

    def _entering(self, phases: Floats) -> Floats:
        """a(φ), as a pair of solutions."""
        chain, now = self._spell.chain, self._probabilities(phases)
        rates = chain.rates(Moments.just_after(self._outlook.onset + phases))[:, 0]
        starts = self._spell.starts(now, now[..., chain.source] * rates)
        rows = self._gains.padded(starts[..., self._kept])
        rows[..., -1] = starts @ ~self._kept
        return rows

    def _probabilities(self, phases: Floats) -> Floats:
        """The long-run pair at each phase."""
        self._asked += len(phases)
        if self._asked < _MANY_PHASES or isinstance(self._whole, Timetable):
            return self._solved(phases)
        found, doubts = (
            np.abs(table(phases)).reshape(len(phases), 2, -1).swapaxes(0, 1)
            for table in (self._tabulated, self._tabulated.doubt())
        )
        return apart(found, doubts[0])

    def _solved(self, phases: Floats) -> Floats:
        start = Gains.none(self._spell.chain).padded(self._limit)[:, None]
        rows = self._whole.between(np.repeat(start, len(phases), 1), 0 * phases, phases)
        return rows[..., : self._spell.chain.size]

    @cached_property
    def _tabulated(self) -> piecewise.Piecewise:
        (tolerance, floor), period = self._grade, self._outlook.period
        return piecewise.tabulate(
            lambda phases: np.hstack(list(self._solved(phases))),
            np.union1d(self._marks % period, [period]),
            np.zeros(0),
            tolerance * floor * period,
            1e-12 * period,
            100 * tolerance,
        )

    @cached_property
    def _whole(self) -> Timetable | Journeys:
        return self._table(Gains.none(self._spell.chain))

    def _table(self, gains: Gains) -> Timetable | Journeys:
        try:
            return Timetable(gains, self._outlook, self._grade, _MEMORY)
        except TooLarge:
            return Journeys(gains, self._outlook, self._grade, self._allowance)

    def _visited(self, course: Course) -> Bools:
        """The spell's states, but for those that together have a negligible share of visits."""
        spell = self._spell
        if spell.inside.sum() <= _FEW:
            return np.ones(spell.inside.sum(), dtype=bool)
        times, moves = (each[0] for each in course.tail.usage())
        visits = np.bincount(spell.chain.target, moves, spell.chain.size)[spell.inside]
        spells = spell._replace(entering=True).starts(times, moves).sum()
        shares = visits / (spells + TINY) + times[spell.inside] / times[spell.inside].sum()
        order, kept = np.argsort(shares), np.ones(len(shares), dtype=bool)
        kept[order] = np.cumsum(shares[order]) > 1e-4 * self._grade.floor
        return kept

    @cached_property
    def _marks(self) -> Floats:
        """The phases at which a rate jumps, and those on each scale of time beside them."""
        layers = np.exp(
            np.arange(math.log(20 / self._fastest), math.log(self._outlook.period / 10), 5)
        )
        return np.add.outer(self._spell.bounds()[:-1], [0.0, *layers, *-layers]).ravel()

    def _panels(self, lengths: Floats) -> tuple[Ints, Floats, Floats]:
        """Cut the period where the spell begins or ends at a mark."""
        period, marks = self._outlook.period, self._marks
        own = np.broadcast_to(marks, (len(lengths), len(marks)))
        cuts = np.hstack([own, marks - lengths[:, None] % period]) % period
        cuts = np.sort(np.column_stack([cuts, np.full(len(lengths), period)]), axis=1)
        used = np.diff(cuts) > 0
        return np.nonzero(used)[0], cuts[:, :-1][used], cuts[:, 1:][used]
