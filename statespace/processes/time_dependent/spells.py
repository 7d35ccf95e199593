"""Passage times that begin at a long-run moment."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import EPS, NEGLIGIBLE, TINY, Bools, Floats, Ints
from statespace.distributions import quadrature
from statespace.distributions.law import Law
from statespace.distributions.phase_type import PhaseType
from statespace.errors import AccuracyError
from statespace.numerics.allowance import Allowance
from statespace.numerics.chain import Mass
from statespace.processes.time_dependent.chain import VaryingChain
from statespace.processes.time_dependent.course import METHOD, TOLERANCE, Solver, refine
from statespace.processes.time_dependent.formula import Moments
from statespace.processes.time_dependent.gains import Gains
from statespace.processes.time_dependent.journeys import Journeys
from statespace.processes.time_dependent.steps import Grade, TooLarge
from statespace.processes.time_dependent.tails import SAFETY
from statespace.processes.time_dependent.timetable import MOST_PERIODS, Timetable
from statespace.result import Result

_SLOW = 1e-12  # the chance that the longest spells move on a layer
_BATCH = 20_000  # pieces of a period × times × entries of a matrix, that are handled at once

Reading = Callable[[Gains, Floats, Floats], Floats]
"""A number from each of a pair's solutions, given the times that they have reached."""


class Spell(NamedTuple):
    """A stay in the states `inside`: from `entering` them, or else from any moment.

    Attributes:
        cut: The edges that pass through a state outside, even if they end inside.
    """

    chain: VaryingChain
    inside: Bools
    cut: Bools
    entering: bool

    @property
    def inner(self) -> VaryingChain:
        """The chain for as long as the spell lasts."""
        chain = self.chain
        return replace(chain, target=np.where(self.cut, chain.size, chain.target)).only(self.inside)

    def starts(self, times: Floats, moves: Floats) -> Floats:
        """How often one starts in each state inside, from the use of states and of edges."""
        if not self.entering:
            return times[..., self.inside]
        chain = self.chain
        edges = np.flatnonzero(self.inside[chain.target] & (self.cut | ~self.inside[chain.source]))
        starts = np.zeros(times.shape)
        np.add.at(starts.T, chain.target[edges], moves.T[edges])
        return starts[..., self.inside]

    def steady(self, starts: Result, at_once: Result, tolerance: float) -> Law:
        """Its law if no rate varies meanwhile, from the chance of starting in each state."""
        inner = self.inner.late
        chain = replace(inner, size=inner.size + 1).steady
        ended = np.arange(chain.size) == inner.size
        start = _mass(starts, at_once)
        return Loosened(PhaseType(chain, start, ended, ended & False, tolerance))

    def aged(self, rate: float, layers: int) -> tuple[VaryingChain, Bools]:
        """The chain with copies of the states inside, and the last of these layers.

        A spell moves on to the next layer at this `rate`, and is otherwise as before.
        """
        chain, inside = self.chain, np.flatnonzero(self.inside)
        numbers = np.tile(np.arange(chain.size), (layers + 1, 1))
        size = chain.size + layers * len(inside)
        numbers[1:, inside] = np.arange(chain.size, size).reshape(layers, len(inside))
        own, steps = np.flatnonzero(self.inside[chain.source]), layers * len(inside)

        def joined(*parts: Any) -> Any:
            return np.concatenate(parts, axis=None)

        source = joined(chain.source, numbers[1:, chain.source[own]], numbers[:-1, inside])
        onward = np.where(self.cut[own], chain.target[own], numbers[1:, chain.target[own]])
        target = joined(chain.target, onward, numbers[1:, inside])
        factor = joined(chain.factor, np.tile(chain.factor[own], layers), np.full(steps, rate))
        case = joined(chain.case, np.tile(chain.case[own], layers), np.full(steps, -1))
        last = np.isin(np.arange(size), numbers[-1, inside])
        return VaryingChain(size, source, target, factor, case, chain.formulas), last


