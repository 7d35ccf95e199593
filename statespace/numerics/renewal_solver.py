"""The front door to the solvers of a Markov renewal equation.

Laplace inversion is quick where the answer is smooth, however far off the time. Marching is good
at kinks and in tails, but must pass through every cycle. They take turns, with growing effort.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, cached_property, lru_cache, partial

import numpy as np

from statespace.arrays import EPS, TINY, Floats
from statespace.numerics import inversion, marching, sequels, ticks
from statespace.numerics.allowance import Allowance
from statespace.numerics.beats import Beats
from statespace.numerics.convolution import slop
from statespace.numerics.cycles import usual_length
from statespace.numerics.inversion import Inversion
from statespace.numerics.marches import NEAR, Marches
from statespace.numerics.masses.lattice import Lattice
from statespace.numerics.masses.multitude import Multitude
from statespace.numerics.peeling import Peeling
from statespace.numerics.piecewise import Piecewise
from statespace.numerics.renewal import TOLERANCE, Attempt, Attempts, Equation, Question
from statespace.numerics.spectrum import Spectrum
from statespace.numerics.supports import Supports
from statespace.numerics.tails import Tails
from statespace.numerics.ticks import Ticks
from statespace.result import Result
from statespace.workers.pool import one_blas_thread

_NEARLY = 40  # beside the error that is allowed
_EFFORTS = (1 / 256, 1 / 64, 1 / 16, 1 / 4, 1.0)
_BODIES = {1 / 16: 1 / 8, 1 / 4: 1 / 32, 1.0: 1 / 128}  # by effort: where tails begin, in cycles


class RenewalSolver:
    """`decay_rate` gives the rate at which all of R is known to die out, or else 0. The solver of
    a part of an equation shares the `allowance` of the whole."""

    def __init__(
        self,
        equation: Equation,
        goal: float,
        decay_rate: Callable[[], float],
        allowance: Allowance | None = None,
    ) -> None:
        self._equation, self._goal, self._decay_rate = equation, goal, decay_rate
        self.lattice = Lattice(equation)
        self._allowance = allowance = allowance or Allowance()
        self._spectrum = cache(partial(Spectrum, equation))
        self._supports = cache(partial(Supports, equation))
        self._beats = cache(lambda: Beats(self._spectrum(), self._tilt))
        self._inversion = cache(
            lambda: Inversion(self._spectrum(), self._beats(), goal / 10, self._tilt, allowance)
        )
        self._marches = Marches(
            equation, self.lattice, self._supports, goal, lambda: self._spectrum().costly, allowance
        )
        self._ticks = cache(lambda: Ticks(equation, self._beats(), goal / 10, allowance))
        self._part = lru_cache(maxsize=8)(
            lambda part: RenewalSolver(part, goal / 2, decay_rate, allowance)
        )
        self._peeling = cache(
            lambda: Peeling(self._spectrum(), self._peeled_rest, goal / 2, self._tilt, allowance)
        )
        self._tails = cache(partial(Tails, equation))

    def density(self, horizon: float, level: int, effort: float = 1.0) -> Piecewise | None:
        """The density of R by marching, perhaps short of the horizon; None if it cannot start."""
        self._allowance.renew()
        return self._marches.density(horizon, level, effort)

    def response(self, question: Question) -> Result:
        """What the density of R adds."""
        self._allowance.renew()
        return self._best(question, self._attempts(question), self._goal / 2)

    def sudden(self, question: Question) -> Result:
        """What the point masses of R add after the time 0, where `lattice` cannot list them."""
        self._allowance.renew()
        question = question._replace(output=question.output.trimmed(self._equation.floor))
        with one_blas_thread():  # More would only use up the allowance.
            return self._best(question, self._multitude.attempts(), self._sudden_goal)

    @property
    def _sudden_goal(self) -> float:
        """What the density leaves of the goal."""
        return self._goal * (0.45 if self._equation.kernel.terms.any() else 0.95)

    @cached_property
    def _multitude(self) -> Multitude:
        delays, floor = self.lattice.delays, self._equation.floor
        return Multitude(delays, floor, self._sudden_goal, self._tilt, self._allowance)

    def _best(self, question: Question, attempts: Attempts, goal: float) -> Result:
        smeared = ((method, partial(self._with_smear, attempt)) for method, attempt in attempts)
        values, errors, methods = question.best(smeared, goal, self._allowance)
        method = " and ".join(sorted(methods)) or marching.METHOD
        return Result(values, errors, f"renewal equation by {method}", tolerance=TOLERANCE)

    def _with_smear(self, attempt: Attempt, question: Question) -> tuple[Floats, Floats]:
        values, errors = attempt(question)
        if (smear := self._equation.smear) < 64 * EPS:
            return values, errors
        later, doubt = attempt(question._replace(times=question.times * (1 + smear)))
        return values, np.maximum(errors, doubt) + np.abs(later - values)

    def _tilt(self, end: float) -> float:
        """The decay rate if it matters by now, but never so much as to raise the tables' noise."""
        equation = self._equation
        top = -0.5 * math.log(equation.floor) / equation.alive.trimmed(equation.floor).edges[-1]
        rate = min(self._decay_rate(), top) if top * end > 3 else 0.0
        return rate if rate * end > 3 else 0.0

    def _attempts(self, question: Question) -> Attempts:
        if self._sequels:
            yield "parts", self._by_sequels
            return
        yield inversion.METHOD, partial(self._inversion().response, _EFFORTS[0])
        yield "the reach of its times", self._out_of_reach
        if self._beats().are_dense(question.times):
            yield from self._peeling().attempts(question, self._series)
        yield marching.METHOD, partial(self._marches.response, 1, _EFFORTS[0])
        yield ticks.METHOD, partial(self._counted, _EFFORTS[0])
        for effort in _EFFORTS[1:]:
            yield from self._inversions(effort)
            if effort in _BODIES:
                yield "parts", partial(self._by_tails, effort)
            yield marching.METHOD, partial(self._marches.response, 1, effort)
        yield marching.METHOD, partial(self._marches.response, 2, 1.0)

    def _series(self, effort: float) -> Attempts:
        """For dense kinks. Counting cycles gains little on those."""
        yield ticks.METHOD, partial(self._counted, effort / 16)
        yield inversion.METHOD, partial(self._inversion().response, effort)

    def _peeled_rest(
        self, rest: Equation, question: Question, effort: float
    ) -> tuple[Floats, Floats]:
        return question.best(self._part(rest)._series(effort), self._goal / 4, self._allowance)[:2]

    def _inversions(self, effort: float) -> Attempts:
        yield inversion.METHOD, partial(self._inverted, effort)
        yield ticks.METHOD, partial(self._counted, effort)

    def _inverted(self, effort: float, question: Question) -> tuple[Floats, Floats]:
        """Once the other methods have had two turns, an inversion that is nearly there goes on."""
        values, errors = self._inversion().response(effort, question)
        allowed = self._goal / 2 * (question.known + np.abs(values))
        close = np.flatnonzero((allowed < errors) & (errors < _NEARLY * allowed))
        if len(close) and _EFFORTS[1] < effort < 1:
            question.retry(close, partial(self._inverted, 4 * effort), values, errors)
        return values, errors

    def _solved(self, question: Question, effort: float | None = None) -> tuple[Floats, Floats]:
        """By all means, or by inversion alone up to an effort."""
        some = (way for each in _EFFORTS if each <= (effort or 0) for way in self._inversions(each))
        found = self._best(question, some if effort else self._attempts(question), self._goal / 2)
        return found.value, found.error

    def _out_of_reach(self, question: Question) -> tuple[Floats, Floats]:
        zero = self._supports().exclude(question)
        return np.zeros(len(zero)), np.where(zero, self._equation.faded(question), math.inf)

    @cached_property
    def _sequels(self) -> list[sequels.Sequel]:
        return sequels.sequels(self._equation)

    def _by_sequels(self, question: Question) -> tuple[Floats, Floats]:
        found = np.zeros((2, len(question.times)))
        for equation, kinds, starts, chances in self._sequels:
            time, start = np.nonzero(question.times[:, None] > starts)
            output = question.output @ np.equal.outer(np.arange(self._equation.size), kinds)
            # A time that is meant to lie on a jump stays after it.
            times = question.times + slop(question.times) * output.masses.any()
            later = question.only(time)._replace(output=output, times=times[time] - starts[start])
            for total, part in zip(found, self._part(equation)._solved(later), strict=True):
                np.add.at(total, time, part * chances[start])
        # What comes before a sequel's start may be merely below the floor.
        return found[0], found[1] + np.where(self._supports().exclude(question), 0.0, TINY)

    def _by_tails(self, effort: float, question: Question) -> tuple[Floats, Floats]:
        """Not while more terms still help the inversion of the whole."""
        length = usual_length(self._equation)
        if not (length and (tails := self._tails(_BODIES[effort] * length)).exists):
            return question.unknown()
        (_, before), (whole, now) = (
            self._inversion().response(k, question) for k in (effort / 4, effort)
        )
        if np.all(now < np.minimum(0.9 * before, 1e-3 * whole)):
            return question.unknown()
        (rare, usual), effort = tails.outputs(question.output), min(4 * effort, 1.0)
        values, errors = self._part(tails.both)._solved(question._replace(output=rare), effort)
        good = np.flatnonzero(errors < 1e3 * self._goal * (question.known + values))
        rest = question._replace(output=usual, known=question.known + values).only(good)
        more, doubt = question.unknown()
        more[good], doubt[good] = self._part(tails.usual)._solved(rest, effort)
        return values + more, errors + doubt

    def _counted(self, effort: float, question: Question) -> tuple[Floats, Floats]:
        """Counting cycles is costly for each time, so it leaves marching one turn with those that
        it is near."""
        values, errors = question.unknown()
        near = NEAR**2 * self._marches.reach if effort == 1 / 16 else 0.0
        far = np.flatnonzero(question.times > near)
        values[far], errors[far] = self._ticks().response(effort, question.only(far))
        return values, errors
