"""Sums the paths with few random spells over their point masses, and leaves the rest to a series.

Where times take many fixed values, those paths give the answer jumps and kinks so dense that no
series converges on them. Each further degree that is peeled off leaves a smoother rest.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import islice

import numpy as np

from statespace.arrays import TINY, Bools, Floats
from statespace.numerics import saddles
from statespace.numerics.allowance import Allowance
from statespace.numerics.masses import gathering
from statespace.numerics.masses.delays import Delays
from statespace.numerics.masses.grid import grid_of
from statespace.numerics.masses.multitude import Multitude
from statespace.numerics.renewal import Atoms, Attempts, Equation, Question
from statespace.numerics.ripples import window
from statespace.numerics.spectrum import Spectrum
from statespace.numerics.tallies import Tallies
from statespace.workers.pool import one_blas_thread

METHOD = "point masses and Laplace inversion"
_EFFORTS = {1 / 16: 6, 1 / 4: 10, 1.0: None}
"""Of the series, and with each the number of ways to sum the masses that are tried."""

_DEGREES = (1, 2, 3, 4, 6, 8, 12, 18, 27, 40, 60, 90)
_MATTERS = 1e-3  # what a degree must add to be worth a series, beside the error that is allowed

Series = Callable[[Equation, Question, float], tuple[Floats, Floats]]
"""Solves an equation by inversion, up to an effort."""


class Peeling:
    """`goal` is the relative error that is aimed at, half of it for the masses. `tilt` gives the
    rate at which all of R dies out, if that matters by a given time."""

    def __init__(
        self,
        spectrum: Spectrum,
        series: Series,
        goal: float,
        tilt: Callable[[float], float],
        allowance: Allowance,
    ) -> None:
        self._spectrum, self._equation, self._series = spectrum, spectrum.equation, series
        self._goal, self._tilt, self._allowance = goal, tilt, allowance
        self._tallies = lru_cache(maxsize=4)(lambda *given: Tallies(self._equation, *given))
        self._beyond = lru_cache(maxsize=2)(Tallies.beyond)

    def attempts(self, question: Question, whole: Callable[[float], Attempts]) -> Attempts:
        """`whole` gives those with nothing peeled off, which are made until peeling helps."""
        degrees = dict.fromkeys(question.times.tolist(), 0)
        for effort in _EFFORTS:
            if not any(degrees.values()):
                yield from whole(effort)
            yield METHOD, partial(self._response, effort, degrees)

    def _response(
        self, effort: float, degrees: dict[float, int], question: Question
    ) -> tuple[Floats, Floats]:
        """For each time, the degree rises from the last that helped, for as long as its masses can
        be summed. Where no series can start, it rises only with the full effort."""
        tallies = self._tallies(question.output, 2 * float(window(question.times.max())))
        (values, errors), times, level = question.unknown(), question.times, self._level(question)
        firsts = np.array([degrees.get(time, 0) for time in times.tolist()])
        open_, series, before = *np.ones((2, len(times)), dtype=bool), np.zeros(len(times))
        for degree in _DEGREES[not question.output.masses.any() :]:
            if not len(chosen := np.flatnonzero(open_ & (firsts <= degree))):
                continue
            if not (self._allowance.lasts() and tallies.prepare(degree, effort)):
                break
            some = question.only(chosen)
            peeled = self._peeled(tallies, degree, min(_EFFORTS), some)
            helps = peeled.sum(axis=0) - before[chosen] > _MATTERS * self._goal * level[chosen]
            rest = self._rest(tallies, degree, effort, helps & series[chosen], _with(some, peeled))
            some = _with(some, rest)
            series[chosen] &= ~helps | (rest[1] < rest[0] + peeled[0])
            exact = self._made_exact(tallies, degree, effort, some, peeled)
            degrees.update(
                dict.fromkeys(times[chosen[helps & exact & series[chosen]]].tolist(), degree)
            )
            better = (found := peeled + rest)[1] < errors[chosen]
            values[chosen[better]], errors[chosen[better]] = found[:, better]
            before[chosen], open_[chosen] = peeled[0], exact | ~helps
            open_ &= (series | (effort == 1)) & (errors > self._goal * (question.known + values))
        return values, errors

    def _made_exact(
        self, tallies: Tallies, degree: int, effort: float, question: Question, peeled: Floats
    ) -> Bools:
        """Improve what was `peeled` with the least effort, and say where it is now good enough."""

        def good() -> Bools:
            return np.asarray(peeled[1] <= self._goal / 2 * (question.known + peeled[0]))

        if effort > min(_EFFORTS) and len(short := np.flatnonzero(~good())):
            again = partial(self._peeled, tallies, degree, effort)
            question.retry(short, lambda some: tuple(again(some)), *peeled)
        return good()

    def _level(self, question: Question) -> Floats:
        """Roughly the answer's average around each time."""
        times = question.times
        gains = np.add(*saddles.on_lines(question.output, 1 / times))
        visits = np.array([self._spectrum.visits(time) for time in times.tolist()])
        return np.asarray((visits * gains).sum(axis=1) / times ** (not question.integrate))

    def _rest(
        self, tallies: Tallies, degree: int, effort: float, solved: Bools, question: Question
    ) -> Floats:
        """The value and its error, or a mere bound where that will do or none is `solved`."""
        equation, output = self._beyond(tallies, degree)
        question = question._replace(output=output)
        found = np.array([0 * question.times, _ceiling(equation, question)])
        if len(open_ := np.flatnonzero(solved & (found[1] > self._goal / 2 * question.known))):
            question.retry(open_, lambda some: self._series(equation, some, effort), *found)
        return found

    def _peeled(self, tallies: Tallies, degree: int, effort: float, question: Question) -> Floats:
        """The value and its error."""
        parts, order = list(tallies.up_to(degree)), np.argsort(question.times)
        question, found = question.only(order), np.zeros((2, len(order)))
        known = question.known / max(len(parts), 1)
        with one_blas_thread():
            for delays, output in parts:
                some = question._replace(output=output, known=known)
                found[:, order] += self._summed(delays, effort, some)
        return found

    def _summed(self, delays: Delays, effort: float, question: Question) -> Floats:
        """At rising times."""
        times, floor, goal = question.times, self._equation.floor, self._goal / 2
        grid = grid_of(delays, question.output.edges[-1], floor)
        if grid and grid.reaches(times[-1], effort):
            return np.array(gathering.of_atoms(grid.recent(times), question))
        first = [Atoms(np.zeros(1), delays.start[None])] * len(times)
        found = np.array(gathering.of_atoms(first, question))
        if len(delays.lengths):
            attempts = Multitude(delays, floor, goal, self._tilt, self._allowance).attempts()
            question = question._replace(known=question.known + found[0])
            found += question.best(islice(attempts, _EFFORTS[effort]), goal, self._allowance)[:2]
        return found


def _with(question: Question, part: Floats) -> Question:
    """With the least that a part may be as known too, from its value and its error."""
    return question._replace(known=question.known + np.maximum(part[0] - part[1], 0.0))


@np.errstate(over="ignore", invalid="ignore")
def _ceiling(equation: Equation, question: Question) -> Floats:
    """By Chernoff's bound. A density is taken to be no more than the mass within the grain."""
    spectrum, times = Spectrum(equation), question.times
    lines = np.geomspace(1 / times.max(), 600 / times.min(), 40)
    gains = np.add(*saddles.on_lines(question.output, lines))
    transforms = (spectrum.envelope(spectrum.kernel, -lines, 0.0) * gains).sum(axis=1) + TINY
    bounds = np.fmin.reduce(np.exp(np.outer(times, lines)) * transforms, axis=1, initial=math.inf)
    return np.asarray(bounds / (1.0 if question.integrate else equation.grain))