class Loosened(Law):
    """A law whose start came from the forward equations, and so is held to their tolerance."""

    def __init__(self, law: Law) -> None:
        self._law = law

    def cdf(self, times: Floats) -> Result:
        return _loosened(self._law.cdf(times))

    def survival(self, times: Floats) -> Result:
        return _loosened(self._law.survival(times))

    def density(self, times: Floats) -> Result:
        return _loosened(self._law.density(times))

    def moment(self, order: int) -> Result:
        return _loosened(self._law.moment(order))

    def decay_rate(self) -> Result:
        return self._law.decay_rate()

    def time_scale(self) -> float:
        return self._law.time_scale()

    def proved_ageing(self) -> str | None:
        return self._law.proved_ageing()


class Averaged(Law):
    """The time to leave the states `inside`, averaged over the phase at which it begins.

    S(x) = (1 / period) ∫ a(φ) U(φ, φ + x) 1 dφ, where U carries probabilities from one time to
    another within those states, and a(φ) is what enters them at the phase φ in the long run.

    Args:
        solver: For the whole chain.
        scale: What the average is divided by.
        at_once: The probability that the time is 0.
    """

    def __init__(
        self, solver: Solver, spell: Spell, scale: Result, at_once: Result, tolerance: float
    ) -> None:
        assert spell.chain.outlook
        self._solver, self._spell, self._outlook = solver, spell, spell.chain.outlook
        self._scale, self._at_once, self._tolerance = scale, at_once, tolerance
        chain = spell.inner
        on_edges = (chain.target == chain.size)[:, None] * 1.0
        self._gains = Gains(chain, np.zeros((chain.size, 1)), on_edges)
        self._whole, self._allowance = Gains.none(spell.chain), Allowance()
        self._table = lru_cache(maxsize=None)(self._new_table)

    def cdf(self, times: Floats) -> Result:
        size = self._gains.chain.size
        found = self._average(times, lambda _, rows, __: rows[..., size])
        blur = 4 * EPS * self._outlook.period / np.maximum(times, NEGLIGIBLE)
        return replace(found, error=found.error + blur * found.value) + self._at_once

    def survival(self, times: Floats) -> Result:
        return self._average(times, lambda g, rows, _: rows[..., : g.chain.size].sum(axis=-1))

    def density(self, times: Floats) -> Result:
        return self._average(times, lambda gains, rows, ends: gains.rate(rows, ends)[..., 0])

    def moment(self, order: int) -> Result:
        """From the age A of the spell under way, which has the law of the time that is left.

        With a tiny rate ε, the k-th layer of `Spell.aged` holds E[(ε A)^k] / k!. For a whole spell
        L, E[A^k] is its frequency times E[L^(k+1)] / (k + 1).
        """
        if self._never.value > 0:
            return Result(math.inf, method=METHOD)
        layers = order - self._spell.entering
        rate = _SLOW / order / (self._outlook.period + 1 / self._decay_rate.value)
        chain, last = self._spell.aged(rate, layers)

        def start(grade: Grade) -> Floats:
            limit = self._solver.course(grade).state(math.inf)
            return np.pad(limit, [(0, 0), (0, chain.size - limit.shape[1])])

        gains = Gains(chain, last[:, None].astype(float), np.zeros((len(chain.source), 1)))
        solver = Solver(gains, start, self._tolerance, self._outlook.onset)
        found = solver.answer(lambda course: course.tail.long_run()[:, 0], underflow=True)
        return (
            math.prod([1 / rate] * layers, start=found) * float(math.factorial(order)) / self._scale
        )

    def decay_rate(self) -> Result:
        return self._decay_rate

    def time_scale(self) -> float:
        return min(self._outlook.period, 1 / self._fastest)

    @cached_property
    def _decay_rate(self) -> Result:
        def start(grade: Grade) -> Floats:
            usage = self._solver.course(grade).tail.usage()
            return self._spell.starts(*usage)

        inner = Solver(self._gains, start, self._tolerance, self._outlook.onset)
        return inner.answer(lambda course: course.tail.decay_rate())

    @cached_property
    def _bounds(self) -> Floats:
        """The phases at which a rate jumps, with 0 and the period."""
        onset, period = self._outlook
        return self._spell.chain.pieces(onset, onset + period) - onset

    @cached_property
    def _fastest(self) -> float:
        chain, middles = self._spell.chain, (self._bounds[1:] + self._bounds[:-1]) / 2
        cases = chain.cases(Moments.just_after(self._outlook.onset + middles))[:, 0]
        return float(chain.fastest(cases).max())

    @cached_property
    def _never(self) -> Result:
        """The probability of never leaving, which is that of a closed class inside."""
        late, inside = self._gains.chain.late.links, self._spell.inside
        stuck = ~late.leading_to(late.exit > 0) & (not self._spell.entering)
        return self._solver.answer(lambda course: course.tail.limit()[:, inside] @ stuck)

    def _new_table(self, gains: Gains, grade: Grade) -> Timetable | Journeys:
        try:
            return Timetable(gains, self._outlook, grade)
        except TooLarge:
            return Journeys(gains, self._outlook, grade, self._allowance)

    def _average(self, times: Floats, read: Reading) -> Result:
        far = MOST_PERIODS * self._outlook.period
        if np.any((times > far) & (times < math.inf)):
            raise AccuracyError("the time is too many periods long. For the limit, write inf.")
        lengths = np.minimum(times, far)
        self._allowance.renew()
        found = refine(lambda grade: self._integral(grade, lengths, read), self._tolerance)
        error = found.error + NEGLIGIBLE * ((times > 0) & (times < math.inf))
        return replace(found, error=error) / (self._scale * self._outlook.period)

    def _integral(self, grade: Grade, lengths: Floats, read: Reading) -> Result:
        whole, inner = self._table(self._whole, grade), self._table(self._gains, grade)
        limit, onset = self._solver.course(grade).state(math.inf), self._outlook.onset

        def integrand(
            some: Floats, owners: Ints, lows: Floats, highs: Floats
        ) -> tuple[Floats, Floats]:
            rule = quadrature.on_panels(lows, highs)
            phases, spans = rule.times, np.repeat(some[owners], len(quadrature.NODES))
            distinct, index = np.unique(phases, return_inverse=True)
            now = whole.between(
                np.repeat(self._whole.padded(limit)[:, None], len(distinct), 1),
                0 * distinct,
                distinct,
            )
            entering = self._entering(now, distinct)[:, index]
            ends = onset + (phases + spans) % self._outlook.period
            pair = read(
                self._gains, inner.between(self._gains.padded(entering), phases, spans), ends
            )
            fine, coarse = pair.reshape(2, len(lows), -1) * (highs - lows)[:, None]
            doubts = np.abs(fine - coarse).sum(axis=1) / (fine.sum(axis=1) + TINY)
            return fine, SAFETY * doubts + 10 * grade.tolerance

        load = len(lengths) * len(self._bounds) * self._whole.width**2
        value, error = np.hstack(
            [
                quadrature.adaptive(
                    partial(integrand, some),
                    *self._panels(some),
                    0 * some,
                    100 * grade.tolerance,
                )
                for some in np.array_split(lengths, min(1 + load // _BATCH, len(lengths)))
            ]
        )
        return Result(value, error, METHOD, tolerance=TOLERANCE)

    def _entering(self, solutions: Floats, phases: Floats) -> Floats:
        chain = self._spell.chain
        rates = chain.rates(Moments.just_after(self._outlook.onset + phases))[:, 0]
        moves = solutions[..., chain.source] * rates
        return self._spell.starts(solutions[..., : chain.size], moves)

    def _panels(self, lengths: Floats) -> tuple[Ints, Floats, Floats]:
        """Cut the period where the spell begins or ends at a jump, or just beside one."""
        period = self._outlook.period
        layers = [0.0] if self._fastest * period < 200 else np.array([-20, 0, 20]) / self._fastest
        marks = np.add.outer(self._bounds, layers).ravel()
        own = np.broadcast_to(marks, (len(lengths), len(marks)))
        cuts = np.hstack([own, marks - lengths[:, None] % period]) % period
        cuts = np.sort(np.column_stack([cuts, np.full(len(lengths), period)]), axis=1)
        used = np.diff(cuts) > 0
        return np.nonzero(used)[0], cuts[:, :-1][used], cuts[:, 1:][used]


def _loosened(result: Result) -> Result:
    return replace(result, tolerance=max(result.tolerance, TOLERANCE))


def _mass(*parts: Result) -> Mass:
    values, errors = np.hstack([part.value for part in parts]), np.hstack([p.error for p in parts])
    sharp = errors <= 1e-7 * values
    relative = np.max(errors[sharp] / np.maximum(values[sharp], TINY), initial=0.0)
    return Mass(values, float(relative), float(errors[~sharp].sum()), parts[0].method)
